"""Plain tables: long or wide, with time down the rows or across the columns."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from scenarios.counts.labels import (
    FLOW,
    KEY,
    NOT_FLOW,
    TIME,
    is_other_quantity,
    span_s,
    stated_unit,
    without_unit,
    words,
)
from scenarios.counts.layout import Table
from scenarios.counts.options import CountOptions, setting
from scenarios.counts.series import Readings, Source
from scenarios.counts.stamps import Times, parse_stamp, read_stamps
from scenarios.counts.timeline import filled_down, numbered_times, stamp_at, times_down
from scenarios.tables import is_missing, is_number, read_numbers
from sumo_net.support.errors import InputError


def column_values(table: Table, columns: Sequence[int], options: CountOptions) -> dict[int, list[float]]:
    cells = [(row.line, row.cells[column]) for row in table.body for column in columns]
    values = read_numbers(table.grid, cells, options.decimal, setting("decimal"))
    return {column: values[index :: len(columns)] for index, column in enumerate(columns)}


def grouped(table: Table, keys: Sequence[str], values: dict[str, list[float]]) -> list[Readings]:
    """One series for each key and each labelled column of values."""
    groups: dict[str, list[int]] = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    readings = []
    for key, when in groups.items():
        lines = [table.body[index].line for index in when]
        for label, column in values.items():
            parts = [key] if len(values) == 1 and key else [key] * (len(groups) > 1) + [without_unit(label)]
            readings.append(Readings("/".join(parts), label, lines, when, [column[index] for index in when]))
    return readings


def read_down(table: Table, options: CountOptions) -> Source:
    times, used, are_ends = times_down(table, options)
    header = table.header.cells
    labels = {column: words(cell) for column, cell in enumerate(header) if column not in used}
    keys = [c for c, label in labels.items() if KEY.fullmatch(label) and _is_key(table, c, times)]
    numeric = [column for column in labels if column not in keys and _is_numeric(table, column)]
    if not keys and len(set(times.seconds)) <= len(times.seconds) / 2:
        keys = [c for c in sorted(labels.keys() - numeric) if not NOT_FLOW.search(labels[c])]
    columns = [
        c for c in numeric if labels[c] and not is_other_quantity(header[c]) and not _counts_rows(table, c)
    ]
    names = ["/".join(parts) for parts in zip(*(filled_down(table, column) for column in keys), strict=True)]
    if len(set(names)) > 1:
        columns = [column for column in columns if FLOW.search(labels[column])] or columns
    for label, count in Counter(header[column] for column in columns).items():
        if count > 1:
            raise InputError(f"{table.grid.place(table.header.line)}: two columns are '{label}'. Rename one.")

    values = {header[column]: each for column, each in column_values(table, columns, options).items()}
    readings = grouped(table, names or [""] * len(table.body), values)
    _apply_unit_column(table, readings)
    unused = [header[c] or f"column {c + 1}" for c in sorted(labels.keys() - {*keys, *columns})]
    notes = [f"Columns not used: {', '.join(unused[:20])}."] if unused else []
    notes += ["Times are the ends of their periods, as the header says."] * are_ends
    form = f"{'long' if len(set(names)) > 1 else 'wide'} table, time down the rows"
    return Source(table.grid.path, form, table.grid.place, times, readings, table.title, are_ends, notes)


def _is_key(table: Table, column: int, times: Times) -> bool:
    """Not row numbers under "id", nor counts under "ramp"."""
    if words(table.header.cells[column]) in ("ramp", "road", "link", "loop", "lane", "edge"):
        return not _is_numeric(table, column) or len(set(times.seconds)) <= 0.6 * len(times.seconds)
    return not _counts_rows(table, column)


def _counts_rows(table: Table, column: int) -> bool:
    if words(table.header.cells[column]) not in ("id", "no", "nr", "n"):
        return False
    cells = [row.cells[column] for row in table.body]
    return len(set(cells)) == len(cells) > 2 and all(map(str.isdecimal, cells)) and cells[0] in ("0", "1")


def _is_numeric(table: Table, column: int) -> bool:
    """Mostly numbers: a stray word in such a column is a fault to report, not a reason to skip it."""
    filled = [cell for row in table.body if not is_missing(cell := row.cells[column])][:200]
    return bool(stated_unit(table.header.cells[column], "")) or sum(map(is_number, filled)) >= len(filled) / 2


def _apply_unit_column(table: Table, readings: list[Readings]) -> None:
    rows = {row.line: row for row in table.body}
    labels = [words(cell) for cell in table.header.cells]
    for column in (column for column, label in enumerate(labels) if label in ("unit", "units")):
        for each in readings:
            units = {rows[line].cells[column] for line in each.lines} - {""}
            if len(units) > 1:
                raise InputError(f"{table.grid.path}: '{each.name}' has more than one unit. Keep one.")
            each.label = " ".join([*units, each.label])


def read_across(table: Table, options: CountOptions) -> Source:
    grid, header, periods = table.grid, table.header, table.time_columns
    leading = range(periods[0]) or range(periods[-1] + 1, len(header.cells))
    dated = [c for c in leading if (stamp := parse_stamp(table.body[0].cells[c])) and stamp.date][:1]
    named = [c for c in leading if c not in dated and not NOT_FLOW.search(words(header.cells[c]))]
    named = [c for c in named if KEY.fullmatch(words(header.cells[c])) or not _is_numeric(table, c)] or named[
        :1
    ]
    corner = " ".join(header.cells[column] for column in leading)
    times = _times_across(table, dated, corner, options)
    values = column_values(table, periods, options)
    names = [filled_down(table, column) for column in named]

    series: dict[str, Readings] = {}
    for index, row in enumerate(table.body):
        label = "/".join(column[index] for column in names) or "flow"
        each = series.setdefault(label, Readings(without_unit(label), f"{label} {corner}", [], [], []))
        first = index * len(periods) if dated else 0
        each.lines += [row.line] * len(periods)
        each.when += range(first, first + len(periods))
        each.values += [values[column][index] for column in periods]
    readings = [each for label, each in series.items() if not is_other_quantity(label)]
    _apply_unit_column(table, readings)
    used = {*dated, *named, *periods}
    unused = [cell or f"column {c + 1}" for c, cell in enumerate(header.cells) if c not in used]
    unused += [label for label in series if is_other_quantity(label)]
    notes = [f"Not used: {', '.join(unused[:20])}."] if unused else []
    are_ends = "ending" in words(corner) and not times.durations_s
    form = "table, time across the columns"
    return Source(grid.path, form, grid.place, times, readings, table.title, are_ends, notes)


def _times_across(table: Table, dated: list[int], corner: str, options: CountOptions) -> Times:
    grid, header = table.grid, table.header
    cells = [header.cells[column] for column in table.time_columns]
    if cells[0].isdecimal():
        names_time = TIME.search(words(corner)) and not stated_unit(corner, "")
        return numbered_times([float(cell) for cell in cells], span_s(corner) if names_time else None)
    stamps = [(header.line, stamp_at(grid, header.line, cell)) for cell in cells]
    if dated:
        stamps = [
            (row.line, stamp._replace(date=stamp_at(grid, row.line, day).date))
            for row, day in zip(table.body, filled_down(table, dated[0]), strict=True)
            for _, stamp in stamps
        ]
    return read_stamps(grid, stamps, options.date_order)
