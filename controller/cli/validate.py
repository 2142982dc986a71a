"""The command that tests the theory against SUMO's own drivers."""

from typing import Annotated

import typer

from controller.cli import options as o

Small = Annotated[bool, typer.Option("--small", help="A few short runs, to try the command.")]


def validate(
    scenario: o.ScenarioName = "steady",
    out: o.Folder = None,
    seed: o.Seed = None,
    seeds: o.Seeds = 4,
    assignments: o.Assignments = None,
    coefficients: o.CoefficientFile = None,
    small: Small = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Test ξ, Γ and the plateau in p against SUMO's own drivers. The same command resumes."""
    from controller.api import validation
    from controller.report.validation_text import answers, setting

    result = validation.validate(
        scenario,
        o.folder_or_new(out),
        seeds=seeds,
        overrides=o.overrides(assignments, seed, coefficients),
        small=small,
        jobs=jobs,
        scheduler=scheduler,
        report=not no_report,
        progress=not quiet,
    )
    print(setting(result.summary), end="\n\n")
    for answer in answers(result):
        print(f"{answer.question} {answer.verdict}", answer.evidence, sep="\n")
        for table in answer.tables:
            table.print()
    for limit in result.summary["limits"]:
        print(f"Note: {limit}")
    o.finish(result.folder, result.summary["warnings"])
