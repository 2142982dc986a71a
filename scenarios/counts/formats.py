"""Files from known sources, whose units and times follow the source's conventions."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from scenarios.counts.across import read_across
from scenarios.counts.down import read_down
from scenarios.counts.headings import HOUR_S, Unit, named_columns, span_s, stated_unit, words
from scenarios.counts.layout import Table, only_counts, stacked
from scenarios.counts.numeric_times import with_spelled_times
from scenarios.counts.options import CountOptions, speed_names
from scenarios.counts.readings import (
    Readings,
    Source,
    Unreadable,
    column_values,
    grouped,
    row_keys,
    times_down,
)
from scenarios.counts.stamps import Times
from scenarios.tables.progress import with_progress
from sumo_net.options import to_seconds
from sumo_net.support.errors import InputError
from sumo_net.support.reading import xml_children

_WEBTRIS_PERIOD_S = 900
_WEBTRIS_SPEEDS = {"speedvalue": "km/h", "avgmph": "mph"}
SUMO_LOOPS = "SUMO induction loops"
MAX_LOOP_MB = 200
_UNITS = {"nVehContrib": Unit(None, "SUMO's nVehContrib"), "flow": Unit(HOUR_S, "SUMO's flow")}


def read_table(table: Table, options: CountOptions) -> Source:
    table = stacked(only_counts(table), options)
    if table.across:
        return read_across(table, options)
    # Without spaces, so that qPKW and qpkw, or "Local Time" and local_time, are one name.
    columns = {words(cell).replace(" ", ""): column for column, cell in enumerate(table.header.cells)}
    if {"datum", "stunde", "kfzr1"} <= columns.keys() and not options.time_marks:  # BASt's hours are 1 to 24
        options = options.model_copy(update={"time_marks": "end"})
    if {"detector", "time", "qpkw"} <= columns.keys():
        return _read_flowrouter(table, columns, options)
    table = with_spelled_times(table, options)
    for time, flow in (("localtime", "totalcarriagewayflow"), ("timeperiodending", "totalvolume")):
        if time in columns and flow in columns:
            return _read_webtris(table, columns, columns[flow], options)
    if "%observed" in columns or "lanepoints" in columns:
        return _read_pems(table, columns, options)
    return read_down(table, options)


def _read_flowrouter(table: Table, columns: dict[str, int], options: CountOptions) -> Source:
    header = [*table.header.cells]
    header[columns["time"]] = "time in minutes"
    times, _ = times_down(replace(table, header=table.header._replace(cells=header)), options)
    times.are_ends = False
    has_trucks = "qlkw" in columns and any(row.cells[columns["qlkw"]] for row in table.body)
    classes = column_values(table, [columns[name] for name in ("qpkw", "qlkw")[: 1 + has_trucks]], options)
    # A negative code for no data must not cancel the other class.
    totals = [
        next((value for value in pair if value < 0 or isinstance(value, Unreadable)), sum(pair))
        for pair in zip(*classes.values(), strict=True)
    ]
    speed = {"km/h": columns["vpkw"]} if "vpkw" in columns and not has_trucks else {}
    return _source(table, "SUMO flowrouter", times, [columns["detector"]], {"qPKW": totals}, speed, options)


def _read_webtris(table: Table, columns: dict[str, int], flow: int, options: CountOptions) -> Source:
    times, _ = times_down(table, options, usual_order="dmy")
    times.are_ends = False
    # A row is stamped with its last minute of data, 00:14 or a little before; a re-saved one may say 00:15.
    shift = "timeperiodending" in columns and all(time % _WEBTRIS_PERIOD_S == 0 for time in times.seconds)
    times.seconds = [(time - shift) // _WEBTRIS_PERIOD_S * _WEBTRIS_PERIOD_S for time in times.seconds]
    times.durations_s = [_WEBTRIS_PERIOD_S] * len(times.seconds)
    values = column_values(table, [flow], options)[flow]
    if "qualityindex" in columns:
        values = _without_unobserved_zeros(values, _quality(table, columns["qualityindex"]))
    sites = [columns["sitename"]] if "sitename" in columns else []
    speed = {unit: columns[name] for name, unit in _WEBTRIS_SPEEDS.items() if name in columns}
    return _source(table, "WebTRIS report", times, sites, {table.header.cells[flow]: values}, speed, options)


def _source(
    table: Table,
    form: str,
    times: Times,
    ids: list[int],
    values: dict[str, list[float]],
    speed_by_unit: dict[str, int],
    options: CountOptions,
) -> Source:
    """Both formats count vehicles a period. Columns that the user names replace the usual ones."""
    if named := named_columns(table.header, options.value_column):
        values = {table.header.cells[c]: each for c, each in column_values(table, named, options).items()}
    keys = row_keys(table, named_columns(table.header, options.id_column) or ids)
    readings = grouped(table, keys, values)
    for each in readings:
        each.unit = Unit(None, f"as a {form} file counts them")
        each.place = each.place if named else each.headings[:-1]

    def speeds() -> list[Readings]:
        found = {table.header.cells[c]: c for c in named_columns(table.header, speed_names(options))}
        columns = (found or speed_by_unit).items()
        return grouped(table, keys, {label: column_values(table, [c], options)[c] for label, c in columns})

    return Source(
        table.grid.path, form, table.grid.place, times, readings, header=table.header, speeds=speeds
    )


def _read_pems(table: Table, columns: dict[str, int], options: CountOptions) -> Source:
    source = read_down(table, options)
    source.format = "PeMS export"
    # The time column is named for the period, so missing rows cannot pass for longer periods.
    heading = words(table.header.cells[table.time_columns[0]])
    if period := re.fullmatch(r"(?:([1-9]\d?) )?(minutes|hour|day)", heading):
        source.times.durations_s = [int(period[1] or 1) * (span_s(period[2]) or 1)] * len(table.body)
    for each in source.readings:
        each.unit = stated_unit(each.label, "from the header")
    # Other quantities, such as VMT and delay, can stand beside the flow.
    if not options.value_column:
        source.readings = [each for each in source.readings if each.unit] or source.readings
    if "%observed" in columns:
        observed = _quality(table, columns["%observed"])
        for each in source.readings:
            each.values = _without_unobserved_zeros(each.values, [observed[index] for index in each.when])
        if imputed := sum(share < 100 for share in observed):
            source.notes.append(f"PeMS imputed part or all of {imputed} of {len(observed)} periods.")
    return source


def _quality(table: Table, column: int) -> list[float]:
    """A quality figure is under 1000, so either mark is a decimal one."""
    numbers = (re.match(r"\d+([.,]\d+)?", row.cells[column]) for row in table.body)
    return [float(number[0].replace(",", ".")) if number else math.nan for number in numbers]


def _without_unobserved_zeros(values: list[float], observed: list[float]) -> list[float]:
    return [math.nan if value == share == 0 else value for value, share in zip(values, observed, strict=True)]


def read_loops(path: Path) -> Source:
    def place(number: int) -> str:
        return f"{path}, interval {number}"

    begins: list[float] = []
    durations: list[float] = []
    loops: dict[str, Readings] = {}
    speeds: dict[str, list[str]] = defaultdict(list)
    attribute = ""
    for element in with_progress(xml_children(path, MAX_LOOP_MB), "file", _expected_intervals(path)):
        if element.tag != "interval":
            continue
        number, fields = len(begins) + 1, element.attrib
        attribute = attribute or ("nVehContrib" if "nVehContrib" in fields else "flow")
        try:
            name, value = fields["id"], float(fields[attribute] or "nan")
            begin, end = to_seconds(fields["begin"]), to_seconds(fields["end"])
            if not abs(begin) + abs(end) < 1e11:
                raise ValueError(begin)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{place(number)} needs an id and numbers for begin, end and nVehContrib or flow. "
                "Give the output of induction loops."
            ) from error
        loop = loops.setdefault(name, Readings(name, "", [], [], [], _UNITS[attribute], place=(name,)))
        speeds[name].append(fields.get("speed", ""))
        loop.lines.append(number)
        loop.when.append(number - 1)
        loop.values.append(value)
        begins.append(begin)
        durations.append(end - begin)
    if not loops:
        raise InputError(f"{path} has no <interval> of counts. Give the file that the induction loops write.")

    def in_ms() -> list[Readings]:
        values = {name: list(map(_speed, speeds[name])) for name in loops}
        return [replace(loop, label="m/s", unit=None, values=values[name]) for name, loop in loops.items()]

    times = Times("seconds", begins, durations)
    return Source(path, SUMO_LOOPS, place, times, list(loops.values()), speeds=in_ms)


def _speed(text: str) -> float:
    """SUMO writes -1 for a period with no vehicle."""
    return float(text) if re.fullmatch(r"\d+(\.\d*)?", text) else math.nan


def _expected_intervals(path: Path) -> int:
    """Roughly, for the progress bar: SUMO writes about 200 bytes for each, and gzip packs them into 20."""
    return path.stat().st_size // (20 if path.suffix == ".gz" else 200)
