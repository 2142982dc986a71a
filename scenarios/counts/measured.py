"""A file's flows and speeds on their periods, in the file's own units and unchecked, and which belong together."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.counts.measures import KMH_PER, speed_unit
from scenarios.counts.options import CountOptions, Moment, SpeedOptions, setting
from scenarios.counts.readings import Readings, Source, Unreadable
from scenarios.counts.series import MAX_PERIODS, CountFile, Floats, on_periods, timelines
from scenarios.counts.units import WholeFileError
from sumo_net.support.errors import InputError

MAX_SPEED_KMH = 220


@dataclass(frozen=True, eq=False)
class Measured:
    """One series' values, one for each period. A gap is NaN, and text in place of a number is infinite."""

    readings: Readings
    start: Moment
    interval_s: float
    values: Floats

    @property
    def place(self) -> tuple[str, ...]:
        return tuple(part.casefold() for part in self.readings.place)


def measured(file: CountFile, series: list[Readings], options: CountOptions) -> list[Measured]:
    """A series whose times do not fit is left out, and `file.faults` says why."""
    found, room = [], MAX_PERIODS
    all_times, usual_step = timelines(file, series)
    for readings, times in zip(series, all_times, strict=True):
        values = [math.inf if isinstance(value, Unreadable) else value for value in readings.values]
        try:
            placed = on_periods(file, replace(readings, values=values), times, usual_step, room, options)
        except WholeFileError:
            raise
        except InputError as error:
            file.faults[readings.name] = str(error)
        else:
            found.append(Measured(*placed))
            room -= found[-1].values.size
    return found


def stated_speed_unit(source: Source, readings: Readings) -> str | None:
    return next(filter(None, map(speed_unit, [readings.label, source.speed_title, source.path.stem])), None)


def add_speeds(file: CountFile, options: SpeedOptions) -> None:
    """Give each series of flows the speeds of its place. A fault in the speeds costs no flow."""
    source, aside = file.source, CountFile(file.source)
    try:
        speeds = {each.place: each for each in measured(aside, source.speeds(), options)}
    except InputError as error:
        file.notes.append(f"The speeds are left out. {error}")
        return
    places = {each.name: tuple(part.casefold() for part in each.place) for each in source.readings}
    for index, series in enumerate(file.series):
        speed = speeds.get(places[series.name])
        if not speed or (str(speed.start), speed.interval_s) != (series.start, series.interval_s):
            continue
        if not (unit := options.speed_unit or stated_speed_unit(source, speed.readings)):
            file.notes.append(f"The speeds have no unit. To see them, set {setting('speed_unit')}.")
            continue
        values = np.full(series.flow_vph.size, np.nan)
        values[: speed.values.size] = speed.values[: values.size] * KMH_PER[unit]
        values[~((values > 0) & (values < MAX_SPEED_KMH)) | (series.flow_vph == 0)] = np.nan
        if not np.isnan(values).all():
            file.series[index] = replace(series, speed_kmh=values)
        file.speed_units.append(f"{unit} ({'as set' if options.speed_unit else 'as the file states'})")
        source.unused = [label for label in source.unused if label not in speed.readings.headings]
    file.notes += [f"The speeds of '{name}' are left out. {fault}" for name, fault in aside.faults.items()][
        :3
    ]
