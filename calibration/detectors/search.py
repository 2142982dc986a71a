"""Fitting one family of drivers: an emulator learns from every run, and differential evolution searches it.

Now and then its best guess is tried on several seeds, and the search ends when such a trial passes with room to
spare. Nothing is drawn but from the scenario's seed, so the same command takes the same path, and finds its runs
in the folder.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, differential_evolution
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from calibration.detectors.bench import Bench
from calibration.detectors.emulator import Emulator
from calibration.detectors.families import Family
from calibration.detectors.scoring import misses, score
from controller.batch import Job, Workers, require_success, run_batch
from scenarios.drivers import CANDIDATE
from scenarios.observed.observations import Floats

ROUND = 8  # runs between two looks at the emulator, and the seeds of a trial
_FIRST_RUNS, _ROUNDS_BEFORE_TRIAL = 24, 2
# A trial ends the search if it passes with a speed error under this, which rises as the runs are spent. Later sets
# get more room, in which to differ.
_GOAL_OF_FIRST_SET, _GOAL_OF_LATER_SETS, _GOAL_AT_LAST = 0.08, 0.115, 0.14
_WORTH_OF_DIFFERING = 3.0  # in the unit of `misses`, for the greatest distance from earlier sets
_LEANING_COUNTS = 2  # as much as that distance
_PULL_TO_USUAL = 0.3
_CHOICES = 300  # for each run of a round

Values = dict[str, float]


@dataclass
class Runs:
    """A family's runs so far, in one batch. Each has a seed of its own, so that chance is never taken for a trend."""

    bench: Bench
    family: Family
    first_seed: int
    folder: Path | None
    workers: Workers
    tell: Callable[[int], None] = lambda _: None  # how many there are
    alike: Sequence["Runs"] = ()  # of earlier families of the same model, from which the emulator learns too
    jobs: list[Job] = field(default_factory=list)
    results: list[dict[str, Any]] = field(default_factory=list)

    def add(self, points: Sequence[Floats] | Floats, on_one_seed: bool = False) -> list[dict[str, Any]]:
        """Run these points, and return their results."""
        seed = self.first_seed + len(self.jobs)
        for number, values in enumerate(map(self.family.values_at, points)):
            scenario = self.bench.with_drivers(CANDIDATE, self.family.drivers(values))
            self.jobs.append(self.bench.job(scenario, seed + number * (not on_one_seed), values))
        outcomes = run_batch(self.jobs, self.folder, self.workers)
        require_success(outcomes)
        self.results = [outcome.result for outcome in outcomes]
        self.tell(len(self.jobs))
        return self.results[-len(points) :]

    @property
    def points(self) -> Floats:
        return np.array(
            [self.family.point_of(job.labels) for runs in (*self.alike, self) for job in runs.jobs]
        )

    @property
    def all_misses(self) -> Floats:
        """At each of the `points`."""
        return self.misses([result for runs in (*self.alike, self) for result in runs.results])

    def misses(self, results: Sequence[dict[str, Any]]) -> Floats:
        return np.array([misses(self.bench.target, run) for run in results])


class _Trial(NamedTuple):
    failed: bool
    misfit: float
    values: Values


def search(runs: Runs, most_runs: int, earlier: Sequence[Values]) -> Values:
    """The best values that at most `most_runs` find, as far from the `earlier` sets as the data allow."""
    family, rng = runs.family, np.random.default_rng([runs.first_seed, 0])
    count = min(_FIRST_RUNS - ROUND * bool(runs.alike), (most_runs + 1) // 2)
    first = _first_points(family, earlier, count, rng)
    for start in range(0, len(first), ROUND):
        runs.add(first[start : start + ROUND])
    emulator, trials, rounds = Emulator(len(family.ranges)), list[_Trial](), 0
    while True:
        spent, left = len(runs.jobs) / most_runs, most_runs - len(runs.jobs)
        # Each trial that fails is a sign that the data allow less.
        worth = _WORTH_OF_DIFFERING / 2 ** sum(trial.failed for trial in trials)

        def cost(points: Floats, caution: float, worth: float = worth) -> Floats:
            misfit, doubt = emulator.predict(points)
            unusual = _PULL_TO_USUAL * _unusualness(family, points)
            return misfit + caution * doubt + unusual - worth * _distance(family, points, earlier)

        with threadpool_limits(1):  # the matrices are small, and the workers have the cores
            emulator.learn(runs.points, runs.all_misses)
            best = _minimum(lambda points: cost(points, 1), len(family.ranges), rng)
            around = (best + rng.normal(0, _reach(len(runs.points)), (ROUND, _CHOICES, len(best)))).clip(0, 1)
            promising = [choices[cost(choices, 0.3).argmin()] for choices in around]
        if not left:
            return min(trials, key=lambda trial: trial[:2]).values if trials else family.values_at(best)
        if rounds < _ROUNDS_BEFORE_TRIAL + (not trials and not runs.alike) and not (left == ROUND and rounds):
            runs.add(promising[: min(ROUND, left % ROUND or ROUND)])
            rounds += 1
            continue
        results, rounds = runs.add([best] * min(ROUND, left)), 0
        scored, misfit = (
            score(runs.bench.target, results),
            float((runs.misses(results).mean(axis=0) ** 2).sum()),
        )
        trials.append(_Trial(not scored["passed"], misfit, family.values_at(best)))
        goal = np.interp(
            spent, [0, 1], [_GOAL_OF_LATER_SETS if earlier else _GOAL_OF_FIRST_SET, _GOAL_AT_LAST]
        )
        if scored["passed"] and (scored["speed_error"] or 0) <= goal:
            return trials[-1].values


def _first_points(family: Family, earlier: Sequence[Values], count: int, rng: np.random.Generator) -> Floats:
    """SUMO's defaults and a spread over all ranges or, once a set has passed, a wide spread around that.

    The emulator shuns what it has not seen, so a family that leans begins well along its way.
    """
    start, reach = family.point_of(earlier[0] if earlier else {}), 0.4
    if family.leaning:
        start, reach = start + 0.4 * abs(family.way) * ((family.way > 0) - start), 0.2
    low, high = (np.clip(start + side, 0, 1) for side in (-reach, reach)) if earlier else (0, 1)
    spread = qmc.LatinHypercube(len(start), rng=rng).random(count)
    return np.vstack([start, low + spread * (high - low)])[:count]


def _reach(runs: int) -> float:
    """How far from the best guess a round looks, as a share of each range."""
    return max(0.1, 0.25 - runs / 600)


def _minimum(cost: Callable[[Floats], Floats], dimensions: int, rng: np.random.Generator) -> Floats:
    def of_columns(points: Any) -> Any:
        return cost(points.T)

    bounds = Bounds(np.zeros(dimensions), np.ones(dimensions))
    found = differential_evolution(
        of_columns,
        bounds,
        maxiter=60,
        popsize=10,
        rng=rng,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return found.x


def _unusualness(family: Family, points: Floats) -> Floats:
    """Where the data say little, a parameter stays near SUMO's default, unless sets are to differ in it."""
    is_pulled = np.array([not one.telling for one in family.ranges.values()])
    return (points - family.point_of({})) ** 2 @ is_pulled


def _distance(family: Family, points: Floats, earlier: Sequence[Values]) -> Floats:
    """To the nearest earlier set, from 0 to 1, in the parameters that tell; or along the family's own leaning."""
    if family.leaning:
        return _LEANING_COUNTS * (points - (family.way < 0)) @ family.way / abs(family.way).sum()
    if not earlier:
        return np.zeros(len(points))
    weights = np.array([one.telling for one in family.ranges.values()])
    apart = abs(points[:, None] - np.array([family.point_of(values) for values in earlier]))
    return (apart @ weights / weights.sum()).min(axis=1)
