"""What was observed, as a result, and in words."""

from dataclasses import dataclass
from typing import TypedDict

import pandas as pd

from calibration.observation import STUDY
from calibration.trajectories.passages import LEFT_OUT, Behaviour
from controller.report.text import Outline, Table, exists, number, with_interval
from controller.studies.result import CsvFile, Result
from sumo_net.support.units import shown

_MOVEMENTS = {
    "through": "Through, in lane 1",
    "lane2": "Through, in lane 2",
    "outer": "Through, in other lanes",
    "enter": "Entering",
    "exit": "Exiting",
}


class Prediction(TypedDict):
    coefficients: str
    xi: float | None
    inside_interval: bool | None


class ObservedSummary(Behaviour):
    """observed.json, and what --json prints. Counts are of the whole file."""

    format: int
    file: str
    site: str
    length_m: float
    mainline_lanes: int
    window_m: float
    sample_share: float
    rows: int
    tracks: int
    left_out: dict[str, int]  # by reason
    periods: int
    duration_s: float
    flows_vph: dict[str, float]  # of all traffic, by movement
    predictions: list[Prediction]
    warnings: list[str]


@dataclass(repr=False)
class Observed(Result):
    """The `summary`, the table `observations` that `fit` reads, the table `vehicles`, and the `folder`."""

    STUDY = STUDY
    SUMMARY_KEYS = ObservedSummary.__required_keys__
    FILES = (
        CsvFile("observations"),
        CsvFile("vehicles", text=("id", "movement", "left_out")),
        CsvFile("paths"),
    )

    summary: ObservedSummary
    observations: pd.DataFrame  # a row for each time window
    vehicles: pd.DataFrame  # a row for each track
    paths: pd.DataFrame  # the points that the report draws

    def outline(self) -> Outline:
        summary = self.summary
        return Outline(
            f"Trajectories at {summary['site']}", _story(summary), summary["warnings"], [_movements(summary)]
        )


def _story(summary: ObservedSummary) -> list[str]:
    lost = summary["left_out"]
    reasons = "; ".join(f"{count:,} {LEFT_OUT[reason]}" for reason, count in lost.items())
    story = [
        f"{summary['file']} has {summary['tracks']:,} tracks over {number(summary['duration_s'] / 60, '.0f')} minutes. "
        + (f"{sum(lost.values()):,} were left out: {reasons}." if lost else "None was left out.")
    ]
    if not summary["through"]:
        return [*story, "No through vehicle came in lane 1, so there is no stay share."]
    low, high = summary["stay_share_ci"]
    story.append(
        f"Of {summary['through']:,} lane-1 through vehicles, {summary['stay']:,} stayed: a share of "
        f"{with_interval(summary['stay_share'], low, high)}."
    )
    return story + [
        f"With the coefficients '{one['coefficients']}', ξ is {one['xi']:.3f}, which is "
        f"{'inside' if one['inside_interval'] else 'outside'} that interval."
        for one in summary["predictions"]
        if exists(one["xi"])
    ]


def _movements(summary: ObservedSummary) -> Table:
    unit = shown("m")
    places = {"enter": summary["enter_change_m"], "exit": summary["exit_change_m"]}
    rows = [
        [
            label,
            f"{dict(summary)[name]:,}",
            number(summary["flows_vph"][name], ",.0f"),
            ", ".join(number(place, unit.spec(".0f")) for place in places.get(name, [])),
        ]
        for name, label in _MOVEMENTS.items()
    ]
    return Table(
        ["Movement", "Vehicles", "Flow, veh/h", f"Lane change, {unit.name} past the gore (quartiles)"], rows
    )
