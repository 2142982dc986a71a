"""A comparison's report.html, and the figures on it."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from controller.cosim.results import fields
from controller.measures import POOLED_BY_SECTION
from controller.report.figures import BLACK, BLUE, GREY, ORANGE, Captioned, new_figure
from controller.report.page import Page
from controller.report.road_drawing import Weave, road_drawing
from controller.report.text import Outline, on_fewer
from controller.report.traffic import manual_note, manual_table, traffic_figures
from controller.studies.compare.result import Comparison, compared, key_figures, split_parts
from controller.studies.compare.sets import own_changes
from controller.studies.compare.summary import Arm, ComparisonSummary, Part, SectionComparison, percent
from controller.studies.sets import own_figures, sets_figure
from controller.studies.unused import use_of
from scenarios.unused import used_toml

_ARM_NAMES: dict[Arm, str] = {"uncontrolled": "No control", "controlled": "Control"}


def lay_out(comparison: Comparison, page: Page, outline: Outline) -> None:
    """With several sections, a figure's name starts with its section's, as in weave_2/speeds."""
    summary, several = comparison.summary, len(comparison.summary["sections"]) > 1
    page.show(_road(summary))
    page.key_figures(key_figures(summary))
    page.opening(outline)
    if changes := own_changes(summary):
        page.show(sets_figure("Change in delay, %", changes, percent(summary["figures"]["delay_s"])))
    if summary["delay_change_pct"] is not None:
        of_sets = " These are means over the sets of drivers." * bool(changes)
        parts, many = " and its two parts" * bool(split_parts(summary)), len(summary["seeds"]) > 1
        caption = f"The change in delay{parts}{', with 95% intervals' * many}. Left of 0 is a gain.{of_sets}"
        page.show(Captioned("change", caption, lambda: _change_figure(summary)))
        if many:
            caption = f"Each seed's mean delay, without and with control.{of_sets}"
            page.show(Captioned("seeds", caption, lambda: _seeds_figure(comparison)))
    page.findings(outline)
    page.text(_method(summary), style="note")
    for section, figures in _traffic_figures(comparison):
        page.heading("The traffic" + f" at {section['section']}" * several)
        means = {
            label: {name: fields.figure(section, name)[arm] for name in POOLED_BY_SECTION if name in section}
            for arm, label in _ARM_NAMES.items()
        }
        page.table(manual_table(means, section["hcm"]))
        page.text(manual_note(section["hcm"]), style="note")
        page.show(*(shown.of(section["section"]) if several else shown for shown in figures))
    if comparison.scenario:
        page.details("The controlled scenario", used_toml(use_of(comparison.scenario)))


def _road(summary: ComparisonSummary) -> Captioned | None:
    weaves = [
        Weave.of(one, one["volumes"])
        for one in summary["sections"]
        if one["length_m"] and one["mainline_lanes"] and one["volumes"]
    ]
    return road_drawing(weaves, "without control")


def _traffic_figures(comparison: Comparison) -> Iterator[tuple[SectionComparison, Iterator[Captioned]]]:
    if not (pictures := comparison.pictures):
        return
    by_name = {section["section"]: section for section in comparison.summary["sections"]}
    of_speeds = of_rest = ""
    if len(comparison.summary["seeds"]) > 1:
        of_speeds = (
            f"This is seed {pictures['seed']}, whose change in delay is in the middle of all the seeds'."
        )
        of_rest = f"The figure pools {pictures['pooled_seeds']} seeds."
    if sets := list(own_figures(comparison.summary)):
        of_speeds, of_rest = (f"The drivers are '{sets[0]}'. {text}" for text in (of_speeds, of_rest))
    for arms in pictures["sections"]:
        section = by_name[arms["controlled"]["section"]]
        columns = {label: arms[arm] for arm, label in _ARM_NAMES.items()}
        yield section, traffic_figures(columns, section["hcm"], of_speeds, of_rest)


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


def _change_figure(summary: ComparisonSummary) -> Figure:
    figure, (axes,) = new_figure(height=3.8)
    shown = {
        measure.brief + on_fewer(delay.get("seeds"), len(summary["seeds"])): delay
        for measure, delay in compared(summary, "delay")
        if delay["change_pct"] is not None
    }
    parts: dict[Part, str] = {"change": "Whole change", **split_parts(summary)}
    for offset, ((part, label), colour) in enumerate(zip(parts.items(), (BLACK, BLUE, ORANGE), strict=False)):
        changes = [percent(delay, part) for delay in shown.values()]
        values = [float("nan") if value is None else value for value, _ in changes]
        lows, highs = zip(*(bounds or (float("nan"),) * 2 for _, bounds in changes), strict=True)
        rows = [row + 0.22 * (offset - len(parts) // 2) for row in range(len(shown))]
        axes.hlines(rows, lows, highs, color=colour)
        axes.plot(values, rows, "o", color=colour, label=label, markersize=4)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_yticks(range(len(shown)), list(shown))
    axes.invert_yaxis()
    axes.set_xlabel("Change in delay, %")
    if len(parts) > 1:
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def _seeds_figure(comparison: Comparison) -> Figure:
    figure, (axes,) = new_figure(height=2.8)
    delays = comparison.runs.astype({"delay_s": float}).groupby(["seed", "arm"])["delay_s"].mean().unstack()
    axes.vlines(delays.index, delays["uncontrolled"], delays["controlled"], color=GREY, linewidth=0.8)
    axes.plot(delays["uncontrolled"], "o", color=GREY, markerfacecolor="white", label="No control")
    axes.plot(delays["controlled"], "o", color=BLUE, markersize=4, label="Control")
    axes.locator_params(axis="x", integer=True)
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.set(xlabel="Seed", ylabel="Mean delay, s", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=2)
    return figure
