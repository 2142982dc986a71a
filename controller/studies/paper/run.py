"""Running studies, each engine's as a batch of its own, and judging their claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from controller.studies.batch import (
    Estimate,
    Job,
    Outcome,
    Workers,
    replicate,
    require_success,
    resumable_folder,
    run_batch,
)
from controller.studies.batch.jobs import require_size
from controller.studies.paper.study import BUSY_LANE_2, Cell, Cells, Grid, Setting, Study
from controller.studies.paper.tasks import observe
from controller.studies.statistics import NOTHING
from controller.studies.sweep import Engine
from scenarios.load import load_scenario, to_data
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_table

FORMAT = 1
ENGINES: tuple[Engine, ...] = ("abm", "sumo")
ABM_TAIL_STEPS = 100
_COMMON = {
    "name": "paper",
    "description": "What the paper's experiments start from",
    "demand.shares": BUSY_LANE_2,
    "sensing.estimator": "perfect",
}
# The studies set the other keys themselves, and their claims' words depend on them.
OPEN_KEYS = (
    *("seed", "costs", "sumo", "fleet.size", "demand.through_vph", "demand.other_vph"),
    *("control.interval_s", "control.draw", "control.manner"),
    *("road.weave_length_m", "road.approach_length_m", "road.mainline_lanes", "road.speed_kmh"),
)


@dataclass
class Reproduction:
    """`claims` is claims.csv. `tables` has each study's table, by the study's name."""

    claims: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    folder: Path | None
    scenario: Scenario
    seeds: int
    small: bool
    engines: Sequence[Engine]
    studies: Mapping[int, Study]
    cells: dict[str, dict[Engine, Cells]]


def base_scenario(overrides: Mapping[str, Any]) -> Scenario:
    for key in overrides:
        if not any(f"{key.lower()}.".startswith(f"{free}.") for free in OPEN_KEYS):
            raise InputError(
                f"reproduce cannot set {key}. It can set: {', '.join(OPEN_KEYS)}. For other keys, use sweep."
            )
    return load_scenario("steady", {**_COMMON, **overrides})


def folder_name(number: int, study: Study) -> str:
    return f"{number:02d}-{study.name}"


def run_studies(
    studies: Mapping[int, Study],
    engines: Sequence[Engine],
    base: Scenario,
    seeds: int,
    small: bool,
    folder: Path | None,
    workers: Workers,
) -> Reproduction:
    require_size(seeds)
    if "sumo" in engines:
        make_plan(base)  # bad input is refused before any run
    settings = {
        (number, engine): study.settings(Grid(engine, small))
        for engine in engines
        for number, study in studies.items()
    }
    require_size(seeds * sum(map(len, settings.values())))
    plans = {
        (number, engine): [_jobs(base, setting, engine, seeds) for setting in planned]
        for (number, engine), planned in settings.items()
    }
    names = [study.name for study in studies.values()]
    with resumable_folder(folder, [FORMAT, names, engines, to_data(base), seeds, small]) as root:
        cells: dict[str, dict[Engine, Cells]] = {name: {} for name in names}
        outcomes: list[Outcome] = []
        for count, ((number, engine), plan) in enumerate(plans.items(), start=1):
            study = studies[number]
            batch = run_batch(
                [job for jobs in plan for job in jobs],
                root / folder_name(number, study) / engine,
                workers,
                title=f"Batch {count} of {len(plans)}: {study.name}, {engine.upper()}",
            )
            outcomes += batch
            results = (outcome.result for outcome in batch)
            cells[study.name][engine] = Cells(
                Cell(jobs[0].labels, jobs[0].scenario, [next(results) for _ in jobs]) for jobs in plan
            )
        require_success(outcomes)

        tables = {study.name: _study_table(study, cells[study.name]) for study in studies.values()}
        claims = pd.DataFrame(
            row for number, study in studies.items() for row in _judge(number, study, cells[study.name])
        )
        for number, study in studies.items():
            write_table(root / folder_name(number, study) / "table.csv", tables[study.name])
        write_table(root / "claims.csv", claims)
    warnings = _warnings(cells, small)
    return Reproduction(claims, tables, warnings, folder, base, seeds, small, engines, studies, cells)


def _jobs(base: Scenario, setting: Setting, engine: Engine, seeds: int) -> list[Job]:
    # The paper has no floor on π. On a road, noise would drive drivers into 0 and 1 for good without one.
    scenario = load_scenario(base, ({"fleet.pi_floor": 0} if engine == "abm" else {}) | setting.overrides)
    last_change = max((change.step for change in scenario.demand.changes), default=0)
    start = (last_change + scenario.steps) // 2
    if engine == "abm":
        start = max(start, scenario.steps - ABM_TAIL_STEPS)
    options = {
        "engine": engine,
        "measure_from": start if setting.measure_from is None else setting.measure_from,
        "series": list(setting.series),
    }
    random = engine == "sumo" or scenario.sensing.estimator != "perfect" or scenario.fleet.eta_spread > 0
    return [Job(observe, one, setting.labels, options) for one in replicate(scenario, seeds if random else 1)]


def _study_table(study: Study, cells: Mapping[Engine, Cells]) -> pd.DataFrame:
    """One row a setting and engine. A figure X with an interval has X_low and X_high."""
    rows = []
    for engine, own in cells.items():
        for cell in own:
            row = {"engine": engine, **cell.labels, "steps": cell.scenario.steps, "seeds": len(cell.results)}
            for name, value in study.row(cell).items():
                row |= _columns(name, value) if isinstance(value, Estimate) else {name: value}
            rows.append(row)
    return pd.DataFrame(rows)


def _columns(name: str, found: Estimate) -> dict[str, float]:
    return {name: found.mean, f"{name}_low": found.low, f"{name}_high": found.high}


def _judge(number: int, study: Study, cells: Mapping[Engine, Cells]) -> list[dict[str, Any]]:
    findings = {engine: study.findings(own) for engine, own in cells.items()}
    rows = []
    for letter, claim in enumerate(study.claims, start=ord("a")):
        row: dict[str, Any] = {
            "id": f"{number}{chr(letter)}",
            "study": study.name,
            "claim": claim.statement,
            "paper": claim.paper,
            "measure": claim.measure,
            "holds_if": claim.rule.text,
            "depends_on": claim.depends_on or None,
        }
        for engine in ENGINES:
            found = findings.get(engine, {}).get(claim.key, NOTHING)
            verdict = claim.rule.judge(found, engine == "sumo") if engine in findings else "not run"
            row |= {**_columns(engine, found), f"{engine}_verdict": verdict}
        tested = row["sumo_verdict"] not in ("not run", "not tested")
        rows.append(row | {"sumo_evidence": claim.evidence if tested else None})
    return rows


def _warnings(cells: Mapping[str, Mapping[Engine, Cells]], small: bool) -> list[str]:
    found = ["This is a small trial: its SUMO runs are too short to settle. Do not quote it."] * small
    for name, by_engine in cells.items():
        for engine, own in by_engine.items():
            results = [result for cell in own for result in cell.results]
            if notes := [result["warnings"][0] for result in results if result["warnings"]]:
                found.append(
                    f"{name}, {engine.upper()}: {len(notes)} of {len(results)} runs gave a warning, which its "
                    f"runs.csv has. The first: {notes[0].split('. ')[0].rstrip('.')}."
                )
    return found
