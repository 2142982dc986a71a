"""A comparison in words, tables and report.html."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from controller.cosim.launch import HARD_BRAKING_MS2
from controller.report.figures import BLACK, BLUE, ORANGE, new_figure, styled
from controller.report.page import Page
from controller.report.run_text import MOVEMENT_NAMES
from controller.report.text import Table, number, seed_range, with_interval
from controller.studies.compare import Comparison
from scenarios.load import to_toml

_DELAYS = {
    "delay_s": "All vehicles",
    **{f"delay_{name}_s": label for name, label in MOVEMENT_NAMES.items()},
    "delay_cav_s": "Lane-1 through CAVs",
    "delay_hdv_s": "Lane-1 through HDVs",
}
_OTHERS = {
    "stay_share": ("Stay share, last steps", ".3f"),
    "compliance": ("Compliance", ".1%"),
    "throughput_vph": ("Throughput, veh/h", ".0f"),
    "lane_changes": ("Lane changes", ".0f"),
    "hard_braking": (f"Vehicles braking over {HARD_BRAKING_MS2:g} m/s²", ".0f"),
    "co2_kg": ("CO2, kg", ".1f"),
    "collisions": ("Collisions", ".1f"),
    "teleports": ("Teleports", ".1f"),
    "never_inserted": ("Vehicles never inserted", ".1f"),
    "missed_exits": ("Missed exits", ".1f"),
}


def change(contrast: dict[str, Any], part: str = "change") -> str:
    low, high = contrast[f"{part}_pct_ci"] or (None, None)
    return with_interval(contrast[f"{part}_pct"], low, high, "+.1f")


def comparison_story(summary: dict[str, Any]) -> list[str]:
    delay = summary["figures"]["delay_s"]
    if delay["change_pct"] is None:
        return ["No vehicle was delayed without control, so there is no change to report."]
    paragraphs = [
        f"Control {_effect(delay)}: from {delay['uncontrolled']:.2f} s to {delay['controlled']:.2f} s a vehicle, "
        f"a change in percent of {change(delay)}, over {seed_range(summary['seeds'])}. "
        f"The manner of the lane changes accounts for {change(delay, 'manner')}, "
        f"and the share that the game chose for {change(delay, 'share')}."
    ]
    if summary["over_capacity"]:
        paragraphs.append(
            "Demand exceeds the road's capacity, so delay grows with the length of the run. "
            "Throughput is the steadier measure; its change in percent is "
            f"{change(summary['figures']['throughput_vph'])}."
        )
    for section in summary["sections"]:
        if not section["commands"]["controlled"] and section["local_delay_s"]["change_pct"] is not None:
            local = section["local_delay_s"]
            paragraphs.append(
                f"At {section['section']}, where no command was given, control elsewhere {_effect(local)}."
            )
    return paragraphs


def _effect(delay: dict[str, Any]) -> str:
    if delay["change_pct_ci"] is None:
        return "was tried on one seed, which cannot tell its effect on delay from chance"
    low, high = delay["change_pct_ci"]
    return "lowered delay" if high < 0 else "raised delay" if low > 0 else "made no clear difference to delay"


def comparison_tables(summary: dict[str, Any]) -> list[Table]:
    figures, arms = summary["figures"], ("uncontrolled", "controlled")
    header = ["Uncontrolled", "Controlled", "Change, % (95% interval)"]

    def row(label: str, contrast: dict[str, Any], spec: str) -> list[str]:
        return [label, *(number(contrast[arm], spec) for arm in arms), change(contrast)]

    def split(label: str, contrast: dict[str, Any]) -> list[str]:
        return [
            *row(label, contrast, ".2f"),
            *(number(contrast[f"{part}_pct"], "+.1f") for part in ("manner", "share")),
        ]

    tables = [
        Table(
            ["Delay, s", *header, "Manner", "Share"],
            [split(label, figures[name]) for name, label in _DELAYS.items()],
        ),
        Table(
            ["Mean of a run", *header],
            [row(label, figures[name], spec) for name, (label, spec) in _OTHERS.items()],
        ),
    ]
    if len(sections := summary["sections"]) > 1:
        # Delay within a section comes from SUMO's devices, which may be off.
        local = any(section["local_delay_s"]["uncontrolled"] is not None for section in sections)
        name, title = (
            ("local_delay_s", "Delay within a section, s")
            if local
            else ("delay_s", "Trip delay by section, s")
        )
        rows = [
            [*split(section["section"], section[name]), number(section["compliance"]["controlled"], ".1%")]
            for section in sections
        ]
        tables.append(Table([title, *header, "Manner", "Share", "Compliance"], rows))
    return tables


def write_comparison_report(comparison: Comparison, folder: Path) -> Path:
    summary = comparison.summary
    page = Page(f"{summary['scenario']}: control against no control")
    page.text(*comparison_story(summary), style="lead")
    page.text(*summary["warnings"], style="warning")
    if summary["delay_change_pct"] is not None:
        page.figure(
            _figure(summary),
            "The change in delay and its two parts, with 95% intervals. Left of 0 is a gain.",
        )
    for table in comparison_tables(summary):
        page.table(table)
    page.text(
        "Each seed is run three times: with no commands, commanding the share that those drivers chose, and under "
        "the controller. Manner is the change from the first to the second, and share from the second to the third, "
        "both in percent of the uncontrolled mean. Delay is time loss plus the wait to be inserted, over every "
        "vehicle due to depart. A dash marks a figure with no vehicles behind it, or a change from zero.",
        style="note",
    )
    page.details("The controlled scenario", to_toml(comparison.scenario))
    return page.save(folder)


@styled
def _figure(summary: dict[str, Any]) -> Figure:
    figure, (axes,) = new_figure(height=3.8)
    shown = {
        label: delay
        for name, label in _DELAYS.items()
        if (delay := summary["figures"][name])["change_pct"] is not None
    }
    parts = (("change", "Whole change", BLACK), ("manner", "Manner", BLUE), ("share", "Share", ORANGE))
    for offset, (part, label, colour) in enumerate(parts):
        values = [delay[f"{part}_pct"] for delay in shown.values()]
        margins = [
            (bounds[1] - bounds[0]) / 2 if (bounds := delay[f"{part}_pct_ci"]) else 0
            for delay in shown.values()
        ]
        rows = [row + 0.22 * (offset - 1) for row in range(len(shown))]
        axes.errorbar(values, rows, xerr=margins, fmt="o", color=colour, label=label, markersize=4)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_yticks(range(len(shown)), list(shown))
    axes.invert_yaxis()
    axes.set_xlabel("Change in delay, %")
    figure.legend(loc="outside upper center", ncols=3)
    return figure
