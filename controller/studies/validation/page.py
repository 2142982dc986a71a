"""The report.html of `validate`, and its figures: measured shares and delays beside the model's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from controller.report.figures import BLACK, BLUE, GREY, ORANGE, RED, Captioned, new_figure
from controller.report.page import Page
from controller.report.text import Outline
from controller.studies.validation.observe import DEMAND
from controller.studies.validation.optimum import TOLERATED_EXCESS_PCT, DelayCurve, fit_curves
from controller.studies.validation.plateau import FULL_OFFSET
from controller.studies.validation.result import Validation, answers, mix_text, shares_table
from controller.studies.validation.shares import CLAIMED_ERROR
from scenarios.load import to_toml
from sumo_net.support.units import reworded

DELAYS_CAPTION = (
    "Delay at commanded shares, over all vehicles. Each seed is run at every share, and its own level is taken "
    "out. The grey band is the best share's 95% interval, from resampled seeds."
)
MAX_CURVES = 12
_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])  # where each movement is all of the demand
_MODEL_COLOURS = (BLUE, ORANGE)


def _figures(result: Validation) -> dict[str, Captioned]:
    """The report's figures by name. One for which there are no data is left out."""
    shown = [
        Captioned(
            "shares",
            "No vehicle is commanded. Each dot is a demand mix, with a 95% interval over its seeds.",
            lambda: shares_figure(result.shares, {"xi": "ξ"}),
        ),
        Captioned(
            "conditions",
            "The error with one thing changed at a time, on a smaller set of mixes; and by section, if there are "
            "several. Intervals are over mixes.",
            lambda: conditions_figure(result.conditions),
        ),
        Captioned(
            "optima",
            DELAYS_CAPTION,
            lambda: delays_figure(fit_curves(result.delays), result.optima, {"gamma": "Γ"}),
        ),
        Captioned(
            "plateau",
            "Only CAVs are commanded. In the model, HDVs hold the share of all level until none of them is left to "
            "switch. Both lines start from the measured share with no CAVs, so an error in ξ plays no part.",
            lambda: plateau_figure(result.plateau),
        ),
    ]
    return {one.name: one for one in shown if len(getattr(result, one.name))}


def lay_out(result: Validation, page: Page, outline: Outline) -> None:
    page.text(*outline.story, style="lead")
    page.table(outline.tables[0])
    page.text(*outline.warnings, *outline.notes, style="warning")

    shown = _figures(result)
    for answer, names in zip(
        answers(result), (["shares", "conditions"], ["optima"], ["plateau"]), strict=True
    ):
        page.heading(answer.question)
        page.show(*map(shown.get, names))
        if answer.table.rows:
            page.table(answer.table)
        if not shown.keys() & names:
            page.text(answer.evidence)

    page.table(shares_table(result.shares, {"xi": "ξ"}), "Every mix")
    page.text(
        f"A verdict is yes or no only where the whole 95% interval is on one side of a limit: a mean error of "
        f"{CLAIMED_ERROR}, an excess delay of {TOLERATED_EXCESS_PCT:g}% at any mix, and {FULL_OFFSET:.0%} of the "
        "offset. Mixes over capacity play no part in the verdict on ξ. More seeds may settle one that is undecided.",
        style="note",
    )
    if result.scenario:
        page.details("The scenario and its coefficients", to_toml(result.scenario))


def shares_figure(mixes: pd.DataFrame, predictions: Mapping[str, str]) -> Figure:
    """Predicted against measured, and where in the demand triangle the first prediction misses."""
    figure, (scatter, triangle) = new_figure(columns=2, height=4.2)
    for (name, label), colour in zip(predictions.items(), _MODEL_COLOURS, strict=False):
        margins = _margins(mixes, "stay_share")
        scatter.errorbar(
            mixes["stay_share"], mixes[name], xerr=margins, fmt="o", ms=4, lw=0.8, color=colour, label=label
        )
    values = mixes[["stay_share", *predictions]].to_numpy()
    ends = np.array([values.min() - 0.04, values.max() + 0.04])
    band = ends - CLAIMED_ERROR, ends + CLAIMED_ERROR
    scatter.fill_between(ends, *band, color=GREY, alpha=0.2, lw=0, label=f"±{CLAIMED_ERROR}")
    scatter.set(xlabel="Measured stay share, uncontrolled", ylabel="Predicted", xlim=ends, ylim=ends)
    scatter.legend(loc="upper left")

    name, label = next(iter(predictions.items()))
    misses, places = mixes[name] - mixes["stay_share"], mixes[DEMAND].to_numpy() @ _CORNERS
    reach = max(misses.abs().max(), CLAIMED_ERROR)
    triangle.fill(*_CORNERS.T, facecolor="none", edgecolor=GREY)
    size = 170 if len(mixes) <= 40 else 30
    dots = triangle.scatter(*places.T, size, misses, cmap="RdBu_r", vmin=-reach, vmax=reach, edgecolors=GREY)
    if (jammed := mixes["over_capacity"].to_numpy()).any():
        triangle.scatter(*places[jammed].T, size / 4, ORANGE, marker="x", label="over capacity")
        triangle.legend(loc="upper left")
    for (x, y), corner in zip(_CORNERS, ("all enter", "all exit", "all lane 2"), strict=True):
        triangle.text(x, y + (0.03 if y else -0.06), corner, ha="center")
    triangle.set(aspect="equal", xlim=(-0.1, 1.1), ylim=(-0.1, 0.96))
    triangle.axis("off")
    figure.colorbar(dots, ax=triangle, shrink=0.75, label=f"{label} less the measured share")
    return figure


def conditions_figure(conditions: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=1.2 + 0.28 * len(conditions))
    rows, margins = np.arange(len(conditions)), _margins(conditions, "mean_error")
    axes.errorbar(conditions["mean_error"], rows, xerr=margins, fmt="o", color=BLUE, label="Mean")
    axes.plot(conditions["worst_error"], rows, "x", color=RED, label="Worst")
    axes.axvline(CLAIMED_ERROR, color=BLACK, lw=0.8, ls="--", label="The paper's claim")
    axes.set_yticks(rows, conditions["condition"].map(reworded))
    axes.set(xlabel="Error of ξ", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def delays_figure(
    curves: Mapping[int, DelayCurve], optima: pd.DataFrame, gammas: Mapping[str, str]
) -> Figure:
    """A panel for each mix, with a line at each Γ whose column and label are given."""
    shown = optima.head(MAX_CURVES).to_dict("records")
    columns = len(shown) if len(shown) <= 4 else 3
    figure, panels = new_figure(-(-len(shown) // columns), columns, height=2.9)
    for axes, row in zip(panels, shown, strict=False):
        curve = curves[row["mix"]]
        axes.plot(curve.runs["stay_share"], curve.runs["delay_s"], ".", color=GREY, label="Runs")
        axes.plot(curve.shares, np.exp(curve.log_delay(curve.shares)[0]), color=BLACK, label="Smooth curve")
        axes.axvline(row["best_share"], color=BLACK, lw=0.8, label="Best share")
        if np.isfinite(row["best_share_low"]):
            axes.axvspan(row["best_share_low"], row["best_share_high"], color=GREY, alpha=0.2, lw=0)
        for (name, label), colour in zip(gammas.items(), _MODEL_COLOURS, strict=False):
            axes.axvline(row[name], color=colour, ls="--", label=label)
        axes.set(title=f"n = ({mix_text([row[name] for name in DEMAND])})", xlabel="Stay share")
    for axes in panels[::columns]:
        axes.set_ylabel("Delay, s a vehicle")
    for axes in panels[len(shown) :]:
        axes.axis("off")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def plateau_figure(plateau: pd.DataFrame) -> Figure:
    figure, panels = new_figure(columns=2, height=3.4, sharey=True)
    for axes, (choice, rows) in zip(panels, plateau.groupby("cavs", sort=False), strict=False):
        p = rows["penetration"]
        axes.plot(p, rows["full_offset"], color=BLACK, label="Full offset (the model)")
        axes.plot(p, rows["no_offset"], color=GREY, ls="--", label="No offset")
        for name, label, colour in (
            ("stay_share", "All, measured", BLUE),
            ("hdv_stay_share", "HDVs", ORANGE),
        ):
            axes.errorbar(p, rows[name], _margins(rows, name), fmt="o", ms=4, color=colour, label=label)
        axes.set(title=f"Every CAV is told to {choice}", xlabel="CAV penetration p", ylim=(0, 1))
    panels[0].set_ylabel("Stay share")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _margins(table: pd.DataFrame, name: str) -> Any:
    margins = [table[name] - table[f"{name}_low"], table[f"{name}_high"] - table[name]]
    return np.nan_to_num(np.array(margins, dtype=float)).clip(min=0)
