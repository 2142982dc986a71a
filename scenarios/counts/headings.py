"""A table's headings: joining a header of several rows, and finding the columns that a user names."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate

from scenarios.counts.labels import LEVEL, MEASURE, is_flow_itself, stated_unit, without_unit, words
from scenarios.tables import Row, is_missing
from scenarios.tables.cells import clean

_BARE_UNITS = ("veh", "vehicles", "%", "mph", "km / h", "s", "min", "m", "cm", "hh mm", "")
_MAX_LISTED = 20
_MAX_HEADER_ROWS = 5


def header_above(rows: list[Row], index: int) -> tuple[int, Row]:
    """The header of a table that begins at this row, and the row at which that header begins."""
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
        return with_groups(rows, top - 1, Row(rows[top - 1].line, cells))
    return with_groups(rows, top, rows[top])


def with_groups(rows: list[Row], top: int, header: Row) -> tuple[int, Row]:
    """Join the rows above a header that tell its repeated headings apart, or that name their measures."""
    for index in reversed(range(max(top - _MAX_HEADER_ROWS, 0), top)):
        above, counts = rows[index].cells, Counter(filter(None, header.cells))
        repeated = [column for column, cell in enumerate(header.cells) if counts[cell] > 1]
        labelled = [column for column, cell in enumerate(above) if cell]
        measures = [c for c in labelled if c and MEASURE.search(words(above[c]))]
        flows = [c for c in labelled if c and is_flow_itself(above[c])]
        if not repeated and not (measures and {*labelled} <= {0, *measures, *flows}):
            break
        first = min(repeated or measures + flows)
        start = max((column for column in labelled if column <= first), default=-1)
        if start < 0 or start == 0 < first:
            continue
        # A group's label stands over its first column, as merged cells are saved.
        groups: Iterable[str] = accumulate(above[start:], lambda left, cell: cell or left)
        cells = [cell or upper for cell, upper in zip(header.cells[:start], above, strict=False)]
        for column, group in enumerate(groups, start):
            cells.append(f"{group}{LEVEL}{header.cells[column]}" if header.cells[column] else above[column])
        if len({cells[c] for c in repeated}) >= 2 * len({header.cells[c] for c in repeated}):
            top, header = top - (index == top - 1), Row(header.line, cells)
    return top, header


def named_columns(header: Row, names: Sequence[str] | None) -> list[int]:
    """The columns with these headings, in any letter case, or else with these numbers, counted from 1."""
    columns = []
    for name in names or []:
        found = [column for column, cell in enumerate(header.cells) if is_named(cell, [name])]
        if not found and name.isdecimal() and len(name) < 6 and 0 < int(name) <= len(header.cells):
            found = [int(name) - 1]
        columns += found
    return list(dict.fromkeys(columns))


def is_named(label: str, names: Sequence[str]) -> bool:
    """A label answers with or without its unit, and to each of its rows."""
    spellings = {label, *label.split(LEVEL)}
    spellings = {text.casefold() for each in spellings for text in (each, without_unit(each)) if text}
    return any(clean(name).casefold() in spellings for name in names)


def listing(header: Row | None) -> str:
    """For a message: the columns that were found, and how to say which is which."""
    if header is None:
        return ""
    names = [
        f"{c + 1} '{cell[:40].replace(LEVEL, '/')}'" for c, cell in enumerate(header.cells[:_MAX_LISTED])
    ]
    return (
        f"The columns are {', '.join(names)}{' and more' * (len(header.cells) > _MAX_LISTED)}. Name them with "
        "--time-column, --id-column and --value-column (time_column, id_column and value_column in "
        "[demand.counts])."
    )


def _is_remark(row: Row) -> bool:
    """A comment or a ruled line."""
    first, *rest = (cell.strip("-=:+ ") for cell in row.cells)
    return not any(rest) and first[:1] in ("", "#")


def _is_unit(cell: str) -> bool:
    text = words(cell)
    bare_rate = stated_unit(cell, "") is not None and text.startswith(("veh", "vph", "kfz"))
    return bare_rate or cell[0] in "([" or text in _BARE_UNITS
