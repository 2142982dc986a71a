"""A league's result, and its standings in words and tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypedDict

import pandas as pd

from controller.cosim.results.fields import figure
from controller.measures import MEASURES, TOTALLED, caveats_of
from controller.report.text import (
    CHANGE,
    MISSING,
    Outline,
    Table,
    counted,
    mean_in,
    number,
    on_fewer,
    seed_range,
    with_bounds,
)
from controller.studies.league import STUDY
from controller.studies.league.play import NO_CONTROL
from controller.studies.league.score import EFFECTS, Figure, Standing, Worst
from controller.studies.result import CsvFile, Result


class LeagueSummary(TypedDict):
    """league.json. It also has X_with_no_control for each count X that the standings add up."""

    format: int
    set_version: int | None  # None unless the whole set was played unchanged
    seeds: list[int]
    cells: dict[str, str]  # each one's description
    standings: list[Standing]
    warnings: list[str]


@dataclass(repr=False)
class League(Result):
    """The `summary` with its standings, the tables `cells` and `played`, and the `folder`."""

    STUDY = STUDY
    SUMMARY_KEYS = LeagueSummary.__required_keys__
    FILES = (CsvFile("cells", text=("cell", "arm")), CsvFile("played", text=("cell", "arm")))

    summary: LeagueSummary
    cells: pd.DataFrame  # a row for each cell and arm
    played: pd.DataFrame  # a row for each cell, arm and seed

    def outline(self) -> Outline:
        summary, count = self.summary, len(self.summary["cells"])
        which = f"set {summary['set_version']}" if summary["set_version"] else "your choice of scenarios"
        title = f"League, {which}: {counted(count, 'scenario')} on {seed_range(summary['seeds'])}"
        story, table = _story(summary["standings"], count), standings_table(summary)
        return Outline(title, story, summary["warnings"], [table], caveats_of(EFFECTS))


def _story(standings: list[Standing], scenarios: int) -> list[str]:
    first, *rivals = standings
    over = ", on average over these scenarios" * (scenarios > 1)
    story = [f"{first['strategy']} changes delay by {_figure(first['delay_change_pct'])} percent{over}."]
    level = [one["strategy"] for one in rivals if not (one["behind_leader_points"]["ci"] or [0])[0] > 0]
    if level:
        story.append(f"It comes first, but these seeds cannot tell it from {' or '.join(level)}.")
    elif rivals:
        lead = _figure(rivals[0]["behind_leader_points"], ".1f")
        story.append(f"It is ahead of every rival, and of {rivals[0]['strategy']} by {lead} points.")
    if scenarios > 1 and (worst := first["worst_cell"]):
        story.append(f"Its worst scenario is '{worst['cell']}', at {number(worst['change'], CHANGE)}%.")
    return story


def standings_table(summary: LeagueSummary) -> Table:
    """A column for each strategy, the best first."""
    ones, seeds = summary["standings"], len(summary["seeds"])

    def cells(figures: Iterable[Figure | None], spec: str = CHANGE) -> list[str]:
        return [_figure(one, spec) + on_fewer(one.get("seeds"), seeds) if one else MISSING for one in figures]

    removed = {
        f"Weaving delay removed, {float(share):.0%} obey, %": cells(
            (one["weaving_delay_removed_pct"][share] for one in ones), ".0f"
        )
        for share in ones[0]["weaving_delay_removed_pct"]
    }
    effects = {
        f"Change in {measure.in_a_sentence}, %": cells(
            figure(one, f"{measure.name}_change_pct") for one in ones
        )
        for measure in EFFECTS
    }
    totals = {
        MEASURES[name].brief + f" ({base} with no control)" * (base is not None): [
            number(one.get(name), "d") for one in ones
        ]
        for name in TOTALLED
        for base in [summary.get(f"{name}_with_no_control")]
    }
    rows = {
        "Change in delay, %": cells(one["delay_change_pct"] for one in ones),
        "Behind the first, percentage points": [
            "",
            *cells((one["behind_leader_points"] for one in ones[1:]), ".1f"),
        ],
        **removed,
        "Change in capacity, %": cells(one["capacity_change_pct"] for one in ones),
        **effects,
        **totals,
        "Worst scenario": [_worst(one["worst_cell"], "%") for one in ones],
        "Worst single run": [_worst(one["worst_run"], "%") for one in ones],
        "Delay of the worst-off movement": [_worst(one["worst_movement"], " s") for one in ones],
    }
    shown = [[name, *cells] for name, cells in rows.items() if {*cells} - {MISSING, ""}]
    return Table(["", *(one["strategy"] for one in ones)], shown)


def cells_table(cells: pd.DataFrame, name: str, spec: str, seeds: int) -> Table:
    """A row for each cell, and a column for each arm."""
    arms = [arm for arm in cells["arm"].unique() if arm != NO_CONTROL]
    rows = []
    for cell, own in cells.groupby("cell", sort=False):
        by_arm = own.set_index("arm").to_dict("index")
        shown = [mean_in(by_arm.get(arm, {}), name, spec, seeds) for arm in arms]
        rows.append([cell, number(by_arm[NO_CONTROL]["delay_s"], ".1f"), *shown])
    return Table(["Scenario", "Delay with no control, s", *arms], rows)


def _figure(found: Figure, spec: str = CHANGE) -> str:
    return with_bounds(found["mean"], found["ci"], spec)


def _worst(worst: Worst | None, unit: str) -> str:
    if worst is None:
        return MISSING
    place = worst["cell"] if worst["what"] == "mean" else f"{worst['cell']}, {worst['what']}"
    return f"{number(worst['change'], CHANGE)}{unit} ({place})"
