"""The capacity study: each seed under rising demand, without and with control, and the means over the seeds."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, cast, get_args

import numpy as np
import pandas as pd

from controller.batch import Job, Workers, replicate, require_success, run_batch, version_warnings
from controller.batch.jobs import require_size
from controller.cosim.results.fields import figure
from controller.cosim.results.warnings import FAR_BELOW_CAPACITY
from controller.game.costs import Array
from controller.measures import MEASURES, TOTALLED
from controller.strategies.loading import StrategyChoice, strategy_name
from controller.studies.alike import step_notes
from controller.studies.call import StudyCall
from controller.studies.capacity.breakdown import (
    RISE_PCT,
    RisingDemand,
    Trial,
    rising_demand,
    run_until_breakdown,
)
from controller.studies.capacity.result import ArmFigures, Capacity, CapacitySummary, ControlFigures
from controller.studies.run_warnings import strategy_warnings
from controller.studies.sets import checked_for_every_set, over_sets, set_label, sets_to_run, warnings_of_sets
from controller.studies.statistics import CHANGE_PCT, NOT_NEGATIVE, paired, ratio_by_seed
from scenarios.load import ScenarioSource, load_scenario
from scenarios.settings import Scenario
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

ARMS = {"uncontrolled": "With no control", "controlled": "With control"}
_SAME_IN_EVERY_SET = ("format", "scenario", "seeds", "rise_pct", "versions")

Trials = dict[int, Trial]  # by seed
Arms = dict[str, Trials]  # those of one set of drivers
Figure = Literal["capacity_vph", "before_breakdown_vph", "discharge_vph"]


def capacity(
    scenario: ScenarioSource,
    out: Out = None,
    *,
    seeds: int = 10,
    rise_pct: float = RISE_PCT,
    strategy: StrategyChoice | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep: bool = False,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Capacity:
    """Raise a scenario's demand until its weave breaks down, and give the flow before and after that.

    Demand rises by `rise_pct` percent of the capacity manual's figure each minute. Each seed is run without
    control and, unless `control.commands` is "off", with it, under every set of drivers. The same call on
    the same folder resumes.
    """
    call = StudyCall(Capacity, out, jobs, scheduler, report, progress, units)
    return call.on_scenario(partial(_measure, seeds, rise_pct, keep), scenario, overrides, strategy)


def _measure(
    seeds: int, rise_pct: float, keep: bool, scenario: Scenario, folder: Path | None, workers: Workers
) -> Capacity:
    sets = sets_to_run(scenario)
    rising = {name: rising_demand(one, rise_pct) for name, one in sets.items()}
    arms: dict[str, dict[str, Any]] = {"uncontrolled": {"control.commands": "off"}}
    if scenario.control.commands != "off":
        arms["controlled"] = {}
    require_size(seeds * len(arms) * len(sets))
    raised = next(iter(rising.values())).scenario
    resolved = checked_for_every_set(raised.model_copy(update={"vehicles": scenario.vehicles}))
    wanted = [
        (name, arm, seeded)
        for name, demand in rising.items()
        for arm, overrides in arms.items()
        for seeded in replicate(load_scenario(demand.scenario, overrides), seeds)
    ]
    jobs = [
        Job(run_until_breakdown, seeded, {**set_label(name, sets), "arm": arm})
        for name, arm, seeded in wanted
    ]
    outcomes = run_batch(jobs, folder, workers, keep=keep and folder is not None)
    require_success(outcomes)
    trials: dict[str, Arms] = {name: {arm: {} for arm in arms} for name in sets}
    for (name, arm, seeded), outcome in zip(wanted, outcomes, strict=True):
        trials[name][arm][seeded.seed] = cast(Trial, outcome.result)

    each = {name: _summarise(rising[name], trials[name], rise_pct) for name in sets}
    summary = _over_the_sets(each, list(trials.values()))
    summary["warnings"] = [
        *warnings_of_sets({name: own["warnings"] for name, own in each.items()}, sets.values()),
        *step_notes(list(sets.values())),
        *version_warnings(outcomes),
    ]
    return Capacity(resolved, summary, _curves(trials, scenario.control.interval_s))


def _over_the_sets(each: Mapping[str, CapacitySummary], trials: Sequence[Arms]) -> CapacitySummary:
    """A set's corrections to demand can move the proportions, and with them the manual's figure."""
    first, *others = each.values()
    if not others:
        return first
    manual = [vph for own in each.values() if (vph := own["hcm_capacity_vph"])]
    found = {
        **first,
        **_arm_figures(trials, "uncontrolled"),
        "hcm_capacity_vph": fmean(manual) if len(manual) == len(each) else None,
        "controlled": first["controlled"] and _control_figures(first["controlled"]["strategy"], trials),
        "proportions": {
            key: fmean(own["proportions"][key] for own in each.values()) for key in first["proportions"]
        },
        "drivers": {
            name: {key: value for key, value in own.items() if key not in _SAME_IN_EVERY_SET}
            for name, own in each.items()
        },
    }
    return cast(CapacitySummary, found)


def _summarise(rising: RisingDemand, trials: Arms, rise_pct: float) -> CapacitySummary:
    base, controlled = trials["uncontrolled"], trials.get("controlled")
    figures, strategy = _arm_figures([trials], "uncontrolled"), strategy_name(rising.scenario.control)
    warnings = [*rising.notes, *(text for arm, runs in trials.items() for text in _doubts(ARMS[arm], runs))]
    if controlled:
        said = ([run.get("warnings", []) for run in arm.values()] for arm in (controlled, base))
        warnings += [f"{ARMS['controlled']}: {text}" for text in strategy_warnings(*said)]
    capacity, manual = figures["capacity_vph"], rising.hcm_capacity_vph
    if capacity and manual and _all_broke(base) and capacity < FAR_BELOW_CAPACITY * manual:
        paper = rising.scenario.road.arrivals == "sorted"
        warnings.append(
            f"SUMO breaks down {1 - capacity / manual:.0%} below the Highway Capacity Manual's capacity. A real "
            "weave might carry traffic that jams here, so a gain from control may only repair the simulation. "
            f"Try {'road.arrivals=natural, or ' if paper else ''}another profile in vehicles.humans."
        )
    return {
        "format": Capacity.FORMAT,
        "scenario": rising.scenario.name,
        "seeds": list(base),
        **figures,
        "hcm_capacity_vph": manual,
        "controlled": _control_figures(strategy, [trials]) if controlled else None,
        "proportions": {key.removesuffix("_vph"): cast(float, share) for key, share in rising.shares.items()},
        "rise_pct": rise_pct,
        "warnings": warnings,
        "versions": next(iter(base.values()))["versions"],
    }


def _arm_figures(sets: Sequence[Arms], arm: str) -> ArmFigures:
    """A set's mean is over the seeds on which its other arm has that figure too."""
    figures: dict[str, object] = {}
    seeds_of = {}
    others = [next((runs for name, runs in arms.items() if name != arm), arms[arm]) for arms in sets]
    for name in get_args(Figure):
        by_set = [
            paired(_values(arms[arm], name), _values(other, name))[0]
            for arms, other in zip(sets, others, strict=True)
        ]
        figures |= (found := over_sets(by_set, NOT_NEGATIVE)).fields(name)
        seeds_of[name] = found.mean.n
    breakdowns = sum(
        all(arms[arm][seed]["breakdown_step"] is not None for arms in sets) for seed in sets[0][arm]
    )
    return cast(ArmFigures, figures | {"breakdowns": breakdowns, "seeds_of": seeds_of})


def _control_figures(strategy: str, sets: Sequence[Arms]) -> ControlFigures:
    def change(arms: Arms, name: Figure) -> Array:
        before = _values(arms["uncontrolled"], name)
        is_bound = name == "capacity_vph" and not _all_broke(*arms.values())
        return (
            before * np.nan if is_bound else ratio_by_seed(_values(arms["controlled"], name) - before, before)
        )

    found: dict[str, Any] = {"strategy": strategy, **_arm_figures(sets, "controlled")}
    for name in ("capacity_vph", "discharge_vph"):
        changes = over_sets([change(arms, name) for arms in sets], CHANGE_PCT)
        found |= changes.fields(name.replace("_vph", "_change_pct"))
    return cast(ControlFigures, found)


def _all_broke(*arms: Trials) -> bool:
    """Otherwise capacity is only a lower bound."""
    return all(trial["breakdown_step"] is not None for trials in arms for trial in trials.values())


def _values(trials: Trials, name: Figure) -> Array:
    return np.array([trial[name] for trial in trials.values()], dtype=float)


def _doubts(arm: str, trials: Trials) -> Iterator[str]:
    runs = list(trials.values())
    if held := sum(run["breakdown_step"] is None for run in runs):
        yield (
            f"{arm}, the weave did not break down in {held} of {len(runs)} runs, as the road or the ramp before "
            "it let no more through. Those runs count with their busiest five minutes, so capacity is a lower bound."
        )
    if early := sum(run["before_breakdown_vph"] is None for run in runs):
        yield (
            f"{arm}, {early} of {len(runs)} runs broke down within five minutes, too soon to measure. The flow "
            "before breakdown leaves them out, and is overstated. Lower --rise."
        )
    for name in TOTALLED:
        if any(counts := [count for run in runs if (count := figure(run, name)) is not None]):
            yield f"{arm}, SUMO reported {sum(counts)} {MEASURES[name].in_a_sentence} in {len(counts)} runs."


def _curves(trials: Mapping[str, Arms], interval_s: float) -> pd.DataFrame:
    tables = []
    for drivers, arm, runs in ((name, *one) for name, arms in trials.items() for one in arms.items()):
        for seed, run in runs.items():
            steps, onset = np.arange(len(run["flow_vph"])), run["breakdown_step"]
            columns = {
                name: np.array(run[name], dtype=float) for name in ("demand_vph", "flow_vph", "speed_kmh")
            }
            broken_down = steps >= (len(steps) if onset is None else onset)
            heading = {
                **set_label(drivers, trials),
                "arm": arm,
                "seed": seed,
                "minute": steps * interval_s / 60,
            }
            tables.append(pd.DataFrame({**heading, **columns, "broken_down": broken_down}))
    return pd.concat(tables, ignore_index=True)
