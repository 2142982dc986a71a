"""A capacity study's result, and the same in words and as a table."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

import pandas as pd

from controller.cosim.results.fields import figure as field
from controller.report.text import CHANGE, MISSING, Outline, Table, number, on_fewer, seed_range, with_bounds
from controller.studies.capacity import STUDY
from controller.studies.result import CsvFile, Result, ScenarioFile
from controller.studies.sets import DRIVERS, MEAN_OF_SETS, TWO_DOUBTS, Stored, on_the_sign, own_figures, span
from controller.studies.statistics import Bounds
from scenarios.settings import Scenario

_CURVE_COLUMNS = ("arm", "seed", "minute", "demand_vph", "flow_vph", "speed_kmh", "broken_down")
_FIGURES = ("capacity_vph", "before_breakdown_vph", "discharge_vph")


class ArmFigures(TypedDict):
    """Means over the seeds. Where `breakdowns` is less than their number, capacity is a lower bound."""

    capacity_vph: float | None
    capacity_vph_ci: Bounds
    before_breakdown_vph: float | None
    before_breakdown_vph_ci: Bounds
    discharge_vph: float | None
    discharge_vph_ci: Bounds
    breakdowns: int
    seeds_of: NotRequired[dict[str, int]]  # how many each mean rests on


class ControlFigures(ArmFigures):
    """The same under control, and the change from no control on the same seeds. Lower bounds give no change."""

    strategy: str
    capacity_change_pct: float | None
    capacity_change_pct_ci: Bounds
    discharge_change_pct: float | None
    discharge_change_pct_ci: Bounds


class CapacitySummary(ArmFigures):
    """capacity.json. The figures at its top are those with no control."""

    format: int
    scenario: str
    seeds: list[int]
    hcm_capacity_vph: float | None
    controlled: ControlFigures | None
    proportions: dict[str, float]
    rise_pct: float
    warnings: list[str]
    versions: dict[str, str]


@dataclass(repr=False)
class Capacity(Result):
    """A weave's capacity: the `summary`, the table `curves`, the `scenario` that was run, and the `folder`."""

    STUDY = STUDY
    SUMMARY_KEYS = CapacitySummary.__required_keys__
    FILES = (ScenarioFile("scenario"), CsvFile("curves", text=("arm", DRIVERS), needs=_CURVE_COLUMNS))

    scenario: Scenario
    summary: CapacitySummary
    curves: pd.DataFrame  # a row for each set of drivers, arm, seed and step

    def outline(self) -> Outline:
        summary = self.summary
        title = f"Capacity of {summary['scenario']}"
        if own_figures(summary):
            tables = [_sets_table(summary), capacity_table(summary)]
            return Outline(title, _range_story(summary), summary["warnings"], tables, [TWO_DOUBTS])
        return Outline(title, capacity_story(summary), summary["warnings"], [capacity_table(summary)])


def is_bound(arm: ArmFigures, summary: CapacitySummary) -> bool:
    """Whether the arm's capacity is only a lower bound."""
    return arm["breakdowns"] < len(summary["seeds"])


def capacity_story(summary: CapacitySummary) -> list[str]:
    """The main findings, a sentence or two each."""
    capacity, manual, controlled = summary["capacity_vph"], summary["hcm_capacity_vph"], summary["controlled"]
    if capacity is None:
        return ["With no control, traffic broke down too soon for a capacity to be measured."]
    all_broke = not is_bound(summary, summary)
    story = f"With no control, the weave carries {'' if all_broke else 'at least '}{capacity:,.0f} veh/h"
    before, after = summary["before_breakdown_vph"], summary["discharge_vph"]
    if before is not None and after is not None and all_broke:
        before_on, after_on = (_fewer(summary, summary, name) for name in _FIGURES[1:])
        story += f": {before:,.0f} before it breaks down{before_on}, and {after:,.0f} after{after_on}"
    lines = [f"{story}."]
    if manual:
        gap = capacity / manual - 1
        verdict = f"the simulation is {abs(gap):.0%} {'above' if gap > 0 else 'below'} that"
        if not all_broke:
            verdict = "the simulation's figure is only a lower bound, so the two cannot be compared"
        lines.append(f"The Highway Capacity Manual gives {manual:,.0f} veh/h; {verdict}.")
    if controlled and (not all_broke or is_bound(controlled, summary)):
        lines.append(
            f"What the strategy {controlled['strategy']} does to capacity is not measured, as traffic did not "
            "break down in every run."
        )
    elif controlled and (change := controlled["capacity_change_pct"]) is not None:
        bounds = controlled["capacity_change_pct_ci"]
        doubt = (
            "" if bounds and bounds[0] * bounds[1] > 0 else ", which these seeds cannot tell from no change"
        )
        lines.append(
            f"The strategy {controlled['strategy']} changes capacity by {number(change, CHANGE)}%{doubt}."
        )
    return lines


def own_changes(summary: CapacitySummary) -> dict[str, Stored]:
    """Each set's change in capacity under control."""
    return {
        name: (controlled["capacity_change_pct"], controlled["capacity_change_pct_ci"])
        for name, own in own_figures(summary).items()
        if (controlled := own["controlled"])
    }


def _range_story(summary: CapacitySummary) -> list[str]:
    sets, controlled, all_broke = own_figures(summary), summary["controlled"], not is_bound(summary, summary)
    if not (carried := field(summary, "capacity_vph_range")):
        return ["With some set of drivers, traffic broke down too soon for a capacity to be measured."]
    lines = [
        f"Over {len(sets)} sets of drivers, the weave carries {'' if all_broke else 'at least '}"
        f"{span(carried, ',.0f')} veh/h with no control. The mean over the sets is "
        f"{_mean_cell(summary, summary, 'capacity_vph')}."
    ]
    if (manual := summary["hcm_capacity_vph"]) and all_broke:
        gaps = [own["capacity_vph"] / own["hcm_capacity_vph"] - 1 for own in sets.values()]
        lines.append(
            f"The Highway Capacity Manual gives {manual:,.0f} veh/h; the sets differ from that by "
            f"{span([min(gaps), max(gaps)], '+.0%')}."
        )
    if controlled and (changed := field(controlled, "capacity_change_pct_range")):
        mean = with_bounds(controlled["capacity_change_pct"], controlled["capacity_change_pct_ci"])
        lines.append(
            f"The strategy {controlled['strategy']} changes capacity by {span(changed)}%. The mean over the sets is "
            f"{mean} percent. {on_the_sign('capacity', own_changes(summary))}".strip()
        )
    elif controlled:
        lines.append(
            f"What the strategy {controlled['strategy']} does to capacity has no range, as with some set of drivers "
            "traffic did not break down in every run."
        )
    return lines


def _sets_table(summary: CapacitySummary) -> Table:
    rows = []
    for name, own in [*own_figures(summary).items(), (MEAN_OF_SETS, summary)]:
        rows.append([name, _mean_cell(own, summary, "capacity_vph")])
        if controlled := own["controlled"]:
            change = with_bounds(controlled["capacity_change_pct"], controlled["capacity_change_pct_ci"])
            rows[-1] += [_mean_cell(controlled, summary, "capacity_vph"), change]
    header = ["Drivers", "Capacity with no control, veh/h (95% interval)", "With control", "Change, %"]
    return Table(header[: len(rows[0])], rows)


def capacity_table(summary: CapacitySummary) -> Table:
    """Capacity and discharge for each arm, with 95% intervals."""
    controlled = summary["controlled"]
    arms: list[tuple[str, ArmFigures]] = [("No control, veh/h", summary)]
    if controlled:
        arms.append((f"{controlled['strategy']}, veh/h", controlled))
    rows = [
        [
            name,
            *(_mean_cell(arm, summary, figure) for figure in _FIGURES),
            f"{arm['breakdowns']} of {len(summary['seeds'])}",
        ]
        for name, arm in arms
    ]
    if controlled:
        capacity = with_bounds(controlled["capacity_change_pct"], controlled["capacity_change_pct_ci"])
        if any(is_bound(arm, summary) for _, arm in arms):  # older folders hold a change all the same
            capacity = MISSING
        discharge = with_bounds(controlled["discharge_change_pct"], controlled["discharge_change_pct_ci"])
        rows.append(["Change, %", capacity, "", discharge, ""])
    rows.append(["The manual, veh/h", number(summary["hcm_capacity_vph"], ",.0f"), "", "", ""])
    header = ["Capacity (95% interval)", "Before breakdown", "Discharge", "Runs that broke down"]
    if own_figures(summary):
        return Table(
            [
                f"{MEAN_OF_SETS}, {seed_range(summary['seeds'])}",
                *header[:-1],
                "Seeds on which all broke down",
            ],
            rows,
        )
    return Table([seed_range(summary["seeds"]), *header], rows)


def _mean_cell(arm: ArmFigures, summary: CapacitySummary, name: str) -> str:
    text = with_bounds(mean := field(arm, name), field(arm, f"{name}_ci"), ",.0f")
    if mean is not None and name != "discharge_vph" and is_bound(arm, summary):
        text = f"at least {mean:,.0f}"
    return text + _fewer(arm, summary, name)


def _fewer(arm: ArmFigures, summary: CapacitySummary, name: str) -> str:
    return on_fewer(arm.get("seeds_of", {}).get(name), len(summary["seeds"]))
