"""What [observed] settles in a scenario: room for the queue, the run's length, the demand and the boundary."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.counts.options import DAY_S, Moment, parse_moment
from scenarios.demand_keys import VOLUME_KEYS
from scenarios.load import load_scenario, to_data
from scenarios.observed import queues
from scenarios.observed.keys import KEPT_OF_DEMAND, ROOM_KEYS, WARMUP_S, gives_demand, runs_at, warmup_steps
from scenarios.observed.observations import Observations, over_days, without_gaps
from scenarios.observed.places import Place, place_stations
from scenarios.observed.volumes import Volumes, work_out_volumes
from scenarios.settings import Scenario
from scenarios.site import choose_sections, survey_users
from sumo_net.find import Net
from sumo_net.sections import Section
from sumo_net.support.errors import InputError

UPSTREAM_M, ON_RAMP_M, DOWNSTREAM_M = 2000, 800, 400
# Vehicles need some way to settle before a station, and must not leave the road on it.
_BEFORE_STATION_M, _PAST_STATION_M = 500, 100


def with_room(scenario: Scenario) -> Scenario:
    """The keys that a real road needs, where the user left them open. No observation is read."""
    road, observed = scenario.road, scenario.observed
    if not observed or road.sumocfg:
        return scenario
    keys = {} if road.model_fields_set.issuperset(ROOM_KEYS) else _room(scenario)
    keys["warmup_steps"] = warmup_steps(scenario)
    if (length_s := _window_s(scenario)) and not (
        "steps" in scenario.model_fields_set or scenario.demand.counts
    ):
        keys["steps"] = _steps_for(scenario, length_s)
    return load_scenario(scenario, keys)


def _window_s(scenario: Scenario) -> float | None:
    observed = scenario.observed
    if not (observed and observed.start and observed.end):
        return None
    start, end = parse_moment(observed.start), parse_moment(observed.end)
    length_s = end.seconds - start.seconds
    return length_s if start.scale == end.scale and length_s > 0 else length_s % DAY_S or DAY_S


def _room(scenario: Scenario) -> dict[str, Any]:
    road, observed = scenario.road, scenario.observed
    assert observed
    if road.net:
        found = survey_users(Path(road.net), road.approach_length_m)
        section = only_section(choose_sections(found, scenario, road.net))
        places = place_stations(scenario, found.net, section).values()
        weave_m, metres = section.length_m, [(place.way, place.at_m) for place in places]
    else:
        if named := [name for name, one in observed.stations.items() if one.edge or one.loops]:
            raise InputError(
                f"observed.stations.{named[0]}: an edge and loops belong to your own network. On the built-in "
                "road, give position_m in metres past the merge gore."
            )
        weave_m = road.weave_length_m
        metres = [(one.ramp or "mainline", one.position_m or 0) for one in observed.stations.values()]
    mainline, on_ramp = ([0, *(at_m for way, at_m in metres if way == one)] for one in ("mainline", "on"))
    room = {
        "arrivals": "natural",
        "upstream_length_m": max(UPSTREAM_M, _BEFORE_STATION_M + max(road.approach_length_m, -min(mainline))),
        "on_ramp_length_m": max(ON_RAMP_M, _PAST_STATION_M - min(on_ramp)),
        "downstream_length_m": max(DOWNSTREAM_M, _PAST_STATION_M + max(mainline) - weave_m),
    }
    return {f"road.{key}": one for key, one in room.items() if key not in road.model_fields_set}


def only_section(sections: list[Section]) -> Section:
    if len(sections) > 1:
        names = ", ".join(section.name for section in sections[:8])
        raise InputError(f"[observed] describes one weave. Name it in road.sections; the road has {names}.")
    return sections[0]


def _steps_for(scenario: Scenario, length_s: float) -> int:
    return warmup_steps(scenario) + math.ceil(length_s / scenario.control.interval_s - 1e-9)


@dataclass(frozen=True)
class ObservedSite:
    """A scenario's stations on its road, and what they saw."""

    scenario: Scenario
    section: Section
    places: dict[str, Place]
    seen: Observations
    begin_s: float  # of SUMO's clock
    counted_from_s: float | None = None  # the time of day at which demand.counts begin, if they have one

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        net: Net,
        sections: list[Section],
        begin_s: float = 0,
        counted_from_s: float | None = None,
    ) -> "ObservedSite":
        from scenarios.observed.reading import read_observations  # which few scenarios need

        assert scenario.observed
        section = only_section(sections)
        places = place_stations(scenario, net, section)
        # The checks hold the mainline's stations against each other, so they must know which edges are ramps.
        stations = {
            name: one if places[name].way == "mainline" else one.model_copy(update={"ramp": places[name].way})
            for name, one in scenario.observed.stations.items()
        }
        observed = scenario.observed.model_copy(update={"stations": stations})
        seen = read_observations(observed, section.gore.speed * 3.6)
        return cls(scenario, section, places, seen, begin_s, counted_from_s)

    @property
    def limit_kmh(self) -> float:
        return self.section.gore.speed * 3.6

    @property
    def first_period_s(self) -> float:
        """On SUMO's clock: the end of the warm-up, or the file's own time where the user's traffic has a clock."""
        scenario, seen = self.scenario, self.seen
        if runs_at(scenario, self.begin_s, seen.start_s):
            return seen.start_s
        if self.counted_from_s is not None and seen.has_clock:
            return (seen.start_s - self.counted_from_s) % DAY_S
        return self.begin_s + scenario.warmup_steps * scenario.control.interval_s

    @property
    def boundary(self) -> list[str]:
        """The stations under a lowered limit. Their speed is put into the model, and so earns it no credit."""
        stations = queues.with_speeds(self.seen, self.places) if self.scenario.road.downstream_speeds else []
        return [name for name in stations if self.places[name].at_m > self.section.length_m]

    def free_speed_kmh(self, station: str) -> float:
        return queues.free_speed_kmh(self.seen, station, self.limit_kmh)

    def volumes(self) -> Volumes:
        return work_out_volumes(self.seen, self.places, self.section.length_m)

    def settled(self) -> tuple[Scenario, list[str]]:
        """The scenario with all that the observations give written out, and the faults of the data."""
        scenario, seen = self.scenario, self.seen
        assert scenario.observed
        keys: dict[str, Any] = {}
        faults = list(seen.faults)
        if not scenario.observed.start:
            keys["observed.start"] = str(Moment("clock" if seen.has_clock else "seconds", seen.start_s))
        if "steps" not in scenario.model_fields_set and not scenario.demand.counts:
            keys["steps"] = _steps_for(scenario, seen.periods * seen.period_s)
        if gives_demand(scenario):
            if scenario.control.interval_s > seen.period_s:
                raise InputError(
                    f"control.interval_s is longer than the stations' periods of {seen.period_s:g} s, so the demand "
                    "would skip some. Lower it, or raise observed.period_s."
                )
            volumes = self.volumes()
            kept = scenario.demand.model_dump(include=KEPT_OF_DEMAND, exclude_unset=True)
            keys |= {"demand": {}} | {
                f"demand.{key}": one for key, one in (kept | self._demand(volumes)).items()
            }
            keys["observed.gave_demand"] = True
            faults += volumes.faults
        if "downstream_speeds" not in scenario.road.model_fields_set:
            keys["road.downstream_speeds"] = self._downstream_speeds()
        else:
            keys["observed.boundary"] = False  # the user's own stands, also when the rest is worked out again
        return load_scenario(scenario, keys), faults

    def _step_of(self, period: int, early_s: float = 0) -> int:
        time_s = self.first_period_s - self.begin_s + period * self.seen.period_s - early_s
        return max(0, round(time_s / self.scenario.control.interval_s))

    def _demand(self, volumes: Volumes) -> dict[str, Any]:
        """Each vehicle sets out as long before its count as it takes to reach the station."""
        assert self.scenario.observed
        early_s = ((self.scenario.road.upstream_length_m or 0) + volumes.counted_at_m) / (
            self.limit_kmh / 3.6
        )
        mainline, on_ramp, off_ramp = np.round([volumes.mainline, volumes.on_ramp, volumes.off_ramp])
        off_ramp = np.minimum(off_ramp, mainline + on_ramp)
        # Until a fit says otherwise, entering drivers are as likely to exit as any others.
        least, most = self.scenario.observed.ramp_to_ramp_share
        share = np.clip(off_ramp.sum() / max(1, (mainline + on_ramp).sum()), least, most)
        both = np.clip(np.round(share * on_ramp), off_ramp - mainline, off_ramp)
        first, *later = (
            dict(zip(VOLUME_KEYS, row, strict=True))
            for row in np.array([mainline, on_ramp, off_ramp, both]).T.tolist()
        )
        changes = [
            {"step": self._step_of(period, early_s), **row} for period, row in enumerate(later, start=1)
        ]
        jams = [
            {"step": self._step_of(begins, early_s)}
            | ({"end_step": self._step_of(ends, early_s)} if ends < self.seen.periods else {})
            for begins, ends in self._jams_near(volumes.counted_at_m)
        ]
        return {**first, "changes": changes, "jams": jams}

    def _jams_near(self, at_m: float) -> list[tuple[int, int]]:
        stations = [
            name
            for name in queues.with_speeds(self.seen, self.places)
            if self.places[name].at_m <= self.section.length_m
        ]
        if not stations:
            return []
        name = min(stations, key=lambda name: abs(self.places[name].at_m - at_m))
        return queues.spells(
            queues.is_jammed(over_days(self.seen.speed_kmh[name]), self.free_speed_kmh(name))
        )

    def _downstream_speeds(self) -> list[dict[str, Any]]:
        """Drivers keep to a lowered limit as they do to the usual one, so it falls in proportion to their speed."""
        assert self.scenario.observed
        name = queues.boundary_station(self.seen, self.places, self.section.length_m, self.limit_kmh)
        if not (name and self.scenario.observed.boundary):
            return []
        speeds, free_kmh = over_days(self.seen.speed_kmh[name]), self.free_speed_kmh(name)
        slowed = without_gaps(speeds) / free_kmh
        limits = (
            np.where(queues.is_jammed(speeds, free_kmh), slowed.clip(max=1), 1)
            * self.section.downstream.speed
            * 3.6
        )
        return [
            {"step": self._step_of(period) if period else 0, "speed_kmh": max(1, round(float(kmh), 1))}
            for period, kmh in enumerate(limits)
            if not period or kmh != limits[period - 1]
        ]


def unsettled(scenario: Scenario) -> Scenario:
    """Without what the stations once gave, so that it follows from the observations that are named now."""
    if not (scenario.observed and scenario.observed.gave_demand and scenario.observed.file):
        return scenario
    data = to_data(scenario)
    data["demand"] = {key: value for key, value in data.get("demand", {}).items() if key in KEPT_OF_DEMAND}
    data.pop("steps", None)
    if scenario.observed.boundary:
        data.get("road", {}).pop("downstream_speeds", None)
    return Scenario.model_validate(data)


def with_observations(
    scenario: Scenario,
    net: Net,
    sections: list[Section],
    begin_s: float = 0,
    counted_from_s: float | None = None,
) -> tuple[Scenario, list[str]]:
    """`ObservedSite.settled`. A scenario that is settled already, or has no file, reads nothing."""
    has_file = bool(scenario.observed and scenario.observed.file)
    if gives_demand(scenario) and not has_file:
        raise InputError("The scenario has stations and no demand. Name their data in observed.file.")
    if not has_file or ("downstream_speeds" in scenario.road.model_fields_set and not gives_demand(scenario)):
        return scenario, _stale_notes(scenario)
    return ObservedSite.of(scenario, net, sections, begin_s, counted_from_s).settled()


def _stale_notes(scenario: Scenario) -> list[str]:
    """A demand that is written out has a change for each period, by step, and follows no key any more."""
    demand, window_s = scenario.demand, _window_s(scenario)
    if not (
        scenario.observed
        and scenario.observed.gave_demand
        and window_s
        and demand.changes[1:]
        and demand.jams is not None
    ):
        return []
    period_s = float(np.diff([one.step for one in demand.changes]).mean()) * scenario.control.interval_s
    written_s = period_s * (len(demand.changes) + 1)
    return [
        f"[demand] holds about {written_s / 60:.0f} min of the stations' counts, and [observed] covers "
        f"{window_s / 60:.0f} min. A fitted site does not follow observed.start, observed.end or "
        "control.interval_s. `detectors --check` with those keys writes a scenario.toml that does."
    ] * (abs(written_s - window_s) > max(1.5 * period_s, WARMUP_S))
