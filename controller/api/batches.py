"""Sweeps. The same call on the same folder resumes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from controller.cosim.connection import Backend
from controller.studies.batch import Workers
from controller.studies.sweep import Engine, SweepResult, run_sweep
from scenarios.load import load_scenario
from scenarios.settings import Scenario
from sumo_net.support.errors import require_choice
from sumo_net.support.writing import Out, batch_folder


def sweep(
    scenario: str | Path | Scenario,
    vary: Mapping[str, Sequence[Any]] | None = None,
    out: Out = None,
    *,
    seeds: int = 1,
    overrides: Mapping[str, Any] | None = None,
    engine: Engine = "sumo",
    backend: Backend = "libsumo",
    jobs: int | None = None,
    scheduler: str | None = None,
    keep: bool | None = None,
    report: bool = True,
    progress: bool = False,
) -> SweepResult:
    """Cross the values of dotted keys, each on the same seeds. A failed run is a row with its `error`."""
    require_choice("engine", engine, get_args(Engine))
    require_choice("backend", backend, get_args(Backend))
    loaded, workers = load_scenario(scenario, overrides), Workers(jobs, scheduler, progress)
    with batch_folder(out, f"{loaded.name}-sweep") as folder:
        result = run_sweep(
            loaded, vary or {}, seeds, folder, workers, engine=engine, backend=backend, keep=keep
        )
    if report and folder:
        from controller.report.sweep_page import write_sweep_report

        write_sweep_report(result, folder)
    return result
