"""When a station is under a queue, and whether that queue comes from beyond the site."""

import numpy as np
from numpy.typing import NDArray

from scenarios.observed.observations import Floats, Observations, over_days
from scenarios.observed.places import Place

JAMMED = 0.75  # of the free speed
# Nearer than this to the diverge gore, vehicles are slow because they are still leaving the weave's own queue.
CLEAR_OF_WEAVE_M = 200


def free_speed_kmh(seen: Observations, station: str, limit_kmh: float) -> float:
    """A file that holds little but the jam cannot show it, so it is never far under the limit."""
    return float(np.fmax(seen.free_speed_kmh[station], 0.9 * limit_kmh))


def is_jammed(speed_kmh: Floats, free_kmh: float) -> NDArray[np.bool_]:
    """A gap takes the state before it, and one better period does not end a jam."""
    known = np.isfinite(speed_kmh)
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
    jammed = speed_kmh[last_known] < JAMMED * free_kmh
    jammed[1:-1] |= jammed[:-2] & jammed[2:]
    return jammed


def spells(jammed: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first period of each jam, and the one after its last."""
    edges = np.flatnonzero(np.diff(jammed, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def with_speeds(seen: Observations, places: dict[str, Place]) -> list[str]:
    """The mainline's stations that have any, from upstream."""
    return [
        name
        for name, place in places.items()
        if place.way == "mainline" and np.isfinite(seen.speed_kmh[name]).any()
    ]


def boundary_station(
    seen: Observations, places: dict[str, Place], weave_m: float, limit_kmh: float
) -> str | None:
    """The last station, if a queue from downstream reaches it."""
    for name in with_speeds(seen, places)[-1:]:
        is_slow = is_jammed(over_days(seen.speed_kmh[name]), free_speed_kmh(seen, name, limit_kmh)).any()
        if is_slow and places[name].at_m >= weave_m + CLEAR_OF_WEAVE_M:
            return name
    return None
