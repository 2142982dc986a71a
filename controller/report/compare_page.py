"""A comparison's report.html, and the figures on it."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from controller.report.compare_text import (
    DELAYS,
    comparison_story,
    comparison_tables,
    folded_warnings,
    split_parts,
    table_notes,
    title,
)
from controller.report.figures import BLACK, BLUE, GREY, ORANGE, Captioned, new_figure, styled
from controller.report.page import Page
from controller.studies.compare_fields import ComparisonSummary, Part, percent
from controller.studies.compare_results import StoredComparison
from scenarios.load import to_toml


def write_comparison_report(comparison: StoredComparison, folder: Path) -> Path:
    """Write report.html into `folder`, from the stored results alone."""
    summary = comparison.summary
    page = Page(title(summary))
    page.text(*comparison_story(summary), style="lead")
    page.text(*folded_warnings(summary), style="warning")
    for shown in comparison_figures(comparison):
        page.figure(shown.draw(), shown.caption)
    for table in comparison_tables(summary):
        page.table(table)
    page.text(*table_notes(summary), _method(summary), style="note")
    if comparison.scenario:
        page.details("The controlled scenario", to_toml(comparison.scenario))
    return page.save(folder)


def comparison_figures(comparison: StoredComparison) -> Iterator[Captioned]:
    summary = comparison.summary
    if summary["delay_change_pct"] is None:
        return
    parts = " and its two parts" if split_parts(summary) else ""
    intervals = ", with 95% intervals" if len(summary["seeds"]) > 1 else ""
    yield Captioned(
        "change",
        f"The change in delay{parts}{intervals}. Left of 0 is a gain.",
        lambda: _change_figure(summary),
    )
    if len(summary["seeds"]) > 1:
        yield Captioned(
            "seeds", "Each seed's mean delay, without and with control.", lambda: _seeds_figure(comparison)
        )


def _method(summary: ComparisonSummary) -> str:
    text = (
        "Each seed is run with and without control. Delay is time loss plus the wait to be inserted, over every "
        "vehicle due to depart. A dash marks a figure with no vehicles behind it, or a change from zero."
    )
    if parts := split_parts(summary):
        text += (
            " A third run commands the share that the uncontrolled drivers chose, with the same chance of staying "
            f"for every driver. “Manner” is the change from no control to that run, and “{parts['share']}” the "
            "change from there to the controlled run, both in percent of the uncontrolled mean."
        )
    return text


@styled
def _change_figure(summary: ComparisonSummary) -> Figure:
    figure, (axes,) = new_figure(height=3.8)
    shown = {
        label: delay
        for name, label in DELAYS.items()
        if (delay := summary["figures"][name])["change_pct"] is not None
    }
    parts: dict[Part, str] = {"change": "Whole change", **split_parts(summary)}
    for offset, ((part, label), colour) in enumerate(zip(parts.items(), (BLACK, BLUE, ORANGE), strict=False)):
        changes = [percent(delay, part) for delay in shown.values()]
        values = [float("nan") if value is None else value for value, _ in changes]
        margins = [(bounds[1] - bounds[0]) / 2 if bounds else 0 for _, bounds in changes]
        rows = [row + 0.22 * (offset - len(parts) // 2) for row in range(len(shown))]
        axes.errorbar(values, rows, xerr=margins, fmt="o", color=colour, label=label, markersize=4)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_yticks(range(len(shown)), list(shown))
    axes.invert_yaxis()
    axes.set_xlabel("Change in delay, %")
    if len(parts) > 1:
        figure.legend(loc="outside upper center", ncols=3)
    return figure


@styled
def _seeds_figure(comparison: StoredComparison) -> Figure:
    figure, (axes,) = new_figure(height=2.8)
    delays = comparison.runs.pivot(index="seed", columns="arm", values="delay_s").astype(float)
    axes.vlines(delays.index, delays["uncontrolled"], delays["controlled"], color=GREY, linewidth=0.8)
    axes.plot(delays["uncontrolled"], "o", color=GREY, markerfacecolor="white", label="No control")
    axes.plot(delays["controlled"], "o", color=BLUE, markersize=4, label="Control")
    axes.locator_params(axis="x", integer=True)
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.set(xlabel="Seed", ylabel="Mean delay, s", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=2)
    return figure
