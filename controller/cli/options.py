"""Options and messages that several commands share."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from scenarios.load import parse_assignments
from sumo_net.support.writing import NEW_FOLDER, Out


class Engine(StrEnum):
    sumo = "sumo"
    abm = "abm"


class Backend(StrEnum):
    libsumo = "libsumo"
    traci = "traci"


ScenarioName = Annotated[
    str, typer.Option("--scenario", metavar="NAME|FILE", help="A built-in name or a TOML file.")
]
Folder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="By default, a new folder in runs/.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="The (first) seed.")]
Seeds = Annotated[
    int, typer.Option("--seeds", metavar="K", help="How many seeds, for means with 95% intervals.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a dotted scenario key. Repeatable."),
]
CoefficientFile = Annotated[
    str | None,
    typer.Option("--coefficients", metavar="NAME|FILE", help="A coefficients.toml, or a shipped fit."),
]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="J", help="Processes; by default one a core.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def overrides(assignments: list[str] | None, seed: int | None, coefficients: str | None) -> dict[str, Any]:
    """The coefficient file comes first, so that --set can change one of its values."""
    given: dict[str, Any] = {} if coefficients is None else {"costs.file": coefficients}
    return given | parse_assignments(assignments or []) | ({} if seed is None else {"seed": seed})


def folder_or_new(out: Path | None) -> Out:
    return NEW_FOLDER if out is None else out


def finish(folder: Path | None, warnings: Iterable[str] = ()) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    if folder:
        print(f"Results: {folder}")
        if (folder / "report.html").exists():
            print(f"Report:  {folder / 'report.html'}")
