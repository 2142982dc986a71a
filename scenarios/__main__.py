"""`python -m scenarios`: look at the inputs of a scenario."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sumo_net.support.console import UnitsOption, new_app, print_warning, run_app

app = new_app("Look at the inputs of a scenario.")


def _column_option(content: str) -> object:
    return typer.Option(metavar="NAME", help=f"The heading or number of a column of {content}. Repeatable.")


@app.callback()
def _commands() -> None:
    """Keeps `counts` a subcommand while it is the only one."""


@app.command()
def counts(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="Counts as CSV, TSV, XLSX or induction-loop XML.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every flow as JSON; a gap is null.")] = False,
    unit: Annotated[
        str | None, typer.Option(metavar="vph|vehicles", help="veh/h, or vehicles a period.")
    ] = None,
    interval_s: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The length of a period.")
    ] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy", help="Day or month first.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    time_column: Annotated[list[str] | None, _column_option("dates or times")] = None,
    id_column: Annotated[list[str] | None, _column_option("detectors' names or numbers")] = None,
    value_column: Annotated[list[str] | None, _column_option("counts or flows")] = None,
    time_marks: Annotated[
        str | None, typer.Option(metavar="start|end", help="Which end of its period a time marks.")
    ] = None,
    speed_column: Annotated[list[str] | None, _column_option("speeds")] = None,
    speed_unit: Annotated[str | None, typer.Option(metavar="km/h|mph|m/s", help="The speeds' unit.")] = None,
    units: UnitsOption = "metric",
) -> None:
    """Show how a count file is read. The options settle what the file leaves open."""
    from scenarios.counts.options import SpeedOptions
    from scenarios.counts.reader import describe, read_file, with_settings
    from sumo_net.support.writing import to_json

    given = {key: context.params.get(key) for key in SpeedOptions.model_fields}
    settings = {key: value for key, value in given.items() if value not in (None, (), [])}
    read = read_file(file, with_settings(SpeedOptions(), settings, as_flags=True), progress=True)
    for warning in read.warnings:
        print_warning(warning)
    listed = (
        {key: value for key, value in asdict(each).items() if value is not None} for each in read.series
    )
    print(to_json(list(listed)) if as_json else describe(read))


if __name__ == "__main__":
    run_app(app, "python -m scenarios")
