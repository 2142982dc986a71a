"""Adding up passages: counts, flows, the stay share, speeds and places of lane change."""

import math
from collections.abc import Iterator
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calibration.trajectories.layout import Layout
from calibration.trajectories.passages import MOVEMENTS, lane_changes, points_of
from calibration.trajectories.tracks import Mask, Tracks


class Counts(TypedDict):
    stay: int
    through: int
    enter: int
    exit: int
    lane2: int
    outer: int


class Behaviour(Counts):
    """How a group of vehicles drove. A figure that no vehicle gives is NaN."""

    stay_share: float
    stay_share_ci: list[float]
    enter_change_m: list[float]  # quartiles, in metres past the merge gore
    exit_change_m: list[float]
    exit_in_lane_1: int  # where lanes are read
    ramp_to_ramp: int  # counted in `enter`, and not in `exit`
    lane_speeds_kmh: list[float]  # between the gores: the auxiliary lane, then lanes 1, 2, ...
    mainline_changes_per_km: float  # of through vehicles, from the line to the diverge gore


def counts(passages: pd.DataFrame) -> Counts:
    through, enter, leave, lane2, outer = (int((passages["movement"] == name).sum()) for name in MOVEMENTS)
    stay = int(passages["stayed"].sum())
    return {"stay": stay, "through": through, "enter": enter, "exit": leave, "lane2": lane2, "outer": outer}


def share_with_interval(stay: int, through: int) -> tuple[float, float, float]:
    """The share, and Wilson's 95% interval, which stays honest near 0 and 1."""
    if not through:
        return math.nan, math.nan, math.nan
    z = float(ndtri(0.975))
    centre = (stay + z**2 / 2) / (through + z**2)
    half = z * math.sqrt(stay * (through - stay) / through + z**2 / 4) / (through + z**2)
    return stay / through, max(0.0, centre - half), min(1.0, centre + half)


def behaviour(tracks: Tracks, passages: pd.DataFrame, layout: Layout) -> Behaviour:
    """`passages` are the counted rows of `find_passages`, or some of them."""
    counted, movement = counts(passages), passages["movement"]
    share, *interval = share_with_interval(counted["stay"], counted["through"])
    mainline = passages[~movement.isin(["enter", "exit"])]
    changes = lane_changes(tracks)
    changes = changes[points_of(tracks, mainline)[changes]]
    places = tracks.position_m[changes]
    driven_km = len(mainline) * (layout.window_m + layout.length_m) / 1000
    in_view = np.count_nonzero((places >= -layout.window_m) & (places < layout.length_m))
    return {
        **counted,
        "stay_share": share,
        "stay_share_ci": interval,
        "enter_change_m": _quartiles(passages.loc[movement == "enter", "change_m"]),
        "exit_change_m": _quartiles(passages.loc[movement == "exit", "change_m"]),
        "exit_in_lane_1": int((passages.loc[movement == "exit", "line_lane"] <= 1).sum()),
        "ramp_to_ramp": int(passages["ramp_to_ramp"].sum()),
        "lane_speeds_kmh": lane_speeds(tracks, points_of(tracks, passages), layout, 0, layout.length_m),
        "mainline_changes_per_km": float(in_view / driven_km) if driven_km else math.nan,
    }


def lane_speeds(tracks: Tracks, points: Mask, layout: Layout, from_m: float, to_m: float) -> list[float]:
    """The space-mean speed of each lane in km/h: all the distance driven there, over all the time spent."""
    inside = points & (tracks.position_m > from_m) & (tracks.position_m < to_m)
    steps = np.flatnonzero(inside[:-1] & inside[1:] & (np.diff(tracks.track) == 0))
    metres, seconds = (
        np.bincount(tracks.lane[steps], values[steps + 1] - values[steps], layout.mainline_lanes + 1)
        for values in (tracks.position_m, tracks.time_s)
    )
    return [3.6 * m / s if s else math.nan for m, s in zip(metres.tolist(), seconds.tolist(), strict=True)]


def windows(passages: pd.DataFrame, interval_s: float) -> Iterator[tuple[int, float, float, pd.DataFrame]]:
    """Each window's period, start, end and passages. A rest of under half a window joins the one before it."""
    for period, members in passages.groupby("period"):
        start_s, end_s = members["gore_time_s"].min(), members["gore_time_s"].max()
        count = max(1, round((end_s - start_s) / interval_s))
        edges = [*(start_s + interval_s * np.arange(count)), end_s]
        numbers = np.minimum((members["gore_time_s"] - start_s) // interval_s, count - 1).astype(int)
        groups = dict(list(members.groupby(numbers)))
        for number in range(count):
            yield int(str(period)), edges[number], edges[number + 1], groups.get(number, members[:0])


def hourly(count: int, duration_s: float, sample_share: float) -> float:
    return count * 3600 / duration_s / sample_share if duration_s > 0 else math.nan


def observations_table(passages: pd.DataFrame, interval_s: float, sample_share: float) -> pd.DataFrame:
    """One row a time window, in the columns that `calibration fit` reads. Only flows are scaled to all traffic."""
    rows = []
    for period, start_s, end_s, members in windows(passages, interval_s):
        seen = counts(members)
        others = seen["enter"] + seen["exit"] + seen["lane2"]
        share, low, high = share_with_interval(seen["stay"], seen["through"])
        by_movement = dict(zip(MOVEMENTS, (seen[name] for name in MOVEMENTS), strict=True))  # type: ignore[literal-required]
        flows = by_movement | {"mainline": len(members) - seen["enter"]}
        rows.append(
            {"period": period, "start_s": round(start_s, 1), "end_s": round(end_s, 1)}
            | {
                name: round(by_movement[movement] / others, 4) if others else math.nan
                for name, movement in (("n_enter", "enter"), ("n_exit", "exit"), ("n_2", "lane2"))
            }
            | {
                "stay_share": round(share, 4),
                "stay_share_low": round(low, 4),
                "stay_share_high": round(high, 4),
            }
            | {"vehicles": seen["through"], "other_vehicles": others, **seen}
            | {f"{name}_vph": round(hourly(n, end_s - start_s, sample_share), 1) for name, n in flows.items()}
        )
    return pd.DataFrame(rows)


def _quartiles(places: "pd.Series[float]") -> list[float]:
    return [float(value) for value in places.quantile([0.25, 0.5, 0.75])]
