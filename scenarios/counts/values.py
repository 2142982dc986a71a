"""One series' values: gaps, repeats, and the faults for which the series is left out."""

import numpy as np
from numpy.typing import NDArray

from scenarios.counts.headings import listing
from scenarios.counts.labels import HOUR_S, Unit
from scenarios.counts.moments import DAY_S, Moment
from scenarios.counts.options import setting
from scenarios.counts.readings import Readings, Source, Unreadable
from sumo_net.support.errors import InputError

MAX_FLOW_VPH = 50_000
_NO_DATA_CODES = (-1, -9, -99, -999, -9999)

Floats = NDArray[np.float64]


class WholeFileError(InputError):
    """A fault that shows in one series and casts doubt on all."""


def require_plausible(source: Source, readings: Readings, unit: Unit, factor: float) -> None:
    """Refuse a value that, times `factor`, is no possible flow in veh/h."""
    values = np.array(readings.values, dtype=float)
    too_high = values > MAX_FLOW_VPH / factor
    if (wrong := np.flatnonzero(too_high | ((values < 0) & ~np.isin(values, _NO_DATA_CODES)))).size:
        # Counts that are too high throughout, and would do as veh/h, put the other series' unit in doubt.
        wrong_unit = too_high.mean() > 0.5 and np.nanmin(values) < np.nanmax(values) <= MAX_FLOW_VPH / 2
        raise (WholeFileError if wrong_unit else InputError)(
            f"{source.place(readings.lines[wrong[0]])}: '{readings.name}' has {values[wrong[0]]:g} "
            f"{unit}, outside 0 to {MAX_FLOW_VPH:,} veh/h. Correct it, or {setting('unit')}."
        )


def placed_values(
    source: Source,
    readings: Readings,
    slots: NDArray[np.intp],
    start: Moment,
    interval: float,
    notes: list[str],
) -> Floats:
    """Each value in its period's slot, and NaN in the others. Adds what it assumed to `notes`."""
    values = np.array(readings.values, dtype=float)
    for index in np.flatnonzero(np.isinf(values)):
        if isinstance(value := readings.values[index], Unreadable):
            raise InputError(
                f"{source.place(readings.lines[index])}: '{value.text[:40]}' is not a number. "
                "Correct it or leave it blank."
            )
    if (coded := np.isin(values, _NO_DATA_CODES)).any():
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
                f"{moment}. Remove one, or tell them apart by a column of ids. {listing(source.header)}"
            )
        placed[slots[clash]] = np.nan
        notes.append("The hour that repeats when the clocks go back is read as a gap.")
    return placed


def _clocks_may_go_back(moment: Moment) -> bool:
    day, clock = divmod(moment.seconds, DAY_S)
    early_on_sunday = moment.scale == "date" and day % 7 == 6 and HOUR_S <= clock < 4 * HOUR_S
    return early_on_sunday and str(moment)[5:7] in ("04", "10", "11")
