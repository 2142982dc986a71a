"""Tables with time across the columns: a row for each series, or for each series and day."""

import re
from collections import defaultdict
from collections.abc import Callable

from scenarios.counts.headings import (
    FLOW,
    KEY,
    ROW_BREAK,
    TIME,
    TOTAL,
    column_advice,
    is_id,
    is_named,
    is_other_quantity,
    likely_flows,
    named_columns,
    span_s,
    stated_unit,
    without_unit,
    words,
)
from scenarios.counts.layout import Table
from scenarios.counts.measures import is_speed, place_of
from scenarios.counts.numeric_times import date_columns, with_spelled_date
from scenarios.counts.options import CountOptions, setting, speed_names
from scenarios.counts.readings import (
    Key,
    Readings,
    Source,
    column_values,
    inferred_ids,
    is_numeric,
    mark_ends,
    numbered_times,
    other_measures,
    row_keys,
    stamp_at,
    table_source,
)
from scenarios.counts.stamps import Times, parse_stamp, read_stamps
from sumo_net.support.errors import InputError


def read_across(table: Table, options: CountOptions) -> Source:
    header, periods = table.header.cells, table.time_columns
    beside = list(range(periods[0]) or range(periods[-1] + 1, len(header)))
    may_be_dates = named_columns(table.header, options.time_column) or beside
    table = with_spelled_date(table, may_be_dates, options)
    dates = date_columns(table, may_be_dates)
    days = table.filled_down(dates[0]) if dates else [""] * len(table.body)
    named_ids = named_columns(table.header, options.id_column)
    ids, inferred = (named_ids, []) if named_ids else _ids(table, days, [c for c in beside if c not in dates])
    blocks, unused = _blocks(table, options)
    flow_columns = [column for columns in blocks.values() for column in columns]
    corner = " ".join(header[column] for column in beside)
    times = _times(table, flow_columns, days, corner, options)
    values = column_values(table, flow_columns, options)

    keys = row_keys(table, ids)
    others = _other_rows(keys, options)
    # Beside an id that had to be inferred, "Volume" on every row that is kept adds nothing to the name.
    kept = [key for key in set(keys) if not others.intersection(key)]
    shown = [
        i
        for i, c in enumerate(ids)
        if not inferred or c in inferred or header[c] or len({key[i] for key in kept}) > 1
    ]
    position = {column: index for index, column in enumerate(flow_columns)}

    def series_of(
        rows: Callable[[Key], bool], blocks: dict[str, list[int]], values: dict[int, list[float]]
    ) -> list[Readings]:
        series: dict[Key, Readings] = {}
        for index, (row, key) in enumerate(zip(table.body, keys, strict=True)):
            for block, columns in blocks.items() if rows(key) else ():
                if (*key, block) not in series:
                    parts = [*(key[i] for i in shown), *[without_unit(block)] * (len(blocks) > 1)]
                    name, label = without_unit("/".join(parts) or "flow"), f"{' '.join(key)} {block} {corner}"
                    place = place_of([key[i] for i in shown], block if len(blocks) > 1 else "")
                    series[*key, block] = Readings(
                        name, label, [], [], [], aliases=("/".join(key),), place=place, headings=(*key, block)
                    )
                each, first = series[*key, block], index * len(flow_columns) if dates else 0
                each.lines += [row.line] * len(columns)
                each.when += [first + position[column] for column in columns]
                each.values += [values[column][index] for column in columns]
        return list(series.values())

    def speeds() -> list[Readings]:
        def wanted(label: str) -> bool:
            return is_named(label, names) if (names := speed_names(options)) else is_speed(label)

        # A block of speeds takes the times of the flows' columns that are headed alike.
        periods = {_period(header[column]): position[column] for column in flow_columns}
        found = {
            label: [column for column in columns if _period(header[column]) in periods]
            for label, columns in _all_blocks(table).items()
            if label not in blocks and wanted(label)
        }
        more = [column for columns in found.values() for column in columns]
        position.update({column: periods[_period(header[column])] for column in more})
        in_rows = series_of(lambda key: any(map(wanted, others.intersection(key))), blocks, values)
        return in_rows + series_of(others.isdisjoint, found, column_values(table, more, options))

    readings = series_of(others.isdisjoint, blocks, values)
    # Rows of one name are the next day's only if a column, such as the day's number, tells them apart.
    times.rows_run_on = bool(dates) or len(set(row_keys(table, beside))) > len(set(keys))
    unused += [table.name_of(c) for c in sorted(set(range(len(header))) - {*dates, *ids, *periods})]
    form = "table, time across the columns"
    return table_source(table, form, times, readings, ids, [*unused, *sorted(others)], speeds)


def _ids(table: Table, days: list[str], beside: list[int]) -> tuple[list[int], list[int]]:
    """All the columns that name a row's series, and those among them that were inferred from repeats."""
    header = table.header.cells
    free = [column for column in beside if not is_other_quantity(header[column])]
    if days[0]:  # Beside a date, the weekday names no series.
        free = [column for column in free if not re.search(r"(day|tag|year|month)\b", words(header[column]))]
    ids = [column for column in free if KEY.fullmatch(words(header[column])) or not is_numeric(table, column)]
    no_totals = [column for column in free if not TOTAL.search(words(header[column]))]
    no_flows = [column for column in no_totals if not FLOW.search(words(header[column]))]
    numbers = [c for c in free if c not in ids and (is_id(header[c]) or c in no_flows)]
    ids = ids or (numbers or no_totals)[:1]
    inferred = inferred_ids(table, days, ids, [column for column in numbers if column not in ids])
    return sorted(ids + inferred), inferred


def _period(heading: str) -> Key:
    *labels, clock = heading.split(ROW_BREAK)
    return (*filter(parse_stamp, labels), clock)


def _all_blocks(table: Table) -> dict[str, list[int]]:
    blocks: dict[str, list[int]] = defaultdict(list)
    for column in table.time_columns:
        *labels, _ = table.header.cells[column].split(ROW_BREAK)
        blocks[ROW_BREAK.join(label for label in labels if not parse_stamp(label))].append(column)
    return blocks


def _blocks(table: Table, options: CountOptions) -> tuple[dict[str, list[int]], list[str]]:
    """The periods' columns under each label that stands for flows, and the labels that do not."""
    blocks = _all_blocks(table)
    flows = [label for label in blocks if is_named(label, options.value_column or [])]
    if not flows and any(len(label) == 1 for label in blocks) and len(blocks) > 1 and table.notes:
        raise InputError(
            f"{table.grid.path} has the blocks of columns {', '.join(blocks)}. "
            f"Name those of flows with {setting('value_column')}."
        )
    flows = flows or [label for label in blocks if words(label) == "v" and table.notes]
    flows = flows or likely_flows(blocks)
    if not flows:
        raise InputError(
            f"{table.grid.path} has no columns of flows or counts. {column_advice(table.header)}"
        )
    return {label: blocks[label] for label in flows}, [label for label in blocks if label not in flows]


def _other_rows(keys: list[tuple[str, ...]], options: CountOptions) -> set[str]:
    """The labels of the rows that hold no flows."""
    others: set[str] = set()
    for labels in map(set, zip(*set(keys), strict=True)):
        if named := {label for label in labels if is_named(label, options.value_column or [])}:
            others |= labels - named
        else:
            others |= other_measures(labels) | set(filter(is_other_quantity, labels))
    return others


def _times(table: Table, columns: list[int], days: list[str], corner: str, options: CountOptions) -> Times:
    """The time of each column, for each row in turn if the rows are dated."""
    grid, line = table.grid, table.header.line
    headings = [table.header.cells[column].split(ROW_BREAK) for column in columns]
    if headings[0][-1].isdecimal():
        names_time = TIME.search(words(corner)) and not stated_unit(corner, "")
        numbers = [float(heading[-1]) for heading in headings] * (len(days) if days[0] else 1)
        times = numbered_times(numbers, span_s(corner) if names_time else None)
    else:
        stamps = []
        for *labels, clock in headings:
            stamp, above = stamp_at(grid, line, clock), next(filter(None, map(parse_stamp, labels)), None)
            stamps.append((line, stamp._replace(date=stamp.date or (above and above.date))))
        if days[0]:
            dated = [
                (row.line, stamp_at(grid, row.line, day).date)
                for row, day in zip(table.body, days, strict=True)
            ]
            stamps = [(line, stamp._replace(date=date)) for line, date in dated for _, stamp in stamps]
        times = read_stamps(grid, stamps, options.date_order)
    mark_ends(times, "ending" in words(corner), options)
    return times
