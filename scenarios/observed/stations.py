"""The lanes of each station, among the series of the files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.observed.files import Part, Series, find_parts, lacking
from scenarios.observed.keys import Observed
from sumo_net.support.errors import InputError


def station_parts(
    everything: Sequence[Series], observed: Observed, name: str, notes: list[str]
) -> list[Part]:
    station, key = observed.stations[name], f"observed.stations.{name}"
    names = station.series
    if not names and station.loops and all(find_parts(everything, loop, ()) for loop in station.loops):
        names = station.loops
    if not names:
        parts = named_parts(everything, observed, name, "[observed.stations]", notes)
    else:
        parts = []
        for each in names:
            found = named_parts(everything, observed, each, f"{key}.series", notes)
            parts += [replace(part, name="/".join(filter(None, [each, part.name]))) for part in found]
        parts = _paired(parts)
        require_once(parts, f"{key}.series")
    if len(parts) > 1:
        notes.append(f"{name} is made of {', '.join((part.flows + part.speeds)[0].name for part in parts)}.")
    return parts


def named_parts(
    everything: Sequence[Series], observed: Observed, name: str, key: str, notes: list[str]
) -> list[Part]:
    """The lanes of this name, or its total where the file has both and the lanes do not add up to it."""
    parts = find_parts(everything, name, observed.stations)
    if not parts:
        raise lacking(everything, name, key)
    # A table with a column for each lane has as many as its widest station.
    while len(parts) > 1 and _is_spare_column(parts[-1]):
        parts.pop()
    whole = next((part for part in parts if not part.name), None)
    # Lane 0 may be the first lane, or stand for all.
    if not whole and (zero := next((part for part in parts if part.name == "0"), None)) and len(parts) > 2:
        whole = zero if _add_up([part for part in parts if part is not zero], zero) else None
    if not whole or not (lanes := [part for part in parts if part is not whole]):
        return _paired(parts)
    if _vehicles(whole) and not _add_up(lanes, whole):
        notes += [f"The lanes of {name} do not add up to its total, which is used."] * any(
            map(_vehicles, lanes)
        )
        return [whole, *(replace(lane, flows=[]) for lane in lanes if lane.speeds and not whole.speeds)]
    has_speeds = any(lane.speeds for lane in lanes)
    return _paired(lanes) + [replace(whole, flows=[])] * (bool(whole.speeds) and not has_speeds)


def require_once(parts: list[Part], key: str) -> None:
    series = [each for part in parts for each in part.flows]
    if len(set(series)) < len(series):
        raise InputError(f"{key} counts a series twice. Name each once.")


def _paired(parts: list[Part]) -> list[Part]:
    """Flows and speeds under unlike headings belong together in their order."""
    flows, speeds = [part for part in parts if not part.speeds], [part for part in parts if not part.flows]
    if len(flows) == len(speeds) == len(parts) / 2:
        return [replace(flow, speeds=speed.speeds) for flow, speed in zip(flows, speeds, strict=True)]
    return parts


def _is_spare_column(part: Part) -> bool:
    series = part.flows + part.speeds
    in_heading = all(
        len(place := s.readings.place) > 1 and place[-1] not in s.readings.headings for s in series
    )
    return in_heading and all(np.isnan(each.values).all() for each in series)


def _vehicles(part: Part) -> float:
    return float(sum(each.values[np.isfinite(each.values)].sum() for each in part.flows))


def _add_up(lanes: list[Part], whole: Part) -> bool:
    """In most periods, as a faulty lane must not hide behind the total."""
    flows = [np.concatenate([each.values for each in part.flows]) for part in [whole, *lanes] if part.flows]
    if not whole.flows or len(flows) < 2 or len({each.size for each in flows}) > 1:
        return False
    with np.errstate(invalid="ignore"):
        misses = np.abs(np.sum(flows[1:], axis=0) - flows[0]) - 0.01 * flows[0]
    return bool(2 * (misses <= 1).sum() > (~np.isnan(misses)).sum())
