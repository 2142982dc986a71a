"""The theory against SUMO's own drivers. The same call on the same folder resumes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.studies.batch import Workers
from controller.studies.validation.study import Validation, run_validation
from scenarios.load import load_scenario
from scenarios.settings import Scenario
from sumo_net.support.writing import Out, batch_folder


def validate(
    scenario: str | Path | Scenario = "steady",
    out: Out = None,
    *,
    seeds: int = 4,
    overrides: Mapping[str, Any] | None = None,
    small: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
) -> Validation:
    """Test ξ, Γ and the plateau on a scenario's road and load, with its [costs]. `seeds` is for each setting."""
    loaded, workers = load_scenario(scenario, overrides), Workers(jobs, scheduler, progress)
    with batch_folder(out, f"{loaded.name}-validate") as folder:
        result = run_validation(loaded, seeds, folder, workers, small)
    if report and folder:
        from controller.report.validation_page import write_validation_report

        write_validation_report(result, folder)
    return result
