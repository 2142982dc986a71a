"""The general model's terms, and its two fits with their intervals: the drivers' cost lines, and the social ones.

Each has a coefficient for every term in four parts: the slope and the intercept of staying and of bypassing.
No coefficient may be negative, so that costs never fall with traffic, and a penalty on their sum sets most to zero.
"""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from controller.game.costs import Array, Costs
from controller.game.general import Ranges, quantities, term_value, variables, with_flows
from controller.studies.statistics import resample_counts
from scenarios.general_fits import GeneralFit
from scenarios.settings import Scenario
from sumo_net.support.errors import RunError

_FLOWS = ("through", "enter", "exit", "lane2")
_OF_THE_ROAD = ("short", "long", "narrow", "wide")
PARTS = ("stay_slope", "stay_intercept", "bypass_slope", "bypass_intercept")
LEAST_CONSTANT = 0.02  # of the mean slope, so that the lines cross on an empty road too
_NEGLIGIBLE = 0.004
_UNEXPLAINED_SHARE = 0.008  # the scatter of a run's share beyond that of counting
# A delay this far above its point's lowest counts a quarter as much: a parabola cannot follow a jam.
_NEAR_THE_BEST = 0.05
FEWEST_SHARES, FEWEST_CURVES = 10, 5
# Drivers' costs have no unit. At the paper's mean slope, a learning rate means the same in both models.
_PAPERS_SLOPE = float(Costs(np.full(3, 1 / 3)).slope)


def candidates(natural: bool) -> list[str]:
    """The constant, each variable, and each product of two. On natural arrivals every exiting vehicle is early."""
    names = (*_FLOWS, *_OF_THE_ROAD, *(() if natural else ("early", "late")))
    products = ("*".join(pair) for pair in combinations_with_replacement(names, 2))
    return ["1", *names, *(term for term in products if term != "short*long")]  # that is the constant again


def plain_regression(fitted_on: pd.DataFrame, rows: pd.DataFrame) -> Array:
    """The stay share at `rows` by a quadratic surface in the flows and the road, with no theory behind it."""
    names = [*_FLOWS, "short", "narrow", "early"]
    terms = ["1", *names, *("*".join(pair) for pair in combinations_with_replacement(names, 2))]
    weight = np.sqrt(fitted_on["vehicles"].to_numpy(float))
    found = np.linalg.lstsq(
        term_matrix(fitted_on, terms) * weight[:, None], fitted_on["stay_share"] * weight
    )[0]
    return np.clip(term_matrix(rows, terms) @ found, 0, 1)


def demand_of(rows: pd.DataFrame) -> Array:
    """The model's six rows of demand, with a column for each row of `rows`."""
    through, enter, leave, mainline = (
        rows[["through_vph", "enter_vph", "exit_vph", "mainline_vph"]].to_numpy(float).T
    )
    others = np.array([enter, leave, (mainline - through - leave) / (rows["lanes"].to_numpy() - 1)])
    return with_flows(others / others.sum(axis=0), others.sum(axis=0), through, mainline)


def road_of(rows: pd.DataFrame) -> tuple[Array, Array, Array]:
    """The length, the lanes and the share of exiting vehicles in lane 1."""
    length_m, lanes, early = rows[["length_m", "lanes", "exit_in_lane_1"]].to_numpy(float).T
    return length_m, lanes, early


def term_matrix(rows: pd.DataFrame, terms: list[str]) -> Array:
    """A row for each observation, and a column for each term."""
    demand = demand_of(rows)
    values = variables(quantities(demand, *road_of(rows)), demand[:3])
    return np.column_stack([np.broadcast_to(term_value(term, values), len(rows)) for term in terms])


def ranges_of(rows: pd.DataFrame) -> Ranges:
    known = quantities(demand_of(rows), *road_of(rows))
    return {name: (round(float(np.min(one)), 2), round(float(np.max(one)), 2)) for name, one in known.items()}


class Problem(Protocol):
    """`weights` has one entry for each point of the design, so that points can be left out or drawn again."""

    terms: list[str]
    points: int
    matrix: Array  # a row for each point, and a column for each term
    penalties: tuple[float, ...]

    def loss(self, coefficients: Array, weights: Array) -> tuple[float, Array]:
        """The mean misfit, and its gradient."""

    def errors(self, coefficients: Array) -> Array:
        """At each point, the figure by which the penalty is chosen."""


def crossing(matrix: Array, coefficients: Array) -> tuple[Array, Array]:
    """The stay share at which the lines cross, and the sum of their slopes."""
    stay_slope, stay, bypass_slope, bypass = coefficients @ matrix.T
    return (bypass_slope + bypass - stay) / (stay_slope + bypass_slope), stay_slope + bypass_slope


class ShareProblem:
    """The lines should cross at the share that drivers chose. Costs have no unit, so the mean slope is held at 1."""

    penalties: tuple[float, ...] = (1.0, 0.5, 0.25, 0.1)

    def __init__(self, rows: pd.DataFrame, terms: list[str]) -> None:
        self.terms, self.points = terms, len(rows)
        self.matrix, self._share = term_matrix(rows, terms), rows["stay_share"].to_numpy(float)
        self._precision = 1 / (0.22 / rows["vehicles"].to_numpy(float) + _UNEXPLAINED_SHARE**2)

    def loss(self, coefficients: Array, weights: Array) -> tuple[float, Array]:
        xi, slope = crossing(self.matrix, coefficients)
        miss, off_scale = xi - self._share, slope.mean() - 1
        pull = 2 * weights * self._precision * miss / slope / weights.sum()
        gradient = np.array([-xi * pull, -pull, (1 - xi) * pull, pull]) @ self.matrix
        gradient[[0, 2]] += 200 * off_scale * self.matrix.mean(axis=0)
        return float(weights @ (self._precision * miss**2) / weights.sum() + 100 * off_scale**2), gradient

    def errors(self, coefficients: Array) -> Array:
        return np.abs(crossing(self.matrix, coefficients)[0].clip(0, 1) - self._share)


class DelayProblem:
    """The social lines are what one more stayer or bypasser adds to everyone's delay, as a share of that delay.

    Their integral is a parabola in the stay share, which should follow the logarithm of each point's delays.
    """

    penalties: tuple[float, ...] = (0.3, 0.1, 0.03, 0.01)

    def __init__(self, rows: pd.DataFrame, terms: list[str]) -> None:
        self._point, names = pd.factorize(rows["point"])
        self.terms, self.points = terms, len(names)
        self.matrix = term_matrix(rows.drop_duplicates("point"), terms)
        self._x = x = rows["stay_share"].to_numpy(float)
        self._excess = np.log(rows["delay_s"] / rows.groupby("point")["delay_s"].transform("min")).to_numpy()
        self._weight = 1 / (_NEAR_THE_BEST + self._excess) ** 2
        shapes = np.array([x**2 / 2, x, (1 - x) ** 2 / 2, 1 - x]).T
        design = (shapes[:, :, None] * self.matrix[self._point][:, None, :]).reshape(len(x), -1)
        self._design = self._within_point(design)
        self._target = self._within_point(self._excess[:, None])[:, 0]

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
        gamma = crossing(self.matrix, coefficients)[0]
        at = [np.flatnonzero(self._point == point) for point in range(self.points)]
        at = [own[np.argsort(self._x[own])] for own in at]
        return np.array(
            [np.interp(one, self._x[own], self._excess[own]) for one, own in zip(gamma, at, strict=True)]
        )


def solve(problem: Problem, penalty: float, weights: Array) -> Array:
    """The coefficients, with a row for each part. Terms that end up negligible are dropped, and the rest refitted."""
    found = refit(problem, penalty, weights, None)
    for _ in range(2):
        negligible = found < _NEGLIGIBLE * crossing(problem.matrix, found)[1].mean()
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
    options: Any = {"maxiter": 2000, "ftol": 1e-11}
    found = minimize(penalised, first.ravel(), jac=True, bounds=bounds, method="L-BFGS-B", options=options)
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


class Fitted(NamedTuple):
    fit: GeneralFit
    terms: pd.DataFrame  # a row for each term in use: its part, value, interval, and whether that excludes 0
    cross_validated: dict[str, float]  # the mean error in the share, and the mean excess delay as a share


def within_capacity(shares: pd.DataFrame, delays: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """In a jam drivers have little choice. A point's delays are kept if any commanded share avoids the jam."""
    flowing, curves = shares[~shares["jammed"]], delays[~delays.groupby("point")["jammed"].transform("all")]
    if len(flowing) < FEWEST_SHARES or curves["point"].nunique() < FEWEST_CURVES:
        raise RunError(
            f"These drivers jam at {shares['jammed'].sum()} of {len(shares)} points of the design, which leaves "
            "too few to fit. Check their vTypes, or leave out --small."
        )
    return flowing, curves


def fit_terms(base: Scenario, shares: pd.DataFrame, delays: pd.DataFrame, draws: int, folds: int) -> Fitted:
    """`draws` bootstrap fits lie behind the intervals, and `folds` of cross-validation behind the terms."""
    terms = candidates(base.road.arrivals == "natural")
    own, share_error = _estimate(ShareProblem(shares, terms), "", _PAPERS_SLOPE, draws, folds, base.seed)
    social, excess = _estimate(DelayProblem(delays, terms), "social_", 1.0, draws, folds, base.seed)
    table = pd.DataFrame([*own, *social])
    fit = GeneralFit.model_validate(
        {
            "humans": base.vehicles.first_humans.replace("\\", "/").rpartition("/")[2],
            "truck_share": base.vehicles.truck_share,
            "speed_kmh": base.road.speed_kmh,
            "range": {name: list(limits) for name, limits in ranges_of(shares).items()},
            "terms": {
                part: dict(zip(rows["term"], rows["value"], strict=True))
                for part, rows in table.groupby("part", sort=False)
            },
        }
    )
    return Fitted(fit, table, {"share_error": share_error, "excess_delay": excess})


def _estimate(
    problem: Problem, prefix: str, unit: float, count: int, folds: int, seed: int
) -> tuple[list[dict[str, Any]], float]:
    """The intervals come from drawing the design's points again, with the chosen terms held."""
    penalty, error = choose_penalty(problem, folds)
    best = solve(problem, penalty, np.ones(problem.points))
    draws = np.array(
        [refit(problem, penalty, counts, best) for counts in resample_counts(problem.points, count, seed)]
    )
    value, (low, high) = (unit * best).round(4), (unit * np.quantile(draws, [0.025, 0.975], axis=0)).round(4)
    floor = np.zeros_like(low)
    floor[0, 0] = unit * LEAST_CONSTANT + 1e-4
    rows = [
        {"part": prefix + PARTS[part], "term": problem.terms[term]}
        | {"value": value[part, term], "low": low[part, term], "high": high[part, term]}
        | {"determined": bool(low[part, term] > floor[part, term])}
        for part, term in zip(*np.nonzero(value), strict=True)
    ]
    return rows, error
