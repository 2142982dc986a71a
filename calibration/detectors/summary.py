"""From the confirmed sets of drivers to the study's result: its tables, its verdict, and what it assumed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from calibration.detectors.bench import LEAST_DAYS, LEAST_HOURS, Bench, HeldOut
from calibration.detectors.result import Calibration, CalibrationSummary, Jam, SetSummary
from calibration.detectors.scoring import Readings, Score, seeds_needed
from scenarios.demand import QUEUE_GROWS_S
from scenarios.observed.queues import CLEAR_OF_WEAVE_M
from scenarios.settings import Scenario
from sumo_net.support.versions import installed_versions

_MUCH_WAITING = 0.02  # of a run's vehicles, at one time


@dataclass(frozen=True)
class Confirmed:
    """One set of drivers, with its `runs` on the fresh seeds."""

    name: str
    scenario: Scenario
    notes: Sequence[str]  # of its plan
    runs: list[dict[str, Any]]
    score: Score
    held_out: Score | None = None
    search_runs: int = 0
    at_bounds: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.score["passed"] and (not self.held_out or self.held_out["passed"])

    def mean(self, figure: str) -> float:
        return float(np.mean([run[figure] for run in self.runs]))


def summarise(bench: Bench, held_out: HeldOut | None, tried: list[Confirmed], is_fit: bool) -> Calibration:
    """A fit keeps the sets that pass, the best first. If none does, it keeps all, marked as failed."""
    ranked = sorted(tried, key=lambda one: (not one.passed, one.score["speed_error"] or 0))
    best, target, seen = ranked[0], bench.target, bench.site.seen
    kept = [one for one in ranked if one.passed or not best.passed] if is_fit else tried
    notes = [*bench.faults, *(note for one in kept for note in one.notes if "did not pass" not in note)]
    summary = CalibrationSummary(
        format=Calibration.FORMAT,
        scenario=bench.scenario.name,
        description=bench.scenario.description,
        fitted=is_fit,
        passed=best.passed,
        speed_error=best.score["speed_error"],
        geh_share=best.score["geh_share"],
        best=best.name,
        drivers={one.name: _set_summary(bench, one) for one in kept},
        rejected={
            one.name: _set_summary(bench, one) for one in ranked if one.name not in {k.name for k in kept}
        },
        search_runs=sum(one.search_runs for one in tried),
        seeds=[bench.scenario.seed + offset for offset in range(len(best.runs))],
        start=bench.time_of(0),
        end=bench.time_of(target.periods),
        period_s=target.period_s,
        days=[day for day in seen.days if day],
        held_out=held_out.words if held_out else None,
        stations={
            name: {"way": one.way, "position_m": round(one.at_m)} for name, one in bench.site.places.items()
        },
        boundary=target.boundary,
        observed_jams=_jams(bench, target.observed),
        reading=list(seen.notes),
        assumptions=list(_assumptions(bench, held_out, is_fit)),
        warnings=list(dict.fromkeys([*notes, *_waiting_notes(kept)])),
        versions=installed_versions(),
    )
    return Calibration(summary, pd.concat([_stations_table(bench, one) for one in kept], ignore_index=True))


def _set_summary(bench: Bench, one: Confirmed) -> SetSummary:
    drivers = one.scenario.vehicles.first_set
    scores = {"passed", "speed_error", "geh_share"}
    return SetSummary(
        passed=one.passed,
        speed_error=one.score["speed_error"],
        geh_share=one.score["geh_share"],
        criteria=one.score["criteria"],
        held_out=one.held_out,
        jams=_jams(bench, Readings.mean_of(one.runs, bench.target.stations)),
        seeds_needed=seeds_needed(bench.target, one.runs),
        most_waiting=round(one.mean("most_waiting"), 1),
        search_runs=one.search_runs,
        at_bounds=one.at_bounds,
        set=drivers.model_dump(exclude_none=True, exclude=scores) if drivers else None,
    )


def _jams(bench: Bench, readings: Readings) -> dict[str, Jam]:
    target = bench.target
    jams = {name: target.jam(name, readings) for name in target.slowness}
    return {
        name: Jam(
            start=None if first is None else bench.time_of(first), minutes=periods * target.period_s / 60
        )
        for name, (first, periods) in jams.items()
    }


def _stations_table(bench: Bench, one: Confirmed) -> pd.DataFrame:
    target = bench.target
    ours, theirs = Readings.mean_of(one.runs, target.stations), target.observed
    times = [bench.time_of(period) for period in range(target.periods)]
    return pd.DataFrame(
        {
            "drivers": one.name,
            "time": times * len(target.stations),
            "station": np.repeat(target.stations, len(times)),
            "observed_flow_vph": theirs.flow_vph.ravel().round(2),
            "flow_vph": ours.flow_vph.ravel().round(2),
            "observed_speed_kmh": theirs.speed_kmh.ravel().round(2),
            "speed_kmh": ours.speed_kmh.ravel().round(2),
        }
    )


def _waiting_notes(kept: list[Confirmed]) -> Iterator[str]:
    waiting = [
        f"{one.name}: {one.mean('most_waiting'):.0f}"
        for one in kept
        if one.mean("most_waiting") > _MUCH_WAITING * one.mean("vehicles")
    ]
    if waiting:
        yield (
            "At the worst moment, vehicles wait to get onto the road, where no station sees them "
            f"({', '.join(waiting)}). Their wait counts as delay in other studies. If the real queue is shorter, "
            "that delay is not real. If it is not, raise road.upstream_length_m or road.on_ramp_length_m."
        )


def _assumptions(bench: Bench, held_out: HeldOut | None, is_fit: bool) -> Iterator[str]:
    scenario, site, target = bench.scenario, bench.site, bench.target
    assert scenario.observed
    if (days := len(site.seen.days)) > 1:
        yield f"The observations are means over {days} days, which smooths a jam that begins at another time each day."
    if scenario.observed.gave_demand:
        yield from site.volumes().notes
        low, high = scenario.observed.ramp_to_ramp_share
        yield (
            f"No station can tell how much of the on-ramp's traffic takes the off-ramp. It is held between {low:.0%} "
            f"and {high:.0%} (observed.ramp_to_ramp_share). Unless a set has a share of its own, entering drivers are "
            "as likely to exit as any others."
        )
    else:
        yield f"The demand is that of {'road.sumocfg' if scenario.road.sumocfg else '[demand]'}, and not the stations'."
    if scenario.demand.jams:
        yield (
            "A count under a queue is below the demand. A set's queue_growth is the share by which more vehicles "
            f"come for the first {QUEUE_GROWS_S // 60} minutes of a jam, and fewer for as long before it ends."
        )
    if target.boundary:
        yield (
            "A queue from downstream is modelled by a lowered limit beyond the weave, so the speed at "
            f"{', '.join(target.boundary)} is left out of the speed error. "
            "Such a limit slows traffic, but holds less of it back than a real queue."
        )
    else:
        yield (
            "The road beyond the weave is taken to be free. A queue from there would show only at a station with "
            f"speeds at least {CLEAR_OF_WEAVE_M} m past the off-ramp."
        )
    warmup_min = (site.first_period_s - site.begin_s) / 60
    yield (
        f"{bench.time_of(0)} is second {site.first_period_s:g} of the simulation, "
        + (f"after a warm-up of {warmup_min:g} minutes." if warmup_min else "with no warm-up.")
    )
    if not scenario.road.sumocfg:
        road = scenario.road
        yield (
            f"Trucks are {scenario.vehicles.truck_share:.0%} of the traffic (vehicles.truck_share). Vehicles arrive "
            f"at random, from {road.upstream_length_m:,.0f} m before the weave and {road.on_ramp_length_m:,.0f} m up "
            "the ramp."
        )
    yield "No vehicle is under control. A station's simulated speed is the mean over the vehicles that pass it."
    if is_fit and not held_out:
        yield (
            f"No observations were held out. That takes {LEAST_DAYS} days of data, or {LEAST_HOURS} hours with "
            "most of the jam in the first two thirds. Fresh seeds rule out luck, but do not show that the fit holds "
            "on another day."
        )
