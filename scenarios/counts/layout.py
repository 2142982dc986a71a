"""Where a table's header is, and whether its time runs down the rows or across the columns."""

from dataclasses import dataclass
from itertools import pairwise

from scenarios.counts.labels import (
    DURATION,
    FLOW,
    KEY,
    NOT_FLOW,
    TIME,
    is_only_time,
    span_s,
    stated_unit,
    words,
)
from scenarios.counts.stamps import parse_stamp
from scenarios.tables import Grid, Row, is_missing, is_number
from sumo_net.support.errors import InputError

MAX_TITLE_ROWS = 100
_BARE_UNITS = ("veh", "vehicles", "%", "mph", "km / h", "s", "min", "m", "cm", "hh mm", "")


@dataclass
class Table:
    grid: Grid
    titles: list[Row]
    header: Row
    body: list[Row]
    time_columns: list[int]
    across: bool

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.titles for cell in row.cells if FLOW.search(words(cell)))


def find_table(grid: Grid) -> Table:
    rows = grid.rows
    for index, row in enumerate(rows[: MAX_TITLE_ROWS + 2]):
        following = rows[index + 1 : index + 20]
        top, header = _header_above(rows, index)
        if columns := _time_columns(header, row, following):
            if top < 0:
                raise InputError(f"{grid.place(row.line)}: the table has no header. Add a row of names.")
            body = [each for each in rows[index:] if each.cells != rows[top].cells]
            return Table(grid, rows[:top], header, body, columns, across=False)
        if following and (columns := _period_columns(row, following[0])):
            body = [each for each in rows[index + 1 :] if each.cells != row.cells]
            return Table(grid, rows[:index], row, body, columns, across=True)
    raise InputError(
        f"{grid.path} has no times with counts beside them. It needs a header and a column of times "
        "(such as 08:00, 2024-03-04 08:00, or numbers under time_s), or times across the header."
    )


def _header_above(rows: list[Row], index: int) -> tuple[int, Row]:
    """The header of a table that begins at this row, joined with any row of units beneath it."""
    top = index - 1
    while top > 0 and _is_remark(rows[top]):
        top -= 1
    if top < 0:
        return top, Row(0, [""] * len(rows[index].cells))
    units = [cell for cell in rows[top].cells[1:] if cell]
    if (
        top > 0
        and units
        and all(map(_is_unit, units))
        and sum(map(bool, rows[top - 1].cells[1:])) >= len(units)
    ):
        pairs = zip(rows[top - 1].cells, rows[top].cells, strict=True)
        cells = [f"{name} ({unit.strip('()[]')})" if not is_missing(unit) else name for name, unit in pairs]
        return top - 1, Row(rows[top - 1].line, cells)
    return top, rows[top]


def _is_remark(row: Row) -> bool:
    """A comment or a ruled line."""
    first, *rest = (cell.strip("-=:+ ") for cell in row.cells)
    return not any(rest) and first[:1] in ("", "#")


def _is_unit(cell: str) -> bool:
    text = words(cell)
    bare_rate = stated_unit(cell, "") is not None and text.startswith(("veh", "vph", "kfz"))
    return bare_rate or cell[0] in "([" or text in _BARE_UNITS


def _time_columns(header: Row, row: Row, following: list[Row]) -> list[int]:
    """The columns that hold the time, if a table with time down its rows begins at this row."""
    labels = [words(cell) for cell in header.cells]
    stamped = [
        column
        for column, cell in enumerate(row.cells)
        if parse_stamp(cell) and not (cell.isdigit() and not TIME.search(labels[column]))
    ]
    if stamped:
        others = sorted(set(range(len(labels))) - set(stamped))
        run = [row, *(each for each in following if any(parse_stamp(each.cells[c]) for c in stamped))]
        named = any(labels[column] for column in others)
        continues = not following or following[0] in run or (named and TIME.search(labels[stamped[0]]))
        counted = any(is_number(each.cells[column]) for each in run for column in others)
        texts = sum(not is_missing(row.cells[c]) and not is_number(row.cells[c]) for c in others)
        return stamped if continues and counted and (named or not texts) else []
    numeric = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    timed = [
        column
        for column in numeric
        if TIME.search(labels[column])
        and not any(kind.search(labels[column]) for kind in (FLOW, NOT_FLOW))
        and not KEY.fullmatch(labels[column])
    ]
    timed = [column for column in timed if not DURATION.fullmatch(labels[column])] or timed
    timed = [column for column in timed if is_only_time(header.cells[column])] or timed
    only_numbers = all(is_number(cell) or is_missing(cell) for cell in row.cells)
    if not timed and only_numbers and not labels[0] and all(labels[1:]) and row.cells[0] in ("0", "1"):
        timed = [0]
    # One start and perhaps one end; a unit of time marks the better candidate.
    timed.sort(key=lambda column: span_s(header.cells[column]) is None)
    return timed if len(labels) > len(timed) and sum(map(bool, row.cells)) > 1 else []


def _period_columns(row: Row, below: Row) -> list[int]:
    """The columns that are periods, if this row is the header of a table with time across."""
    stamps = {column: parse_stamp(cell) for column, cell in enumerate(row.cells) if not cell.isdigit()}
    columns = [column for column, stamp in stamps.items() if stamp]
    is_range = any(stamp and stamp.duration_s for stamp in stamps.values())
    if not columns:
        columns = [column for column, cell in enumerate(row.cells) if cell.isdecimal() and len(cell) < 12]
        rising = all(int(row.cells[a]) < int(row.cells[b]) for a, b in pairwise(columns))
        if not rising or 0 in columns or any(map(parse_stamp, below.cells)):
            return []
    if len(columns) < (1 if is_range else 2):
        return []
    values = [below.cells[column] for column in columns]
    counted = sum(is_number(cell) or is_missing(cell) for cell in values) > len(values) / 2
    return columns if counted and (any(values) or len(columns) > 2) else []
