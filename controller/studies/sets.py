"""A study under each set of drivers: its jobs' label, its figures over the sets, and the same in words and drawn.

Two doubts are kept apart. An interval covers chance, and the range over the sets covers the doubt about drivers.
Where a scenario has one set, everything here gives what the study would give without it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from controller.batch.jobs import DRIVERS as DRIVERS
from controller.batch.tables import with_figures
from controller.measures import limits_of
from controller.report.figures import BLACK, BLUE, Captioned, new_figure
from controller.report.text import CHANGE, MISSING, number
from controller.studies.alike import calibration_notes
from controller.studies.statistics import ANY, NOTHING, Bounds, Estimate, Limits, estimate, mean_and_bounds
from scenarios.driver_sets import each_set
from scenarios.plan import make_plan
from scenarios.settings import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Stored = tuple[float | None, Bounds]  # a figure and its 95% interval, as a summary holds them

MEAN_OF_SETS = "Mean over the sets"
TWO_DOUBTS = (
    "The range is the doubt about drivers: it runs from the lowest set's figure to the highest. A 95% interval "
    "covers chance alone. More seeds narrow the intervals, but do not close the range."
)


def sets_to_run(scenario: Scenario) -> dict[str, Scenario]:
    """A scenario for each set, by its name. Profiles do not reach a user's own routes, so those are run once."""
    sets = each_set(scenario)
    if scenario.road.sumocfg and not any(one.vehicles.first_set for one in sets.values()):
        return dict(list(sets.items())[:1])
    return sets


def checked_for_every_set(scenario: Scenario) -> Scenario:
    """Refuse bad input before any run, and give the scenario to store. In it each set still has its own step."""
    first, *others = (make_plan(one).scenario for one in sets_to_run(scenario).values())
    has_one_step = all(other.sumo == first.sumo for other in others)
    kept = {"vehicles": scenario.vehicles} | ({} if has_one_step else {"sumo": scenario.sumo})
    return first.model_copy(update=kept) if others else first


def set_label(name: str, sets: Collection[str]) -> dict[str, str]:
    """For a job's labels or a table's row. With one set there is no such column."""
    return {DRIVERS: name} if len(sets) > 1 else {}


class OverSets(NamedTuple):
    """One figure: its `mean` over the sets, and `each` set's own."""

    mean: Estimate
    each: list[Estimate]

    @property
    def range(self) -> Bounds:
        means = [one.mean for one in self.each]
        return [min(means), max(means)] if self.mean.n else None

    def fields(self, name: str) -> dict[str, Any]:
        """As a summary holds it: name, name_ci and, with several sets, name_range."""
        mean, bounds = mean_and_bounds(self.mean)
        return {name: mean, f"{name}_ci": bounds} | ({f"{name}_range": self.range} if self.each[1:] else {})

    def columns(self, name: str) -> dict[str, float]:
        """As a table holds it: the mean with its interval, name_range_low and name_range_high."""
        low, high = self.range or (np.nan, np.nan)
        return self.mean.columns(name) | {f"{name}_range_low": low, f"{name}_range_high": high}


def over_sets(by_set: ArrayLike, limits: Limits = ANY, *, most_counted: int | None = None) -> OverSets:
    """From a row for each set and a column for each seed. For a change, each row is from `ratio_by_seed`.

    The sets share a seed's traffic, so they are averaged within each seed, and only seeds count for the interval.
    A figure that one set lacks altogether has no mean and no range, as those of the other sets could flatter.
    """
    values = np.asarray(by_set, dtype=float)
    each = [estimate(row, limits, most_counted=most_counted) for row in values]
    if len(each) == 1:
        return OverSets(each[0], each)
    means, counts = np.array([[one.mean] for one in each]), np.array([[one.n] for one in each])
    seeds, fewest = values.shape[1], int(counts.min())
    if fewest < 2:
        return OverSets(Estimate(float(means.mean()), np.nan, np.nan, 1) if fewest else NOTHING, each)
    # A set that lacks some seeds keeps its own mean and its own standard error.
    widened = (values - means) * np.sqrt(seeds * (seeds - 1) / (counts * (counts - 1)))
    by_seed = (means + np.where(np.isfinite(values), widened, 0)).mean(axis=0)
    found = estimate(by_seed, limits, most_counted=min(fewest, most_counted or fewest))
    return OverSets(found._replace(n=fewest), each)


def ranges_table(runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Like `means_table`, for runs with a column `drivers`: each figure's mean over the sets, and its range."""
    runs, figures = with_figures(runs, by)
    rows = []
    for setting, group in runs.groupby(list(by), sort=False, dropna=False) if by else [((), runs)]:
        sets, seeds = (pd.factorize(group[name].astype(str).fillna(""))[0] for name in (DRIVERS, "seed"))
        values = np.full((len(figures), sets.max() + 1, seeds.max() + 1), np.nan)
        values[:, sets, seeds] = group[figures].to_numpy(float).T
        row: dict[str, Any] = {**dict(zip(by, setting, strict=True)), "sets": values.shape[1]}
        for name, by_set in zip(figures, values, strict=True):
            row |= over_sets(by_set, limits_of(name)).columns(name)
        rows.append(row)
    return pd.DataFrame(rows)


def own_figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """What a summary holds of each set, by the set's name. Empty where its study had one set."""
    return summary.get(DRIVERS, {})


def warnings_of_sets(by_set: Mapping[str, Sequence[str]], sets: Iterable[Scenario] = ()) -> list[str]:
    """First what is amiss with the `sets` themselves, and then each warning once, with the sets that have it."""
    notes, names = calibration_notes(list(sets)), defaultdict(list)
    for name, warnings in by_set.items():
        for text in dict.fromkeys(warnings):
            if not text.endswith(tuple(notes)):  # runs say these too
                names[text].append(name)
    return notes + [
        text if len(having) == len(by_set) else f"{text} (With the drivers {quoted(having)}.)"
        for text, having in names.items()
    ]


def span(bounds: Sequence[float] | None, spec: str = CHANGE) -> str:
    """A range, such as '−68.0 to −23.1'."""
    known = bounds is not None and np.isfinite(bounds).all()
    return " to ".join(number(end, spec) for end in bounds or ()) if known else MISSING


def span_in(row: Mapping[Any, Any], name: str, spec: str = CHANGE) -> str:
    """The same for a figure as a table's row holds it."""
    return span([row.get(f"{name}_range_{end}", np.nan) for end in ("low", "high")], spec)


def on_the_sign(what: str, changes: Mapping[str, Stored]) -> str:
    """Whether the sets agree which way `what` changes. `changes` has each set's own."""
    known = {name: (mean, bounds or (-1, 1)) for name, (mean, bounds) in changes.items() if mean is not None}
    falls = [name for name, (mean, _) in known.items() if mean < 0]
    rises = [name for name, (mean, _) in known.items() if mean > 0]
    unclear = [name for name, (_, (low, high)) in known.items() if low <= 0 <= high]
    if falls and rises:
        is_sure = {*falls} - {*unclear} and {*rises} - {*unclear}
        return (
            f"The sets disagree on the sign: {what} falls with {quoted(falls)}, and rises with {quoted(rises)}"
            + (". So the answer depends on the drivers." if is_sure else ", though that may be chance.")
        )
    if len(known) < len(changes) or not (falls or rises):
        return ""
    if unclear:
        which = "each set" if len(unclear) == len(known) else quoted(unclear)
        return f"With {which}, these seeds cannot tell the change from chance."
    return f"With every set, {what} {'falls' if falls else 'rises'} by more than chance."


def sets_figure(quantity: str, each: Mapping[str, Stored], mean: Stored, mark: float | None = 0) -> Captioned:
    """Each set's figure and their mean, on a band that shows the range. `quantity` labels the axis."""
    caption = "Each set of drivers, and their mean. The band is the range, and the lines are 95% intervals."
    return Captioned("drivers", caption, partial(_draw, quantity, each, mean, mark))


def _draw(quantity: str, each: Mapping[str, Stored], mean: Stored, mark: float | None) -> Figure:
    figure, (axes,) = new_figure(height=1.1 + 0.3 * len(each))
    for row, (value, bounds) in enumerate([*each.values(), mean]):
        colour = BLUE if row < len(each) else BLACK
        axes.plot(bounds or [], [row] * len(bounds or []), color=colour)
        axes.plot(np.nan if value is None else value, row, "o", color=colour, markersize=5)
    if known := [value for value, _ in each.values() if value is not None]:
        axes.axvspan(min(known), max(known), color=BLUE, alpha=0.12, linewidth=0)
    if mark is not None:
        axes.axvline(mark, color=BLACK, linewidth=0.8)
    axes.set_yticks(range(len(each) + 1), [*each, MEAN_OF_SETS])
    axes.set(xlabel=quantity, ylim=(len(each) + 0.5, -0.5))
    return figure


def quoted(names: Sequence[str]) -> str:
    """Such as 'a', 'b' and 'c'."""
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last
