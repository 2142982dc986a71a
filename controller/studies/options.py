"""Options that several commands share. `Batch` holds those that every study takes."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypedDict

import typer

from scenarios.load import parse_assignments
from sumo_net.support.console import UnitsOption as UnitsOption
from sumo_net.support.errors import InputError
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
StrategyName = Annotated[
    str | None,
    typer.Option(
        "--strategy", metavar="NAME|FILE.py:Class", help="The controller: by name, or your own class."
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only count the runs, and estimate their time.")]
Keep = Annotated[bool, typer.Option("--keep", help="Keep each run's folder.")]
Small = Annotated[bool, typer.Option("--small", help="A few short runs, to try the command.")]


class BatchArguments(TypedDict):
    out: Out
    overrides: dict[str, Any]
    jobs: int | None
    scheduler: str | None
    report: bool
    progress: bool


@dataclass(frozen=True)
class Batch:
    """The options of every command that makes many runs. `shared_options` adds them to a command."""

    out: Folder = None
    seed: Seed = None
    assignments: Assignments = None
    coefficients: CoefficientFile = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    no_report: NoReport = False
    quiet: Quiet = False
    units: UnitsOption = "metric"

    def arguments(self) -> BatchArguments:
        """The same, as the functions of the Python interface take them."""
        return {
            "out": folder_or_new(self.out),
            "overrides": overrides(self.assignments, self.seed, self.coefficients),
            "jobs": self.jobs,
            "scheduler": self.scheduler,
            "report": not self.no_report,
            "progress": not self.quiet,
        }


def shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees the fields of `Batch` as options, in place of the command's parameter `batch`."""
    own, shared = inspect.signature(command).parameters, inspect.signature(Batch).parameters
    shown = [one.replace(kind=one.KEYWORD_ONLY) for name, one in (own | shared).items() if name != "batch"]

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        batch = Batch(**{name: given.pop(name) for name in shared})
        command(batch=batch, **given)

    gathering.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    gathering.__annotations__ = {one.name: one.annotation for one in shown}
    return gathering


@contextlib.contextmanager
def dry_run_if(asked: bool) -> Iterator[None]:
    """With --dry-run, the block's first batch prints its forecast in place of running, and the command ends."""
    if not asked:
        yield
        return
    from controller.batch.forecast import Forecast, dry_run

    try:
        with dry_run():
            yield
    except Forecast as forecast:
        print(forecast)
        raise typer.Exit from None


def typed_options(context: typer.Context) -> set[str]:
    """The names of the parameters that the user typed."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    return {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}


def refuse_options_before_command(context: typer.Context, example: str) -> None:
    """Options before a command's name would be read and then ignored."""
    if typed_options(context):
        raise InputError(f"Put the options after the command, as in: {example}")


def overrides(assignments: list[str] | None, seed: int | None, coefficients: str | None) -> dict[str, Any]:
    """The coefficient file comes first, so that --set can change one of its values."""
    given: dict[str, Any] = {} if coefficients is None else {"costs.file": coefficients}
    return given | parse_assignments(assignments or []) | ({} if seed is None else {"seed": seed})


def folder_or_new(out: Path | None) -> Out:
    return NEW_FOLDER if out is None else out
