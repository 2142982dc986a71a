"""A sweep's result, from this release or an earlier one, and the same in words and as a table."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from controller.batch import folder_notices
from controller.batch.catalogue import read_batch_file, read_reply, result_file
from controller.measures import MEASURES, TOPICS, Measure, Topic, caveats_of, measures_of
from controller.report.text import MISSING, Outline, Table, counted, mean_in, seed_range
from controller.strategies.loading import share_set_by
from controller.studies.alike import (
    calibration_notes,
    fitted_step_notes,
    model_notes,
    step_notes,
    stored_arms,
    varies_step,
)
from controller.studies.result import Result, ScenarioFile
from controller.studies.run_warnings import wording
from controller.studies.sets import DRIVERS, MEAN_OF_SETS, TWO_DOUBTS, ranges_table, span_in
from controller.studies.sweep import STUDY
from controller.studies.sweep.sets import (
    has_sets,
    have_the_same_sets,
    means_by_set,
    range_story,
    ranges_shown,
)
from controller.studies.unused import stored_sweep_notes
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.writing import read_own_table, write_table

_OF_TRAFFIC = (
    "delay_s",
    "vehicle_hours",
    "queue_m",
    "speed_kmh",
)  # the headlines where the game is not in control
MAX_ROWS = 200
_SCENARIO = ScenarioFile("scenario", optional=True)


@dataclass(repr=False)
class Sweep(Result):
    """A sweep: the tables `runs` and `means`, the keys that were `varied`, the `scenario` and the `folder`."""

    STUDY = STUDY

    scenario: Scenario | None  # before any key is varied; folders from release 0.1.0 do not hold it
    varied: list[str]
    runs: pd.DataFrame  # a row for each run
    means: pd.DataFrame  # a row for each setting and set of drivers: means over its seeds, with 95% intervals
    warnings: list[str] = field(default_factory=list)  # on the whole sweep
    other_runs: int = 0  # that the folder holds from earlier commands, and that this one did not ask for
    no_effect: list[str] = field(default_factory=list)  # those of the warnings that concern a varied key
    run_warnings: dict[int, list[str]] = field(default_factory=dict)  # by the number in the column `run`

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """With several sets of drivers, a row for each setting: the mean over the sets, and their range."""
        return ranges_table(self.runs, self.varied) if has_sets(self.runs, self.varied) else pd.DataFrame()

    @property
    def by_setting(self) -> pd.DataFrame:
        """One row a setting, however many sets of drivers it has."""
        return self.means if self.ranges.empty else self.ranges

    def save(self, folder: Path) -> None:
        """The batch has written runs.csv. Like that, the other tables cover every run in the folder."""
        _SCENARIO.save(folder, self.scenario)
        runs = read_runs(folder) if self.other_runs else self.runs
        if has_sets(runs, self.varied):
            write_table(
                folder / "ranges.csv", ranges_table(runs, self.varied) if self.other_runs else self.ranges
            )
        means = means_by_set(runs, self.varied) if self.other_runs else self.means
        write_table(folder / STUDY.marker, means)
        self.folder = folder

    @classmethod
    def read_fields(cls, folder: Path) -> dict[str, Any]:
        stored = read_batch_file(folder) or {}  # refuses a newer format
        runs = read_runs(folder)
        columns = list(runs.columns)
        varied = [
            key for key in columns[columns.index("seed") + 1 : columns.index("status")] if key != DRIVERS
        ]
        # Without one of these columns, the runs of different settings would be averaged as one.
        if "variants" in stored:
            labels = {name for variant in stored["variants"] for name in variant["labels"]}
            is_whole = set(varied) == labels - {DRIVERS} and labels <= set(columns)
        else:
            is_whole = not runs.duplicated(["seed", *varied]).any()
        if not is_whole:
            raise _changed_table(folder)
        no_effect, unused = stored_sweep_notes(folder, varied)
        unlike = unlike_notes(stored_arms(folder, varied), runs, varied)
        return {
            "scenario": _SCENARIO.load(folder),
            "varied": varied,
            "runs": runs,
            "means": means_by_set(runs, varied),
            "warnings": [*no_effect, *unused, *folder_notices(folder), *unlike],
            "no_effect": no_effect,
            "run_warnings": _stored_run_warnings(folder, runs),
        }

    def outline(self) -> Outline:
        title, lead, warnings, table = _title(self), _lead(self), _warnings(self), sweep_table(self)
        short = (text if text in self.warnings else text.splitlines()[0][:200] for text in warnings)
        notes = [] if self.varied else caveats(self)  # where keys vary, only the page has those figures
        story, tables, names = [], [table], ".means and .runs"
        if not self.ranges.empty:
            story, notes = list(range_story(self.means, self.ranges, self.varied)), [TWO_DOUBTS, *notes]
            ranges = [ranges_shown(self.ranges.head(MAX_ROWS), self.varied, headlines(self))] * bool(
                self.varied
            )
            tables, names = [*ranges, table], f".ranges, {names}"
        return Outline(
            title,
            [*story, lead],
            warnings,
            tables,
            notes,
            brief=[title, *story, lead, f"Tables: {names}.", *(f"Warning: {text}" for text in short)],
            printed=[
                *self.no_effect,
                *story,
                *tables,
                *notes,
            ],  # with the table, also where only that is saved
        )

    def write_report(self, folder: Path) -> Path:
        """It covers every run in the folder."""
        if self.other_runs and self.folder:
            return replace(self.read(self.folder), units=self.units).write_report(folder)
        return super().write_report(folder)


load_sweep = Sweep.load


def read_runs(folder: Path) -> pd.DataFrame:
    try:
        runs = read_own_table(folder / "runs.csv", ("scenario", "name", "error", "warnings", DRIVERS))
        if runs[["run", "seed", "status"]].empty:
            raise ValueError("it has no rows")
    except (OSError, ValueError, KeyError) as error:
        raise _changed_table(folder) from error
    return runs


def _changed_table(folder: Path) -> InputError:
    return InputError(
        f"{folder / 'runs.csv'} is missing or has been changed. Repeat the command that made {folder}: "
        "it writes the table again, and repeats no finished run."
    )


def _stored_run_warnings(folder: Path, runs: pd.DataFrame) -> dict[int, list[str]]:
    """runs.csv joins each run's warnings into one cell, which must do where its reply has been deleted."""
    warned = runs.reindex(columns=["run", "warnings"]).dropna()
    return {
        number: read_reply(result_file(folder, number)).get("result", {}).get("warnings") or [cell]
        for number, cell in warned.itertuples(index=False)
    }


def unlike_notes(arms: Sequence[Scenario], runs: pd.DataFrame, varied: list[str]) -> list[str]:
    """What else differs between the settings, or was chosen to keep them alike."""
    found = [] if has_sets(runs, varied) else list(model_notes(arms))  # sets are meant to differ so
    with contextlib.suppress(InputError):  # a stored study outlives its input files
        found += [*calibration_notes(arms), *(fitted_step_notes(arms) if _varies_drivers(varied) else ())]
        found += [] if varies_step({key: runs[key].unique() for key in varied}) else step_notes(arms)
    interval = next((key for key in varied if key.lower() == "control.interval_s"), None)
    if interval and "steps" in runs and (minutes := runs[interval] * runs["steps"] / 60).nunique() > 1:
        found.append(
            f"The runs last from {minutes.min():g} to {minutes.max():g} minutes, as steps, the warm-up and changes "
            f"in demand are counted in control intervals. So more than {interval} differs between the rows."
        )
    return found


def _varies_drivers(varied: Sequence[str]) -> bool:
    return any(re.fullmatch(r"(?i)vehicles(\.humans.*|\.sets.*\.step_s)?", key) for key in varied)


def _title(sweep: Sweep) -> str:
    named = sweep.runs["scenario"].dropna().tolist() if "scenario" in sweep.runs else []
    name = sweep.scenario.name if sweep.scenario else next(iter(named), "scenario")
    return f"{name}: {'sweep' if sweep.varied else 'replications'}"


def _lead(sweep: Sweep) -> str:
    runs, counts = sweep.runs, sweep.means["runs"]
    what, seeds = counted(len(runs), "run"), seed_range(runs["seed"].tolist())
    if sweep.varied:
        what += f" at {counted(len(sweep.by_setting), 'setting')} of {' and '.join(sweep.varied)}"
    if counts.min() < runs["seed"].nunique():
        return f"{what}, on {seeds}. Not every setting has every seed; some have only {counts.min()}."
    if counts.max() == 1:
        return f"{what}, on {seeds}. One seed gives no intervals."
    return f"{what}: means over {seeds}, with 95% intervals."


def headlines(sweep: Sweep) -> list[Measure]:
    """The main measures, of those that some run has."""
    if not _game_leads(sweep.runs):
        return [one for one in _measured(sweep, *TOPICS) if one.name in _OF_TRAFFIC]
    # On the road, delay is measured; the formula at a noisy share would only distract.
    hidden = "social_cost" if "delay_s" in sweep.means else None
    return [one for one in _measured(sweep, *TOPICS) if one.headline and one.name != hidden]


def _game_leads(runs: pd.DataFrame) -> bool:
    """Whether the game was in control in some run. It always is on the ABM, and was the one strategy of release 0.1."""
    if "commands" not in runs or "strategy" not in runs:
        return True
    classes = runs["strategy"][runs["commands"] > 0].dropna().unique()
    return any(share_set_by(name.lower()) == "learning" for name in classes)


def _topics(sweep: Sweep) -> Sequence[Topic]:
    return (
        TOPICS if _game_leads(sweep.runs) else sorted(TOPICS, key=lambda topic: topic in ("choices", "model"))
    )


def sweep_table(sweep: Sweep) -> Table:
    """The headlines of each setting or, where nothing is varied, every measure."""
    if sweep.varied:
        return _by_setting(sweep, headlines(sweep))
    (means,), seeds = sweep.by_setting.to_dict("records"), sweep.runs["seed"].nunique()
    sets = [] if sweep.ranges.empty else sweep.means.to_dict("records")
    rows = [
        [
            one.heading(),
            *[span_in(means, one.name, one.spec)] * bool(sets),
            *(mean_in(row, one.name, one.spec, seeds) for row in (means, *sets)),
        ]
        for one in _measured(sweep, *_topics(sweep))
    ]
    header = ["Range over the sets"] * bool(sets) + ["Mean (95% interval)", *(row[DRIVERS] for row in sets)]
    return Table(["Figure", *header], rows)


def further_tables(sweep: Sweep) -> list[Table]:
    """The measures that `sweep_table` has no room for, topic by topic."""
    shown_first = [*headlines(sweep), MEASURES["social_cost"]]
    rest = ([one for one in _measured(sweep, topic) if one not in shown_first] for topic in _topics(sweep))
    return [_by_setting(sweep, shown) for shown in rest if shown and sweep.varied]


def caveats(sweep: Sweep) -> list[str]:
    return caveats_of(_measured(sweep, *TOPICS))


def _measured(sweep: Sweep, *topics: Topic) -> list[Measure]:
    return [
        one.shown()
        for one in measures_of(*topics)
        if one.name in sweep.means and sweep.means[one.name].notna().any()
    ]


def _by_setting(sweep: Sweep, shown: Sequence[Measure]) -> Table:
    seeds, keys, means = sweep.runs["seed"].nunique(), sweep.varied, sweep.means
    if not sweep.ranges.empty:
        both = pd.concat([means, sweep.ranges[sweep.ranges["sets"] > 1].assign(**{DRIVERS: MEAN_OF_SETS})])
        order = both.groupby(keys, sort=False, dropna=False).ngroup().to_numpy().argsort(kind="stable")
        keys, means = [*keys, DRIVERS], both.iloc[order].fillna({DRIVERS: MISSING})
    rows = [
        [row[key] for key in keys] + [mean_in(row, one.name, one.spec, seeds) for one in shown]
        for row in means.head(MAX_ROWS).to_dict("records")
    ]
    return Table([*keys, *(one.heading() for one in shown)], rows)


def _warnings(sweep: Sweep) -> list[str]:
    runs, found = sweep.runs, list(sweep.warnings)
    if (failed := runs[runs["status"] != "ok"]).size:
        found.append(
            f"{len(failed)} of {len(runs)} runs failed; runs.csv has each cause. {failed['error'].iloc[0]}"
        )
    found += _each_kind_once(sweep)
    if not (
        sweep.ranges.empty or _varies_drivers(sweep.varied) or have_the_same_sets(sweep.means, sweep.ranges)
    ):
        found.append("Not every setting has every set of drivers, so compare the settings only set by set.")
    if sweep.other_runs:
        found.append(
            f"The folder holds {sweep.other_runs} more runs from earlier commands. They are left out here, "
            "and are included in its runs.csv, means.csv and report."
        )
    if len(sweep.means) + len(sweep.ranges) > MAX_ROWS:
        rows = "settings" if sweep.ranges.empty else "rows"
        found.append(f"The table shows the first {MAX_ROWS} {rows}; means.csv has them all.")
    return found


def _each_kind_once(sweep: Sweep) -> Iterator[str]:
    """Of the runs' warnings that differ only in their numbers, the first stands for the rest."""
    alike: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for number, texts in sweep.run_warnings.items():
        for text in (text for text in dict.fromkeys(texts) if text not in sweep.warnings):
            alike[wording(text)].append((number, text))
    for found in alike.values():
        (number, first), count = found[0], len({number for number, _ in found})
        if count == len(sweep.runs) and all(text == first for _, text in found):
            yield f"Every run: {first}"
            continue
        row = sweep.runs[sweep.runs["run"] == number].iloc[0]
        keys = [*sweep.varied, *[DRIVERS] * (not sweep.ranges.empty)]
        which = ", ".join([f"Seed {row['seed']}", *(f"{key} = {row[key]}" for key in keys)])
        others = f" (There is such a warning for {count} of {len(sweep.runs)} runs; runs.csv has each.)"
        yield f"{which}: {first}" + others * (len(found) > 1)
