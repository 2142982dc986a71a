"""An observation's report.html, and its figures."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from calibration.observation.result import Observed, ObservedSummary
from controller.report.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, Captioned, new_figure
from controller.report.page import Page
from controller.report.text import Outline, Table, exists, number, with_interval
from controller.report.traffic import past_the_gore
from sumo_net.support.units import reworded, shown

_MOST_WINDOWS = 200


def lay_out(result: Observed, page: Page, outline: Outline) -> None:
    summary = result.summary
    page.opening(outline)
    page.table(outline.tables[0], "Movements")
    caption = (
        "The share of lane-1 through vehicles that stayed in each time window, with its 95% interval, and ξ."
    )
    page.show(Captioned("shares", caption, lambda: _shares(result)))
    caption = (
        "The first five minutes, lane by lane. Each line is a vehicle, and the dashed lines are the gores."
    )
    page.show(Captioned("trajectories", caption, lambda: _trajectories(result)))
    page.show(
        Captioned("changes", "Where entering and exiting vehicles changed lane.", lambda: _changes(result))
    )
    page.table(_speeds(summary), "Speed between the gores")
    if len(result.observations) <= _MOST_WINDOWS:
        page.table(_windows(result.observations), "By time window")
    page.text(
        reworded(f"Each vehicle's lane is read {summary['window_m']:g} m before the merge gore. ")
        + "A lane-1 through vehicle has stayed "
        "if it is still in lane 1 at the gore. The share's interval is Wilson's, at 95%. ξ is the stay share "
        "that the model predicts for this demand.",
        "One site in one period has one mix of demand. It can refute a prediction, but cannot identify α…ρ.",
        style="note",
    )


def _speeds(summary: ObservedSummary) -> Table:
    speeds, unit = summary["lane_speeds_kmh"], shown("km/h")
    header = ["", "Auxiliary lane", *(f"Lane {lane}" for lane in range(1, len(speeds)))]
    return Table(header, [[unit.name, *(number(kmh, unit.spec(".0f")) for kmh in speeds)]])


def _windows(observations: pd.DataFrame) -> Table:
    rows = [
        [
            row["period"],
            f"{row['start_s']:.0f} to {row['end_s']:.0f}",
            *(row[name] for name in ("enter", "exit", "lane2", "through")),
            with_interval(row["stay_share"], row["stay_share_low"], row["stay_share_high"], ".2f"),
        ]
        for row in observations.to_dict("records")
    ]
    return Table(["Period", "Seconds", "Entering", "Exiting", "Lane 2", "Through", "Stay share"], rows)


def _shares(result: Observed) -> Figure:
    figure, (axes,) = new_figure()
    rows = result.observations
    windows = np.arange(1, len(rows) + 1)
    axes.vlines(windows, rows["stay_share_low"], rows["stay_share_high"], color=BLACK, lw=1)
    axes.plot(windows, rows["stay_share"], "o", color=BLACK, label="Observed")
    for one, colour in zip(result.summary["predictions"], (ORANGE, GREEN, PURPLE), strict=False):
        if exists(one["xi"]):
            axes.axhline(one["xi"], color=colour, label=f"ξ, {one['coefficients']}")
    axes.set(xlabel="Time window", ylabel="Stay share", ylim=(0, 1.03), xlim=(0.5, len(rows) + 0.5))
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.legend(loc="lower left")
    return figure


def _trajectories(result: Observed) -> Figure:
    paths, lanes = result.paths, result.summary["mainline_lanes"] + 1
    figure, panels = new_figure(-(-lanes // 2), 2, height=2.3, sharex=True, sharey=True)
    points, lane = paths[["time_s", "position_m"]].to_numpy(float), paths["lane"].to_numpy()
    joined = np.flatnonzero(np.diff(paths["track"].to_numpy()) == 0)
    steps = np.stack([points[joined], points[joined + 1]], axis=1)
    seconds, metres = (steps[:, 1] - steps[:, 0]).T
    kmh = 3.6 * metres / np.maximum(seconds, 0.05)
    top = max(30.0, float(np.quantile(kmh, 0.98))) if len(kmh) else 100.0
    length, speed = shown("m").factor, shown("km/h")
    for row, axes in enumerate(panels[:lanes]):
        own = lane[joined] == row
        lines = LineCollection(
            list(steps[own] * [1, length]),
            array=kmh[own] * speed.factor,
            cmap="viridis",
            lw=0.9,
            rasterized=True,
        )
        lines.set_clim(0, top * speed.factor)
        axes.add_collection(lines)
        axes.autoscale()
        for gore_m in (0, result.summary["length_m"]):
            axes.axhline(gore_m * length, color=GREY, ls="--", lw=0.8)
        axes.set_title(f"Lane {row}" if row else "Auxiliary lane and ramps")
    for axes in panels[lanes:]:
        axes.set_visible(False)
    figure.supxlabel("Seconds", size="medium")
    figure.supylabel(past_the_gore(), size="medium")
    figure.colorbar(lines, ax=panels, label=speed.name, shrink=0.6)
    return figure


def _changes(result: Observed) -> Figure:
    figure, (axes,) = new_figure(height=2.8)
    vehicles, length_m = result.vehicles, result.summary["length_m"]
    length = shown("m").factor
    edges = np.linspace(0, length_m * length, 13)
    places = [vehicles.loc[vehicles["movement"] == name, "change_m"].dropna() for name in ("enter", "exit")]
    axes.hist(
        [part.clip(0, length_m) * length for part in places],
        edges,
        color=[BLUE, ORANGE],
        label=["Entering", "Exiting"],
    )
    axes.set(xlabel=past_the_gore(), ylabel="Vehicles", xlim=(0, edges[-1]))
    axes.legend()
    return figure
