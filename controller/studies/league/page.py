"""A league's report.html, and its figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from controller.measures import CONFLICT_TTC_S, HARD_BRAKING_MS2
from controller.report.figures import BLACK, GREY, Captioned, new_figure
from controller.report.page import Page
from controller.report.text import CHANGE, Outline, Table
from controller.studies.league.play import FLOOR, SAFETY_EVERY
from controller.studies.league.result import League, cells_table, ranges_shown
from controller.studies.league.score import EFFECTS
from scenarios.league import league_cells
from sumo_net.support.units import reworded

_MOST_SHOWN_PCT = 50.0
_ENDS = ["delay_change_pct", "delay_change_pct_high", "delay_change_pct_range_high"]


_NOTES = (
    "Every change is against no control on the same seeds, with its 95% interval. The league's change in delay is the "
    "mean of the scenarios' changes. The floor is no strategy: it is the same demand with nobody weaving. The weaving "
    "delay is that of no control less the floor's, and so about the most that a strategy could remove.",
    f"Hard braking counts vehicles that brake by more than {HARD_BRAKING_MS2:g} m/s², and conflicts count pairs with "
    f"under {CONFLICT_TTC_S:g} s to collision. Unless sumo.devices is set, only one seed in {SAFETY_EVERY} measures "
    f"{', '.join(one.in_a_sentence for one in EFFECTS if one.needs)}. Delay includes "
    "the wait at a ramp meter, and before the road's start. A movement is the entering, exiting, lane-1 through or "
    "other through traffic.",
)
_OF_THE_SET = (
    "The standings pool the weaving delay in seconds over the peak scenarios. Capacity is the flow of the busiest "
    "five minutes in the overload scenario."
)


def lay_out(result: League, page: Page, outline: Outline) -> None:
    summary, cells, seeds = result.summary, result.cells, len(result.summary["seeds"])
    page.opening(outline)
    page.heading("Standings")
    page.findings(outline)
    page.show(_changes(result))
    if not result.ranges.empty:
        page.table(ranges_shown(result.ranges), "Range of the change in delay by scenario, %")
    page.table(cells_table(cells, "delay_change_pct", CHANGE, seeds), "Change in delay by scenario, %")
    page.table(
        cells_table(cells[cells["arm"] != FLOOR], "weaving_delay_removed_pct", ".0f", seeds),
        "Weaving delay removed by scenario, %",
    )
    if any(summary["cells"].values()):
        ours = {cell.scenario.description for cell in league_cells().values()}  # a user's words stay as typed
        rows = [[name, reworded(text) if text in ours else text] for name, text in summary["cells"].items()]
        page.table(Table(["Scenario", "What it is"], rows, prose=True), "The scenarios")
    page.text(*map(reworded, _NOTES), style="note")
    first = summary["standings"][0]
    if first["weaving_delay_removed_pct"] or first["capacity_change_pct"]["mean"] is not None:
        page.text(_OF_THE_SET, style="note")


def _changes(result: League) -> Captioned:
    caption = (
        "The change in delay in each scenario, with 95% intervals. The grey bar reaches to the floor, where nobody "
        "weaves."
    )
    cells = result.cells if result.ranges.empty else result.ranges
    if not result.ranges.empty:
        caption += " A dot is the mean over the sets of drivers, and the broad bar behind it is their range."
    if (cells.reindex(columns=_ENDS) > _MOST_SHOWN_PCT).any(axis=None):
        caption += f" A triangle marks a change or an interval that goes on past {_MOST_SHOWN_PCT:.0f}%."
    strategies = [one["strategy"] for one in result.summary["standings"]]
    return Captioned("cells", caption, lambda: _cells_figure(cells, strategies))


def _cells_figure(cells: pd.DataFrame, strategies: list[str]) -> Figure:
    names = list(cells["cell"].unique())
    figure, (axes,) = new_figure(height=1.4 + len(names) * max(0.3, 0.08 * len(strategies)))
    rows = np.arange(len(names))

    def of(arm: str) -> pd.DataFrame:
        return cells[cells["arm"] == arm].set_index("cell").reindex(names)

    axes.barh(rows, of(FLOOR)["delay_change_pct"].fillna(0), 0.85, color=GREY, alpha=0.2)
    for number, name in enumerate(strategies):
        own, colour = of(name), f"C{number}"
        heights = rows + 0.7 * ((number + 0.5) / len(strategies) - 0.5)
        change, low, high = (own[f"delay_change_pct{end}"].to_numpy(float) for end in ("", "_low", "_high"))
        beyond = change > _MOST_SHOWN_PCT
        axes.hlines(
            heights, low.clip(max=_MOST_SHOWN_PCT), high.clip(max=_MOST_SHOWN_PCT), color=colour, lw=1
        )
        axes.plot(change[~beyond], heights[~beyond], "o", color=colour, ms=4, label=name)
        if "sets" in own:
            ends = (
                own[f"delay_change_pct_range_{end}"].clip(upper=_MOST_SHOWN_PCT) for end in ("low", "high")
            )
            axes.hlines(heights, *ends, color=colour, lw=6, alpha=0.3)
        cut = (own.reindex(columns=_ENDS) > _MOST_SHOWN_PCT).any(axis=1).to_numpy()
        axes.plot(np.full(cut.sum(), _MOST_SHOWN_PCT), heights[cut], ">", color=colour, ms=5)
    axes.axvline(0, color=BLACK, lw=1)
    axes.set_yticks(rows, names)
    axes.set(xlabel="Change in delay from no control, %", ylim=(len(names) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside upper center", ncols=min(len(strategies), 6))
    return figure
