"""Times and values as a file writes them, which each format's reader hands over, taken from a table's columns."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from scenarios.counts.headings import (
    DURATION,
    END,
    FLOW,
    HOUR_S,
    KEY_WORD,
    TRAFFIC,
    Unit,
    is_id,
    is_only_time,
    is_other_quantity,
    likely_flows,
    span_s,
    stated_unit,
    without_unit,
    words,
)
from scenarios.counts.layout import Table
from scenarios.counts.measures import is_speed, place_of
from scenarios.counts.options import CountOptions, setting
from scenarios.counts.stamps import Stamp, Times, are_period_ends, parse_stamp, period_s, read_stamps
from scenarios.tables import Grid, Row, is_missing, is_number, read_numbers
from scenarios.tables.progress import with_progress
from sumo_net.support.errors import InputError

Key = tuple[str, ...]
_UNIX_EPOCH_S = 719_162 * 86_400


class Unreadable(float):
    """Text where a number belongs. It travels with the values, so that it spoils only its own series."""

    text: str

    def __new__(cls, text: str) -> Self:
        value = super().__new__(cls, math.inf)
        value.text = text
        return value


@dataclass
class Readings:
    """One detector's values. `when` indexes the source's times, and a scenario may use the `aliases` too.

    A flow and its speed have the same `place`. `headings` are the file's labels that it was read under.
    """

    name: str
    label: str
    lines: list[int]
    when: list[int]
    values: list[float]
    unit: Unit | None = None
    aliases: tuple[str, ...] = ()
    of_one_lane: bool = False
    place: Key = ()
    headings: Key = ()
    direction: str = ""


@dataclass
class Source:
    """One file's readings. `place` words a line's number for a message. `speeds` are read only on demand."""

    path: Path
    format: str
    place: Callable[[int], str]
    times: Times
    readings: list[Readings]
    title: str = ""
    notes: list[str] = field(default_factory=list)
    header: Row | None = None
    unused: list[str] = field(default_factory=list)
    speeds: Callable[[], list[Readings]] = list
    speed_title: str = ""

    @property
    def assumptions(self) -> list[str]:
        return [
            *self.times.notes,
            *self.notes,
            *["Times are the ends of their periods."] * self.times.are_ends,
        ]


def column_values(table: Table, columns: Sequence[int], options: CountOptions) -> dict[int, list[float]]:
    cells = [
        (row.line, row.cells[column]) for row in with_progress(table.body, "values") for column in columns
    ]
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
    return list(zip(*(table.filled_down(column) for column in ids), strict=True)) or [()] * len(table.body)


def inferred_ids(table: Table, times: Sequence[Hashable], ids: list[int], candidates: list[int]) -> list[int]:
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
        finer = [(*key, cell) for key, cell in zip(keys, table.filled_down(column), strict=True)]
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


def table_source(
    table: Table,
    form: str,
    times: Times,
    readings: list[Readings],
    ids: Sequence[int],
    unused: Sequence[str],
    speeds: Callable[[], list[Readings]],
) -> Source:
    """With what the table's other columns and its titles say of each series."""
    _apply_unit_column(table, readings)
    _mark_lanes(table, ids, readings)
    grid = table.grid
    source = Source(grid.path, form, grid.place, times, readings, table.title, [*table.notes], table.header)
    source.unused = list(dict.fromkeys(unused))
    source.speeds = lambda: _described(table, ids, speeds())
    source.speed_title = " ".join(cell for row in table.titles for cell in row.cells if is_speed(cell))
    return source


def _described(table: Table, ids: Sequence[int], speeds: list[Readings]) -> list[Readings]:
    _mark_lanes(table, ids, speeds)
    _apply_unit_column(table, speeds, ("unit", "units", "speed unit", "speed units"))
    return speeds


def _apply_unit_column(table: Table, readings: list[Readings], names: Key = ("unit", "units")) -> None:
    """Put the unit that a column named "unit" gives into each series' label."""
    for column, cell in enumerate(table.header.cells):
        if words(cell) in names:
            cells = {row.line: row.cells[column] for row in table.body}
            for each in readings:
                units = {cells[line] for line in each.lines} - {""}
                if len(units) > 1:
                    raise InputError(f"{table.grid.path}: '{each.name}' has more than one unit. Keep one.")
                each.label = " ".join([*units, each.label])


def grouped(
    table: Table, keys: Sequence[Key], values: dict[str, list[float]], left_out: Set[str] = frozenset()
) -> list[Readings]:
    """One series for each key and each labelled column of values, but for keys with a label in `left_out`."""
    groups: dict[Key, list[int]] = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    readings = []
    for key, when in groups.items():
        if not left_out.isdisjoint(key):
            continue
        lines, place = [table.body[index].line for index in when], "/".join(key)
        for label, column in values.items():
            short, full = without_unit(label), f"{place}/{without_unit(label)}"
            name = place if len(values) == 1 and place else full if len(groups) > 1 else short
            aliases = (full, short) if len(groups) == 1 else (full,)
            each = Readings(name, label, lines, when, [column[i] for i in when], aliases=aliases)
            # Beside ids, a lone heading names the measure and no place, whatever its words.
            each.place = place_of(key, "" if key and len(values) == 1 else label)
            each.headings = (*key, label)
            readings.append(each)
    return readings


def _mark_lanes(table: Table, ids: Sequence[int], readings: list[Readings]) -> None:
    """A series is of one lane if a column of ids gives its number. Lane 0 may stand for all of them."""
    for level, column in enumerate(ids):
        if re.fullmatch(r"(direction|dir|richtung)( \w+)*", words(table.header.cells[column])):
            for each in readings:
                each.direction = each.headings[level]
        if re.fullmatch(r"(lane|spur)( (id|no|nr|number))?", words(table.header.cells[column])):
            lanes = {row.line: lane for row, lane in zip(table.body, table.filled_down(column), strict=True)}
            for each in readings:
                each.of_one_lane = bool(re.fullmatch("[1-9]", lanes[each.lines[0]]))


def stamp_at(grid: Grid, line: int, text: str) -> Stamp:
    stamp = parse_stamp(text)
    if stamp is None:
        problem = f"'{text[:40]}' is not a date or time" if text else "the time is blank"
        raise InputError(f"{grid.place(line)}: {problem}. Write it like the others, or remove the row.")
    return stamp


def times_down(table: Table, options: CountOptions, usual_order: str | None = None) -> tuple[Times, set[int]]:
    """Each row's time, and the columns that gave it."""
    labels = [words(cell) for cell in table.header.cells]
    first = {column: parse_stamp(table.body[0].cells[column]) for column in table.time_columns}
    clocks = [column for column, stamp in first.items() if stamp and stamp.clock_s is not None]
    dates = [column for column, stamp in first.items() if stamp and stamp.date]
    # A workbook's date cell has a time too, midnight, which a column of clock times replaces.
    bare = [column for column in clocks if column not in dates]
    if bare and not options.time_column and (whole := [c for c in dates if _runs_through_a_day(table, c)]):
        # Beside whole time stamps, a bare clock time is the period's end, or a duration such as a travel time.
        bare = whole + [column for column in bare if END.search(labels[column])]
    timed = bare or clocks or dates or table.time_columns
    begins = [column for column in timed if not END.search(labels[column])]
    ends = [column for column in timed if END.search(labels[column])]
    main, end = (begins or ends)[0], ends[0] if begins and ends else None
    used = {*(first if dates or clocks else [main]), main if end is None else end}

    if not (dates or clocks):
        times = _numbers_down(table, options, main, end)
    else:
        stamps = [
            (row.line, stamp_at(table.grid, row.line, row.cells[main]))
            for row in with_progress(table.body, "times")
        ]
        if dates and main not in dates:
            days = table.filled_down(dates[0])
            stamps = [
                (line, stamp._replace(date=stamp_at(table.grid, line, day).date))
                for (line, stamp), day in zip(stamps, days, strict=True)
            ]
        if end is not None:
            finishes = [stamp_at(table.grid, row.line, row.cells[end]).clock_s or 0 for row in table.body]
            stamps = [
                (line, stamp._replace(duration_s=period_s(stamp.clock_s or 0, finish)))
                for (line, stamp), finish in zip(stamps, finishes, strict=True)
            ]
        times = read_stamps(table.grid, stamps, options.date_order, usual_order)

    mark_ends(times, not begins, options)
    for column, label in enumerate(labels):
        if column not in used and is_number(table.body[0].cells[column]):
            if DURATION.fullmatch(label) and (span := span_s(label)) and times.scale:
                times.durations_s = [length * span for length in _numbers(table, options, column)]
            if DURATION.fullmatch(label) or (is_only_time(label) and label != "s"):  # "S" is south
                used.add(column)
    return times, used


def _runs_through_a_day(table: Table, column: int) -> bool:
    """Whether a column of dates has more than one time on some day."""
    stamps = filter(None, map(parse_stamp, table.distinct(column)))
    moments = {(stamp.date, stamp.clock_s) for stamp in stamps}
    return len(moments) > len({date for date, _ in moments})


def mark_ends(times: Times, header_says_end: bool, options: CountOptions) -> None:
    """A range of times has both ends, so nothing is left to settle."""
    if not times.durations_s:
        marks = options.time_marks
        times.are_ends = marks == "end" if marks else times.are_ends or header_says_end


def _numbers(table: Table, options: CountOptions, column: int) -> list[float]:
    cells = [(row.line, row.cells[column]) for row in table.body]
    values = read_numbers(table.grid, cells, options.decimal, setting("decimal"))
    # Unix time may be in thousandths of a second, or finer.
    parts = next((parts for parts in (1e3, 1e6, 1e9) if 1e9 < values[0] / parts < 1e10), 1)
    values = [value / parts for value in values]
    for (line, text), value in zip(cells, values, strict=True):
        if not 0 <= value < 1e10:
            raise InputError(f"{table.grid.place(line)}: '{text[:40]}' is not a time. Correct it.")
    return values


def _numbers_down(table: Table, options: CountOptions, main: int, end: int | None) -> Times:
    numbers, label = _numbers(table, options, main), table.header.cells[main]
    finishes = None if end is None else _numbers(table, options, end)
    times = numbered_times(numbers, span_s(label) or (1 if min(numbers) > 1e9 else None))
    if finishes and times.scale:
        span = span_s(label) or 1
        times.durations_s = [(finish - begin) * span for begin, finish in zip(numbers, finishes, strict=True)]
    return times


def numbered_times(numbers: Sequence[float], span: int | None) -> Times:
    if span is None:
        return Times(None, list(numbers))
    if span == 1 and min(numbers) > 1e9:
        seconds = [number + _UNIX_EPOCH_S for number in numbers]
        return Times("date", seconds, utc_offset_s=0, notes=["Times are Unix seconds, shown in UTC."])
    seconds = [number * span for number in numbers]
    return Times("seconds", seconds, are_ends=span == HOUR_S and are_period_ends(seconds))
