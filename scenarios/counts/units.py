"""The unit of a series, and whether a road can carry the flows that it gives."""

import math
import re

import numpy as np

from scenarios.counts.headings import HOUR_S, Unit, is_per_lane, names_a_count, stated_unit, words
from scenarios.counts.options import CountOptions, setting
from scenarios.counts.readings import Readings, Source
from sumo_net.support.errors import InputError

MAX_FLOW_VPH = 50_000
MAX_LANE_VPH = 3600
NO_DATA_CODES = (-1, -9, -99, -999, -9999)
WIDEST_ROAD_VPH = 15_000  # more is possible, but a rate taken for a count is likelier
_FEWEST_VEHICLES = 30  # in a period, from which a lane's flow is judged
_ONE_LANE = re.compile(r"\b(lane|ln|spur) \d\d?\b(?! (\d|to\b|and\b))")


class WholeFileError(InputError):
    """A fault that shows in one series and casts doubt on all."""


def find_unit(source: Source, readings: Readings, interval: float, options: CountOptions) -> Unit:
    """What the file states, or else what the user sets, or else what cannot well be otherwise."""
    if unit := own_unit(source, readings) or given_unit(options):
        return unit
    if interval == HOUR_S:
        return Unit(HOUR_S, "as the periods are hours")
    problem = f"{source.path} does not say whether '{readings.name}' is in veh/h or vehicles in each {interval:g} s."
    advice = f"Set {setting('unit')} to vph or vehicles."
    if not names_a_count(readings.label):
        raise InputError(f"{problem} {advice}")
    if doubt := _sign_of_rates(readings, interval):
        raise WholeFileError(f"{problem} It is headed as a count, but {doubt}. {advice}")
    return Unit(None, "as the header names a count")


def own_unit(source: Source, readings: Readings) -> Unit | None:
    return (
        readings.unit
        or stated_unit(readings.label, "from the header")
        or stated_unit(source.title, "from the title")
        or stated_unit(source.path.stem, "from the file's name")
    )


def given_unit(options: CountOptions) -> Unit | None:
    return Unit(HOUR_S if options.unit == "vph" else None, "as set") if options.unit else None


def is_of_one_lane(readings: Readings) -> bool:
    return (
        readings.of_one_lane or is_per_lane(readings.label) or bool(_ONE_LANE.search(words(readings.label)))
    )


def highest_flow_vph(readings: Readings, interval: float) -> float:
    # A short period may hold a platoon.
    of_lane = max(MAX_LANE_VPH, _FEWEST_VEHICLES * HOUR_S / interval)
    return min(of_lane, MAX_FLOW_VPH) if is_of_one_lane(readings) else MAX_FLOW_VPH


def require_plausible(source: Source, readings: Readings, unit: Unit, interval: float) -> None:
    """Refuse a value that is no possible flow, for a road or for a single lane."""
    values, factor = np.array(readings.values, dtype=float), HOUR_S / (unit.per_s or interval)
    of_lane, limit = is_of_one_lane(readings), highest_flow_vph(readings, interval)
    too_high = values > limit / factor
    if (wrong := np.flatnonzero(too_high | ((values < 0) & ~np.isin(values, NO_DATA_CODES)))).size:
        # Counts that are too high throughout, and would do as veh/h, put the other series' unit in doubt.
        wrong_unit = too_high.mean() > 0.5 and np.nanmin(values) < np.nanmax(values) <= limit
        raise (WholeFileError if wrong_unit and factor > 1 else InputError)(
            f"{source.place(readings.lines[wrong[0]])}: '{readings.name}' has {values[wrong[0]]:g} {unit}, outside "
            f"0 to {limit:,.0f} veh/h{' for one lane' * of_lane} in periods of {interval:g} s. "
            f"Correct it or the times, or set {setting('unit')}."
        )


def doubt_about(readings: Readings, unit: Unit, interval: float) -> str | None:
    """A warning where the unit that the user set gives possible flows, but the numbers look like the other."""
    if unit.reason != "as set" or interval >= HOUR_S:
        return None
    if unit.per_s is None:
        doubt = _sign_of_rates(readings, interval)
        return doubt and f"'{readings.name}' is read as counts, but {doubt}. Check {setting('unit')}."
    # One vehicle in a period is already a flow of `lowest` veh/h.
    values, lowest = _positive(readings), HOUR_S / interval
    if values.size and not (values % 1).any() and np.median(values) < lowest:
        return f"'{readings.name}' is read as veh/h, but that is under a vehicle a period. Check {setting('unit')}."
    return None


def _sign_of_rates(readings: Readings, interval: float) -> str | None:
    values, factor = _positive(readings), HOUR_S / interval
    if not values.size or factor <= 1:
        return None
    if WIDEST_ROAD_VPH < (typical_vph := np.median(values) * factor) <= MAX_FLOW_VPH:
        return f"that would be {typical_vph:,.0f} veh/h"
    # Whole vehicles, turned into veh/h, are all multiples of the periods in an hour. Counts are so only by chance.
    distinct = np.unique(values)
    beyond_chance = factor >= 4 and distinct.size * math.log10(factor) > 6
    if beyond_chance and not (distinct % 1).any() and math.gcd(*map(int, distinct)) == factor:
        return f"every value is a multiple of {factor:g}, as flows in veh/h are"
    return None


def _positive(readings: Readings) -> np.ndarray:
    values = np.array(readings.values, dtype=float)
    return values[np.isfinite(values) & (values > 0)]
