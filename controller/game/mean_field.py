"""The mean-field replicator equation, in the rescaled time η·t."""

import numpy as np

from controller.game.costs import Array, Costs, Values
from controller.game.equilibria import mean_field_share
from controller.game.fleet import Mix


def mean_advantage(x: Values, costs: Costs, mix: Mix) -> Values:
    angles, masses = mix.groups()
    private, social = costs.advantages(x)
    return masses @ np.cos(angles) * private + masses @ np.sin(angles) * social


def velocity(x: Values, costs: Costs, mix: Mix) -> Values:
    return x * (1 - x) * mean_advantage(x, costs, mix)


def potential(x: Values, costs: Costs, mix: Mix) -> Values:
    """The integral of the mean advantage from 0. That is affine, so the midpoint rule is exact."""
    return x * mean_advantage(x / 2, costs, mix)


def lyapunov(x: Values, costs: Costs, mix: Mix) -> Values:
    return potential(mean_field_share(costs, mix), costs, mix) - potential(x, costs, mix)


def trajectory(start: float, times: Array, costs: Costs, mix: Mix) -> Array:
    from scipy.integrate import solve_ivp

    span = (float(times[0]), float(times[-1]))
    return solve_ivp(
        lambda _, x: velocity(x, costs, mix), span, [start], t_eval=times, rtol=1e-9, atol=1e-12
    ).y[0]
