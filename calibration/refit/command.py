"""The command that refits α…ρ, on a scenario or on a table of observations."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.studies import options as o
from scenarios.coefficients import COEFFICIENTS_FILE
from sumo_net.support.errors import InputError

if TYPE_CHECKING:
    from calibration.refit.result import Calibration

Held = Annotated[
    list[str] | None,
    typer.Option(
        "--hold",
        metavar="NAME[=VALUE],...",
        help="Coefficients not to fit, or none. By default omega and rho, unless there are delays.",
    ),
]
Draws = Annotated[int, typer.Option("--bootstrap", metavar="B", help="Bootstrap fits behind the intervals.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if in doubt.")]
_TABLE_HELP = "CSV or XLSX with n_enter, n_exit, n_2, stay_share."
_SCENARIO_HELP = "The road and load to run; by default steady. With a table, those that were observed."


@o.shared_options
def refit(
    context: typer.Context,
    batch: o.Batch,
    observations: Annotated[Path | None, typer.Argument(help=_TABLE_HELP)] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE", help=_SCENARIO_HELP)] = None,
    seeds: o.Seeds = 3,
    hold: Held = None,
    bootstrap: Draws = 399,
    small: o.Small = False,
    sheet: Sheet = None,
    decimal: Decimal = None,
) -> None:
    """Refit α…ρ to SUMO's drivers on --scenario, or to a table of observations. Writes coefficients.toml."""
    typed = o.typed_options(context)
    if observations is None:
        if wrong := typed & {"sheet", "decimal"}:
            raise InputError(
                f"--{min(wrong)} says how to read a table. Give one, as in: refit observations.csv"
            )
        on_scenario(context, batch, scenario or "steady", seeds, hold, bootstrap, small)
    elif wrong := typed & {"seeds", "small", "jobs", "scheduler"}:
        raise InputError(
            f"--{min(wrong)} is for runs on SUMO, and a table needs none. Leave out one of the two."
        )
    else:
        _on_table(observations, batch, scenario, hold, bootstrap, sheet, decimal)


def on_scenario(
    context: typer.Context,
    batch: o.Batch,
    scenario: o.ScenarioName = "steady",
    seeds: o.Seeds = 3,
    hold: Held = None,
    bootstrap: Draws = 399,
    small: o.Small = False,
) -> None:
    """Also `python -m calibration` with no command."""
    if context.invoked_subcommand:
        o.refuse_options_before_command(context, "fit observations.csv --out DIR")
        return
    if not o.typed_options(context):
        raise InputError(
            "Give a scenario, as in --scenario steady, which takes about five minutes. --help says more."
        )
    from calibration.refit.study import calibrate

    _show(
        calibrate(
            scenario, seeds=seeds, hold=hold or None, bootstrap=bootstrap, small=small, **batch.arguments()
        )
    )


def fit(
    observations: Annotated[Path, typer.Argument(help=_TABLE_HELP)],
    out: o.Folder = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="The road and load that were observed, to record.")
    ] = None,
    assignments: o.Assignments = None,
    hold: Held = None,
    bootstrap: Draws = 399,
    seed: Annotated[int, typer.Option(metavar="N", help="The bootstrap's seed.")] = 1,
    sheet: Sheet = None,
    decimal: Decimal = None,
    no_report: o.NoReport = False,
    units: o.UnitsOption = "metric",
) -> None:
    """Fit a table of observed stay shares or counts, and write coefficients.toml."""
    batch = o.Batch(out, seed, assignments, no_report=no_report)
    _on_table(observations, batch, scenario, hold, bootstrap, sheet, decimal)


def _on_table(
    table: Path,
    batch: o.Batch,
    scenario: str | None,
    hold: Held,
    bootstrap: int,
    sheet: Sheet,
    decimal: Decimal,
) -> None:
    from calibration.refit import study

    result = study.fit(
        table,
        o.folder_or_new(batch.out),
        scenario=scenario,
        overrides=o.overrides(batch.assignments, None, batch.coefficients),
        hold=hold or None,
        bootstrap=bootstrap,
        seed=1 if batch.seed is None else batch.seed,
        sheet=sheet,
        decimal=decimal,
        report=not batch.no_report,
    )
    _show(result)


def _show(result: "Calibration") -> None:
    result.print()
    if result.folder:
        print(f"Use it:  --coefficients {result.folder / COEFFICIENTS_FILE}")
