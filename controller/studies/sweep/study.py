"""Replications and sweeps: every combination of the values of some scenario keys, on shared seeds."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

from controller.batch import (
    Job,
    Workers,
    batch_task,
    replicate,
    run_batch,
    runs_table,
    version_warnings,
)
from controller.batch.jobs import require_size
from controller.cosim.hosting import parameters_of
from controller.cosim.results.fields import Summary
from controller.cosim.simulator.connection import Backend
from controller.game_runs.abm_run import run_on_abm
from controller.strategies.loading import (
    StrategyChoice,
    check_strategy,
    load_under,
    strategy_name,
    strategy_named,
    using_strategies,
)
from controller.studies.alike import on_one_step, stored_arms
from controller.studies.call import StudyCall
from controller.studies.sets import DRIVERS, sets_to_run
from controller.studies.single import run_on_sumo
from controller.studies.sweep.result import Sweep, read_runs, unlike_notes
from controller.studies.sweep.sets import means_by_set
from controller.studies.unused import sweep_notes, use_of
from scenarios.load import ScenarioSource, load_scenario, replace_tables
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from scenarios.traffic import planned_flows, with_stations_settled
from sumo_net.support.errors import InputError, require_choice
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

Engine = Literal["sumo", "abm"]
KEEP_UP_TO_RUNS = 10
STRATEGY_KEY = "control.strategy"


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: Out = None,
    *,
    seeds: int = 1,
    overrides: Mapping[str, Any] | None = None,
    strategy: StrategyChoice | None = None,
    engine: Engine = "sumo",
    backend: Backend = "libsumo",
    jobs: int | None = None,
    scheduler: str | None = None,
    keep: bool | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, each on the same seeds and under every set of drivers.

        controller.sweep("shock", {"fleet.penetration": [0.2, 0.9]}, "study", seeds=10)

    `strategy`, and each value of "control.strategy", is a name, "FILE.py:Class" or a class. A failed run is a row
    with its `error`. A later call on the same folder may add seeds or values, and runs only what is new.
    """
    require_choice("engine", engine, get_args(Engine))
    require_choice("backend", backend, get_args(Backend))
    call, values = StudyCall(Sweep, out, jobs, scheduler, report, progress, units), _listed(vary or {})
    key = next((key for key in values if key.lower() == STRATEGY_KEY), None)
    if engine == "abm" and (key or strategy is not None):
        raise InputError("The agent-based model has no road for a strategy to control. Use the engine sumo.")
    with (
        using_strategies([] if strategy is None else [strategy]) as chosen,
        using_strategies(values[key] if key else []) as rivals,
    ):
        loaded = load_under(chosen[0], scenario, overrides) if chosen else load_scenario(scenario, overrides)
        if key:
            values[key] = _checked_rivals(rivals, chosen)
        work = partial(_run_sweep, loaded, values, seeds, engine, backend, keep)
        return call.make(f"{loaded.name}-sweep", work)


def _listed(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary['{key}'] should be a list of values, as in [{values!r}].")
    return {key: list(values) for key, values in vary.items()}


def _checked_rivals(rivals: list[str], chosen: list[str]) -> list[str]:
    if chosen and chosen[0] not in rivals:
        raise InputError(
            f"{STRATEGY_KEY} is varied, so --strategy would never run. Add {chosen[0]} to its values."
        )
    if len(set(rivals)) < len(rivals):
        raise InputError(f"{STRATEGY_KEY} has the same strategy twice. Remove one.")
    return rivals


@batch_task("run")
def summarise_run(
    scenario: Scenario, folder: Path | None, engine: Engine, backend: Backend = "libsumo"
) -> Summary:
    """The batch task for an ordinary run."""
    if engine == "sumo":
        return run_on_sumo(make_plan(scenario), folder, backend=backend).summary
    result = run_on_abm(scenario)
    if folder:
        result.save(folder)
    return result.summary


def _run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    seeds: int,
    engine: Engine,
    backend: Backend,
    keep: bool | None,
    folder: Path | None,
    workers: Workers,
) -> Sweep:
    """Check every setting, then make those of its runs that `folder` does not have yet."""
    if "seed" in map(str.lower, vary):
        raise InputError("Seeds are not varied by --vary. Use --seed for the first and --seeds for how many.")
    require_size(seeds * math.prod(map(len, vary.values())))
    options = {"engine": engine, "backend": backend}
    rivals = next((values for key, values in vary.items() if key.lower() == STRATEGY_KEY), None)
    listed = ([getattr(value, "tolist", lambda v=value: v)() for value in values] for values in vary.values())
    all_labels = [dict(zip(vary, values, strict=True)) for values in itertools.product(*listed)]
    loaded, faults = zip(*(_with_values(scenario, labels) for labels in all_labels), strict=True)
    settings = [_without_what_is_for_rivals(one, rivals) if rivals else one for one in loaded]
    if engine == "sumo":
        all_labels, settings = _under_every_set(all_labels, settings)
        require_size(seeds * len(settings))
        settings = on_one_step(settings, vary, folder)
    jobs = []
    for setting, labels in zip(settings, all_labels, strict=True):
        for check in (make_plan, check_strategy) if engine == "sumo" else (planned_flows,):
            check(setting)  # bad input is refused before any run
        jobs += [Job(summarise_run, seeded, labels, options) for seeded in replicate(setting, seeds)]

    keep = folder is not None and (len(jobs) <= KEEP_UP_TO_RUNS if keep is None else keep)
    outcomes, varied = run_batch(jobs, folder, workers, keep=keep), list(vary)
    runs = runs_table(outcomes)
    arms = (stored_arms(folder, varied) if folder else settings) if engine == "sumo" else []
    no_effect, unused = sweep_notes(
        [
            ({key: labels[key] for key in vary}, use_of(setting, engine))
            for labels, setting in zip(all_labels, settings, strict=True)
        ]
    )
    warnings = [*no_effect, *unused, *version_warnings(outcomes), *unlike_notes(arms, runs, varied)]
    warnings += dict.fromkeys(itertools.chain(*faults))
    return Sweep(
        scenario,
        varied,
        runs,
        means_by_set(runs, varied),
        warnings,
        other_runs=len(read_runs(folder)) - len(runs) if folder else 0,
        no_effect=no_effect,
        run_warnings={one.number: one.result.get("warnings", []) for one in outcomes},
    )


def _with_values(scenario: Scenario, labels: Mapping[str, Any]) -> tuple[Scenario, list[str]]:
    """Stations give the demand before the road is varied, as they stand on the road as it is."""
    of_road = {key: value for key, value in labels.items() if key.lower().partition(".")[0] == "road"}
    if not (scenario.observed and of_road):
        return load_scenario(scenario, labels), []
    others = {key: value for key, value in labels.items() if key not in of_road}
    site, faults = with_stations_settled(load_scenario(scenario, others))
    return load_scenario(site, of_road), faults


def _under_every_set(
    all_labels: Sequence[dict[str, Any]], settings: Sequence[Scenario]
) -> tuple[list[dict[str, Any]], list[Scenario]]:
    """Where any setting has several sets, every job names its own."""
    sets = [sets_to_run(setting) for setting in settings]
    are_named = any(len(own) > 1 for own in sets)
    labelled = [
        labels | {DRIVERS: name} if are_named else labels
        for labels, own in zip(all_labels, sets, strict=True)
        for name in own
    ]
    return labelled, [one for own in sets for one in own.values()]


def _without_what_is_for_rivals(setting: Scenario, rivals: Iterable[str]) -> Scenario:
    """Where the strategy is varied, each takes its own parameters, and a share makes none give way."""
    control = setting.control
    own, *others = (
        set(map(str.lower, parameters_of(strategy_named(name), {}))) for name in (control.strategy, *rivals)
    )
    foreign = set().union(*others) - own
    changes: dict[str, Any] = {}
    if any(name.lower() in foreign for name in control.parameters):
        kept = {name: value for name, value in control.parameters.items() if name.lower() not in foreign}
        changes["control.parameters"] = kept
    if strategy_name(control) != control.strategy:
        changes["control.stay_share"] = None
    return replace_tables(setting, changes)
