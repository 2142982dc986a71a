"""Reading one count file of any format, and saying how it was read for a person to check."""

import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from scenarios.counts.formats import MAX_LOOP_MB, read_loops, read_table
from scenarios.counts.headings import ROW_BREAK, column_advice, named_columns
from scenarios.counts.layout import Table, find_table
from scenarios.counts.measured import add_speeds
from scenarios.counts.options import COLUMN_KEYS, CountOptions, SpeedOptions, setting
from scenarios.counts.readings import Source
from scenarios.counts.series import CountFile, CountSeries, build_series
from scenarios.tables import Row, read_grid
from scenarios.tables.progress import showing_progress
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import is_xml, open_unpacked
from sumo_net.support.units import shown

_DEFAULTS = CountOptions()
_HEADINGS = ("Series", "Start", "Period, s", "Periods", "Gaps", "First, veh/h", "Mean", "Highest")


def read_counts(
    path: Path | str, options: CountOptions = _DEFAULTS, *, progress: bool = False, **settings: Any
) -> list[CountSeries]:
    """Read a file of detector counts, and return each of its series as flows in veh/h, with any speeds.

    Keywords settle what the file leaves open, as in `read_counts("f.csv", unit="vehicles")`. They are
    `unit`, `interval_s`, `date_order`, `decimal`, `sheet`, `time_column`, `id_column`, `value_column`,
    `time_marks`, `speed_column` and `speed_unit`, and they override those in `options`. With `progress`, a
    large file shows a bar.

    A series with a fault is left out with a warning. A file that cannot be read raises `InputError`.
    """
    file = read_file(Path(path), with_settings(options, settings), progress=progress)
    for warning in file.warnings:
        warnings.warn(warning, stacklevel=2)
    return file.series


def with_settings(options: CountOptions, settings: dict[str, Any], as_flags: bool = False) -> SpeedOptions:
    try:
        return SpeedOptions.model_validate(options.model_dump() | settings)
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0])
        hint = "" if key in SpeedOptions.model_fields else suggest(key, SpeedOptions.model_fields)
        name = f"--{key.replace('_', '-')}" if as_flags else key
        raise InputError(f"{name}: {fault['msg']}. {hint}".strip()) from error


def read_source(path: Path, options: CountOptions, shared_options: bool) -> tuple[Source, set[str]]:
    """The file's readings, and the named columns that it lacks, which it may if the options are shared."""
    with open_unpacked(path, MAX_LOOP_MB) as (stream, raw):
        are_loops = is_xml(stream.read(1024))
        if stream is not raw and not are_loops:
            raise InputError(f"{path} is compressed. Unpack it first.")
    table = None if are_loops else find_table(read_grid(path, options.sheet, setting("sheet")), options)
    absent: set[str] = set()
    for key in COLUMN_KEYS:
        if not (names := getattr(options, key, None)):
            continue
        present = [name for name in names if table and named_columns(_labels(table, key), [name])]
        if (lacking := [name for name in names if name not in present]) and not shared_options:
            found = column_advice(table.header if table else None)
            raise InputError(f"{path} has no column '{lacking[0]}' for {setting(key)}. {found}")
        absent.update(lacking)
        options = options.model_copy(update={key: present or None})
    source = read_table(table, options) if table else read_loops(path)
    for name, count in Counter(each.name for each in source.readings).items():
        if count > 1:
            raise InputError(f"{path} has {count} series named '{name}'. Rename or remove one.")
    return source, absent


def read_file(
    path: Path, options: CountOptions, *, shared_options: bool = False, progress: bool = False
) -> CountFile:
    """A setting that the file contradicts is refused, unless it may be meant for another file."""
    with showing_progress(path, progress and path.is_file()):
        source, absent = read_source(path, options, shared_options)
        file = build_series(source, options)
    if isinstance(options, SpeedOptions):
        add_speeds(file, options)
    unused = [label.replace(ROW_BREAK, "/") for label in source.unused[:20]]
    file.notes = list(dict.fromkeys([*file.notes, *[f"Not used: {', '.join(unused)}."] * bool(unused)]))
    file.absent_columns = absent
    for key, fact in file.overruled.items():
        if not shared_options:
            raise InputError(
                f"{path} contradicts {setting(key)}: {fact}. Remove the setting or fix the file."
            )
        file.notes.append(f"The setting {key} is not applied here: {fact}.")
    return file


def _labels(table: Table, key: str) -> Row:
    """Where time runs across, flows and speeds may be named by the label of their rows."""
    if not (table.across and key in ("value_column", "speed_column")):
        return table.header
    beside = set(range(len(table.header.cells))) - set(table.time_columns)
    return Row(0, [*table.header.cells, *{row.cells[column] for row in table.body for column in beside}])


def describe(file: CountFile) -> str:
    source = file.source
    found = "stated" if source.times.durations_s else "between the times"
    period = found if source.times.scale else "as set"
    lines = [f"File:   {source.path}", f"Format: {source.format}"]
    lines += [f"Unit:   {unit}" for unit in dict.fromkeys(file.units)]
    lines += [f"Speeds: {unit}" for unit in dict.fromkeys(file.speed_units)]
    lines += [
        f"Period: {interval:g} s ({period})" for interval in sorted({each.interval_s for each in file.series})
    ]
    lines += [f"Note:   {note}" for note in file.notes]
    rows: list[tuple[str, ...]] = [_HEADINGS, *map(_row, file.series)]
    if file.speed_units:
        speeds = [(f"Mean, {shown('km/h').name}", "Lowest"), *map(_speeds, file.series)]
        rows = [row + more for row, more in zip(rows, speeds, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([*lines, "", *table])


def _row(series: CountSeries) -> tuple[str, ...]:
    flows = series.flow_vph
    known = flows[~np.isnan(flows)]
    figures = [flows[0], known.mean(), known.max()] if known.size else [np.nan] * 3
    return (
        *(series.name, series.start, f"{series.interval_s:g}", str(flows.size), str(flows.size - known.size)),
        *("gap" if np.isnan(figure) else f"{figure:.1f}" for figure in figures),
    )


def _speeds(series: CountSeries) -> tuple[str, str]:
    if (speeds := series.speed_kmh) is None:
        return "-", "-"
    speeds = speeds * shown("km/h").factor
    return f"{np.nanmean(speeds):.1f}", f"{np.nanmin(speeds):.1f}"
