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
        site = ObservedSite.of(plan.scenario, plan.layout.net, plan.layout.sections, plan.clock.begin_s)
        _require_covered(plan, site)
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
        return [*self.site.seen.faults, *balance]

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


def _require_covered(plan: Plan, site: ObservedSite) -> None:
    end_s = site.first_period_s + site.seen.periods * site.seen.period_s
    if (short_s := end_s - plan.clock.end_s) > 1e-6:
        source = "road.sumocfg runs longer" if plan.ends_by_itself else "you raise or remove steps"
        raise InputError(
            f"The run ends {short_s / 60:.3g} min before the observations do. Set an earlier observed.end, "
            f"unless {source}."
        )
    for name, place in site.places.items():
        if not place.spots:
            raise InputError(
                f"observed.stations.{name}: the road does not reach {place.at_m:g} m. Correct position_m, which "
                "counts from the merge gore, or make the road longer."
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
    if len(days) >= LEAST_DAYS:
        kept_back = days[LEAST_DAYS - 1 :: LEAST_DAYS]
        fitted, held = (
            Bench.of(load_scenario(given, {"observed.days": list(some)}))
            for some in ([day for day in days if day not in kept_back], kept_back)
        )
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
    if target.periods * target.period_s < LEAST_HOURS * 3600 or target.periods < 6 or not sees_the_jam:
        return whole, None
    return replace(whole, target=early), HeldOut(whole, slice(cut, None), (), MOST_SPEED_ERROR)
