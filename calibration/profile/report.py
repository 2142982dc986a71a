"""A fitted driver profile in words, tables and a figure."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from calibration.profile.study import FITTED, REAL, StoredProfile
from controller.report.digest import Digest
from controller.report.figures import BLACK, BLUE, GREY, Captioned, new_figure, styled
from controller.report.text import Table, exists, number, seed_range, with_interval

# A profile is taken to match where it comes this near the vehicles that were left out.
NEAR_M, NEAR_SPEED = 25.0, 0.2
_FIGURES = {
    "stay_share": "Stay share",
    "enter_change_m": "Entering vehicles' lane change, median, m",
    "exit_change_m": "Exiting vehicles' lane change, median, m",
    "speed_lane_0_kmh": "Auxiliary lane, km/h",
}


def profile_digest(result: StoredProfile) -> Digest:
    summary, scores = result.summary, result.scores
    missed = list(_misses(scores[scores["half"] == "left out"]))
    story = [
        "The fitted drivers have "
        + ", ".join(f"{name} {value:g}" for name, value in summary["drivers"].items())
        + ".",
        "On the half of the time that was left out, they miss on these figures: " + "; ".join(missed) + "."
        if missed
        else "On the half of the time that was left out, they match the real vehicles on every figure.",
    ]
    tables = {f"The half that was {half}": _table(rows) for half, rows in list(scores.groupby("half"))[::-1]}
    notes = [
        f"Simulated figures are means over {seed_range(summary['seeds'])}, with 95% intervals. A match is a stay share "
        f"inside the real one's interval, places within {NEAR_M:g} m and speeds within {NEAR_SPEED:.0%}. The medians "
        f"rest on {summary['left_out']['enter']} entering and {summary['left_out']['exit']} exiting vehicles."
    ]
    if summary["slowing"]:
        notes.append(
            "The site is congested. The limits beyond the weave follow the observed speeds of both halves, and are "
            "scaled to suit the fitted drivers. So speeds are mostly put in, and say little about other drivers."
        )
    return Digest(f"Drivers fitted to {summary['site']}", story, summary["warnings"], tables, notes)


def _label(figure: str) -> str:
    return _FIGURES.get(figure) or f"Lane {figure.split('_')[2]}, km/h"


def _misses(scores: pd.DataFrame) -> Iterator[str]:
    real, fitted = (
        scores[scores["drivers"] == name].set_index("figure").to_dict("index") for name in (REAL, FITTED)
    )
    for figure, theirs in real.items():
        ours, name = fitted[figure]["mean"], str(figure)
        if name == "stay_share":
            near, spec = theirs["low"] <= ours <= theirs["high"], ".3f"
        else:
            allowed = NEAR_M if name.endswith("_m") else NEAR_SPEED * theirs["mean"]
            near, spec = abs(ours - theirs["mean"]) <= allowed, ".0f"
        if exists(theirs["mean"]) and not near:
            yield f"{_label(name).lower()} ({number(ours, spec)} against {number(theirs['mean'], spec)})"


def _table(scores: pd.DataFrame) -> Table:
    rows = []
    for figure, own in scores.groupby("figure", sort=False):
        spec = ".3f" if figure == "stay_share" else ".0f"
        cells = [
            with_interval(row["mean"], row["low"], row["high"], spec)
            if row["drivers"] in (REAL, FITTED)
            else number(row["mean"], spec)
            for row in own.to_dict("records")
        ]
        rows.append([_label(str(figure)), *cells])
    return Table(["", *scores["drivers"].unique()], rows)


def profile_figures(result: StoredProfile) -> list[Captioned]:
    caption = "The half that was left out: real vehicles, the fitted drivers and the built-in ones, with 95% intervals."
    return [Captioned("scores", caption, lambda: _scores_figure(result.scores))]


@styled
def _scores_figure(scores: pd.DataFrame) -> Figure:
    figure, panels = new_figure(1, 3, height=2.8, sharey=True)
    for axes, name in zip(panels, _FIGURES, strict=False):
        own = scores[(scores["half"] == "left out") & (scores["figure"] == name)]
        colours = [{REAL: BLACK, FITTED: BLUE}.get(drivers, GREY) for drivers in own["drivers"]]
        axes.scatter(own["mean"], own["drivers"], color=colours)
        axes.hlines(own["drivers"], own["low"].astype(float), own["high"].astype(float), color=colours)
        axes.set(xlabel=_label(name))
    panels[0].invert_yaxis()
    return figure
