"""The periods that a site's series share, and the days and the window of them that [observed] picks."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scenarios.counts.options import DAY_S, Moment, Scale, parse_moment
from scenarios.observed.files import Series
from scenarios.observed.keys import Observed
from scenarios.observed.observations import Floats
from sumo_net.support.errors import InputError

USUAL_PERIOD_S = 300
MAX_VALUES = 10_000_000
# A window's edge lies in a gap, and not outside the data, if there are data this near beyond it.
_NEAR_S = 3 * 3600
_WINDOW = "observed.start and observed.end"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Timeline:
    """`times_s` are the starts of the periods with any data. The window has `periods` from each of `begins_s`."""

    scale: Scale
    period_s: float
    times_s: Floats
    begins_s: Floats
    periods: int

    @property
    def days(self) -> tuple[str, ...]:
        return tuple(str(_date(begin)) if self.scale == "date" else "" for begin in self.begins_s)

    def index(self, times_s: Floats) -> NDArray[np.intp]:
        """The period in which each time lies, or one past the last where there is none."""
        index = np.searchsorted(self.times_s, times_s + 1e-3) - 1
        inside = (index >= 0) & (times_s + 1e-3 < self.times_s[index] + self.period_s)
        return np.where(inside, index, self.times_s.size)

    def cut(self, values: Floats) -> Floats:
        """The window's values, with a row for each day."""
        return np.append(values, np.nan)[self.window]

    def tell(self, periods: Mask) -> str:
        """The stretches of these periods that reach into the window, or nothing if none does."""
        stretches = [each for each in self.stretches(periods) if self._shown[each].any()]
        told = [
            _span(self.scale, self.times_s[each][0], self.times_s[each][-1] + self.period_s)
            for each in stretches[:3]
        ]
        return ", ".join(told) + f" and {len(stretches) - 3} more times" * (len(stretches) > 3)

    def stretches(self, periods: Mask, joined: Mask | None = None) -> list[slice]:
        """The unbroken runs of these periods. `joined` says whether each period may run on into the next."""
        runs_on = periods[:-1] & periods[1:] & (np.diff(self.times_s) < 1.5 * self.period_s)
        runs_on &= True if joined is None else joined
        firsts = np.flatnonzero(periods & ~np.insert(runs_on, 0, False))
        lasts = np.flatnonzero(periods & ~np.append(runs_on, False))
        return [slice(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]

    @cached_property
    def window(self) -> NDArray[np.intp]:
        return self.index(self.begins_s[:, None] + self.period_s * np.arange(self.periods))

    @cached_property
    def _shown(self) -> Mask:
        return np.isin(np.arange(self.times_s.size), self.window)


def make_timeline(series: Sequence[Series], observed: Observed, notes: list[str]) -> Timeline:
    scale, period = _shared_scale(series), _period_s(series, observed, notes)
    known = np.unique(np.concatenate([each.times_s[~np.isnan(each.values)] for each in series]))
    if not known.size:
        raise InputError(f"{series[0].source.path} has no data for any station of [observed.stations].")
    start, end = (_edge(observed, key, scale) for key in ("start", "end"))
    origin = _origin(series, known[0], period, start)
    times = origin + period * np.unique(np.floor((known - origin) / period + 1e-6))
    begins, length = _window(scale, times, period, start, end)
    periods = math.floor(length / period + 1e-6)
    if max(times.size * len(series), begins.size * periods) > MAX_VALUES:
        raise InputError(f"The stations have more than {MAX_VALUES:,} values. Give observed.file fewer days.")
    line = Timeline(scale, period, times, _chosen_days(scale, begins, times, observed), max(periods, 0))
    _require_inside(line, length, start or end, observed.days)
    if rest := round(length - periods * period):
        notes.append(f"The window's last {rest} s are no whole period of {period:g} s, and are left out.")
    has_data = ~np.isnan(line.cut(times)).all(axis=1)
    first, last = _date(times[0]), _date(times[-1] - (line.begins_s[0] % DAY_S + length - 1) // DAY_S * DAY_S)
    empty = [str(day) for day in map(_date, line.begins_s[~has_data]) if first <= day <= last]
    line = replace(line, begins_s=line.begins_s[has_data])
    if empty:
        notes.append(f"These days have no data in the window and are left out: {_listed(empty)}.")
    weekend = [day for day in line.days if day and dt.date.fromisoformat(day).weekday() > 4]
    if 0 < len(weekend) < len(line.days):
        notes.append(
            f"Weekends ({_listed(weekend)}) are mixed with weekdays, whose traffic differs. "
            'Set observed.days to "weekdays", or to a list of dates.'
        )
    return line


def _shared_scale(series: Sequence[Series]) -> Scale:
    kinds = {"date": "dates", "clock": "clock times with no date", "seconds": "seconds"}
    scales = {each.measured.start.scale: each.source.path for each in series}
    if len(scales) > 1:
        told = " and ".join(f"{path} has {kinds[scale]}" for scale, path in scales.items())
        raise InputError(f"{told}. Write the times of observed.file alike.")
    zones = {each.source.times.utc_offset_s: each.source.path for each in series}
    if len(paths := [str(path) for zone, path in zones.items() if zone is not None]) > 1:
        raise InputError(f"{' and '.join(paths)} differ in time zone. Export them in one.")
    return next(iter(scales))


def _period_s(series: Sequence[Series], observed: Observed, notes: list[str]) -> float:
    steps = sorted({each.measured.interval_s for each in series})
    least = math.lcm(*(round(step * 1000) for step in steps)) / 1000
    period = observed.period_s or least * math.ceil(USUAL_PERIOD_S / least)
    told = " and ".join(f"{step:g} s" for step in steps)
    if round(period * 1000) % round(least * 1000):
        raise InputError(
            f"The stations have periods of {told}. Make observed.period_s a multiple of {least:g}."
        )
    if period > steps[0]:
        notes.append(f"Periods of {told} are summed into {period:g} s.")
    return period


def _edge(observed: Observed, key: str, scale: Scale) -> Moment | None:
    """SUMO's seconds count from midnight, so that they and clock times stand for each other."""
    edge = parse_moment(text) if (text := getattr(observed, key)) else None
    if edge and scale != "date" and edge.scale == "date":
        raise InputError(f"observed.{key} has a date, and observed.file has none. Write it like 06:00.")
    if edge and scale == "date" and edge.scale == "seconds":
        raise InputError(f"observed.file has dates, so write observed.{key} like 06:00 or 2024-05-14T06:00.")
    return edge


def _origin(series: Sequence[Series], first_s: float, period: float, start: Moment | None) -> float:
    """A time at which a period begins: the window's start, or else a round time if the series allow it."""

    def misfit(origin: float) -> Series | None:
        offsets = (
            (each, (origin - each.measured.start.seconds) / each.measured.interval_s) for each in series
        )
        return next((each for each, offset in offsets if abs(offset - round(offset)) > 1e-3), None)

    dated = series[0].measured.start.scale == "date"
    midnight = first_s - first_s % DAY_S if dated else 0
    if start:
        origins = [start.seconds + midnight * (start.scale != "date")]
    else:
        origins = [midnight, *(each.measured.start.seconds for each in series)]
    for origin in origins:
        if (odd := misfit(origin)) is None:
            return origin
    assert odd
    step, scale = odd.measured.interval_s, start.scale if start else odd.measured.start.scale
    early = (start.seconds if start else origin) - (origin - odd.measured.start.seconds) % step
    if not start:
        raise InputError(f"The periods of '{odd.name}' do not line up with the others. Export them alike.")
    raise InputError(
        f"observed.start falls inside a period of '{odd.name}'. Set it to the start of one, such as "
        f"{Moment(scale, early + step)}."
    )


def _window(
    scale: Scale, times: Floats, period: float, start: Moment | None, end: Moment | None
) -> tuple[Floats, float]:
    """When the window begins on each day that may have it, and how long it lasts."""
    first, last = times[0], times[-1] + period
    if scale != "date":
        begin = start.seconds if start else first
        begin += DAY_S * (scale == "clock" and begin < first and begin + DAY_S < last)
        finish = end.seconds if end else last
        finish += DAY_S * bool(end and end.scale == "clock" and finish <= begin and last > DAY_S)
        return np.array([begin]), finish - begin
    opens, closes = _shared_span(times, period)
    begin = start.seconds if start else opens
    if start and end and start.scale == end.scale == "date":
        return np.array([begin]), end.seconds - begin
    length = ((end.seconds if end else closes) - begin) % DAY_S or DAY_S
    if start and start.scale == "date":
        return np.array([begin]), length
    if end and end.scale == "date":
        return np.array([end.seconds - length]), length
    days = np.arange(first // DAY_S - 1, last // DAY_S + 1)
    if days.size > 3 and DAY_S % period:
        raise InputError(f"Periods of {period:g} s do not divide a day. Set observed.period_s to 300 or 900.")
    return days * DAY_S + begin % DAY_S, length


def _shared_span(times: Floats, period: float) -> tuple[float, float]:
    """The clock times between which every day has data. A day may run over midnight."""
    if times[-1] - times[0] < DAY_S and np.diff(times).max(initial=0) < DAY_S / 2:
        return times[0] % DAY_S, (times[-1] + period) % DAY_S
    clocks = np.unique(times % DAY_S)
    pauses = np.diff(clocks, prepend=clocks[-1] - DAY_S)
    dawn = clocks[pauses.argmax()] if pauses[0] <= period else 0
    day, clock = np.divmod(times - dawn, DAY_S)
    firsts, lasts = clock[np.diff(day, prepend=-1) > 0], clock[np.diff(day, append=np.inf) > 0]
    opens, closes = (firsts.max(), lasts.min()) if firsts.max() <= lasts.min() else (clock.min(), clock.max())
    return (dawn + opens) % DAY_S, (dawn + closes + period) % DAY_S


def _chosen_days(scale: Scale, begins: Floats, times: Floats, observed: Observed) -> Floats:
    if not observed.days:
        return begins
    if scale != "date":
        raise InputError("observed.file has no dates. Remove observed.days, or name observed.columns.date.")
    names = []
    for day in map(_date, begins):
        weekday = _WEEKDAYS[day.weekday()]
        names.append({str(day), weekday, weekday[:3], "weekends" if day.weekday() > 4 else "weekdays"})
    wanted = {day.lower() for day in observed.days}
    chosen = np.array([not wanted.isdisjoint(each) for each in names])
    known = {str(_date(day * DAY_S)) for day in np.unique(times // DAY_S)}
    unknown = wanted.difference(known, _WEEKDAYS, [day[:3] for day in _WEEKDAYS], ["weekdays", "weekends"])
    if unknown or not chosen.any():
        raise InputError(
            f"observed.days has '{min(unknown or wanted)}', which is none of the days of the window that have "
            f'data. Give dates out of {_listed(sorted(known))}, or names of days, or "weekdays" or "weekends".'
        )
    return begins[chosen]


def _require_inside(line: Timeline, length: float, edge: Moment | None, days: list[str]) -> None:
    times, begins, period = line.times_s, line.begins_s, line.period_s
    lasts = begins + (line.periods - 1) * period

    def has_data(after: Floats, until: Floats) -> Mask:
        return np.searchsorted(times, until + 1e-3) > np.searchsorted(times, after - 1e-3)

    covered = has_data(begins - _NEAR_S, begins) & has_data(begins, lasts) & has_data(lasts, lasts + _NEAR_S)
    if line.periods and covered.any():
        return
    scale = "clock" if line.scale == "date" and not (edge and edge.scale == "date") else line.scale
    begin = begins[0] % DAY_S if scale == "clock" else begins[0]
    span = _span(line.scale, times[0], times[-1] + period)
    if line.scale == "date" and times[-1] - times[0] >= DAY_S:
        span += f" (every day {_span('clock', *_shared_span(times, period))})"
    problem = "is not within the data" if line.periods else f"holds no period of {period:g} s"
    raise InputError(
        f"The window {_span(scale, begin, begin + length)} {problem}"
        f"{' on observed.days' * bool(days)}. "
        f"The stations have data {span}. Set {_WINDOW} within that."
    )


def _span(scale: Scale, begin: float, end: float) -> str:
    if scale == "seconds":
        return f"from {Moment(scale, begin)} s to {Moment(scale, end)} s"
    opens, closes = Moment("clock", begin % DAY_S), Moment("clock", end % DAY_S or DAY_S)
    if scale == "clock":
        return f"from {opens} to {closes}"
    if _date(begin) == _date(end - 1):
        return f"on {_date(begin)} from {opens} to {closes}"
    return f"from {_date(begin)} {opens} to {_date(end - 1)} {closes}"


def _date(seconds: float) -> dt.date:
    return dt.date.fromordinal(max(int(seconds // DAY_S), 0) + 1)


def _listed(days: list[str]) -> str:
    return ", ".join(days[:6]) + f" and {len(days) - 6} more" * (len(days) > 6)
