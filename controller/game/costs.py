"""What staying and bypassing cost a driver, and everyone.

Demand `n` is (enter, exit, lane 2) along its first axis. Further axes broadcast, so one call serves a
single demand, a series of them, or one estimate for each driver.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Values: TypeAlias = Any  # a float, or an array of them


def _times(factor: float, values: Values) -> Values:
    """Six of the ten coefficients are usually 1, and each product is a pass over every driver."""
    return values if factor == 1 else factor * values


class Line(NamedTuple):
    """A cost that is affine in a share."""

    slope: Values
    intercept: Values

    def at(self, share: Values) -> Values:
        return self.slope * share + self.intercept


@dataclass(frozen=True)
class Coefficients:
    """The defaults are the published values."""

    alpha: float = 1.255
    beta: float = 1.138
    gamma: float = 2.384
    delta: float = 3.094
    omega: float = 1.0
    rho: float = 1.0
    c1t: float = 1.0
    c1m: float = 1.0
    c2t: float = 1.0
    c2m: float = 1.0
    rows: ClassVar[int] = 3  # of demand that these costs read

    def other_classes(self, n: Array, stay: Line) -> tuple[Line, Line, Line]:
        """Costs of entering and exiting vehicles (in the stay share) and lane-2 ones (in the bypass share).

        The paper leaves these undefined, so this is a reconstruction: each class pays for the lanes it
        uses and the conflicts it is part of. It sets Γ and has no effect on ξ. Override it to use others.
        """
        _, n_exit, n_2 = n
        crossing_bypassers = self.c2m * self.delta * n_exit
        exiting = Line(stay.slope - crossing_bypassers, stay.intercept + crossing_bypassers)
        lane2 = Line(self.c2t * self.gamma + _times(self.c2m * self.rho, n_2), _times(self.c2t, n_2))
        return stay, exiting, lane2


PUBLISHED = Coefficients()


class Costs:
    """The game at demand `n`. Methods take `x`, the share of lane-1 through vehicles that stay."""

    def __init__(self, n: ArrayLike, coefficients: Coefficients = PUBLISHED) -> None:
        c = coefficients
        self.n = np.asarray(n, dtype=float)
        n_enter, n_exit, n_2 = self.n
        stay = Line(
            c.c1t * c.alpha + _times(c.c1m, _times(c.omega, n_exit) + n_enter),
            _times(c.c1t, c.beta * n_exit + n_enter),
        )
        bypass = Line(
            c.c2t * c.gamma + _times(c.c2m, _times(c.rho, n_2) + c.delta * n_exit), _times(c.c2t, n_2)
        )
        self._entering, self._exiting, self._lane2 = c.other_classes(self.n, stay)
        stay_harm = n_enter * self._entering.slope + n_exit * self._exiting.slope
        self._set_lines(stay, bypass, stay_harm, n_2 * self._lane2.slope)

    def _set_lines(self, stay: Line, bypass: Line, stay_harm: Values, bypass_harm: Values) -> None:
        """A harm is what one more stayer, or bypasser, costs the vehicles that are not players."""
        self._stay, self._bypass, self._stay_harm, self._bypass_harm = stay, bypass, stay_harm, bypass_harm
        self.slope = stay.slope + bypass.slope  # K
        self._private_at_zero = bypass.slope + bypass.intercept - stay.intercept
        self._social_at_zero = self._private_at_zero + bypass.slope + bypass_harm - stay_harm

    @property
    def xi(self) -> Values:
        """The selfish point ξ, not clipped to [0, 1]."""
        return self._private_at_zero / self.slope

    @property
    def gamma(self) -> Values:
        """The social optimum Γ, not clipped to [0, 1]."""
        return self._social_at_zero / (2 * self.slope)

    def stay(self, x: Values) -> Values:
        return self._stay.at(x)

    def bypass(self, x: Values) -> Values:
        return self._bypass.at(1 - x)

    def by_movement(self, x: Values) -> dict[str, Values]:
        """The cost to one vehicle of each movement."""
        return {
            "through": x * self.stay(x) + (1 - x) * self.bypass(x),
            "enter": self._entering.at(x),
            "exit": self._exiting.at(x),
            "lane2": self._lane2.at(1 - x),
        }

    def social(self, x: Values) -> Values:
        cost = self.by_movement(x)
        n_enter, n_exit, n_2 = self.n
        return cost["through"] + n_enter * cost["enter"] + n_exit * cost["exit"] + n_2 * cost["lane2"]

    def marginal(self, x: Values) -> tuple[Values, Values]:
        """What one more stayer, and one more bypasser, adds to the social cost."""
        return (
            self._stay.at(2 * x) + self._stay_harm,
            self._bypass.at(2 * (1 - x)) + self._bypass_harm,
        )

    def svo(self, x: Values, theta: Values) -> tuple[Values, Values]:
        """The costs of staying and of bypassing to a driver with altruism angle `theta`, in radians."""
        marginal_stay, marginal_bypass = self.marginal(x)
        own, others = np.cos(theta), np.sin(theta)
        return own * self.stay(x) + others * marginal_stay, own * self.bypass(x) + others * marginal_bypass

    def advantages(self, x: Values) -> tuple[Values, Values]:
        """How much cheaper staying is than bypassing: to the driver, and at the margin to everyone."""
        crowding = self.slope * x
        return self._private_at_zero - crowding, self._social_at_zero - 2 * crowding

    def rest_point(self, own: Values, others: Values) -> Values:
        """Where a driver who weighs the two advantages so is indifferent: x_θ for (cos θ, sin θ)."""
        return (own * self.xi + 2 * others * self.gamma) / (own + 2 * others)
