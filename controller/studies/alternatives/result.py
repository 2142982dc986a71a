"""A study of alternatives as it is stored, and its findings in words and tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

import pandas as pd

from controller.cosim.results.fields import SectionSummary
from controller.report.pictures import Picture
from controller.report.text import (
    CHANGE,
    MISSING,
    Outline,
    Table,
    covers,
    exists,
    number,
    period,
    with_interval,
)
from controller.studies.alternatives import STUDY
from controller.studies.alternatives.ranking import CUT_SHORT, HOURS, NOT_EMPTIED, OTHER_VEHICLES, change_of
from controller.studies.alternatives.study_file import BASE
from controller.studies.result import CsvFile, JsonFile, Result
from controller.studies.sets import DRIVERS, TWO_DOUBTS, quoted, span
from sumo_net.support.units import shown

Row = Mapping[Any, Any]
HOURS_SPEC = ",.1f"
_WHY_NOT_RANKED = {
    OTHER_VEHICLES: "did not serve the same vehicles as the base, so less time on the road need not be a gain",
    NOT_EMPTIED: "did not get every vehicle through",
    CUT_SHORT: "had over 1% of the trips cut short by SUMO",
}


class Arm(TypedDict):
    name: str
    description: str
    changes: dict[str, Any]
    strategy: str | None  # None with no control
    obeying_share: float


class Drivers(TypedDict):
    name: str
    step_s: float
    passed: bool | None  # None if they were never calibrated
    speed_error: float | None
    geh_share: float | None
    other_site: str | None  # where they were fitted, if not here


class StudySummary(TypedDict):
    """alternatives.json."""

    format: int
    site: str
    site_description: str
    question: str
    seeds: list[int]
    device_seeds: int  # so many of them, the first, measured fuel, emissions and conflicts
    growth_pct: list[float]
    value_of_time: float | None
    days_per_year: float | None
    currency: str
    warmup_min: float
    demand_min: float
    clearing_min: float
    clock_start_s: float | None
    study_length_m: float | None
    alternatives: list[Arm]
    drivers: list[Drivers]
    warnings: list[str]
    run_warnings: list[str]


class Maps(TypedDict):
    """One run of each arm, weave by weave."""

    seed: int
    pictures: dict[str, list[Picture | None]]
    sections: dict[str, list[SectionSummary]]


_TEXT = ("alternative", "not_ranked", DRIVERS, "first", "second")
_NEEDS = ("alternative", "rank", "not_ranked", HOURS, "hours_saved", "delay_s", "delay_change_pct")
_PAIR_COLUMNS = ("growth_pct", "first", "second", "sets_reversed", "told_apart", "depends_on_drivers")


@dataclass(repr=False)
class Alternatives(Result):
    """`table` has a row for the base and for each alternative, at today's demand and over all sets of drivers."""

    STUDY = STUDY
    SUMMARY_KEYS = tuple(StudySummary.__annotations__)
    PAIR_COLUMNS = _PAIR_COLUMNS
    FILES = (
        CsvFile("table", _TEXT, _NEEDS, stem="alternatives"),
        CsvFile("by_drivers", _TEXT, (*_NEEDS, "growth_pct", DRIVERS)),
        CsvFile("by_growth", _TEXT, (*_NEEDS, "growth_pct")),
        CsvFile("pairs", _TEXT, _PAIR_COLUMNS),
        JsonFile("maps"),
    )

    summary: StudySummary
    table: pd.DataFrame
    by_drivers: pd.DataFrame
    by_growth: pd.DataFrame
    pairs: pd.DataFrame
    maps: Maps

    @property
    def has_sets(self) -> bool:
        return len(self.summary["drivers"]) > 1

    def rows(self, growth_pct: float = 0) -> list[Row]:
        """From the best to the worst, and then those that are not ranked."""
        table = self.by_growth[self.by_growth["growth_pct"] == growth_pct] if growth_pct else self.table
        return [*table.astype({"rank": float}).sort_values("rank", kind="stable").to_dict("records")]

    def outline(self) -> Outline:
        summary = self.summary
        story = [self._answer(), *self.doubts(0), *map(self._at_growth, summary["growth_pct"])]
        notes = [
            *covers(period(summary["clock_start_s"], 60 * summary["warmup_min"], 60 * summary["demand_min"])),
            "The order is that of vehicle-hours: the time of all trips, with the wait to get onto the road. "
            + "In brackets are 95% intervals, from each seed's difference to the base."
            * (len(summary["seeds"]) > 1),
            *[TWO_DOUBTS] * self.has_sets,
        ]
        return Outline(
            f"Alternatives for {summary['site']}",
            [*story, calibration(summary["drivers"])],
            summary["warnings"],
            [self.ranked_table(), self._delay_table()],
            notes,
            main_figure=("saved",),
        )

    def ranked_table(self, growth_pct: float = 0) -> Table:
        header = ["Alternative", "Rank", "Vehicle-hours", "Vehicle-hours saved"]
        header += ["Range over drivers"] * self.has_sets
        has_money, currency = "yearly_benefit" in self.table, self.summary["currency"]
        header += [f"Worth a year{', ' * bool(currency)}{currency}"] * has_money
        rows = []
        for row in self.rows(growth_pct):
            cells = [row["alternative"], rank_of(row), number(row[HOURS], HOURS_SPEC)]
            cells += self._change(row, "hours_saved", HOURS_SPEC)
            if has_money:
                mean, low, high = (
                    float(f"{row[f'yearly_benefit{end}']:.3g}") for end in ("", "_low", "_high")
                )
                cells.append(
                    MISSING if row["alternative"] == BASE else with_interval(mean, low, high, ",.0f")
                )
            rows.append(cells)
        return Table(header, rows)

    def _delay_table(self) -> Table:
        driven = shown("Vehicle-km")
        header = ["Alternative", "Delay, s", "Change in delay, %", *["Range over drivers"] * self.has_sets]
        rows = [
            [
                row["alternative"],
                number(row["delay_s"], ".1f"),
                *self._change(row, change_of("delay_s"), CHANGE),
                number(row["travel_time_p95_s"], ".0f"),
                number(row["vehicle_km"], driven.spec(",.0f")),
            ]
            for row in self.rows()
        ]
        return Table([*header, "95th percentile trip, s", driven.name], rows)

    def _change(self, row: Row, name: str, spec: str) -> list[str]:
        cells = [interval_in(row, name, spec), *[span(range_in(row, name), spec)] * self.has_sets]
        return [MISSING] * len(cells) if row["alternative"] == BASE else cells

    def _answer(self) -> str:
        best, *others = self.rows()
        name = best["alternative"]
        if not (others and exists(others[0]["rank"])) and (name == BASE or not exists(best["rank"])):
            return "No alternative can be ranked against doing nothing."
        unsure = "" if self._has_clear_winner(0) else ", though that is not certain"
        if name == BASE or best["hours_saved"] <= 0:
            return f"No ranked alternative takes less time than doing nothing{unsure}."
        text = (
            f"{name!r} comes first{unsure}. Against doing nothing, it saves "
            f"{interval_in(best, 'hours_saved', HOURS_SPEC)} vehicle-hours, "
            f"and changes delay by {interval_in(best, change_of('delay_s'), CHANGE, '%')}."
        )
        if self.has_sets:
            text += f" Over the sets of drivers, it saves {span(range_in(best, 'hours_saved'), HOURS_SPEC)}."
        return text

    def doubts(self, growth_pct: float) -> Iterator[str]:
        """Where chance or the drivers decide the order, and what has no place in it."""
        pairs = self._pairs(growth_pct)
        depends, seeds = pairs["depends_on_drivers"], len(self.summary["seeds"])
        alike = pairs[~pairs["told_apart"] & ~depends]
        if len(alike) and seeds > 1:
            yield f"On {seeds} seeds, these cannot be told apart: {'; '.join(map(quoted, _groups(alike)))}."
        if depends.any():
            seconds = pairs[depends].groupby("first", sort=False)["second"]
            listed = "; ".join(f"{first!r} against {quoted(list(others))}" for first, others in seconds)
            yield f"The order depends on the drivers for {listed}."
        if alike["sets_reversed"].any():
            yield "Some that cannot be told apart also swap places from one set of drivers to another."
        if len(pairs) and alike.empty and not depends.any():
            holds = ", and holds with every set of drivers" * self.has_sets
            yield f"Every step in the order is more than chance{holds}."
        for why, words in _WHY_NOT_RANKED.items():
            if names := [row["alternative"] for row in self.rows(growth_pct) if row["not_ranked"] == why]:
                yield f"Not ranked: {quoted(names)}, which {words}."

    def _at_growth(self, growth_pct: float) -> str:
        today, then = (
            [row["alternative"] for row in self.rows(growth) if exists(row["rank"])]
            for growth in (0, growth_pct)
        )
        start = f"{growth_in_words(growth_pct)}, "
        if not then:
            return f"{start}nothing can be ranked."
        order = "the same" if then == today else ", ".join(map(repr, then))
        unsure = "" if self._has_clear_winner(growth_pct) else ", but the first place is not certain"
        return f"{start}the order is {order}{unsure}."

    def _pairs(self, growth_pct: float) -> pd.DataFrame:
        pairs = self.pairs[self.pairs["growth_pct"] == growth_pct]
        return pairs.astype({"told_apart": bool, "depends_on_drivers": bool})

    def _has_clear_winner(self, growth_pct: float) -> bool:
        pairs = self._pairs(growth_pct)
        own = pairs[pairs["first"] == self.rows(growth_pct)[0]["alternative"]]
        return bool((own["told_apart"] & ~own["depends_on_drivers"]).all())


def calibration(sets: list[Drivers]) -> str:
    """One sentence on how far the drivers can stand for those of the site."""
    own = [one for one in sets if one["passed"] is not None and not one["other_site"]]
    caution = "so the figures show what might happen on such a road, and are no forecast for this one."
    if not own:
        elsewhere = sorted({one["other_site"] for one in sets if one["other_site"]})
        fitted = f" They were fitted to {quoted(elsewhere)}," if elsewhere else ""
        return f"The drivers were never calibrated to this site{'.' if fitted else ','}{fitted} {caution}"
    passed = sum(bool(one["passed"]) for one in own)
    if not passed:
        return f"The drivers did not pass their calibration, {caution}"
    if len(sets) == 1:
        return "The drivers passed their calibration against the site's detectors."
    which = f"All {passed}" if passed == len(sets) else f"Only {passed} of the {len(sets)}"
    return f"{which} sets of drivers passed their calibration against the site's detectors."


def growth_in_words(growth_pct: float) -> str:
    return f"With {abs(growth_pct):g}% {'more' if growth_pct > 0 else 'less'} demand"


def rank_of(row: Row) -> str:
    return number(row["rank"], ".0f") if exists(row["rank"]) else "Not ranked"


def interval_in(row: Row, name: str, spec: str, unit: str = "") -> str:
    mean, _, bounds = with_interval(row[name], row[f"{name}_low"], row[f"{name}_high"], spec).partition(" ")
    return f"{mean}{unit} {bounds}".strip()


def range_in(row: Row, name: str) -> list[float]:
    return [row[f"{name}_range_low"], row[f"{name}_range_high"]]


def _groups(pairs: pd.DataFrame) -> list[list[str]]:
    """A few groups that hold every one of these pairs, and no other pair."""
    listed = list(zip(pairs["first"], pairs["second"], strict=True))
    linked, groups = set(map(frozenset, listed)), list[list[str]]()
    for pair in listed:
        if not any({*pair} <= {*group} for group in groups):
            groups.append(group := list(pair))
            for _, name in listed:
                if all({name, other} in linked for other in group):
                    group.append(name)
    return groups
