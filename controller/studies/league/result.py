"""A league's result, and its standings in words and tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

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
from controller.studies.sets import (
    DRIVERS,
    TWO_DOUBTS,
    Stored,
    on_the_sign,
    own_figures,
    quoted,
    span,
    span_in,
)

_NAMES = ("cell", DRIVERS, "arm")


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
    FILES = (
        CsvFile("cells", text=_NAMES),
        CsvFile("played", text=_NAMES),
        CsvFile("ranges", text=_NAMES, optional=True),
    )

    summary: LeagueSummary
    cells: pd.DataFrame  # a row for each cell, arm and set of drivers
    played: pd.DataFrame  # the same for each seed
    ranges: pd.DataFrame = field(
        default_factory=pd.DataFrame
    )  # with several sets: a row for each cell and arm

    @classmethod
    def read_fields(cls, folder: Path) -> dict[str, Any]:
        stored = super().read_fields(folder)
        # With one set, any ranges.csv is from an earlier command on this folder.
        return stored if DRIVERS in stored["cells"] else stored | {"ranges": pd.DataFrame()}

    def outline(self) -> Outline:
        summary, count = self.summary, len(self.summary["cells"])
        which = f"set {summary['set_version']}" if summary["set_version"] else "your choice of scenarios"
        title = f"League, {which}: {counted(count, 'scenario')} on {seed_range(summary['seeds'])}"
        story, table = _story(summary["standings"], count), standings_table(summary)
        return Outline(
            title,
            story,
            summary["warnings"],
            [table],
            [TWO_DOUBTS] * (not self.ranges.empty) + caveats_of(EFFECTS),
        )


def _story(standings: list[Standing], scenarios: int) -> list[str]:
    first, *rivals = standings
    over = ", on average over these scenarios" * (scenarios > 1)
    story = [f"{first['strategy']} changes delay by {_figure(first['delay_change_pct'])} percent{over}."]
    if changes := own_changes(first):
        story = [
            f"Over {len(changes)} sets of drivers, {first['strategy']} changes delay by "
            f"{span(first['delay_change_pct_range'])}%{over}. The mean over the sets is "
            f"{_figure(first['delay_change_pct'])} percent. {on_the_sign('delay', changes)}".strip()
        ]
    level = [one["strategy"] for one in rivals if not (one["behind_leader_points"]["ci"] or [0])[0] > 0]
    if level:
        story.append(f"It comes first, but these seeds cannot tell it from {' or '.join(level)}.")
    elif rivals:
        lead = _figure(rivals[0]["behind_leader_points"], ".1f")
        story.append(f"It is ahead of every rival, and of {rivals[0]['strategy']} by {lead} points.")
    if changes and rivals:
        story.append(_leaders(standings))
    if scenarios > 1 and (worst := first["worst_cell"]):
        story.append(f"Its worst scenario is '{worst['cell']}', at {number(worst['change'], CHANGE)}%.")
    return story


def own_changes(standing: Standing) -> dict[str, Stored]:
    """Each set's change in delay."""
    return {
        name: (own["delay_change_pct"]["mean"], own["delay_change_pct"]["ci"])
        for name, own in own_figures(standing).items()
    }


def _leaders(standings: list[Standing]) -> str:
    leaders: dict[str, list[str]] = {}
    for name in own_changes(standings[0]):
        best = min(standings, key=lambda one: own_changes(one)[name][0] or 0)
        leaders.setdefault(best["strategy"], []).append(name)
    if len(leaders) == 1:
        return "The order is that of the means over the sets, and every set has the same strategy first."
    each = "; ".join(f"{strategy} with {quoted(names)}" for strategy, names in leaders.items())
    return f"The order is that of the means over the sets. The sets disagree on who is first: {each}."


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
    by_set = {
        f"… with the drivers {name}": cells(own_figures(one)[name]["delay_change_pct"] for one in ones)
        for name in own_figures(ones[0])
    }
    rows = {
        "Change in delay, range over the sets, %": [span(one.get("delay_change_pct_range")) for one in ones],
        "Change in delay, %": cells(one["delay_change_pct"] for one in ones),
        **by_set,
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
    """A row for each cell and set of drivers, and a column for each arm."""
    arms = [arm for arm in cells["arm"].unique() if arm != NO_CONTROL]
    rows, keys = [], [key for key in ("cell", DRIVERS) if key in cells]
    for place, own in cells.groupby(keys, sort=False):
        by_arm = own.set_index("arm").to_dict("index")
        shown = [mean_in(by_arm.get(arm, {}), name, spec, seeds) for arm in arms]
        rows.append([*place, number(by_arm[NO_CONTROL]["delay_s"], ".1f"), *shown])
    return Table([*["Scenario", "Drivers"][: len(keys)], "Delay with no control, s", *arms], rows)


def ranges_shown(ranges: pd.DataFrame) -> Table:
    """The range of each cell's change in delay."""
    arms = [arm for arm in ranges["arm"].unique() if arm != NO_CONTROL]
    rows = [
        [cell, own["sets"].iloc[0], *(span_in(by_arm.get(arm, {}), "delay_change_pct") for arm in arms)]
        for cell, own in ranges.groupby("cell", sort=False)
        for by_arm in [own.set_index("arm").to_dict("index")]
    ]
    return Table(["Scenario", "Sets of drivers", *arms], rows)


def _figure(found: Figure, spec: str = CHANGE) -> str:
    return with_bounds(found["mean"], found["ci"], spec)


def _worst(worst: Worst | None, unit: str) -> str:
    if worst is None:
        return MISSING
    place = worst["cell"] if worst["what"] == "mean" else f"{worst['cell']}, {worst['what']}"
    return f"{number(worst['change'], CHANGE)}{unit} ({place})"
