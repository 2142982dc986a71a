"""The two fits behind the general model: the drivers' cost lines, and the social ones.

Each has a coefficient for every term in four parts: the slope and the intercept of staying and of bypassing.
No coefficient may be negative, so that costs never fall with traffic, and a penalty on their sum sets most to zero.
"""

from typing import Protocol

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from calibration.general.terms import term_matrix
from controller.game.costs import Array

PARTS = ("stay_slope", "stay_intercept", "bypass_slope", "bypass_intercept")
LEAST_CONSTANT = 0.02  # of the mean slope, so that the lines cross on an empty road too
_NEGLIGIBLE = 0.004
_UNEXPLAINED_SHARE = 0.008  # the scatter of a run's share beyond that of counting
# A delay this far above its point's lowest counts a quarter as much: a parabola cannot follow a jam.
_NEAR_THE_BEST = 0.05


class Problem(Protocol):
    """`weights` has one entry for each point of the design, so that points can be left out or drawn again."""

    terms: list[str]
    points: int
    penalties: tuple[float, ...]

    def loss(self, coefficients: Array, weights: Array) -> tuple[float, Array]:
        """The mean misfit, and its gradient."""

    def errors(self, coefficients: Array) -> Array:
        """At each point, the figure by which the penalty is chosen."""

    def slope(self, coefficients: Array) -> float:
        """The mean of the two slopes' sum."""


def crossing(matrix: Array, coefficients: Array) -> tuple[Array, Array]:
    """The stay share at which the lines cross, and the sum of their slopes."""
    stay_slope, stay, bypass_slope, bypass = coefficients @ matrix.T
    return (bypass_slope + bypass - stay) / (stay_slope + bypass_slope), stay_slope + bypass_slope


class ShareProblem:
    """The lines should cross at the share that drivers chose. Costs have no unit, so the mean slope is held at 1."""

    penalties: tuple[float, ...] = (1.0, 0.5, 0.25, 0.1)

    def __init__(self, rows: pd.DataFrame, terms: list[str]) -> None:
        self.terms, self.points = terms, len(rows)
        self._matrix, self._share = term_matrix(rows, terms), rows["stay_share"].to_numpy(float)
        self._precision = 1 / (0.22 / rows["vehicles"].to_numpy(float) + _UNEXPLAINED_SHARE**2)

    def loss(self, coefficients: Array, weights: Array) -> tuple[float, Array]:
        xi, slope = crossing(self._matrix, coefficients)
        miss, off_scale = xi - self._share, slope.mean() - 1
        pull = 2 * weights * self._precision * miss / slope / weights.sum()
        gradient = np.array([-xi * pull, -pull, (1 - xi) * pull, pull]) @ self._matrix
        gradient[[0, 2]] += 200 * off_scale * self._matrix.mean(axis=0)
        return float(weights @ (self._precision * miss**2) / weights.sum() + 100 * off_scale**2), gradient

    def errors(self, coefficients: Array) -> Array:
        return np.abs(crossing(self._matrix, coefficients)[0].clip(0, 1) - self._share)

    def slope(self, coefficients: Array) -> float:
        return float(crossing(self._matrix, coefficients)[1].mean())


class DelayProblem:
    """The social lines are what one more stayer or bypasser adds to everyone's delay, as a share of that delay.

    Their integral is a parabola in the stay share, which should follow the logarithm of each point's delays.
    """

    penalties: tuple[float, ...] = (0.3, 0.1, 0.03, 0.01)

    def __init__(self, rows: pd.DataFrame, terms: list[str]) -> None:
        self._point, names = pd.factorize(rows["point"])
        self.terms, self.points = terms, len(names)
        self._matrix = term_matrix(rows.drop_duplicates("point"), terms)
        self._x = x = rows["stay_share"].to_numpy(float)
        self._excess = np.log(rows["delay_s"] / rows.groupby("point")["delay_s"].transform("min")).to_numpy()
        self._weight = 1 / (_NEAR_THE_BEST + self._excess) ** 2
        shapes = np.array([x**2 / 2, x, (1 - x) ** 2 / 2, 1 - x]).T
        design = (shapes[:, :, None] * self._matrix[self._point][:, None, :]).reshape(len(x), -1)
        self._design, self._target = (
            self._within_point(design),
            self._within_point(self._excess[:, None])[:, 0],
        )

    def _within_point(self, columns: Array) -> Array:
        """Each point has a level of its own, which says nothing about the best share."""
        member = (self._point == np.arange(self.points)[:, None]) * self._weight
        return columns - (member @ columns / member.sum(axis=1)[:, None])[self._point]

    def loss(self, coefficients: Array, weights: Array) -> tuple[float, Array]:
        miss = self._design @ coefficients.ravel() - self._target
        pull = self._weight * weights[self._point] * miss / weights.sum()
        return float(pull @ miss), (2 * pull @ self._design).reshape(coefficients.shape)

    def errors(self, coefficients: Array) -> Array:
        """The delay at Γ, above the lowest that was seen at the point."""
        gamma = crossing(self._matrix, coefficients)[0]
        at = [np.flatnonzero(self._point == point) for point in range(self.points)]
        at = [own[np.argsort(self._x[own])] for own in at]
        return np.array(
            [np.interp(one, self._x[own], self._excess[own]) for one, own in zip(gamma, at, strict=True)]
        )

    def slope(self, coefficients: Array) -> float:
        return float(crossing(self._matrix, coefficients)[1].mean())


def solve(problem: Problem, penalty: float, weights: Array) -> Array:
    """The coefficients, with a row for each part. Terms that end up negligible are dropped, and the rest refitted."""
    found = refit(problem, penalty, weights, None)
    for _ in range(2):
        negligible = found < _NEGLIGIBLE * problem.slope(found)
        negligible[0, 0] = False
        found = refit(problem, penalty, weights, np.where(negligible, 0.0, found))
    return found


def refit(problem: Problem, penalty: float, weights: Array, start: Array | None) -> Array:
    """Given a `start`, only the terms that it uses may be used."""
    shape = (len(PARTS), len(problem.terms))
    low, high, first = np.zeros(shape), np.full(shape, np.inf), np.zeros(shape)
    low[0, 0], first[[0, 2], 0] = LEAST_CONSTANT, 0.5
    if start is not None:
        high[start == 0], first = 0, start

    def penalised(flat: Array) -> tuple[float, Array]:
        value, gradient = problem.loss(flat.reshape(shape), weights)
        return value + penalty * flat.sum(), gradient.ravel() + penalty

    bounds = list(zip(low.ravel(), high.ravel(), strict=True))
    found = minimize(
        penalised,
        first.ravel(),
        jac=True,
        bounds=bounds,
        method="L-BFGS-B",
        options={"maxiter": 2000, "ftol": 1e-11},
    )
    return np.where(found.x < 1e-4, 0.0, found.x).reshape(shape)


def choose_penalty(problem: Problem, folds: int) -> tuple[float, float]:
    """By cross-validation on the points that are fitted: the penalty, and the mean error that it gave."""
    fold, scores = np.arange(problem.points) % folds, {}
    for penalty in problem.penalties:
        errors = np.empty(problem.points)
        for left_out in (fold == number for number in range(folds)):
            errors[left_out] = problem.errors(solve(problem, penalty, 1.0 - left_out))[left_out]
        scores[penalty] = float(errors.mean())
    # Of those that are as good within 2%, the one with the fewest terms.
    best = max(penalty for penalty, score in scores.items() if score <= 1.02 * min(scores.values()))
    return best, scores[best]
