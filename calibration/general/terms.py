"""The terms that a general fit may choose from, and their values at each observed road and load."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from controller.game.costs import Array
from controller.game.general import Ranges, quantities, term_value, variables, with_flows

_FLOWS = ("through", "enter", "exit", "lane2")
_OF_THE_ROAD = ("short", "long", "narrow", "wide")


def candidates(natural: bool) -> list[str]:
    """The constant, each variable, and each product of two. On natural arrivals every exiting vehicle is early."""
    names = (*_FLOWS, *_OF_THE_ROAD, *(() if natural else ("early", "late")))
    products = ("*".join(pair) for pair in combinations_with_replacement(names, 2))
    return [
        "1",
        *names,
        *(term for term in products if term != "short*long"),
    ]  # that one is the constant again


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
