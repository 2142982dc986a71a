"""A batch's outcomes as tables, and means over seeds with their 95% intervals."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from controller.batch.jobs import DRIVERS, Outcome
from controller.measures import ANY, MEASURES, Limits, limits_of
from sumo_net.support.errors import RunError

_NOT_FIGURES = (
    "run",
    "seed",
    "status",
    "error",
    "format",
    "complete",
    "scenario",
    "engine",
    "warnings",
    "clock_start_s",
)


class Estimate(NamedTuple):
    """The bounds are NaN with fewer than two values, and the mean with none."""

    mean: float
    low: float
    high: float
    n: int

    def within(self, limits: Limits) -> "Estimate":
        """With the interval cut at the limits, which costs it no coverage. It still holds the mean."""
        least, most = min(limits[0], self.mean), max(limits[1], self.mean)
        low, high = np.clip([self.low, self.high], least, most).tolist()
        return self._replace(low=low, high=high)

    def columns(self, name: str) -> dict[str, float]:
        """As a table holds it."""
        return dict(zip((name, f"{name}_low", f"{name}_high", f"{name}_n"), self, strict=True))


def estimate(values: ArrayLike, limits: Limits = ANY, *, most_counted: int | None = None) -> Estimate:
    """Student's interval over the values that exist. His factor is that of at most `most_counted` values."""
    from scipy.special import stdtrit

    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    if known.size < 2:
        return Estimate(float(known[0]) if known.size else np.nan, np.nan, np.nan, known.size)
    factor = stdtrit(min(known.size, most_counted or known.size) - 1, 0.975)
    mean, margin = known.mean(), factor * known.std(ddof=1) / np.sqrt(known.size)
    return Estimate(float(mean), float(mean - margin), float(mean + margin), known.size).within(limits)


def runs_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """One row a job: its number, seed and labels, how it ended, and its result's plain figures."""
    return pd.DataFrame(
        run_row(one.number, one.job.scenario.seed, one.job.labels, one.result, one.error) for one in outcomes
    )


def run_row(
    number: int, seed: int, labels: Mapping[str, Any], result: Mapping[str, Any], error: str | None
) -> dict[str, Any]:
    row = {"run": number, "seed": seed, **{name: label_cell(value) for name, value in labels.items()}}
    row |= {"status": "failed" if error else "ok", "error": error}
    figures = {name: value for name, value in result.items() if not isinstance(value, dict | list)}
    if "warnings" in result:
        figures["warnings"] = " ".join(result["warnings"])
    return row | {name: value for name, value in figures.items() if name not in row}


def with_figures(runs: pd.DataFrame, by: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The runs with every figure as a number, and the names of those columns."""
    # A measure that is true or false, or that no run has, is not of a numeric type yet.
    declared = [name for name in MEASURES if name in runs]
    numbers = {name: pd.to_numeric(runs[name], errors="coerce").astype(float) for name in declared}
    runs = runs.assign(**numbers)
    others = (*by, DRIVERS, *_NOT_FIGURES)
    return runs, [str(name) for name in runs if name not in others and runs[name].dtype.kind in "fi"]


def means_table(runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """One row a setting. Each figure has its mean, X_low and X_high, and X_n: the runs in which it exists."""
    runs, figures = with_figures(runs, by)
    rows = []
    for setting, group in runs.groupby(list(by), sort=False, dropna=False) if by else [((), runs)]:
        failed = int((group["status"] != "ok").sum())
        row: dict[str, Any] = {**dict(zip(by, setting, strict=True)), "runs": len(group), "failed": failed}
        for name, values in zip(figures, group[figures].to_numpy(float).T, strict=True):
            row |= estimate(values, limits_of(name)).columns(name)
        rows.append(row)
    return pd.DataFrame(rows)


class FailedRuns(RunError):
    """A batch was run to its end, and some of its runs failed."""


def require_success(outcomes: Sequence[Outcome]) -> None:
    """For analyses that need every run."""
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        raise FailedRuns(
            f"{len(errors)} of {len(outcomes)} runs failed; runs.csv has each cause, and the same command "
            f"tries them again. The first: {errors[0]}"
        )


def label_cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
