"""The commands that run a scenario many times."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as o
from scenarios.toml_files import parse_value
from sumo_net.support.errors import InputError

if TYPE_CHECKING:
    from controller.studies.sweep import SweepResult


def sweep(
    scenario: o.ScenarioName,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="A dotted key and its values. Repeatable.")
    ] = None,
    out: o.Folder = None,
    seed: o.Seed = None,
    seeds: o.Seeds = 1,
    assignments: o.Assignments = None,
    coefficients: o.CoefficientFile = None,
    engine: Annotated[o.Engine, typer.Option(help="What runs the scenario.")] = o.Engine.sumo,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    keep: Annotated[
        bool | None, typer.Option(help="Keep each run's folder. By default, for up to 10 runs.")
    ] = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Run every combination of some scenario keys. The same command resumes a broken-off sweep."""
    from controller.api import batches

    result = batches.sweep(
        scenario,
        _parse_variations(vary or []),
        o.folder_or_new(out),
        seeds=seeds,
        overrides=o.overrides(assignments, seed, coefficients),
        engine=engine.value,
        jobs=jobs,
        scheduler=scheduler,
        keep=keep,
        report=not no_report,
        progress=not quiet,
    )
    show_sweep(result)


def show_sweep(result: "SweepResult") -> None:
    from controller.report.sweep_page import sweep_table, sweep_warnings

    sweep_table(result).print()
    o.finish(result.folder, sweep_warnings(result))
    if (result.runs["status"] != "ok").any():
        raise typer.Exit(1)


def _parse_variations(variations: list[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for variation in variations:
        key, _, text = (part.strip() for part in variation.partition("="))
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):  # some are bare words
            values = [parse_value(word) for word in re.split(r",(?![^\[]*\])", text)]
        if not key or not values:
            raise InputError(
                f"--vary '{variation}' should be KEY=A,B,C, as in fleet.penetration=0.2,0.5,0.9."
            )
        if key.lower() in map(str.lower, vary) or len(set(map(repr, values))) < len(values):
            raise InputError(f"--vary {key}: a key or a value is given twice. Remove one.")
        vary[key] = values
    return vary
