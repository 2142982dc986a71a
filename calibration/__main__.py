"""The command line: arguments in, calls out, messages."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options as o
from controller.cli.validate import Small
from sumo_net.support.console import new_app, run_app
from sumo_net.support.errors import InputError

if TYPE_CHECKING:
    from calibration.fitting import Calibration

Held = Annotated[
    list[str] | None,
    typer.Option(
        "--hold",
        metavar="NAME[=VALUE],...",
        help="Coefficients not to fit, or none. By default omega and rho, unless there are delays.",
    ),
]
Draws = Annotated[int, typer.Option("--bootstrap", metavar="B", help="Bootstrap fits behind the intervals.")]

app = new_app("Refit α…ρ. With no command, collects observations from SUMO on --scenario and fits them.")


@app.callback(invoke_without_command=True)
def calibrate(
    context: typer.Context,
    scenario: o.ScenarioName = "steady",
    out: o.Folder = None,
    seed: o.Seed = None,
    seeds: o.Seeds = 3,
    assignments: o.Assignments = None,
    coefficients: o.CoefficientFile = None,
    hold: Held = None,
    bootstrap: Draws = 399,
    small: Small = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    if context.invoked_subcommand:
        if any(
            getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"
            for name in context.params
        ):
            raise InputError("Put the options after the command, as in: fit observations.csv --out DIR")
        return
    from calibration import api

    _show(
        api.calibrate(
            scenario,
            o.folder_or_new(out),
            seeds=seeds,
            overrides=o.overrides(assignments, seed, coefficients),
            hold=hold or None,
            bootstrap=bootstrap,
            small=small,
            jobs=jobs,
            scheduler=scheduler,
            report=not no_report,
            progress=not quiet,
        )
    )


@app.command()
def fit(
    observations: Annotated[Path, typer.Argument(help="CSV or XLSX with n_enter, n_exit, n_2, stay_share.")],
    out: o.Folder = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="The road and load that were observed, to record.")
    ] = None,
    assignments: o.Assignments = None,
    hold: Held = None,
    bootstrap: Draws = 399,
    seed: Annotated[int, typer.Option(metavar="N", help="The bootstrap's seed.")] = 1,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if in doubt.")] = None,
    no_report: o.NoReport = False,
) -> None:
    """Fit a table of observed stay shares or counts, and write coefficients.toml."""
    from calibration import api

    _show(
        api.fit(
            observations,
            o.folder_or_new(out),
            scenario=scenario,
            overrides=o.overrides(assignments, None, None),
            hold=hold or None,
            bootstrap=bootstrap,
            seed=seed,
            sheet=sheet,
            decimal=decimal,
            report=not no_report,
        )
    )


def _show(result: "Calibration") -> None:
    from calibration import text
    from calibration.files import COEFFICIENTS_FILE

    print(*text.story(result.summary), sep="\n")
    for table in (text.estimates_table(result), text.errors_table(result), text.optima_table(result)):
        if table.rows:
            table.print()
    for note in (*text.what_is_open(result.summary), *result.summary["notes"]):
        print(f"Note: {note}")
    o.finish(result.folder, result.summary["warnings"])
    if result.folder:
        print(f"Use it:  --coefficients {result.folder / COEFFICIENTS_FILE}")


if __name__ == "__main__":
    run_app(app, "python -m calibration")
