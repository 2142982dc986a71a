"""From the league's runs to its standings. Every change is against no control on the same seeds."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from controller.cosim.results.summary import MOVEMENTS
from controller.game.costs import Array
from controller.measures import TOTALLED, measures_of
from controller.studies.league.play import FIGURES, FLOOR, NO_CONTROL
from controller.studies.sets import DRIVERS, over_sets
from controller.studies.statistics import (
    ANY,
    CHANGE_PCT,
    NOT_NEGATIVE,
    Estimate,
    Limits,
    mean_and_bounds,
    ratio_by_seed,
)
from scenarios.league import Cell

# With less to win than this share of the delay, the part of it that a strategy removes is mostly noise.
LEAST_WEAVING_SHARE = 0.05
EFFECTS = [one for one in measures_of("effects") if one.name in FIGURES]


class Figure(TypedDict):
    mean: float | None
    ci: list[float] | None  # 95%
    seeds: NotRequired[int]  # how many it rests on
    range: NotRequired[list[float] | None]  # over the sets of drivers, where there are several


class Worst(TypedDict):
    cell: str
    what: str
    change: float


class Standing(TypedDict):
    """One strategy over the whole league. It also has X_change_pct for each X in EFFECTS, and each of TOTALLED."""

    strategy: str
    delay_change_pct: Figure  # the mean of the cells' changes
    delay_change_pct_range: NotRequired[list[float] | None]
    drivers: NotRequired[dict[str, dict[str, Figure]]]  # each set's own delay_change_pct
    behind_leader_points: Figure
    weaving_delay_removed_pct: dict[str, Figure]  # over the peak cells, by the share of the fleet that obeys
    capacity_change_pct: Figure  # of the busiest five minutes, in the overload cells
    worst_cell: Worst | None  # in percent
    worst_run: Worst | None  # in percent
    worst_movement: Worst | None  # in seconds


class Scorer:
    """Its arrays have a row for each set of drivers, and a column for each seed."""

    def __init__(self, runs: pd.DataFrame, cells: Sequence[Cell]) -> None:
        self._groups = dict(list(runs.groupby(["cell", "arm"], sort=False)))
        self._cells, self._names = cells, [cell.name for cell in cells]
        named = runs if DRIVERS in runs else runs.assign(**{DRIVERS: ""})
        self._own_sets = {
            cell: list(own[DRIVERS].unique()) for cell, own in named.groupby("cell", sort=False)
        }
        several = (name for own in self._own_sets.values() if len(own) > 1 for name in own)
        self._sets = list(dict.fromkeys(several)) or [""]

    def values(self, cell: str, arm: str, figure: str = "delay_s") -> Array:
        """Of the cell's own sets. NaN for an arm that the cell lacks."""
        if (rows := self._groups.get((cell, arm))) is None:
            return self.values(cell, NO_CONTROL) * np.nan
        return rows[figure].to_numpy(float).reshape(len(self._own_sets[cell]), -1)

    def change(self, cells: Sequence[str], arm: str, figure: str = "delay_s") -> Array:
        """In percent of the cells' total."""
        base = self._total(cells, NO_CONTROL, figure)
        return np.array(list(map(ratio_by_seed, self._total(cells, arm, figure) - base, base)))

    def removed(self, cells: Sequence[str], arm: str) -> Array:
        """The delay saved, in percent of the weaving delay: that of no control less that of the floor."""
        base = self._total(cells, NO_CONTROL, "delay_s")
        weaving = base - self._total(cells, FLOOR, "delay_s")
        saved = np.array(list(map(ratio_by_seed, base - self._total(cells, arm, "delay_s"), weaving)))
        is_enough = weaving.sum(axis=1) > LEAST_WEAVING_SHARE * base.sum(axis=1)
        return np.where(is_enough[:, None], saved, np.nan)

    def _total(self, cells: Sequence[str], arm: str, figure: str) -> Array:
        if len(cells) == 1:
            return self.values(cells[0], arm, figure)
        each = [self._in_every_set(cell, self.values(cell, arm, figure)) for cell in cells]
        return np.sum(each, axis=0) if cells else np.empty((len(self._sets), 0))

    def _in_every_set(self, cell: str, own: Array) -> Array:
        """With a row for each of the league's sets. For one that the cell lacks, its mean over its own stands in."""
        rows = dict(zip(self._own_sets[cell], own, strict=True))
        return np.array([rows.get(name, own.mean(axis=0)) for name in self._sets])

    def cell_table(self, arms: Sequence[str]) -> pd.DataFrame:
        """A row for each cell, arm and set of drivers."""
        rows = []
        for cell, arm in self._places(arms):
            changes = over_sets(self.change([cell], arm), CHANGE_PCT).each
            removed = over_sets(self.removed([cell], arm)).each
            for n, drivers in enumerate(self._own_sets[cell]):
                runs = self._groups[cell, arm]
                row: dict[str, Any] = {"cell": cell}
                if DRIVERS in runs:
                    runs, row[DRIVERS] = runs[runs[DRIVERS] == drivers], drivers
                row |= {"arm": arm, "delay_s": runs["delay_s"].mean()}
                row |= changes[n].columns("delay_change_pct") | removed[n].columns(
                    "weaving_delay_removed_pct"
                )
                for name in FIGURES:
                    row[name] = runs[name].sum(min_count=1) if name in TOTALLED else runs[name].mean()
                    row[f"{name}_n"] = runs[name].count()
                rows.append(row)
        return pd.DataFrame(rows)

    def range_table(self, arms: Sequence[str]) -> pd.DataFrame:
        """A row for each cell and arm, over its sets of drivers. Empty where no cell has several."""
        return pd.DataFrame(
            {"cell": cell, "arm": arm, "sets": len(self._own_sets[cell])}
            | over_sets(self.values(cell, arm), NOT_NEGATIVE).columns("delay_s")
            | over_sets(self.change([cell], arm), CHANGE_PCT).columns("delay_change_pct")
            | over_sets(self.removed([cell], arm)).columns("weaving_delay_removed_pct")
            for cell, arm in (self._places(arms) if self._sets[1:] else ())
        )

    def _places(self, arms: Sequence[str]) -> list[tuple[str, str]]:
        return [place for place in product(self._names, arms) if place in self._groups]

    def standings(self, strategies: Sequence[str]) -> list[Standing]:
        """The best first."""
        scores = {name: self._score(name) for name in strategies}
        order = sorted(strategies, key=lambda name: scores[name].mean())
        return [self._standing(name, scores[name], scores[order[0]]) for name in order]

    def _score(self, name: str) -> Array:
        """The mean of the cells' changes, of those cells that have one."""
        changes = [self._in_every_set(cell, self.change([cell], name)).ravel() for cell in self._names]
        return pd.DataFrame(changes).mean().to_numpy().reshape(len(self._sets), -1)

    def _standing(self, name: str, score: Array, leader: Array) -> Standing:
        peaks: dict[float, list[str]] = {}
        for peak in (cell for cell in self._cells if cell.kind == "peak"):
            peaks.setdefault(peak.scenario.fleet.penetration, []).append(peak.name)
        overloads = [cell.name for cell in self._cells if cell.kind == "overload"]
        by_cell, by_run, by_movement = {}, {}, {}
        for cell in self._names:
            by_cell[cell, "mean"] = over_sets(self.change([cell], name)).mean.mean
            with np.errstate(invalid="ignore", divide="ignore"):
                changes = 100 * (self.values(cell, name) / self.values(cell, NO_CONTROL) - 1)
            runs = self._groups[cell, name]
            for n, change in enumerate(changes.ravel()):
                drivers = f"{runs[DRIVERS].iloc[n]}, " if len(changes) > 1 else ""
                by_run[cell, f"{drivers}seed {runs['seed'].iloc[n]}"] = change
            for movement in MOVEMENTS:
                own, base = (self.values(cell, arm, f"delay_{movement}_s") for arm in (name, NO_CONTROL))
                by_movement[cell, movement] = over_sets(own - base).mean.mean
        standing = {
            "strategy": name,
            "delay_change_pct": _figure(score),
            **self._by_set(score),
            "behind_leader_points": _figure(score - leader, ANY),
            "weaving_delay_removed_pct": {
                f"{share:g}": _figure(self.removed(peaks[share], name), ANY) for share in sorted(peaks)
            },
            "capacity_change_pct": _figure(self.change(overloads, name, "peak_flow_vph")),
            **{
                f"{one.name}_change_pct": _figure(self.change(self._names, name, one.name)) for one in EFFECTS
            },
            **self.totals(name),
            "worst_cell": _worst(by_cell),
            "worst_run": _worst(by_run),
            "worst_movement": _worst(by_movement),
        }
        return cast(Standing, standing)

    def _by_set(self, score: Array) -> dict[str, Any]:
        found = over_sets(score, CHANGE_PCT)
        own = {
            name: {"delay_change_pct": _stored(one)} for name, one in zip(self._sets, found.each, strict=True)
        }
        return {"delay_change_pct_range": found.range, DRIVERS: own} if len(own) > 1 else {}

    def totals(self, arm: str) -> dict[str, int | None]:
        """Over all its runs. None where a run lacks the count, as a part of it would flatter."""
        sums = {name: sum(self.values(cell, arm, name).sum() for cell in self._names) for name in TOTALLED}
        return {name: int(total) if np.isfinite(total) else None for name, total in sums.items()}


def _figure(by_set: Array, limits: Limits = CHANGE_PCT) -> Figure:
    figure = _stored((found := over_sets(by_set, limits)).mean)
    if len(by_set) > 1:
        figure["range"] = found.range
    return figure


def _stored(found: Estimate) -> Figure:
    mean, bounds = mean_and_bounds(found)
    return {"mean": mean, "ci": bounds, "seeds": found.n}


def _worst(changes: Mapping[tuple[str, str], float]) -> Worst | None:
    known = [(float(change), place) for place, change in changes.items() if np.isfinite(change)]
    if not known:
        return None
    change, (cell, what) = max(known)
    return {"cell": cell, "what": what, "change": change}
