"""A fitted driver profile as a result, and its page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import pandas as pd

from calibration.profile import STUDY
from calibration.trajectories.passages import Behaviour
from controller.report.figures import BLACK, BLUE, GREY, Captioned, new_figure
from controller.report.text import Outline, Table, exists, number, seed_range, with_interval
from controller.studies.result import CsvFile, Result
from sumo_net.support.units import Unit, quantity, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from controller.report.page import Page

FITTED, REAL = "fitted", "real"
# A profile is taken to match where it comes this near the vehicles that were left out.
NEAR_M, NEAR_SPEED = 25.0, 0.2
_FIGURES = {
    "stay_share": "Stay share",
    "enter_change_m": "Entering vehicles' lane change, median",
    "exit_change_m": "Exiting vehicles' lane change, median",
    "speed_lane_0_kmh": "Auxiliary lane",
}
_CAPTION = (
    "The half that was left out: real vehicles, the fitted drivers and the built-in ones, with 95% intervals."
)
_CONGESTED = (
    "The site is congested. The limits beyond the weave follow the observed speeds of both halves, and are "
    "scaled to suit the fitted drivers. So speeds are mostly put in, and say little about other drivers."
)


class ProfileSummary(TypedDict):
    """profile.json."""

    format: int
    site: str
    drivers: dict[str, float]
    slowing: list[float] | None  # each lane's limit downstream over its observed speed; None in free flow
    candidates: int
    seeds: list[int]
    misfit_by_generation: list[float]
    fitted_on: Behaviour
    left_out: Behaviour
    warnings: list[str]


@dataclass(repr=False)
class Profile(Result):
    """Fitted drivers: the `summary`, the table `scores`, and the `folder` with profile.xml and replica.toml."""

    STUDY = STUDY
    SUMMARY_KEYS = ProfileSummary.__required_keys__
    FILES = (CsvFile("scores", text=("half", "drivers", "figure")),)

    summary: ProfileSummary
    scores: pd.DataFrame  # a row for each half of the time, kind of driver and figure, with its interval

    def outline(self) -> Outline:
        summary, left_out = self.summary, self._half("left out")
        drivers = ", ".join(f"{name} {value:g}" for name, value in summary["drivers"].items())
        missed = "; ".join(_misses(left_out))
        outcome = f"miss on these figures: {missed}" if missed else "match the real vehicles on every figure"
        story = [
            f"The fitted drivers have {drivers}.",
            f"On the half of the time that was left out, they {outcome}.",
        ]
        return Outline(f"Drivers fitted to {summary['site']}", story, summary["warnings"], [_table(left_out)])

    def lay_out(self, page: "Page", outline: Outline) -> None:
        summary = self.summary
        page.opening(outline)
        page.table(outline.tables[0], "The half that was left out")
        page.show(Captioned("scores", _CAPTION, lambda: _scores_figure(self._half("left out"))))
        page.table(_table(self._half("fitted on")), "The half that was fitted on")
        page.text(
            f"Simulated figures are means over {seed_range(summary['seeds'])}, with 95% intervals. A match is a stay "
            f"share inside the real one's interval, places within {quantity(NEAR_M, 'm')} and speeds within "
            f"{NEAR_SPEED:.0%}. The medians rest on {summary['left_out']['enter']} entering and "
            f"{summary['left_out']['exit']} exiting vehicles.",
            *[_CONGESTED] * bool(summary["slowing"]),
            style="note",
        )

    def _half(self, name: str) -> pd.DataFrame:
        return self.scores[self.scores["half"] == name]


def _label(figure: str) -> str:
    name = _FIGURES.get(figure) or f"Lane {figure.split('_')[2]}"
    return ", ".join(filter(None, [name, _unit(figure).name]))


def _unit(figure: str) -> Unit:
    return shown("" if figure == "stay_share" else "m" if figure.endswith("_m") else "km/h")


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
            near, spec = abs(ours - theirs["mean"]) <= allowed, _unit(name).spec(".0f")
        if exists(theirs["mean"]) and not near:
            yield f"{_label(name).lower()} ({number(ours, spec)} against {number(theirs['mean'], spec)})"


def _table(scores: pd.DataFrame) -> Table:
    rows = []
    for figure, own in scores.groupby("figure", sort=False):
        spec = ".3f" if figure == "stay_share" else _unit(str(figure)).spec(".0f")
        cells = [
            with_interval(row["mean"], row["low"], row["high"], spec)
            if row["drivers"] in (REAL, FITTED)
            else number(row["mean"], spec)
            for row in own.to_dict("records")
        ]
        rows.append([_label(str(figure)), *cells])
    return Table(["", *scores["drivers"].unique()], rows)


def _scores_figure(scores: pd.DataFrame) -> "Figure":
    figure, panels = new_figure(1, 3, height=2.8, sharey=True)
    for axes, name in zip(panels, _FIGURES, strict=False):
        own = scores[scores["figure"] == name]
        colours = [{REAL: BLACK, FITTED: BLUE}.get(drivers, GREY) for drivers in own["drivers"]]
        mean, low, high = (
            own[column].astype(float) * _unit(name).factor for column in ("mean", "low", "high")
        )
        axes.scatter(mean, own["drivers"], color=colours)
        axes.hlines(own["drivers"], low, high, color=colours)
        axes.set(xlabel=_label(name))
    panels[0].invert_yaxis()
    return figure
