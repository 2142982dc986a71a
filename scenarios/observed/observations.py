"""What a site's stations saw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Observations:
    """Each station of [observed] has flows and speeds of the shape (days, periods), in which a gap is NaN.

    What its `use` leaves out is all NaN, and its `add` is in its flows.
    """

    start_s: float  # of the first period: since midnight, or on the file's own scale of seconds
    has_clock: bool
    period_s: float
    days: tuple[str, ...]  # as ISO dates; one empty name where the file has no dates
    flow_vph: dict[str, Floats]
    speed_kmh: dict[str, Floats]
    free_speed_kmh: dict[str, float]  # the 85th percentile over the whole file, or NaN
    notes: tuple[str, ...] = ()  # how the file was read
    faults: tuple[str, ...] = ()  # what is wrong with the data, and what was done about it

    @property
    def periods(self) -> int:
        return next(iter(self.flow_vph.values())).shape[1]


def over_days(values: Floats) -> Floats:
    """The mean of each period over the days that have it."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def without_gaps(values: Floats) -> Floats:
    """Interpolated, and held level at either end."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])
