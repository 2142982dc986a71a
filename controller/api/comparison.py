"""Control against no control. The same call on the same folder resumes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.studies.batch import Workers
from controller.studies.compare import Comparison, run_comparison
from scenarios.load import load_scenario
from scenarios.settings import Scenario
from sumo_net.support.writing import Out, batch_folder


def compare(
    scenario: str | Path | Scenario,
    out: Out = None,
    *,
    seeds: int = 10,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep: bool = False,
    report: bool = True,
    progress: bool = False,
) -> Comparison:
    """Run a scenario with and without control on the same seeds."""
    loaded, workers = load_scenario(scenario, overrides), Workers(jobs, scheduler, progress)
    with batch_folder(out, f"{loaded.name}-compare") as folder:
        result = run_comparison(loaded, seeds, folder, workers, keep)
    if report and folder:
        from controller.report.compare_page import write_comparison_report

        write_comparison_report(result, folder)
    return result
