"""Dates and clock times that a table gives as numbers, respelled as 2024-03-04 and 08:15."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from scenarios.counts.labels import words
from scenarios.counts.layout import Table
from scenarios.counts.stamps import Stamp, parse_stamp
from scenarios.tables import Row, is_number
from sumo_net.support.errors import InputError

_DATE = re.compile(r"(\w+ )?(date|datum|datetime)( time)?")
_CLOCK = re.compile(r"((start|end|local) )?(time|zeit|uhrzeit)( ending)?( hhmm)?")
_CALENDAR = re.compile(rf"{_DATE.pattern}|day|weekday|month|year|tag")
_SERIAL_DAY = re.compile(r"[2-6]\d{4}([.,]\d+)?")
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)


def with_spelled_times(table: Table) -> Table:
    """Refuses a column that tells the time in a way we cannot read, as its rows would be misplaced."""
    table = _with_clock(_with_date(table))
    stamps = _first_stamps(table)
    dated = any(stamp.date for stamp in stamps)
    clocked = not dated or any(stamp.clock_s is not None for stamp in stamps)
    for column, cell in enumerate(table.header.cells):
        unread = (
            _CLOCK.fullmatch(words(cell)) if not clocked else not dated and _CALENDAR.fullmatch(words(cell))
        )
        if unread and column not in table.time_columns and len({row.cells[column] for row in table.body}) > 1:
            first = table.body[0]
            raise InputError(
                f"{table.grid.place(first.line)}: '{first.cells[column][:40]}' under '{cell}' is not a whole "
                "date or time. Write it like 2024-03-04 or 08:15, or remove the column."
            )
    return table


def _with_date(table: Table) -> Table:
    if any(stamp.date for stamp in _first_stamps(table)):
        return table
    numeric = _numeric_columns(table)
    if {"year", "month", "day"} <= numeric.keys():
        return _respelled(table, [numeric[part] for part in ("year", "month", "day")], _from_calendar)
    for label, column in numeric.items():
        if _DATE.fullmatch(label) and _SERIAL_DAY.fullmatch(table.body[0].cells[column]):
            return _respelled(table, [column], _from_serial_day)
    return table


def _with_clock(table: Table) -> Table:
    timed = (parse_stamp(row.cells[column]) for row in table.body for column in table.time_columns)
    if any(stamp and stamp.clock_s for stamp in timed):
        return table
    numeric, dated = _numeric_columns(table), bool(_first_stamps(table))
    if "hour" in numeric and (dated or "minute" in numeric):
        return _respelled(
            table, [numeric[part] for part in ("hour", "minute") if part in numeric], _from_hours
        )
    for label, column in numeric.items():
        cells = (row.cells[column] for row in table.body)
        if dated and _CLOCK.fullmatch(label) and all(len(cell) == 4 and cell.isdecimal() for cell in cells):
            return _respelled(table, [column], lambda digits: f"{digits[:2]}:{digits[2:]}")
    return table


def _from_calendar(year: str, month: str, day: str) -> str:
    return dt.date(_whole(year), _whole(month), _whole(day)).isoformat()


def _from_serial_day(days: str) -> str:
    moment = _SPREADSHEET_EPOCH + dt.timedelta(days=float(days.replace(",", ".")), seconds=0.5)
    return moment.isoformat(" ", "seconds")


def _from_hours(hour: str, minute: str = "0") -> str:
    if _whole(hour) > 23:
        raise ValueError(hour)
    return f"{_whole(hour):02}:{_whole(minute):02}"


def _whole(text: str) -> int:
    return int(re.sub(r"[.,]0+$", "", text))


def _first_stamps(table: Table) -> list[Stamp]:
    return [stamp for column in table.time_columns if (stamp := parse_stamp(table.body[0].cells[column]))]


def _numeric_columns(table: Table) -> dict[str, int]:
    pairs = enumerate(zip(table.header.cells, table.body[0].cells, strict=True))
    return {words(name): column for column, (name, cell) in pairs if is_number(cell)}


def _respelled(table: Table, parts: Sequence[int], spell: Callable[..., str]) -> Table:
    """Put the joined time in every one of its parts' columns. A blank part repeats the one above."""
    body, above = [], [""] * len(parts)
    for row in table.body:
        above = [row.cells[column] or before for column, before in zip(parts, above, strict=True)]
        try:
            text = spell(*above)
        except (ValueError, OverflowError):
            text = ""
        if not parse_stamp(text):
            raise InputError(
                f"{table.grid.place(row.line)}: '{' '.join(above)[:40]}' is not a date or a time of day. "
                "Correct it; hours run from 0 to 23."
            )
        body.append(Row(row.line, [text if c in parts else cell for c, cell in enumerate(row.cells)]))
    stamped = [column for column in table.time_columns if parse_stamp(body[0].cells[column])]
    return replace(table, body=body, time_columns=sorted({*stamped, *parts}))
