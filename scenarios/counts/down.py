"""Tables with time down the rows: wide, with a column for each series, or long, with a column of ids."""

from collections import Counter
from dataclasses import replace

from scenarios.counts.headings import (
    FLOW,
    KEY,
    KEY_WORD,
    TRAFFIC,
    column_advice,
    is_id,
    is_only_time,
    is_other_quantity,
    is_plain_flow,
    likely_flows,
    named_columns,
    without_unit,
    words,
)
from scenarios.counts.layout import Table
from scenarios.counts.measures import is_speed, spreads
from scenarios.counts.options import DAY_S, CountOptions, speed_names
from scenarios.counts.readings import (
    Key,
    Readings,
    Source,
    column_values,
    grouped,
    inferred_ids,
    is_numeric,
    other_measures,
    row_keys,
    table_source,
    times_down,
)
from sumo_net.support.errors import InputError

# Each may head a column of ids, or the counts of such a place.
_ID_OR_PLACE = ("ramp", "road", "link", "loop", "lane", "edge")


def read_down(table: Table, options: CountOptions) -> Source:
    times, used = times_down(table, options)
    header = table.header.cells
    named_ids = named_columns(table.header, options.id_column)
    named_values = named_columns(table.header, options.value_column)
    named_speeds = named_columns(table.header, speed_names(options))
    taken = {*used, *named_ids, *named_values, *named_speeds}
    rest = [column for column in range(len(header)) if column not in taken]
    free = [column for column in rest if not _is_row_number(table, column)]
    numeric = [column for column in free if is_numeric(table, column)]
    ids = named_ids or _ids(table, times.seconds, free, numeric, named_values)
    keys = row_keys(table, ids)
    no_means = spreads([header[column] for column in numeric if column not in ids])
    measures = [column for column in numeric if column not in ids and header[column] not in no_means]
    columns = named_values or _flows(table, measures, keys)
    for label, count in Counter(header[column] for column in columns).items():
        if count > 1:
            raise InputError(
                f"{table.grid.place(table.header.line)}: two columns are '{without_unit(label)}'. Rename one, "
                "or put the name of each group above its first column."
            )

    values = {table.name_of(c): each for c, each in column_values(table, columns, options).items()}
    others = {label for level in zip(*set(keys), strict=True) for label in other_measures(set(level))}
    readings = grouped(table, keys, values, others)
    unused = [table.name_of(c) for c in rest if c not in {*ids, *columns}]
    form = f"{'long' if len(set(keys)) > 1 else 'wide'} table, time down the rows"

    def speeds() -> list[Readings]:
        found = named_speeds or [c for c in measures if c not in columns and is_speed(header[c])]
        headed = {table.name_of(c): each for c, each in column_values(table, found, options).items()}
        in_rows = []
        for each in grouped(table, keys, values) if others else []:
            if label := next(filter(is_speed, others.intersection(each.headings)), None):
                in_rows.append(replace(each, label=label))
        return grouped(table, keys, headed, others) + in_rows

    return table_source(table, form, times, readings, ids, [*unused, *sorted(others)], speeds)


def _ids(
    table: Table, times: list[float], free: list[int], numeric: list[int], named: list[int]
) -> list[int]:
    """The columns that are headed as ids, and those needed to tell apart the rows of one time."""
    header = table.header.cells
    labels = {column: words(header[column]) for column in free if not is_other_quantity(header[column])}
    measured = named or [column for column in labels if column in numeric and not is_id(header[column])]
    flows = named or [column for column in measured if FLOW.search(labels[column])]
    first_flow = min(named or [column for column in flows if is_plain_flow(header[column])], default=-1)
    rows_at = Counter(times)
    # A row that is repeated with the same counts does not call for an id.
    clashes = 1.0
    if len(rows_at) < len(times):
        clashes = len(set(zip(times, row_keys(table, flows or measured), strict=True))) / len(rows_at)

    def is_key(column: int) -> bool:
        if labels[column] not in _ID_OR_PLACE or column not in numeric:
            return bool(KEY.fullmatch(labels[column]))
        beside_flow = column < first_flow or (first_flow >= 0 and labels[column] != "ramp")
        return beside_flow or (clashes > 1.5 and len(table.distinct(column)) <= 2 * max(rows_at.values()))

    ids = [column for column in labels if is_key(column)]
    others = [
        c for c, label in labels.items() if c not in ids + flows and not (label and is_only_time(label))
    ]
    if not ids and clashes > 1.5 and len(times) >= 2 * len(rows_at):
        ids = [column for column in others if column not in numeric]
    # Beside bare dates, an unknown column of numbers may as well be the time of day.
    any_number = clashes > 1.5 and any(time % DAY_S for time in times)
    candidates = [
        c
        for c in others
        if is_id(header[c])
        or (clashes > 1 and c not in numeric)
        or (clashes > 1 and flows and (any_number or KEY_WORD.search(labels[c])))
    ]
    ids = sorted(ids + inferred_ids(table, times, ids, candidates))
    if not ids and any_number and len(measured) > 1 and (doubtful := inferred_ids(table, times, [], others)):
        raise InputError(
            f"{table.grid.path} has several rows for each time, and '{header[doubtful[0]]}' may hold ids or "
            f"counts. {column_advice(table.header)}"
        )
    headed = [c for c in others if c in numeric and is_id(header[c])]
    return ids or [c for c in headed if len(table.distinct(c)) <= len(times) / 2][:1]


def _flows(table: Table, numeric: list[int], keys: list[Key]) -> list[int]:
    """The columns of numbers that hold no id and no other quantity."""
    header = table.header.cells
    columns = [column for column in numeric if words(header[column]) and not is_id(header[column])]
    likely = likely_flows([header[column] for column in columns], are_measures=bool(keys[0]))
    columns = [column for column in columns if header[column] in likely]
    named = [column for column in columns if FLOW.search(words(header[column]))]
    if len(set(keys)) > 1:
        return named or columns
    if any(FLOW.search(words(without_unit(header[column]))) for column in named):
        return [column for column in columns if column in named or not _is_fixed(table, column, named)]
    return columns


def _is_fixed(table: Table, column: int, flows: list[int]) -> bool:
    """A number that stays the same while the flows change describes the site."""
    cells = table.distinct(column)
    is_place = TRAFFIC.search(words(table.header.cells[column]))
    return len(cells) == 1 and not (cells <= {"0", ""} or is_place) and len(set(row_keys(table, flows))) > 2


def _is_row_number(table: Table, column: int) -> bool:
    if words(table.header.cells[column]) not in ("id", "no", "nr", "n"):
        return False
    cells = [row.cells[column] for row in table.body]
    return len(set(cells)) == len(cells) > 2 and all(map(str.isdecimal, cells)) and cells[0] in ("0", "1")
