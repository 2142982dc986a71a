"""The columns beside the time: which of them tell series apart, and the numbers in the others."""

from collections.abc import Hashable, Sequence

from scenarios.counts.labels import (
    FLOW,
    KEY_WORD,
    LEVEL,
    TRAFFIC,
    is_id,
    is_other_quantity,
    likely_flows,
    stated_unit,
    words,
)
from scenarios.counts.layout import Table
from scenarios.counts.options import CountOptions, setting
from scenarios.counts.readings import Readings, Unreadable
from scenarios.counts.timeline import filled_down
from scenarios.tables import is_missing, is_number, read_numbers
from scenarios.tables.progress import counted
from sumo_net.support.errors import InputError

Key = tuple[str, ...]


def column_values(table: Table, columns: Sequence[int], options: CountOptions) -> dict[int, list[float]]:
    cells = [(row.line, row.cells[column]) for row in counted(table.body, "values") for column in columns]
    stray = {text for text in {text for _, text in cells} if not is_number(text) and not is_missing(text)}
    readable = [(line, "" if text in stray else text) for line, text in cells] if stray else cells
    values = read_numbers(table.grid, readable, options.decimal, setting("decimal"))
    if stray:
        values = [Unreadable(t) if t in stray else value for (_, t), value in zip(cells, values, strict=True)]
    return {column: values[index :: len(columns)] for index, column in enumerate(columns)}


def is_numeric(table: Table, column: int) -> bool:
    """Mostly numbers: a stray word in such a column is a fault to report, not a reason to skip it."""
    filled = [cell for row in table.body if not is_missing(cell := row.cells[column])][:200]
    return bool(stated_unit(table.header.cells[column], "")) or sum(map(is_number, filled)) >= len(filled) / 2


def row_keys(table: Table, ids: Sequence[int]) -> list[Key]:
    """Each row's cells in the columns of ids."""
    return list(zip(*(filled_down(table, column) for column in ids), strict=True)) or [()] * len(table.body)


def further_ids(table: Table, times: Sequence[Hashable], ids: list[int], candidates: list[int]) -> list[int]:
    """The candidates that tell apart the rows which still share a time and a name.

    An id splits such rows into about as many series as there are rows at each time. A measure, or the
    number of a record, would split them into far more.
    """
    header, keys = table.header.cells, row_keys(table, ids)
    series, places = len(set(keys)), len(set(zip(times, keys, strict=True)))
    found = []
    for column in sorted(
        candidates, key=lambda c: (not is_id(header[c]), not KEY_WORD.search(words(header[c])))
    ):
        if places == len(keys):
            break
        finer = [(*key, cell) for key, cell in zip(keys, filled_down(table, column), strict=True)]
        more_series, more_places = len(set(finer)), len(set(zip(times, finer, strict=True)))
        fits = more_series / series < 1.3 * more_places / places
        if more_places > places and (fits or (is_id(header[column]) and more_series <= len(keys) / 2)):
            found.append(column)
            keys, series, places = finer, more_series, more_places
    return found


def other_measures(labels: set[str]) -> set[str]:
    """Those of a column's labels that stand for no flow, if the column says what each row measures."""
    others = {label for label in labels if is_other_quantity(label) and not TRAFFIC.search(words(label))}
    if others == labels or (others and any(FLOW.search(words(label)) for label in labels)):
        return labels - set(likely_flows(labels))
    return set()


def apply_unit_column(table: Table, readings: list[Readings]) -> None:
    """Put the unit that a column named "unit" gives into each series' label."""
    for column, cell in enumerate(table.header.cells):
        if words(cell) in ("unit", "units"):
            cells = {row.line: row.cells[column] for row in table.body}
            for each in readings:
                units = {cells[line] for line in each.lines} - {""}
                if len(units) > 1:
                    raise InputError(f"{table.grid.path}: '{each.name}' has more than one unit. Keep one.")
                each.label = " ".join([*units, each.label])


def unused_note(labels: Sequence[str]) -> list[str]:
    names = [label.replace(LEVEL, "/") for label in dict.fromkeys(labels)]
    return [f"Not used: {', '.join(names[:20])}."] if names else []
