"""From the runs to the tables: each arm's figures and rank, and each pair's difference.

The order is that of vehicle-hours, with the wait to enter. Delay would not do, as it is measured against the
limit in force, which an alternative may lower.
"""

from collections.abc import Collection, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from controller.game.costs import Array
from controller.measures import CHANGE_PCT, TOTALLED, limits_of
from controller.studies.alternatives.runs import FIGURES
from controller.studies.alternatives.study_file import BASE, Terms
from controller.studies.sets import DRIVERS, OverSets, over_sets
from controller.studies.statistics import Estimate, ratio_by_seed

HOURS = "vehicle_hours"
OTHER_VEHICLES, NOT_EMPTIED, CUT_SHORT = "other vehicles", "road not emptied", "trips cut short"
MOST_CUT_SHORT = 0.01  # of the trips, by teleport or removal
_SAME_DUE_S = 0.02  # SUMO rounds each trip's times


def change_of(name: str) -> str:
    """The column of a measure's change from the base."""
    return f"{name.removesuffix('_s')}_change_pct"


class Ranking:
    """Of the runs at one level of demand. They have a row for each arm, set of drivers and seed, in that order."""

    def __init__(self, runs: pd.DataFrame, other_demand: Collection[str]) -> None:
        self._runs = {str(name): rows for name, rows in runs.groupby("alternative", sort=False)}
        self._sets = runs[DRIVERS].nunique()
        self.not_ranked = {name: self._obstacle(name, other_demand) for name in self._runs}
        hours = {name: self._of(name, HOURS).mean() for name, why in self.not_ranked.items() if not why}
        self._ranks = pd.Series(hours, dtype=float).rank(method="min").sort_values(kind="stable")

    def table(self, terms: Terms) -> pd.DataFrame:
        rows = [self._row(name, terms) for name in self._runs]
        # What a reader of the file looks for comes first, and the intervals and ranges after it.
        columns = sorted(rows[0], key=lambda column: column.endswith(("_low", "_high")))
        table = pd.DataFrame(rows, columns=[name for name in columns if not name.endswith("_n")])
        table["rank"] = table["rank"].astype("Int64")
        return table

    def pairs(self) -> Iterator[dict[str, Any]]:
        """Each two ranked arms, the better first."""
        for first, second in combinations(self._ranks.index, 2):
            lead = self._saved(first, second)
            reversals = [one for one in lead.each if one.mean < 0]
            is_sure = any(map(_is_clear, reversals)) and any(one.low > 0 for one in lead.each)
            yield {
                "first": first,
                "second": second,
                **lead.columns("hours_saved"),
                "told_apart": _is_clear(lead.mean),
                "sets_reversed": len(reversals),
                # A reversal within chance counts where the mean alone would have declared a winner.
                "depends_on_drivers": is_sure or (bool(reversals) and _is_clear(lead.mean)),
            }

    def _row(self, name: str, terms: Terms) -> dict[str, Any]:
        row = {
            "alternative": name,
            "rank": self._ranks.get(name),
            "not_ranked": self.not_ranked[name] or None,
        }
        saved = self._saved(name, BASE).columns("hours_saved")
        row |= dict.fromkeys(saved, np.nan) if self.not_ranked[name] == OTHER_VEHICLES else saved
        if terms.value_of_time and terms.days_per_year:
            worth = np.nan if self.not_ranked[name] else terms.value_of_time * terms.days_per_year
            row |= {key.replace("hours_saved", "yearly_benefit"): worth * one for key, one in saved.items()}
        for measure in (*FIGURES, "clearing_min"):
            own, base = self._of(name, measure), self._of(BASE, measure)
            if measure in TOTALLED:
                row[measure] = int(np.nansum(own))
                continue
            row |= over_sets(own, limits_of(measure)).columns(measure)
            if measure not in ("unfinished", "clearing_min") and limits_of(measure)[1] > 1:
                changes = [ratio_by_seed(*pair) for pair in zip(own - base, base, strict=True)]
                row |= over_sets(changes, CHANGE_PCT).columns(change_of(measure))
        return row

    def _of(self, name: str, measure: str) -> Array:
        """A row for each set, and a column for each seed."""
        return self._runs[name][measure].to_numpy(float, na_value=np.nan).reshape(self._sets, -1)

    def _saved(self, name: str, against: str) -> OverSets:
        return over_sets(self._of(against, HOURS) - self._of(name, HOURS))

    def _obstacle(self, name: str, other_demand: Collection[str]) -> str:
        """Why the arm's vehicle-hours cannot be set beside the others'. Empty if they can."""
        if name in other_demand or self._served_others(name):
            return OTHER_VEHICLES
        removed = self._of(name, "removed")
        if (self._of(name, "unfinished") > removed).any():
            return NOT_EMPTIED
        cut_short = (removed + self._of(name, "teleports")).sum()
        return CUT_SHORT * bool(cut_short > MOST_CUT_SHORT * self._of(name, "vehicles").sum())

    def _served_others(self, name: str) -> bool:
        """By SUMO's own trips. Those of a run that did not finish them all can only be counted."""
        digests = [self._runs[arm]["trips_digest"].to_numpy().reshape(self._sets, -1) for arm in (name, BASE)]
        late_s = np.abs(self._of(name, "mean_due_s") - self._of(BASE, "mean_due_s"))
        are_whole = self._of(name, "unfinished") + self._of(BASE, "unfinished") == 0
        differ = are_whole & ((digests[0] != digests[1]) | (late_s > _SAME_DUE_S))
        return bool((differ | (self._of(name, "vehicles") != self._of(BASE, "vehicles"))).any())


def _is_clear(found: Estimate) -> bool:
    return found.low > 0 or found.high < 0
