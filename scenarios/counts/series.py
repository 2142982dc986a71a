"""From a file's readings to evenly spaced flows in veh/h, with NaN for gaps."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from scenarios.counts.headings import HOUR_S, Unit, column_advice, is_per_lane
from scenarios.counts.options import DAY_S, CountOptions, Moment, setting
from scenarios.counts.readings import Readings, Source, Unreadable
from scenarios.counts.units import (
    NO_DATA_CODES,
    WholeFileError,
    doubt_about,
    find_unit,
    given_unit,
    require_plausible,
)
from scenarios.tables.progress import with_progress
from sumo_net.support.errors import InputError

MAX_PERIODS = 10_000_000
MAX_SERIES = 20_000

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class CountSeries:
    """One detector's flows in veh/h, one for each period of `interval_s` seconds. A gap is NaN.

    `start` is when the first period begins: an ISO date-time, a clock time or seconds. `speed_kmh` has the
    mean speed of each period, where the file gives speeds.
    """

    name: str
    start: str
    interval_s: float
    flow_vph: Floats
    speed_kmh: Floats | None = None


@dataclass
class CountFile:
    """The series of one file and how they were read.

    `faults` says why a series is left out, `doubts` why a unit may be wrong, `overruled` which settings the
    file contradicts, and `absent_columns` which of the columns that the user named it lacks.
    """

    source: Source
    series: list[CountSeries] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    speed_units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    overruled: dict[str, str] = field(default_factory=dict)
    absent_columns: set[str] = field(default_factory=set)

    @property
    def warnings(self) -> list[str]:
        left_out = [f"The series '{name}' is left out. {fault}" for name, fault in self.faults.items()]
        return left_out + self.doubts[:1]


def build_series(source: Source, options: CountOptions) -> CountFile:
    """A series with a fault is left out, unless that leaves none."""
    if not 0 < len(source.readings) <= MAX_SERIES:
        raise InputError(
            f"{source.path} has {len(source.readings)} series of counts; it needs 1 to {MAX_SERIES:,}. Check "
            f"that a header names its columns of flows or counts, not cumulative ones. {column_advice(source.header)}"
        )
    file = CountFile(source, notes=source.assumptions)
    all_times, usual_step = timelines(file, source.readings)
    room = MAX_PERIODS
    for readings, times in zip(with_progress(source.readings, "series"), all_times, strict=True):
        try:
            placed = on_periods(file, readings, times, usual_step, room, options)
            file.series.append(_series(file, *placed, options))
            room -= file.series[-1].flow_vph.size
        except WholeFileError as error:
            raise InputError(str(error)) from None
        except InputError as error:
            file.faults[readings.name] = str(error)
    if all(np.isnan(series.flow_vph).all() for series in file.series) and file.faults:
        raise InputError(next(iter(file.faults.values())))
    return file


def timelines(file: CountFile, series: list[Readings]) -> tuple[list[Floats], float | None]:
    """The times of each series' values, and the usual step between them."""
    seconds = np.array(file.source.times.seconds, dtype=float)
    times = [_unwrapped(file, each, seconds[each.when]) for each in series]
    return times, _commonest(np.concatenate([[], *(np.diff(np.unique(each)) for each in times)]))


def on_periods(
    file: CountFile,
    readings: Readings,
    times: Floats,
    usual_step: float | None,
    room: int,
    options: CountOptions,
) -> tuple[Readings, Moment, float, Floats]:
    """The readings that are kept, when their first period begins, its length, and a value for each period."""
    source = file.source
    # A few rows with some missing would give too long a period, so they take the file's.
    step = _commonest(np.diff(np.unique(times))) if len(set(times)) > 3 else usual_step
    if source.times.scale is None:
        times, step = _numbered(source, times, usual_step, options), options.interval_s
    if durations := source.times.durations_s:
        lengths = np.array([durations[index] for index in readings.when], dtype=float)
        readings, times, step = _whole_periods(file, readings, times, lengths)
    interval = _interval(file, readings, times, step, options)
    start = Moment(source.times.scale or "seconds", times.min() - interval * source.times.are_ends)
    if start.seconds < 0:
        start = Moment(start.scale, start.seconds + DAY_S)
        if start.scale != "clock":
            raise InputError(f"{source.path}: '{readings.name}' begins before time 0. Correct its times.")
    if np.ptp(times) / interval >= room:
        raise WholeFileError(f"{source.path} spans more than {MAX_PERIODS:,} periods. Check its times.")
    return readings, start, interval, _values_by_period(file, readings, times, start, interval)


def _series(
    file: CountFile, readings: Readings, start: Moment, interval: float, values: Floats, options: CountOptions
) -> CountSeries:
    source = file.source
    unit, given = find_unit(source, readings, interval, options), given_unit(options)
    if given and (unit.per_s or interval) != (given.per_s or interval):
        file.overruled["unit"] = f"it holds {unit}"
    require_plausible(source, readings, unit, interval)
    if doubt := doubt_about(readings, unit, interval):
        file.doubts.append(doubt)
    file.units.append(unit)
    if is_per_lane(f"{readings.label} {source.title}"):
        file.notes.append(f"'{readings.name}' is a flow per lane, and is not multiplied by the lanes.")
    return CountSeries(readings.name, str(start), interval, values * (HOUR_S / (unit.per_s or interval)))


def _commonest(lengths: Floats) -> float | None:
    counts = Counter(np.round(lengths, 3).tolist())
    return min(counts, key=lambda length: (-counts[length], length), default=None)


def _unwrapped(file: CountFile, readings: Readings, times: Floats) -> Floats:
    """Clock times that run on through midnight with no new date."""
    scale, steps = file.source.times.scale, np.diff(times)
    if scale not in ("clock", "date") or (steps >= 0).all():
        return times
    days, clocks = np.divmod(times, DAY_S)
    after_noon = np.flatnonzero((clocks[:-1] // HOUR_S == 12) & (clocks[1:] // HOUR_S == 1))
    if after_noon.size and clocks.min() >= HOUR_S and clocks.max() < 13 * HOUR_S:
        raise InputError(
            f"{file.source.place(readings.lines[after_noon[0] + 1])}: 1 o'clock follows 12. "
            "Add AM and PM, or use the 24-hour clock."
        )
    wraps = np.concatenate([[0], np.cumsum(steps < -DAY_S / 2)])
    if not file.source.times.rows_run_on:
        wraps -= np.maximum.accumulate(np.where(np.diff(readings.lines, prepend=-1) != 0, wraps, 0))
    if scale == "date":
        if np.unique(times).size < times.size:
            return times
        wraps -= np.maximum.accumulate(np.where(np.diff(days, prepend=-1) != 0, wraps, 0))
    later = times + DAY_S * wraps
    if (np.diff(later) < 0).any():
        return times
    file.notes.append("Times that pass midnight are on the next day.")
    return later


def _numbered(source: Source, numbers: Floats, step: float | None, options: CountOptions) -> Floats:
    if options.interval_s is None:
        raise InputError(
            f"{source.path}: its times are bare numbers, so the length of a period cannot be told. "
            f"Give it in seconds with {setting('interval_s')}. {column_advice(source.header)}"
        )
    return numbers / (step or 1) * options.interval_s


def _whole_periods(
    file: CountFile, readings: Readings, times: Floats, lengths: Floats
) -> tuple[Readings, Floats, float | None]:
    usual = _commonest(lengths[times < times.max()]) or float(lengths[0])
    odd = np.flatnonzero(np.abs(lengths - usual) > 0.002)
    if odd.size and (odd[0] < len(times) - 1 or lengths[-1] > usual):
        raise InputError(
            f"{file.source.place(readings.lines[odd[0]])}: a period of {lengths[odd[0]]:g} s among "
            f"periods of {usual:g} s in '{readings.name}'. Keep one length."
        )
    if odd.size:
        file.notes.append("The last period is cut short and is left out.")
        lines, when, values = readings.lines[:-1], readings.when[:-1], readings.values[:-1]
        return replace(readings, lines=lines, when=when, values=values), times[:-1], usual
    return readings, times, usual


def _off_grid(times: Floats, interval: float) -> NDArray[np.intp]:
    periods = (times - times.min()) / interval
    return np.flatnonzero(np.abs(periods - np.round(periods)) > 0.01)


def _interval(
    file: CountFile, readings: Readings, times: Floats, step: float | None, options: CountOptions
) -> float:
    stated = bool(file.source.times.durations_s)
    if step is not None and not 1 <= step <= DAY_S:
        raise InputError(f"{file.source.path} has periods of {step:g} s. They must last from 1 s to a day.")
    if step is not None and (stated or not _off_grid(times, step).size):
        if options.interval_s not in (None, step):
            file.overruled["interval_s"] = f"its periods last {step:g} s"
        return step
    per_s = readings.unit and readings.unit.per_s
    interval = options.interval_s or (per_s if per_s and per_s < HOUR_S else step)
    if interval is None and len(set(readings.values)) > 1:
        raise InputError(
            f"{file.source.path}: all the rows of '{readings.name}' were read as one time, so a column with "
            f"the time was missed or misread. {column_advice(file.source.header)}"
        )
    if interval is None:
        raise InputError(
            f"{file.source.path} has one period, whose length cannot be told. "
            f"Give it in seconds with {setting('interval_s')}. {column_advice(file.source.header)}"
        )
    return float(interval)


def _values_by_period(
    file: CountFile, readings: Readings, times: Floats, start: Moment, interval: float
) -> Floats:
    """Each value in its period's slot, and NaN in the others."""
    source, notes = file.source, file.notes
    if (off := _off_grid(times, interval)).size:
        raise InputError(
            f"{source.place(readings.lines[off[0]])}: the time does not fit periods of {interval:g} s. "
            f"Correct it, or give the period with {setting('interval_s')}."
        )
    slots = np.round((times - times.min()) / interval).astype(np.intp)
    values = np.array(readings.values, dtype=float)
    for index in np.flatnonzero(np.isinf(values)):
        if isinstance(value := readings.values[index], Unreadable):
            raise InputError(
                f"{source.place(readings.lines[index])}: '{value.text[:40]}' is not a number. "
                "Correct it or leave it blank."
            )
    if (coded := np.isin(values, NO_DATA_CODES)).any():
        notes.append(f"The value {values[coded][0]:g} is read as a gap.")
        values[coded] = np.nan
    placed = np.full(slots.max() + 1, np.nan)
    known = ~np.isnan(values)
    placed[slots[known][::-1]] = values[known][::-1]
    if (listed := np.unique(slots).size) < slots.size:
        notes.append("A period that is listed twice is counted once.")
    clashes = np.flatnonzero(known & (placed[slots] != values))
    for clash in clashes:
        moment = Moment(start.scale, start.seconds + slots[clash] * interval)
        if not _clocks_may_go_back(moment):
            # Where most periods of the whole file clash, a column of ids has been missed.
            lacks_ids = clashes.size > max(listed / 2, 1) and slots.size == len(source.times.seconds)
            raise (WholeFileError if lacks_ids else InputError)(
                f"{source.place(readings.lines[clash])}: a second value for '{readings.name}' at "
                f"{moment}. Remove one, or tell them apart by a column of ids. {column_advice(source.header)}"
            )
        placed[slots[clash]] = np.nan
        notes.append("The hour that repeats when the clocks go back is read as a gap.")
    return placed


def _clocks_may_go_back(moment: Moment) -> bool:
    day, clock = divmod(moment.seconds, DAY_S)
    early_on_sunday = moment.scale == "date" and day % 7 == 6 and HOUR_S <= clock < 4 * HOUR_S
    return early_on_sunday and str(moment)[5:7] in ("04", "10", "11")
