"""A site made ready for runs: its settled scenario, its stations, and what they are held against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.detectors.runs import run_stations
from calibration.detectors.scoring import MOST_SPEED_ERROR, Score, Target, root_mean_square, score
from controller.batch import Job
from scenarios.counts.options import DAY_S, Moment
from scenarios.load import load_scenario, replace_tables, to_data
from scenarios.observed.site import ObservedSite
from scenarios.plan import Plan, make_plan
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError

LEAST_DAYS, LEAST_HOURS = 3, 2  # for a third to be held out


@dataclass(frozen=True)
class Bench:
    """`scenario` has the demand and the boundary written out, so that no run reads the observations again."""

    scenario: Scenario
    plan: Plan
    site: ObservedSite
    target: Target
    files: list[str]  # of the observations

    @classmethod
    def of(cls, given: Scenario) -> "Bench":
        """Bad input is refused here."""
        if not given.observed:
            raise InputError(
                "The scenario has no [observed]. Add it, with the file of flows and speeds and its stations."
            )
        if not given.observed.file:
            raise InputError("The scenario names no observations. Give them with --set observed.file=FILE.")
        plan = make_plan(given)
        layout, counted_from_s = plan.layout, plan.clock.clock_start_s if given.demand.counts else None
        site = ObservedSite.of(plan.scenario, layout.net, layout.sections, plan.clock.begin_s, counted_from_s)
        _require_same_time(plan, site)
        _require_driven(plan, site)
        data = to_data(plan.scenario)
        data["observed"]["file"] = []
        if "step_s" not in given.sumo.model_fields_set:  # each set of drivers brings its own
            data.get("sumo", {}).pop("step_s", None)
        return cls(Scenario.model_validate(data), plan, site, Target.of(site), given.observed.file)

    @property
    def faults(self) -> list[str]:
        """Of the data. With a demand of the user's own, flows that do not balance show in the score alone."""
        assert self.scenario.observed
        balance = self.site.volumes().faults if self.scenario.observed.gave_demand else []
        faults = [*self.site.seen.faults, *balance]
        faults += [
            f"No station has {one} that can be scored, so no drivers can pass." for one in self.target.lacks
        ]
        if (slowest := self.target.slowest) and self.target.jam(slowest, self.target.observed)[0] == 0:
            faults.append(
                f"{slowest} is jammed from the first period, but the model begins with an empty road, and a queue "
                "that is already there cannot be worked out from counts. Set observed.start before the jam."
            )
        if self.scenario.vehicles.cavs != "human" and not self.scenario.road.sumocfg:
            faults.append(
                f"{self.scenario.fleet.penetration:.0%} of the vehicles have cruise control here, and only the "
                "others are fitted. Unless the road was observed so, remove vehicles.cavs."
            )
        return faults

    @property
    def has_sublanes(self) -> bool:
        scenario, files = self.scenario, self.plan.inputs.files
        options = {**getattr(files, "options", {}), **self.plan.inputs.argument_options}
        is_ours = scenario.sumo.lane_change_model == "SL2015" and not scenario.road.sumocfg
        return is_ours or float(options.get("lateral-resolution", 0)) > 0

    def time_of(self, period: int) -> str:
        """When it begins: a clock time, or the file's own seconds."""
        seen = self.site.seen
        seconds = seen.start_s + period * seen.period_s
        return str(Moment("clock", seconds % DAY_S) if seen.has_clock else Moment("seconds", seconds))

    def with_drivers(self, name: str, drivers: Mapping[str, Any]) -> Scenario:
        return replace_tables(self.scenario, {"vehicles.humans": name, "vehicles.sets": {name: drivers}})

    def job(self, scenario: Scenario, seed: int, labels: Mapping[str, Any]) -> Job:
        """A run of `scenario`, which is this bench's with some drivers."""
        options = {
            "spots": {name: place.spots for name, place in self.site.places.items()},
            "first_s": self.site.first_period_s,
            "period_s": self.target.period_s,
            "periods": self.target.periods,
        }
        return Job(run_stations, scenario.model_copy(update={"seed": seed}), dict(labels), options)


def _require_same_time(plan: Plan, site: ObservedSite) -> None:
    seen, clock, counts = site.seen, plan.clock, plan.scenario.demand.counts
    length_s = seen.periods * seen.period_s
    if seen.start_s < clock.begin_s < seen.start_s + length_s:
        begins = Moment("clock" if seen.has_clock else "seconds", clock.begin_s)
        raise InputError(
            f"road.sumocfg begins at {begins}, after the observations do. Set observed.start to that or later."
        )
    if counts and site.first_period_s >= clock.end_s:
        raise InputError(
            f"The run of demand.counts, from {clock.in_words(0)} to {clock.in_words(clock.end_s)}, does not have "
            f"the first observed period. Set observed.start within it."
        )
    if (short_s := site.first_period_s + length_s - clock.end_s) > 1e-6:
        source = "road.sumocfg runs longer" if plan.ends_by_itself else "you raise or remove steps"
        if counts:
            source = "demand.counts and steps go further"
        raise InputError(
            f"The run ends {short_s / 60:.3g} min before the observations do. Set an earlier observed.end, "
            f"unless {source}."
        )


def _require_driven(plan: Plan, site: ObservedSite) -> None:
    """A station that our traffic does not pass would count nothing."""
    section = site.section
    for name, place in site.places.items():
        if not place.spots:
            raise InputError(
                f"observed.stations.{name}: the road does not reach {place.at_m:g} m. Correct position_m, which "
                "counts from the merge gore, or make the road longer."
            )
        for chain in plan.layout.chains:
            way = chain.ramps[section.name] if place.way == "on" else chain.way_in
            edges = {*chain.mainline, *way.edges, section.exit.edge}
            is_early = place.edge == way.edges[0] and place.spots[0][1] < way.from_m
            if is_early or place.edge not in edges:
                advice = {
                    "mainline": f"Raise road.{'up' if place.at_m < 0 else 'down'}stream_length_m.",
                    "on": "Raise road.on_ramp_length_m, or place it nearer to the gore.",
                    "off": f"Place it on '{section.exit.edge}', where exiting vehicles end their trips.",
                }
                raise InputError(
                    f"observed.stations.{name}: no traffic drives past it on '{place.edge}'. {advice[place.way]}"
                )


@dataclass(frozen=True)
class HeldOut:
    """Observations that the search never sees: the `periods` of `bench`."""

    bench: Bench
    periods: slice
    days: tuple[str, ...]  # empty where times are held out
    most_speed_error: float

    @property
    def words(self) -> str:
        return ", ".join(self.days) or f"from {self.bench.time_of(self.periods.start)}"

    def score(self, runs: Sequence[Mapping[str, Any]]) -> Score:
        """By speeds and flows alone, as the start of one day's jam is mostly chance."""
        scored = score(self.bench.target, runs, self.periods, self.most_speed_error)
        criteria = [one for one in scored["criteria"] if one["name"] in ("speed_error", "geh_share")]
        return {**scored, "criteria": criteria, "passed": all(one["passed"] for one in criteria)}


def hold_out(given: Scenario, whole: Bench) -> tuple[Bench, HeldOut | None]:
    """What the search gets, and what is kept from it: every third day or, of one long day, the last third."""
    days, target = whole.site.seen.days, whole.target
    for first in reversed(range(LEAST_DAYS if len(days) >= LEAST_DAYS else 0)):
        kept_back = days[first::LEAST_DAYS]
        try:
            fitted, held = (
                Bench.of(load_scenario(given, {"observed.days": list(some)}))
                for some in ([day for day in days if day not in kept_back], kept_back)
            )
        except InputError:  # a station that the demand needs has a gap on just those days
            continue
        if not target.lacks == fitted.target.lacks == held.target.lacks:
            continue
        # Days differ by chance, and no model can be nearer to these than the other days are.
        between_days = held.target.speed_errors(fitted.target.observed.speed_kmh)
        allowed = np.hypot(MOST_SPEED_ERROR, root_mean_square(between_days[np.isfinite(between_days)]) or 0)
        return fitted, HeldOut(held, slice(None), kept_back, round(float(allowed), 3))
    cut = target.periods - target.periods // 3
    early = target.during(slice(cut))
    sees_the_jam = (
        not target.slowest
        or early.jam(target.slowest, early.observed)[1] * 2 >= target.jam(target.slowest, target.observed)[1]
    )
    is_long = target.periods * target.period_s >= LEAST_HOURS * 3600 and target.periods >= 6
    if not (
        is_long and sees_the_jam and target.lacks == early.lacks == target.during(slice(cut, None)).lacks
    ):
        return whole, None
    return replace(whole, target=early), HeldOut(whole, slice(cut, None), (), MOST_SPEED_ERROR)
