"""The units of a site's flows and speeds: as set, as the files state, or the only ones that fit the road."""

import numpy as np

from scenarios.counts.headings import HOUR_S, names_a_count
from scenarios.counts.measured import stated_speed_unit
from scenarios.counts.measures import KMH_PER
from scenarios.counts.units import MAX_LANE_VPH, WIDEST_ROAD_VPH, is_of_one_lane, own_unit
from scenarios.observed.files import Series
from scenarios.observed.observations import Floats
from sumo_net.support.errors import InputError

_LANE_VPH = 1800
# A whole mainline that never carries this much has no queue of its own.
_EMPTY_ROAD_VPH = 900
JAM_SHARE = 0.6  # of the limit


def top_speed(speeds: Floats) -> float:
    """The speed of free traffic if there is any, or NaN."""
    known = speeds[(speeds > 0) & np.isfinite(speeds)]
    # Codes for no data, such as 255, are far above the speeds.
    return float(np.percentile(known[known < 4 * np.median(known)], 95)) if known.size else np.nan


def is_free_speed(top_kmh: float, limit_kmh: float) -> bool:
    return 0.78 * limit_kmh <= top_kmh <= min(1.5 * limit_kmh, limit_kmh + 40, max(150, limit_kmh + 15))


def is_level(speeds: Floats) -> bool:
    """Free traffic stays near its top speed, which a queue only touches."""
    near = np.abs(speeds / top_speed(speeds) - 1) < 0.08
    return bool(near.sum() >= max(3, 0.12 * (speeds > 0).sum()))


def settle_speeds(
    speeds: list[Series], mainline: list[Series], given: str | None, limit_kmh: float, notes: list[str]
) -> None:
    """Set each series' scale. The `given` unit is for the series that state none, or for all if all do."""
    stated = {
        each: stated_speed_unit(each.source, each.readings) for each in speeds if (each.values > 0).any()
    }
    for unit in dict.fromkeys(stated.values()):
        group = [each for each, own in stated.items() if own == unit]
        if given and (unit is None or None not in stated.values()):
            taken = "km/h" if given == "kmh" else given
            if unit not in (None, taken):
                notes.append(f"Speeds are read in {taken}, as observed.speed_unit says, and not in {unit}.")
        else:
            taken = _speed_unit(group, [each for each in group if each in mainline], unit, limit_kmh, notes)
        for each in group:
            each.scale = KMH_PER[taken]


def _speed_unit(
    group: list[Series], mainline: list[Series], stated: str | None, limit_kmh: float, notes: list[str]
) -> str:
    path = group[0].source.path
    tops = [top_speed(_moving(each)) for each in mainline]
    top = sorted(tops)[len(tops) // 2] if tops else np.nan
    fitting = [unit for unit, kmh in KMH_PER.items() if is_free_speed(top * kmh, limit_kmh)]
    # Free speeds are much alike from station to station, and those in a queue are not.
    level = bool(tops) and is_level(_moving(mainline[int(np.argmax(tops))])) and max(tops) < 1.25 * top
    beside = f"its highest speeds are about {top:.0f} where the limit is {limit_kmh:.0f} km/h"
    if stated:
        if not fitting or stated in fitting:
            return stated
        doubt = (
            f"{path} says that its speeds are in {stated}, but {beside}, as if they were in {fitting[0]}. "
            f'Set observed.speed_unit to "{fitting[0]}", or to "{stated}" if the file is right.'
        )
        # One station in another unit is told of later, and low speeds may be a queue throughout.
        if any(is_free_speed(each * KMH_PER[stated], limit_kmh * 1.1) for each in tops):
            return stated
        if top * KMH_PER[stated] > limit_kmh or (level and top * KMH_PER[fitting[0]] > 0.85 * limit_kmh):
            raise InputError(doubt)
        notes.append(doubt)
        return stated
    # Speeds that fit as km/h are no queue in another unit, level or not.
    if len(fitting) == 1 and (level or fitting == ["km/h"]):
        notes.append(f"{path.name} gives no unit of speed. It is read as {fitting[0]}, as {beside}.")
        return fitting[0]
    raise InputError(
        f'{path} does not say in which unit its speeds are. Set observed.speed_unit to "km/h", "mph" or "m/s".'
    )


def _moving(series: Series) -> Floats:
    return series.values[series.values > 0]


def settle_flows(
    flows: list[Series], stations: list[list[Series]], given: str | None, notes: list[str]
) -> None:
    """Likewise. `stations` holds the series of each station on the mainline, one for each lane."""
    stated = {each: own_unit(each.source, each.readings) for each in flows if (each.values > 0).any()}
    unsure = [each for each, unit in stated.items() if not unit and each.measured.interval_s != HOUR_S]
    for each, unit in stated.items():
        each.scale = HOUR_S / ((unit and unit.per_s) or each.measured.interval_s)
    if given:
        for each in unsure or stated:
            own, each.scale = each.scale, _periods_an_hour(each) if given == "vehicles" else 1
            if not unsure and own != each.scale:
                notes.append(f"Flows are read as {given}, as observed.unit says, and not as the file does.")
        return
    for source in {id(each.source): each.source for each in unsure}.values():
        group = [each for each in unsure if each.source is source]
        taken = _flow_unit(group, [[each for each in lanes if each in group] for lanes in stations])
        for each in group:
            each.scale = _periods_an_hour(each) if taken == "vehicles a period" else 1
        notes.append(f"{source.path.name} gives no unit of flow. It is read as {taken}, which alone fits.")
    counted = [each for each in stated if each.scale > 1]
    if counted and 2 * sum(_is_too_high(each, each.scale) for each in counted) >= len(counted):
        raise InputError(
            f"{counted[0].source.path} says that it counts vehicles a period, but no road carries so many. "
            'Set observed.unit to "vph" if they are veh/h, or else correct the times.'
        )


def _flow_unit(group: list[Series], stations: list[list[Series]]) -> str:
    if any(_is_too_high(each, _periods_an_hour(each)) for each in group):
        return "veh/h"
    if all(names_a_count(each.readings.label) for each in group):
        return "vehicles a period"
    peaks = [sum(_busy(each.measured.values) for each in lanes) for lanes in stations if lanes]
    are_whole = not any((each.measured.values[np.isfinite(each.values)] % 1).any() for each in group)
    if peaks and max(peaks) < _EMPTY_ROAD_VPH and are_whole and not any(map(_are_rates, group)):
        return "vehicles a period"
    raise InputError(
        f"{group[0].source.path} does not say whether its flows are in veh/h or vehicles in each "
        f'{group[0].measured.interval_s:g} s. Set observed.unit to "vph" or "vehicles".'
    )


def _are_rates(series: Series) -> bool:
    """One day's flows in veh/h are all multiples of the periods in an hour."""
    values = np.unique(series.measured.values[np.isfinite(series.values) & (series.values > 0)])
    factor = _periods_an_hour(series)
    return factor <= 1 or (values.size > 2 and not (values % factor).any())


def counts_under_rates(stations: list[list[Series]], is_jammed: bool) -> str | None:
    """Why the mainline's flows, read as veh/h, look like vehicles a period. With a queue, that is refused."""
    series = [each for lanes in stations for each in lanes if (each.values > 0).any()]
    if not series or any(each.scale != 1 or _are_rates(each) for each in series):
        return None
    peak = max(sum(_busy(each.values) for each in lanes) for lanes in stations)
    as_counts = peak * _periods_an_hour(series[0])
    if peak >= (_LANE_VPH if is_jammed else _EMPTY_ROAD_VPH) or not 1 < as_counts / _LANE_VPH < 6:
        return None
    doubt = (
        f"{series[0].source.path} gives flows in veh/h, but the mainline carries only about {peak:.0f}"
        f"{' though it has a queue' * is_jammed}, as if they were vehicles a period. Set observed.unit to "
        '"vehicles", or to "vph" if the file is right.'
    )
    if is_jammed and peak < _EMPTY_ROAD_VPH:
        raise InputError(doubt)
    return doubt


def _periods_an_hour(series: Series) -> float:
    return HOUR_S / series.measured.interval_s


def _busy(flows: Floats) -> float:
    known = flows[np.isfinite(flows) & (flows > 0)]
    return float(np.percentile(known, 85)) if known.size else 0


def _is_too_high(series: Series, scale: float) -> bool:
    limit = MAX_LANE_VPH if is_of_one_lane(series.readings) else WIDEST_ROAD_VPH
    return _busy(series.measured.values) * scale > limit
