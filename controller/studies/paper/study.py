"""The paper's experiments from start to end: make the runs, fill each study's table, and judge the claims."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from controller.batch import Outcome, Workers, require_success, resumable_folder, run_batch
from controller.batch.jobs import require_size
from controller.studies.call import StudyCall
from controller.studies.paper.experiments import select_studies
from controller.studies.paper.parts import ByEngine, Cell, Cells, Row, Study
from controller.studies.paper.plan import Request, base_scenario, plan_batches
from controller.studies.paper.recovery import recovery
from controller.studies.paper.result import Reproduction
from controller.studies.paper.verdicts import ENGINES, judge_study
from controller.studies.statistics import ANY, SHARE, Estimate, estimate, limits_of, with_bounds
from controller.studies.sweep.study import Engine
from scenarios.load import to_data
from scenarios.plan import make_plan
from scenarios.site import require_game
from sumo_net.support.errors import require_choice
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

SEEDS, SMALL_SEEDS = 10, 2
# Of the experiments' figures that are no measure of a run.
_OWN_LIMITS = {"gap": ANY, "estimate_bias": ANY, "pi_sd": SHARE, "overshoot": SHARE}
_SHARED_COLUMNS: dict[str, Callable[[Cell], Estimate | float]] = {
    "xi": lambda cell: cell.exact("xi"),
    "sorted": lambda cell: cell.exact("equilibrium"),
    "mean_field": lambda cell: cell.exact("mean_field"),
    "social_cost": lambda cell: estimate(cell.social_cost),
    "recovery_steps": recovery,
    "share_recovery_steps": lambda cell: recovery(cell, by_share=True),
}


def reproduce(
    studies: str | int | Iterable[str | int] | None = None,
    out: Out = None,
    *,
    engine: Engine | None = None,
    seeds: int | None = None,
    small: bool = False,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Reproduction:
    """Run studies, given by name or number, and judge the paper's claims. By default all, on both engines.

    The result's `claims` is a data frame, and `tables` has one for each study. `seeds` is 10, or 2 if `small`.
    The same call on the same folder resumes.
    """
    if engine is not None:
        require_choice("engine", engine, ENGINES)
    chosen, base = select_studies(studies), base_scenario(overrides or {})
    call = StudyCall(Reproduction, out, jobs, scheduler, report, progress, units)
    if seeds is None:
        seeds = SMALL_SEEDS if small else SEEDS
    require_size(seeds)
    if engine != "abm":
        require_game(*make_plan(base).layout.sections)  # bad input is refused before any run
    names, engines = [study.name for study in chosen.values()], [engine] if engine else list(ENGINES)
    request = Request(
        format=Reproduction.FORMAT,
        studies=names,
        engines=engines,
        scenario=to_data(base),
        seeds=seeds,
        small=small,
    )
    return call.make("paper", partial(_run_studies, request))


def _run_studies(request: Request, folder: Path | None, workers: Workers) -> Reproduction:
    batches = plan_batches(request)
    cells: dict[str, dict[Engine, Cells]] = {name: {} for name in request["studies"]}
    reruns: dict[str, dict[str, Cells]] = {name: {} for name in request["studies"]}
    with resumable_folder(folder, list(request.values())) as root:
        outcomes: list[Outcome] = []
        for count, batch in enumerate(batches, start=1):
            title = f"Batch {count} of {len(batches)}: {batch.study}, {batch.engine.upper()}"
            finished = run_batch(batch.jobs, root / batch.folder, workers, title=title)
            outcomes += finished
            found = batch.cells(outcome.result for outcome in finished)
            if batch.reading:
                reruns[batch.study][batch.reading] = found
            else:
                cells[batch.study][batch.engine] = found
        require_success(outcomes)

        tables, claims, readings = {}, [], []
        for number, study in select_studies(request["studies"]).items():
            tables[study.name] = _study_table(study, cells[study.name])
            ours, others = judge_study(number, study, cells[study.name], reruns[study.name])
            claims += ours
            readings += others
        result = Reproduction(request, cells, tables, pd.DataFrame(claims), pd.DataFrame(readings))
        if folder:
            result.save(folder)
    return result


def _study_table(study: Study, cells: ByEngine) -> pd.DataFrame:
    """One row a setting and engine. A figure X with an interval has X_low and X_high."""
    rows = []
    for engine, own in cells.items():
        for cell in own:
            row = {"engine": engine, **cell.labels, "steps": cell.scenario.steps, "seeds": len(cell.results)}
            for column in study.columns:
                for name, value in (column(cell) if callable(column) else _column(cell, column)).items():
                    if isinstance(value, Estimate):
                        row |= with_bounds(name, value.within(_OWN_LIMITS.get(name) or limits_of(name)))
                    else:
                        row[name] = value
            rows.append(row)
    return pd.DataFrame(rows)


def _column(cell: Cell, name: str) -> Row:
    """A figure that the cell's engine does not give is left out."""
    if name in _SHARED_COLUMNS:
        return {name: _SHARED_COLUMNS[name](cell)}
    return {name: estimate(cell[name])} if name in cell.results[0] else {}
