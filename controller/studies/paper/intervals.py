"""95% intervals for figures that are not plain means over seeds."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from controller.game.costs import Array
from controller.studies.batch import Estimate, estimate

RESAMPLES = 2000
FEWEST_TO_RESAMPLE = 5
NOTHING = Estimate(np.nan, np.nan, np.nan, 0)


def largest_gap(gaps: Iterable[Array]) -> Estimate:
    """The largest absolute mean among several settings, each given seed by seed.

    The largest of many noisy means is large by chance, so the lower bound has Bonferroni's correction.
    """
    from scipy.special import stdtrit

    found = [one for gap in gaps if (one := estimate(gap)).n]
    if not found:
        return NOTHING
    size, n = np.abs([one.mean for one in found]), np.array([one.n for one in found])
    margin = np.array([one.high - one.mean for one in found])
    widened = margin * stdtrit(n - 1, 1 - 0.025 / len(found)) / stdtrit(n - 1, 0.975)
    low = np.maximum(size - widened, 0).max()
    return Estimate(float(size.max()), float(low), float((size + margin).max()), int(n.min()))


def resampled_means(values: Array) -> Array:
    """The mean over seeds, then that of each resample. All settings draw alike, which keeps them paired."""
    seeds = len(values)
    if seeds < FEWEST_TO_RESAMPLE:
        return values.mean(axis=0, keepdims=True)
    counts = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), RESAMPLES)
    return np.vstack([np.ones(seeds), counts]) @ values / seeds


def from_resamples(lowest: Array, highest: Array, seeds: int) -> Estimate:
    """Hesterberg's expanded percentile interval, from what each resample gives at least and at most."""
    from scipy.special import ndtr, stdtrit

    value = float(lowest[0])
    if len(lowest) == 1:
        low, high = (np.nan, np.nan) if lowest[0] == highest[0] else (lowest.item(), highest.item())
        return Estimate(value, low, high, seeds)
    tail = ndtr(-np.sqrt(seeds / (seeds - 1)) * stdtrit(seeds - 1, 0.975))
    low = np.quantile(lowest[1:], tail, method="lower")
    return Estimate(value, float(low), float(np.quantile(highest[1:], 1 - tail, method="higher")), seeds)


def bootstrap(statistic: Callable[..., Any], *values: Array) -> Estimate:
    """`statistic` takes each argument's means over seeds, with one entry a resample."""
    if not values:
        return NOTHING
    results = np.asarray(statistic(*np.broadcast_arrays(*map(resampled_means, values))), dtype=float)
    return NOTHING if np.isnan(results[0]) else from_resamples(results, results, max(map(len, values)))
