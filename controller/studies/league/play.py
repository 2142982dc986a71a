"""Running every strategy in every cell, with no control and the floor beside them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from controller.batch import Job, Workers, batch_task, replicate, require_success, run_batch, version_warnings
from controller.batch.catalogue import as_key
from controller.batch.jobs import require_size
from controller.cosim.results.fields import whole_run_faults
from controller.measures import POOLED
from controller.strategies.loading import check_strategy, load_under, strategy_named, traits_of
from controller.studies.alike import calibration_notes, step_notes
from controller.studies.run_warnings import strategy_warnings, wording
from controller.studies.sets import DRIVERS, checked_for_every_set, set_label, sets_to_run, warnings_of_sets
from controller.studies.single import run_on_sumo
from controller.studies.unused import notes_on, use_of
from scenarios.league import Cell
from scenarios.load import load_scenario, replace_tables, to_data
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from scenarios.unused import changed_keys

NO_CONTROL, FLOOR = "no control", "floor"
FIXED_SHARE = 0.7  # the best for `fixed` over the league's tuning seeds
# Watching every vehicle's braking and gaps slows a run by a third, so it is done on one seed in this many.
SAFETY_EVERY = 3
_SET_FOR_AN_ARM = {"control.strategy", "control.parameters", "control.commands"}
# Released tables have these columns in this order, and any other measure follows them.
_RELEASED = (
    *("delay_s", "delay_through_s", "delay_lane2_s", "delay_enter_s", "delay_exit_s"),
    *("vehicles", "peak_flow_vph", "breakdown", "hard_braking", "conflicts"),
    *("collisions", "teleports", "missed_exits", "never_inserted"),
)
FIGURES = tuple(dict.fromkeys((*_RELEASED, *POOLED)))


@batch_task("league")
def play_run(scenario: Scenario, _folder: Path | None) -> dict[str, Any]:
    chosen = "devices" in scenario.sumo.model_fields_set
    watched = scenario.sumo.devices if chosen else scenario.seed % SAFETY_EVERY == 1
    summary = run_on_sumo(make_plan(load_scenario(scenario, {"sumo.devices": watched}))).summary
    # A league lists no run's own warnings, so its totals must show a fault in a warm-up.
    return {name: summary.get(name) for name in (*FIGURES, "warnings")} | whole_run_faults(summary)


def play(
    cells: Sequence[Cell], strategies: Sequence[str], seeds: int, folder: Path | None, workers: Workers
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each cell, set of drivers, arm and seed, and warnings. A run that two cells share is made once."""
    sets = {cell.name: sets_to_run(cell.scenario) for cell in cells}
    arms = [
        (name, drivers, arm, _unnamed(one))
        for name, own in sets.items()
        for drivers, scenario in own.items()
        for arm, one in _arms(scenario, strategies)
    ]
    require_size(seeds * len({as_key([arm, to_data(scenario)]) for *_, arm, scenario in arms}))
    for cell in cells:
        checked_for_every_set(cell.scenario)
    jobs: dict[str, Job] = {}
    wanted = []
    for name, drivers, arm, scenario in arms:
        for seeded in replicate(scenario, seeds):
            key = as_key([arm, to_data(seeded)])
            jobs.setdefault(
                key, Job(play_run, seeded, {"cell": name, **set_label(drivers, sets[name]), "arm": arm})
            )
            wanted.append(({"cell": name, DRIVERS: drivers, "arm": arm, "seed": seeded.seed}, key))
    outcomes = run_batch(list(jobs.values()), folder, workers)
    require_success(outcomes)
    results = {key: outcome.result for key, outcome in zip(jobs, outcomes, strict=True)}
    runs = pd.DataFrame({**labels, "warnings": [], **results[key]} for labels, key in wanted)
    warnings = [*_strategy_warnings(runs), *_cell_notes(cells, strategies), *version_warnings(outcomes)]
    figures = runs.reindex(columns=FIGURES).astype(float)  # a stored run may lack the newer ones
    has_sets = any(len(own) > 1 for own in sets.values())
    return runs[["cell", *[DRIVERS] * has_sets, "arm", "seed"]].join(figures), warnings


def _strategy_warnings(runs: pd.DataFrame) -> Iterator[str]:
    """Each kind once for a strategy, with the cells in which it came."""
    said: dict[tuple[str, str], dict[str, list[list[str]]]] = defaultdict(lambda: defaultdict(list))
    for run in runs.to_dict("records"):
        said[run["cell"], run["arm"]][run.get(DRIVERS, "")].append(run["warnings"])
    found: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for (cell, arm), by_set in said.items():
        own = {
            name: strategy_warnings(by_seed, said[cell, NO_CONTROL][name]) for name, by_seed in by_set.items()
        }
        for text in warnings_of_sets(own) if arm != FLOOR else ():
            found[arm, wording(text)].setdefault(cell, text)
    for (arm, _), by_cell in found.items():
        yield f"{arm}, in {', '.join(map(repr, by_cell))}: {next(iter(by_cell.values()))}"


def _cell_notes(cells: Sequence[Cell], strategies: Sequence[str]) -> Iterator[str]:
    """The keys that no strategy uses in a cell, and the step that its arms share."""
    names = defaultdict(list)
    for cell in cells:
        uses = [
            use_of(one, replaced=_SET_FOR_AN_ARM & changed_keys(cell.scenario, one))
            for arm, one in _arms(cell.scenario, strategies)
            if arm not in (NO_CONTROL, FLOOR)
        ]
        sets = list(sets_to_run(cell.scenario).values())
        for note in (*notes_on(cell.scenario, *uses), *calibration_notes(sets), *step_notes(sets)):
            names[note].append(repr(cell.name))
    return (f"In {', '.join(listed)}: {note}" for note, listed in names.items())


def _arms(scenario: Scenario, strategies: Sequence[str]) -> Iterator[tuple[str, Scenario]]:
    left_alone = replace_tables(_any_fleet(scenario), {"control": {"commands": "off", **_interval(scenario)}})
    yield NO_CONTROL, left_alone
    if not scenario.road.sumocfg:  # a user's routes cannot be made to stop weaving
        yield FLOOR, load_scenario(left_alone, {"demand.weaving": False})
    for name in strategies:
        settings: dict[str, Any] = {"control.commands": "cav"} if scenario.control.commands == "off" else {}
        arm = load_under(name, scenario, settings)
        if "share" not in traits_of(name):  # a share could make it give way to another
            arm = arm.model_copy(update={"control": arm.control.model_copy(update={"stay_share": None})})
        elif arm.control.stay_share is None:
            arm = load_scenario(arm, {"control.stay_share": FIXED_SHARE})
        check_strategy(arm)
        yield name, arm if strategy_named(name).movements else _any_fleet(arm)


def _any_fleet(scenario: Scenario) -> Scenario:
    """CAVs that follow as humans and get no command are humans, so their share makes no difference."""
    return (
        load_scenario(scenario, {"fleet.penetration": 0.5}) if scenario.vehicles.cavs == "human" else scenario
    )


def _interval(scenario: Scenario) -> dict[str, Any]:
    return scenario.control.model_dump(include={"interval_s"}, exclude_unset=True)


def _unnamed(scenario: Scenario) -> Scenario:
    return load_scenario(scenario, {"name": "league", "description": ""})
