"""What each vehicle did at the weave: its movement, whether it stayed in lane 1, and where it changed lane."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calibration.trajectories.layout import AUXILIARY, Layout
from calibration.trajectories.tracks import Indices, Mask, Tracks

MOVEMENTS = ("through", "enter", "exit", "lane2", "outer")
LEFT_OUT = {
    "clash": "in two places at once",
    "starts_late": "first seen past the line where lanes are read",
    "ends_before": "last seen before the merge gore",
    "ends_inside": "last seen inside the weave, so that they may or may not have left",
}
# Lanes are not labelled to the metre, so a track may start or end this near a gore and still be known.
GORE_MARGIN_M = 20.0
# With no vehicle in view for this long, the camera was off.
LONGEST_PAUSE_S = 120.0


def find_passages(tracks: Tracks, layout: Layout) -> pd.DataFrame:
    """One row a track. `left_out` is blank, or says why the track has no `movement`.

    A vehicle's lane at a line is that of its last point before the line, as a loop in SUMO would see it.
    """
    x, lane, first, last = tracks.position_m, tracks.lane, tracks.first, tracks.last
    past_line, past_gore = tracks.first_where(x >= -layout.window_m), tracks.first_where(x >= 0)
    before_gore = np.maximum(past_gore - 1, first)
    line_lane, gore_lane = lane[np.maximum(past_line - 1, first)], lane[before_gore]

    enters = (lane[first] == AUXILIARY) & (x[first] < GORE_MARGIN_M)
    ends_inside = (x[last] < layout.length_m - GORE_MARGIN_M) & (lane[last] != AUXILIARY)
    leaves = lane[last] == AUXILIARY
    if layout.exits:
        routed = np.array([name in layout.exits for name in tracks.ids]) & (x[last] <= layout.length_m)
        leaves = np.where(routed, [layout.exits.get(name, False) for name in tracks.ids], leaves)
        ends_inside &= ~routed
    reasons = [tracks.clashes, ~enters & (x[first] > -layout.window_m), past_gore < 0, ~enters & ends_inside]
    left_out = np.select(reasons, list(LEFT_OUT), "")
    movement = np.select(
        [left_out != "", enters, leaves, line_lane <= 1, line_lane == 2],
        ["", "enter", "exit", "through", "lane2"],
        "outer",
    )
    ramp_to_ramp = (movement == "enter") & leaves & (x[last] >= layout.length_m - GORE_MARGIN_M)
    change_m = np.select(
        [(movement == "enter") & ~ramp_to_ramp, (movement == "exit") & (lane[last] == AUXILIARY)],
        [
            _position_at(tracks, tracks.first_where(lane != AUXILIARY)),
            _position_at(tracks, np.minimum(tracks.last_where(lane != AUXILIARY) + 1, last)),
        ],
        np.nan,
    )
    return pd.DataFrame(
        {
            "id": tracks.ids,
            "period": _periods(tracks),
            "movement": movement,
            "left_out": left_out,
            "gore_time_s": np.where(past_gore < 0, np.nan, _time_at_gore(tracks, before_gore, past_gore)),
            "line_lane": line_lane,
            "gore_lane": gore_lane,
            "stayed": (movement == "through") & (gore_lane <= 1),
            "ramp_to_ramp": ramp_to_ramp,
            "change_m": change_m,
            "truck": False if tracks.is_truck is None else tracks.is_truck,
        }
    )


def lane_changes(tracks: Tracks) -> Indices:
    """The points at which a vehicle is first seen in a new lane."""
    return np.flatnonzero((np.diff(tracks.lane) != 0) & (np.diff(tracks.track) == 0)) + 1


def points_of(tracks: Tracks, chosen: pd.DataFrame) -> Mask:
    """Which points belong to the tracks in some of the rows of `find_passages`."""
    wanted = np.zeros(len(tracks.first), bool)
    wanted[chosen.index] = True
    return wanted[tracks.track]


def _position_at(tracks: Tracks, points: Indices) -> NDArray[np.float64]:
    return np.where(points < 0, np.nan, tracks.position_m[points])


def _time_at_gore(tracks: Tracks, before: Indices, after: Indices) -> NDArray[np.float64]:
    x, t = tracks.position_m, tracks.time_s
    share = np.clip(-x[before] / np.maximum(x[after] - x[before], 1e-9), 0, 1)
    return t[before] + share * (t[after] - t[before])


def _periods(tracks: Tracks) -> NDArray[np.intp]:
    """Numbers, from 1 and in order of time, each recording and each part of one between long pauses."""
    spans = pd.DataFrame(
        {
            "recording": tracks.recording,
            "start": tracks.time_s[tracks.first],
            "end": tracks.time_s[tracks.last],
        }
    )
    spans["opened"] = spans.groupby("recording")["start"].transform("min")
    spans = spans.sort_values(["opened", "recording", "start"])
    seen_until = spans.groupby("recording")["end"].cummax().groupby(spans["recording"]).shift()
    opens = ~(spans["start"] - seen_until <= LONGEST_PAUSE_S)
    return np.asarray(opens.cumsum().sort_index(), np.intp)
