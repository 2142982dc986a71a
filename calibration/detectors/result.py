"""A calibration as a result, and what it has to say."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from calibration.detectors import STUDY
from calibration.detectors.scoring import GEH_LIMIT, MOST_SPEED_ERROR, Criterion, Score
from controller.report.text import Outline, Table, counted, number, seed_range
from controller.studies.result import CsvFile, Result
from sumo_net.support.units import reworded

SITE_FILE = "scenario.toml"
# Each criterion's label, and how its value is shown.
_CRITERIA = {
    "speed_error": ("Speed error, root mean square", "at most", "{:.1%}"),
    "geh_share": (f"Flows with a GEH under {GEH_LIMIT}", "at least", "{:.0%}"),
    "total_flow_error": ("Error in the worst station's total count", "at most", "{:.1%}"),
    "incidents": ("Collisions and teleports in 1,000 vehicles", "at most", "{:.2f}"),
    "jam_start_s": ("Error in the jam's start", "at most", "{:.0f} min"),
    "jam_length_s": ("Error in the jam's length", "at most", "{:.0f} min"),
}


class Jam(TypedDict):
    start: str | None
    minutes: float


class SetSummary(TypedDict):
    passed: bool
    speed_error: float | None
    geh_share: float | None
    criteria: list[Criterion]
    held_out: Score | None
    jams: dict[str, Jam]
    seeds_needed: int | None
    most_waiting: float
    search_runs: int
    at_bounds: list[str]  # the parameters that the search took to an end of their range
    set: dict[str, Any] | None  # its table in [vehicles.sets]; None for a profile


class CalibrationSummary(TypedDict):
    """detectors.json. `passed`, `speed_error` and `geh_share` are those of the `best` set."""

    format: int
    scenario: str
    description: str
    fitted: bool  # or only checked
    passed: bool
    speed_error: float | None
    geh_share: float | None
    best: str
    drivers: dict[str, SetSummary]
    rejected: dict[str, SetSummary]
    search_runs: int
    seeds: list[int]
    start: str
    end: str
    period_s: float
    days: list[str]
    held_out: str | None
    stations: dict[str, dict[str, Any]]
    boundary: list[str]
    observed_jams: dict[str, Jam]
    reading: list[str]  # how the observations were read
    assumptions: list[str]
    warnings: list[str]
    versions: dict[str, str]


@dataclass(repr=False)
class Calibration(Result):
    """Drivers against detectors: the `summary`, the table `stations`, and the `folder` with scenario.toml."""

    STUDY = STUDY
    SUMMARY_KEYS = CalibrationSummary.__required_keys__
    FILES = (CsvFile("stations", text=("drivers", "time", "station"), needs=("flow_vph", "speed_kmh")),)

    summary: CalibrationSummary
    stations: pd.DataFrame  # a row for each set, station and period: means over the fresh seeds

    def outline(self) -> Outline:
        summary = self.summary
        story = [self._verdict(), *self._reasons(), *self._advice()]
        title = f"{'Calibration' if summary['fitted'] else 'Check'} of {summary['scenario']} against its detectors"
        table = criteria_table(summary["drivers"])
        printed: list[str | Table] = [*story, table, *map(reworded, summary["reading"])]
        return Outline(title, story, summary["warnings"], [table], printed=printed)

    def _verdict(self) -> str:
        summary, drivers = self.summary, self.summary["drivers"]
        passed = sum(one["passed"] for one in drivers.values())
        if len(drivers) == 1 and not summary["rejected"]:
            outcome = f"The drivers '{summary['best']}' {'pass' if passed else 'do not pass'}"
        elif not passed:
            outcome = f"None of the {len(drivers)} sets of drivers passes"
        else:
            tried = len(drivers) + len(summary["rejected"])
            outcome = f"{passed} of {tried} sets of drivers pass{'es' * (passed == 1)}"
        whose = "They have" if outcome.startswith("The") else f"The best, '{summary['best']}', has"
        return (
            f"{outcome}, from {summary['start']} to {summary['end']}, on {seed_range(summary['seeds'])}. {whose} a "
            f"speed error of {number(summary['speed_error'], '.1%')}, and a GEH under {GEH_LIMIT} in "
            f"{number(summary['geh_share'], '.0%')} of the flows."
        )

    def _reasons(self) -> Iterator[str]:
        """Why the best set fails, if it does."""
        summary = self.summary
        if summary["passed"]:
            return
        best = summary["drivers"][summary["best"]]
        failed = [
            f"{label[0].lower()}{label[1:]} ({_shown(one, 'value')}, where {_required(one)} passes)"
            for label, one in _labelled(best)
            if not one["passed"]
        ]
        yield f"It fails on: {'; '.join(failed)}."
        own = self.stations[self.stations["drivers"] == summary["best"]]
        for figure, column, words in (
            ("speed", "speed_kmh", ("slower", "faster")),
            ("flow", "flow_vph", ("lower", "higher")),
        ):
            scored = own if figure == "flow" else own[~own["station"].isin(summary["boundary"])]
            errors = (
                (scored[column] / scored[f"observed_{column}"].replace(0, np.nan) - 1).fillna(0).to_numpy()
            )
            if len(errors) and abs(error := errors[place := abs(errors).argmax()]) > MOST_SPEED_ERROR:
                worst = scored.iloc[int(place)]
                yield (
                    f"The worst {figure} is at {worst['station']} at {worst['time']}, where the model is "
                    f"{abs(error):.0%} {words[int(error > 0)]} than the road."
                )

    def _advice(self) -> Iterator[str]:
        summary = self.summary
        if not summary["fitted"]:
            yield from ["To fit drivers to this site, run the command without --check."] * (
                not summary["passed"] and summary["speed_error"] is not None
            )
        elif not summary["passed"]:
            bounds = ", ".join(summary["drivers"][summary["best"]]["at_bounds"])
            yield (
                f"The search took {counted(summary['search_runs'], 'run')}"
                + f", and ended at a bound of {bounds}" * bool(bounds)
                + ". Check the warnings, the lanes, limits and places of the stations, and whether the jam has a "
                f"cause that the model lacks; or raise --runs. {SITE_FILE} holds these drivers, marked as failed."
            )
        elif len(summary["drivers"]) < 4:
            yield (
                "Detectors do not determine the drivers, and with fewer than four sets the range of a study "
                "understates that doubt. Raise --runs or --sets for more."
            )
        else:
            yield (
                "Detectors do not determine the drivers: these sets all match the road, and may disagree about a "
                f"remedy. A study of {SITE_FILE} runs them all. Quote its range."
            )


def criteria_table(sets: dict[str, SetSummary]) -> Table:
    """A row for each criterion, and a column for each set."""
    by_set = [dict(_labelled(one)) for one in sets.values()]
    rows = [
        [
            label,
            _required(first),
            *(f"{_shown(one[label], 'value')} {_mark(one[label]['passed'])}" for one in by_set),
        ]
        for label, first in by_set[0].items()
    ]
    rows.append(["All criteria", "", *(_mark(one["passed"]) for one in sets.values())])
    return Table(["Criterion", "Required", *sets], rows)


def _labelled(one: SetSummary) -> Iterator[tuple[str, Criterion]]:
    for criterion in one["criteria"]:
        yield _CRITERIA[criterion["name"]][0], criterion
    for criterion in one["held_out"]["criteria"] if one["held_out"] else ():
        yield f"{_CRITERIA[criterion['name']][0]}, held out", criterion


def _mark(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def _required(criterion: Criterion) -> str:
    return f"{_CRITERIA[criterion['name']][1]} {_shown(criterion, 'limit')}"


def _shown(criterion: Criterion, part: str) -> str:
    value, name = criterion["limit"] if part == "limit" else criterion["value"], criterion["name"]
    if value is None:
        return "no jam" if name == "jam_start_s" else "no data"
    return _CRITERIA[name][2].format(value / 60 if name.endswith("_s") else value)
