"""The keys of a scenario's [observed]: a file of flows and speeds, and where its stations stand."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.counts.options import DAY_S, moment_as_text, parse_moment
from scenarios.keys import Name, OneOrMore, Settings, Share, Word

if TYPE_CHECKING:
    from scenarios.settings import Scenario

MAX_STATIONS = 200
MAX_DISTANCE_M = 10_000
WARMUP_S = 300
KEPT_OF_DEMAND = {"scale", "weaving", "exit_in_lane_1"}  # these keys work on the stations' demand too
ROOM_KEYS = ("arrivals", "upstream_length_m", "on_ramp_length_m", "downstream_length_m")  # of [road]


class Station(Settings):
    """On the mainline, `position_m` counts from the merge gore. With an `edge`, it counts from that edge's start."""

    position_m: float | None = Field(default=None, ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)
    edge: Name | None = None
    loops: OneOrMore[Name] = Field(default=[], max_length=20)
    ramp: Word[Literal["on", "off"]] | None = None
    use: Word[Literal["both", "flow", "speed"]] = "both"
    series: OneOrMore[Name] = Field(default=[], max_length=20)
    add: OneOrMore[Name] = Field(default=[], max_length=20)

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.loops and (self.edge or self.position_m is not None):
            raise ValueError("loops have their own place; remove edge and position_m")
        if not (self.loops or self.edge or self.ramp) and self.position_m is None:
            raise ValueError(
                'say where it stands: position_m in metres past the merge gore, ramp = "on" or "off", '
                "or on your own network an edge or loops"
            )
        return self


class Columns(Settings):
    """The headings of a file's columns, where they are not plain."""

    date: OneOrMore[Name] | None = None
    time: OneOrMore[Name] | None = None
    station: OneOrMore[Name] | None = None
    lane: Name | None = None
    flow: OneOrMore[Name] | None = None
    speed: OneOrMore[Name] | None = None


def _as_bounds(value: object) -> object:
    return value if isinstance(value, list) else [value, value]


class Observed(Settings):
    """Without a `file` it only names the stations and the time."""

    file: OneOrMore[str] = Field(default=[], max_length=1000)
    start: Annotated[str, BeforeValidator(moment_as_text)] | None = None
    end: Annotated[str, BeforeValidator(moment_as_text)] | None = None
    stations: dict[str, Station] = Field(min_length=1, max_length=MAX_STATIONS)
    ramp_to_ramp_share: Annotated[list[Share], BeforeValidator(_as_bounds)] = Field(
        default=[0, 0.7], min_length=2, max_length=2
    )
    gave_demand: bool = False  # [demand], steps and the boundary were worked out from the stations
    boundary: bool = True
    # How the file is read.
    columns: Columns = Columns()
    days: OneOrMore[Name] = Field(default=[], max_length=1000)
    period_s: float | None = Field(default=None, ge=30, le=3600)
    speed_unit: Word[Literal["km/h", "kmh", "mph", "m/s"]] | None = None
    unit: Word[Literal["vph", "vehicles"]] | None = None
    interval_s: float | None = Field(default=None, ge=1, le=DAY_S)
    date_order: Word[Literal["dmy", "mdy"]] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Name | None = None
    time_marks: Word[Literal["start", "end"]] | None = None

    @model_validator(mode="after")
    def _has_rising_bounds(self) -> Self:
        if self.ramp_to_ramp_share[0] > self.ramp_to_ramp_share[1]:
            raise ValueError("ramp_to_ramp_share is the lowest share and then the highest; swap them")
        return self


def clock_start_s(scenario: Scenario) -> float | None:
    """The seconds since midnight at step 0, where the scenario has a clock. Its warm-up ends at `start`."""
    observed = scenario.observed
    if not (observed and observed.start) or (start := parse_moment(observed.start)).scale == "seconds":
        return None
    return (start.seconds - warmup_steps(scenario) * scenario.control.interval_s) % DAY_S


def runs_at(scenario: Scenario, begin_s: float, time_s: float) -> bool:
    """Whether a user's configuration, which begins at `begin_s`, has this time on its own clock."""
    return (
        bool(scenario.road.sumocfg) and 0 <= time_s - begin_s < scenario.steps * scenario.control.interval_s
    )


def own_clock_s(scenario: Scenario, begin_s: float) -> float | None:
    """The seconds since midnight at step 0, where a user's configuration runs at the observed time of day."""
    start = scenario.observed and scenario.observed.start
    start_s = parse_moment(start).time_of_day_s if start else None
    return begin_s if start_s is not None and runs_at(scenario, begin_s, start_s) else None


def gives_demand(scenario: Scenario) -> bool:
    """Whether the demand is still to come from the stations."""
    has_own = scenario.road.sumocfg or scenario.demand.model_fields_set - KEPT_OF_DEMAND
    return bool(scenario.observed and not has_own)


def warmup_steps(scenario: Scenario) -> int:
    """The road must fill before the first observed period, so there is a warm-up unless the user says otherwise."""
    has_own_clock = scenario.road.sumocfg or scenario.demand.counts
    if not scenario.observed or has_own_clock or "warmup_steps" in scenario.model_fields_set:
        return scenario.warmup_steps
    steps = round(WARMUP_S / scenario.control.interval_s)
    return min(steps, scenario.steps - 1) if "steps" in scenario.model_fields_set else steps
