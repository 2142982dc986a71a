"""A capacity study in words and as a table, for the terminal and the page alike."""

from controller.report.text import Table, number, seed_range, with_interval
from controller.studies.capacity.results import Bounds, CapacitySummary


def capacity_title(summary: CapacitySummary) -> str:
    return f"Capacity of {summary['scenario']}"


def capacity_story(summary: CapacitySummary) -> list[str]:
    """The main findings, a sentence or two each."""
    capacity, manual, controlled = summary["capacity_vph"], summary["hcm_capacity_vph"], summary["controlled"]
    if capacity is None:
        return ["With no control, traffic broke down too soon for a capacity to be measured."]
    all_broke = summary["breakdowns"] == len(summary["seeds"])
    story = f"With no control, the weave carries {'' if all_broke else 'at least '}{capacity:,.0f} veh/h"
    before, after = summary["before_breakdown_vph"], summary["discharge_vph"]
    if before is not None and after is not None:
        story += f": {before:,.0f} before it breaks down, and {after:,.0f} after"
    lines = [f"{story}."]
    if manual:
        gap = capacity / manual - 1
        lines.append(
            f"The Highway Capacity Manual gives {manual:,.0f} veh/h; the simulation is "
            f"{abs(gap):.0%} {'above' if gap > 0 else 'below'} that."
        )
    if controlled and (change := controlled["capacity_change_pct"]) is not None:
        bounds = controlled["capacity_change_pct_ci"]
        doubt = (
            "" if bounds and bounds[0] * bounds[1] > 0 else ", which these seeds cannot tell from no change"
        )
        lines.append(
            f"The strategy {controlled['strategy']} changes capacity by {number(change, '+.1f')}%{doubt}."
        )
    return lines


def capacity_table(summary: CapacitySummary) -> Table:
    """Capacity and discharge for each arm, with 95% intervals."""
    controlled = summary["controlled"]
    arms = [
        ("No control, veh/h", summary),
        *([(f"{controlled['strategy']}, veh/h", controlled)] if controlled else []),
    ]
    rows = [
        [
            name,
            _cell(arm["capacity_vph"], arm["capacity_vph_ci"], ",.0f"),
            _cell(arm["before_breakdown_vph"], arm["before_breakdown_vph_ci"], ",.0f"),
            _cell(arm["discharge_vph"], arm["discharge_vph_ci"], ",.0f"),
            f"{arm['breakdowns']} of {len(summary['seeds'])}",
        ]
        for name, arm in arms
    ]
    if controlled:
        capacity = _cell(controlled["capacity_change_pct"], controlled["capacity_change_pct_ci"], "+.1f")
        discharge = _cell(controlled["discharge_change_pct"], controlled["discharge_change_pct_ci"], "+.1f")
        rows.append(["Change, %", capacity, "", discharge, ""])
    rows.append(["The manual, veh/h", number(summary["hcm_capacity_vph"], ",.0f"), "", "", ""])
    return Table(
        [
            seed_range(summary["seeds"]),
            "Capacity (95% interval)",
            "Before breakdown",
            "Discharge",
            "Runs that broke down",
        ],
        rows,
    )


def capacity_method(summary: CapacitySummary) -> str:
    shares = summary["proportions"]
    return (
        f"Of all traffic, {shares['on_ramp']:.0%} comes by the on-ramp, {shares['off_ramp']:.0%} leaves by the "
        f"off-ramp and {shares['truck_share']:.0%} is trucks. Demand rises in these proportions by "
        f"{summary['rise_pct']:g}% of the expected capacity each minute. Traffic has broken down when it runs at under "
        "half the speed limit for five minutes, in the weave or in lane 1 or 2 at the merge gore. The flow before "
        "breakdown is that of the busiest five minutes until then, and discharge is the flow in the ten minutes after. "
        "Capacity is the higher of the two in each run, as lane 1 can queue while the other lanes still have room."
    )


def _cell(mean: float | None, bounds: Bounds, spec: str) -> str:
    low, high = bounds or (None, None)
    return with_interval(mean, low, high, spec)
