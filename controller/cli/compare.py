"""The command that measures control against no control."""

from typing import Annotated

import typer

from controller.cli import options as o


def compare(
    scenario: o.ScenarioName,
    out: o.Folder = None,
    seed: o.Seed = None,
    seeds: o.Seeds = 10,
    assignments: o.Assignments = None,
    coefficients: o.CoefficientFile = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    keep: Annotated[bool, typer.Option("--keep", help="Keep each run's folder.")] = False,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Measure what control does to delay, against no control on the same seeds."""
    from controller.api import comparison

    result = comparison.compare(
        scenario,
        o.folder_or_new(out),
        seeds=seeds,
        overrides=o.overrides(assignments, seed, coefficients),
        jobs=jobs,
        scheduler=scheduler,
        keep=keep,
        report=not no_report,
        progress=not quiet,
    )
    from controller.report.compare_page import comparison_story, comparison_tables

    print(*comparison_story(result.summary), sep="\n")
    for table in comparison_tables(result.summary):
        table.print()
    o.finish(result.folder, result.summary["warnings"])
