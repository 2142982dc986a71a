"""Where a table's header is, and whether its time runs down the rows or across the columns."""

from dataclasses import dataclass, field
from itertools import pairwise

from scenarios.counts.headings import header_above, listing, named_columns, with_groups
from scenarios.counts.labels import DURATION, FLOW, KEY, LEVEL, NOT_FLOW, TIME, is_only_time, span_s, words
from scenarios.counts.options import CountOptions
from scenarios.counts.periods import with_period_headings
from scenarios.counts.stamps import parse_stamp
from scenarios.tables import Grid, Row, is_missing, is_number
from sumo_net.support.errors import InputError

MAX_TITLE_ROWS = 100


@dataclass
class Table:
    """Where time runs `across`, each of the `time_columns` is a period."""

    grid: Grid
    titles: list[Row]
    header: Row
    body: list[Row]
    time_columns: list[int]
    across: bool
    notes: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.titles for cell in row.cells if FLOW.search(words(cell)))


def find_table(grid: Grid, options: CountOptions) -> Table:
    rows = grid.rows[: MAX_TITLE_ROWS + 2]
    for index, row in enumerate(rows):
        following = grid.rows[index + 1 : index + 20]
        top, header = header_above(rows, index)
        named = named_columns(header, options.time_column) if top >= 0 else []
        if columns := _if_times(named, row) if named else _time_columns(header, row, following):
            if top < 0:
                raise InputError(f"{grid.place(row.line)}: the table has no header. Add a row of names.")
            headings = [each.cells for each in rows[top:index]]
            body = [each for each in grid.rows[index:] if each.cells not in headings]
            return Table(grid, rows[:top], header, body, columns, across=False)
        header, notes = with_period_headings(grid, index, options)
        top, header = with_groups(rows, index, header)
        header = Row(header.line, [_time_last(cell) for cell in header.cells])
        if following and (columns := _period_columns(header, following[0])):
            headings = [each.cells for each in rows[top : index + 1]]
            body = [each for each in grid.rows[index + 1 :] if each.cells not in headings]
            return Table(grid, rows[:top], header, body, columns, across=True, notes=notes)
    widest = max(rows, key=lambda row: sum(map(bool, row.cells)))
    raise InputError(
        f"{grid.path} has no times with counts beside them. It needs a header and a column of times (such "
        f"as 08:00, 2024-03-04 08:00, or numbers under time_s), or times across the header. {listing(widest)}"
    )


def _time_last(heading: str) -> str:
    """So that "07:00" above "Volume" is the same heading as "Volume" above "07:00"."""
    parts = heading.split(LEVEL)
    return LEVEL.join(sorted(parts, key=lambda part: parse_stamp(part) is not None))


def _if_times(named: list[int], row: Row) -> list[int]:
    cells = [row.cells[column] for column in named]
    return named if all(parse_stamp(cell) or cell[:1].isdigit() for cell in cells) else []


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
    stamps = {c: parse_stamp(cell.split(LEVEL)[-1]) for c, cell in enumerate(row.cells) if not cell.isdigit()}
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
