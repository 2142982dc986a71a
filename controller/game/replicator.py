"""The drivers' policies and the replicator step, shared by the agent-based model and the road."""

import numpy as np

from controller.game.costs import Array, Values
from controller.game.fleet import Fleet

# The adaptive rate closes this part of the gap to a driver's rest point each step. Above 1 it would overshoot.
ADAPTIVE_GAIN = 0.4
ADAPTIVE_MAX_RATE = 1.0


class Policies:
    """Each driver's chance of staying, π. A floor keeps π off 0 and 1, which absorb."""

    def __init__(
        self, fleet: Fleet, initial: float = 0.5, floor: float = 0.0, adaptive: bool = False
    ) -> None:
        self.fleet = fleet
        self.pi: Array = np.full(len(fleet.theta), min(max(initial, floor), 1 - floor))
        self.clipped_updates = 0
        self._floor, self._adaptive = floor, adaptive
        self._own, self._others = np.cos(fleet.theta), np.sin(fleet.theta)
        self._own_rate, self._others_rate = fleet.eta * self._own, fleet.eta * self._others
        self._hdvs = int(np.count_nonzero(~fleet.is_cav))

    def means(self) -> tuple[float, float, float]:
        """Mean π of all drivers, of CAVs and of HDVs; NaN for a kind with no drivers."""
        cavs = len(self.pi) - self._hdvs
        hdv_total, cav_total = float(self.pi[: self._hdvs].sum()), float(self.pi[self._hdvs :].sum())
        return (
            (hdv_total + cav_total) / len(self.pi),
            cav_total / cavs if cavs else np.nan,
            hdv_total / self._hdvs if self._hdvs else np.nan,
        )

    def step(self, private: Values, social: Values, slope: Values) -> None:
        """One update, from the private and social advantages of staying and the cost slope K."""
        responsiveness = self.pi * (1 - self.pi)
        if self._adaptive:
            push = self._adaptive_rates(responsiveness, slope) * (self._own * private + self._others * social)
        else:
            push = self._own_rate * private + self._others_rate * social
        # Past η·|Δ| = 1 the update would leave [0, 1].
        too_far = int(np.count_nonzero(np.abs(push) > 1))
        if too_far:
            self.clipped_updates += too_far
            push = push.clip(-1, 1)
        self.pi += responsiveness * push
        if self._floor:
            np.minimum(np.maximum(self.pi, self._floor, out=self.pi), 1 - self._floor, out=self.pi)

    def _adaptive_rates(self, responsiveness: Array, slope: Values) -> Array:
        """A damped Newton step: drivers near 0 or 1, who would hardly move, get a higher rate."""
        curvature = responsiveness * np.abs(slope) * (self._own + 2 * self._others)
        return ADAPTIVE_GAIN / np.maximum(curvature, ADAPTIVE_GAIN / ADAPTIVE_MAX_RATE)
