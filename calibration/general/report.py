"""A general fit in words, tables and a figure."""

from matplotlib.figure import Figure

from calibration.general.study import Errors, StoredGeneral
from controller.report.digest import Digest
from controller.report.figures import BLACK, BLUE, GREY, ORANGE, Captioned, new_figure, styled
from controller.report.text import Table, number, with_interval

_LABELS = {
    "general": "The general model",
    "published": "The published coefficients",
    "regression": "A plain regression",
}


def general_digest(result: StoredGeneral) -> Digest:
    summary, terms = result.summary, result.terms
    shares, delays = summary["share_errors"]["general"], summary["excess_delay_pct"]["general"]
    story = [
        f"On {shares['points']} unseen roads and loads, ξ misses SUMO's drivers by {number(shares['mean'])} on "
        f"average, and by {number(shares['worst'])} at worst.",
        f"On {delays['points']} of them, delay at Γ is {number(delays['mean'], '+.1f')}% from that at the best "
        f"commanded share on average, and {number(delays['worst'], '+.1f')}% at worst.",
        f"The data do not determine {(~terms['determined']).sum()} of the {len(terms)} terms, whose intervals "
        "reach zero: other terms could stand in for them. Rely on ξ and Γ, and not on a single coefficient.",
    ]
    errors = [
        [
            label,
            *_cells(summary["share_errors"][name], ".3f"),
            *_cells(summary["excess_delay_pct"].get(name), "+.1f"),
            *_cells(summary["heavy_excess_delay_pct"].get(name), "+.1f"),
        ]
        for name, label in _LABELS.items()
    ]
    header = ["", "Error in ξ", "Worst", "Delay at Γ, %", "Worst", "At heavy load", "Worst"]
    coefficients = [
        [
            row["part"],
            row["term"],
            with_interval(row["value"], row["low"], row["high"]),
            "yes" if row["determined"] else "no",
        ]
        for row in terms.to_dict("records")
    ]
    tables = {
        "Errors on unseen roads and loads": Table(header, errors),
        "The range that was fitted": Table(
            ["", "From", "To"],
            [[name, *(f"{end:g}" for end in ends)] for name, ends in summary["range"].items()],
        ),
        "Coefficients": Table(["Part", "Term", "Value (95% interval)", "Determined"], coefficients),
    }
    notes = [
        f"ξ is fitted to {summary['share_points']} uncontrolled runs, and Γ to the delays at {summary['delay_points']} "
        "points under five commanded shares. The best share of an unseen point is found on some seeds and scored on "
        "others, so Γ can beat it. Heavy load is the half of those points with the most delay."
    ]
    title = f"The general model for {summary['humans']} drivers on {summary['arrivals']} arrivals"
    return Digest(title, story, summary["warnings"], tables, notes)


def _cells(errors: Errors | None, spec: str) -> list[str]:
    if errors is None:
        return ["", ""]
    low, high = errors["mean_ci"]
    return [with_interval(errors["mean"], low, high, spec), number(errors["worst"], spec)]


def general_figures(result: StoredGeneral) -> list[Captioned]:
    caption = "Each dot is an unseen road and load. A right prediction lies on the line."
    return [Captioned("shares", caption, lambda: _shares_figure(result))]


@styled
def _shares_figure(result: StoredGeneral) -> Figure:
    figure, panels = new_figure(1, 3, height=3.3, sharex=True, sharey=True)
    rows = result.unseen_shares
    for axes, (name, label), colour in zip(panels, _LABELS.items(), (BLUE, ORANGE, GREY), strict=True):
        axes.plot(rows["stay_share"], rows[name], "o", color=colour, ms=4)
        axes.axline((0.6, 0.6), slope=1, color=BLACK, lw=0.8)
        axes.set(title=label, xlabel="Stay share in SUMO")
    panels[0].set(ylabel="Predicted stay share")
    return figure
