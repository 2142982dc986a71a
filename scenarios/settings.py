"""Every key of a scenario, with its default and its limits. The larger tables have files of their own."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from scenarios.demand_keys import Demand
from scenarios.general_fits import GeneralFit
from scenarios.keys import (
    MAX_STEPS,
    Angle,
    Coefficient,
    Flow,
    Name,
    OneOrMore,
    Plain,
    Rate,
    Settings,
    Share,
    Speed,
    Step,
    Weight,
    Word,
    infinity_as_text,
    listed,
    not_all_zero,
)
from scenarios.observed.keys import Observed
from scenarios.vehicle_keys import Vehicles as Vehicles
from sumo_net.design import Design
from sumo_net.support.errors import InputError

FORMAT = 1
MAX_DRIVER_STEPS = 2_000_000_000


def _only_a_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise ValueError("give a strategy's name. A scenario never names code; use --strategy FILE.py:Class")
    return name


class DownstreamSpeed(Settings):
    """From `step` on, the speed limit beyond the last weave: one for all lanes, or one for each from lane 1."""

    step: Step
    speed_kmh: OneOrMore[Speed] = Field(min_length=1)


class SolidLine(Settings):
    """Between two lanes, in metres past the merge gore. With no `to_m` it ends at the diverge gore."""

    lanes: list[int] = Field(min_length=2, max_length=2)
    from_m: float = 0
    to_m: float | None = None
    bars: Word[Literal["both", "left", "right"]] = "both"


class Road(Settings):
    """The built-in road's shape, or a user's network, and how traffic arrives on it."""

    weave_length_m: float = Field(default=300, ge=50, le=2500)
    approach_length_m: float = Field(default=600, ge=50, le=5000)
    mainline_lanes: int = Field(default=2, ge=1, le=6)
    on_ramp_lanes: int = Field(default=1, ge=1, le=4)
    off_ramp_lanes: int = Field(default=1, ge=1, le=4)
    lanes_after: int | None = Field(default=None, ge=1, le=10)
    on_ramp_side: Word[Literal["right", "left"]] = "right"
    off_ramp_side: Word[Literal["right", "left"]] = "right"
    solid_lines: list[SolidLine] = Field(default=[], max_length=50)
    speed_kmh: float = Field(default=100, ge=30, le=160)
    weaves: int = Field(default=1, ge=1, le=50)
    ramp_speed_kmh: float | None = Field(default=None, ge=10, le=160)
    off_ramp_speed_kmh: float | None = Field(default=None, ge=10, le=160)
    upstream_length_m: float | None = Field(default=None, ge=100, le=20_000)
    on_ramp_length_m: float | None = Field(default=None, ge=50, le=5000)
    downstream_length_m: float | None = Field(default=None, ge=100, le=20_000)
    demand_lanes: int | None = Field(default=None, ge=1, le=20)
    study_length_m: float | None = Field(default=None, ge=100, le=500_000)
    arrivals: Word[Literal["sorted", "natural"]] = "sorted"
    downstream_speeds: list[DownstreamSpeed] = Field(default=[], max_length=10_000)
    downstream_speeds_from_m: float | None = Field(default=None, ge=50)
    net: str | None = None
    sumocfg: str | None = None
    sections: OneOrMore[Name] = Field(default=[])

    @model_validator(mode="after")
    def _can_be(self) -> Self:
        if self.net and self.sumocfg:
            raise ValueError("give net or sumocfg, not both")
        try:
            if self.built_in:
                self.design()
        except InputError as error:
            raise ValueError(str(error).removesuffix(".")) from error
        return self

    def design(self) -> Design:
        """The built-in road."""
        return Design.of(self.model_dump(exclude={"downstream_speeds"}))

    @property
    def built_in(self) -> bool:
        return not (self.net or self.sumocfg)


class Fleet(Settings):
    size: int = Field(default=1000, ge=1, le=1_000_000)
    penetration: Share = 0.9
    theta_deg: Angle | Annotated[list[Angle], Field(min_length=1, max_length=1000)] = 90
    theta_shares: Annotated[list[Weight], AfterValidator(not_all_zero)] | None = None
    eta: Rate = 0.08
    eta_cav: Rate | None = None
    eta_spread: float = Field(default=0, ge=0, le=3)
    adaptive: bool = False
    initial_pi: Share = 0.5
    pi_floor: float = Field(default=0.001, ge=0, lt=0.5)

    @model_validator(mode="after")
    def _one_share_an_angle(self) -> Self:
        if self.theta_shares is not None and len(self.theta_shares) != len(self.angles_deg):
            raise ValueError("theta_shares needs one entry for each angle in theta_deg")
        return self

    @property
    def angles_deg(self) -> list[float]:
        return listed(self.theta_deg)


class Sensing(Settings):
    sigma: float = Field(default=0.05, ge=0, le=1)
    estimator: Word[Literal["perfect", "memoryless", "shared"]] = "shared"
    forgetting: float = Field(default=0.9, gt=0, le=1)


DEFAULT_STRATEGY = "game"


class Control(Settings):
    strategy: Annotated[Word[str], AfterValidator(_only_a_name)] = DEFAULT_STRATEGY
    parameters: dict[str, Annotated[Plain | list[Plain], BeforeValidator(infinity_as_text)]] = Field(
        default={}, max_length=1000
    )
    interval_s: float = Field(default=30, ge=1, le=3600)
    commands: Word[Literal["all", "cav", "off"]] = "all"
    only: OneOrMore[Name] = Field(default=[])
    draw: Word[Literal["gaps", "speed", "independent"]] = "gaps"
    manner: Word[Literal["gentle", "firm"]] = "gentle"
    stay_share: Share | dict[str, Annotated[list[Share], Field(min_length=1)]] | None = None
    feedback: Word[Literal["model", "measured"]] = "model"
    exploration: float = Field(default=0.3, gt=0, le=1)
    seconds_per_cost: float = Field(default=20, ge=0.1, le=1000)


class FittedOn(Settings):
    """The road and load that coefficients were fitted on, as far as they are known."""

    network: str | None = None
    weave_length_m: float | None = Field(default=None, gt=0)
    approach_length_m: float | None = Field(default=None, gt=0)
    mainline_lanes: int | None = None
    speed_kmh: float | None = Field(default=None, gt=0)
    lane_change_model: str | None = None
    through_vph: Flow | None = None
    other_vph: Flow | None = None


class Costs(Settings):
    """The defaults are the published values."""

    alpha: Coefficient = 1.255
    beta: Coefficient = 1.138
    gamma: Coefficient = 2.384
    delta: Coefficient = 3.094
    omega: Coefficient = 1
    rho: Coefficient = 1
    c1t: Coefficient = 1
    c1m: Coefficient = 1
    c2t: Coefficient = 1
    c2m: Coefficient = 1
    fitted_on: FittedOn | None = None
    warning: str | None = Field(default=None, max_length=2000)
    general: dict[Literal["sorted", "natural"], GeneralFit] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        changed = [name for name, value in self.values().items() if value != Costs.model_fields[name].default]
        if self.general and changed:
            raise ValueError(
                f"{changed[0]} belongs to the paper's costs, which the general model replaces; remove it"
            )
        return self

    def general_fit(self, arrivals: str) -> GeneralFit | None:
        """The general model's fit for this kind of arrivals, or its only one. None for the paper's costs."""
        fits = sorted((self.general or {}).items(), key=lambda pair: pair[0] != arrivals)
        return fits[0][1] if fits else None

    @model_validator(mode="after")
    def _crowding_costs_something(self) -> Self:
        least_merging = min(self.c1m, self.c1m * self.omega + self.c2m * self.delta, self.c2m * self.rho)
        if self.c1t * self.alpha + self.c2t * self.gamma + least_merging < 1e-12:
            raise ValueError("costs must rise with crowding, or no equilibrium exists; raise alpha or gamma")
        return self

    def values(self) -> dict[str, float]:
        return self.model_dump(exclude={"fitted_on", "warning", "general"})


class Sumo(Settings):
    step_s: float = Field(default=1.0, ge=0.01, le=5)
    lane_change_model: Literal["LC2013", "SL2015"] = "LC2013"
    devices: bool = False
    args: list[Name] = Field(default=[])


class Scenario(Settings):
    format: Literal[1] = 1
    name: str = Field(default="scenario", max_length=200)
    description: str = Field(default="", max_length=2000)
    seed: int = Field(default=1, ge=0, lt=2**31)
    steps: int = Field(default=400, ge=1, le=MAX_STEPS)
    warmup_steps: Step = 0
    road: Road = Road()
    demand: Demand = Demand()
    vehicles: Vehicles = Vehicles()
    fleet: Fleet = Fleet()
    sensing: Sensing = Sensing()
    control: Control = Control()
    costs: Costs = Costs()
    sumo: Sumo = Sumo()
    observed: Observed | None = None
    known_unused: dict[str, dict[str, JsonValue]] | None = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.steps * self.fleet.size > MAX_DRIVER_STEPS:
            raise ValueError(f"steps × fleet.size is over the limit of {MAX_DRIVER_STEPS:.0e}; lower one")
        # Counts, stations and a sumocfg bring their own length, and the check is made again once that is known.
        has_own_length = self.road.sumocfg or self.demand.counts or self.observed
        length_known = "steps" in self.model_fields_set or not has_own_length
        if length_known and self.warmup_steps >= self.steps:
            raise ValueError(
                f"warmup_steps ({self.warmup_steps}) must be below steps ({self.steps}), or nothing is measured"
            )
        ticks = self.control.interval_s / self.sumo.step_s
        if abs(ticks - round(ticks)) > 1e-6:
            raise ValueError("control.interval_s must be a whole multiple of sumo.step_s")
        if self.road.sumocfg and self.demand.counts:
            raise ValueError("road.sumocfg brings its own traffic; use road.net with demand.counts")
        return self
