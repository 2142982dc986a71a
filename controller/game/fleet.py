"""Who the drivers are: their altruism angles and learning rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.game.costs import Array


class Effective(NamedTuple):
    """The uniform fleet that has the same mean-field dynamics as a mixed one."""

    theta: float  # θ_eff, in radians
    coherence: float  # ρ_F
    time_scale: float  # λ_F
    penetration: float  # p_eff


@dataclass(frozen=True)
class Mix:
    """A share `penetration` of CAVs, whose angles come in the given proportions. HDVs have angle 0."""

    penetration: float
    angles_deg: Sequence[float] = (90.0,)
    proportions: Sequence[float] | None = None

    def groups(self) -> tuple[Array, Array]:
        """Each group's angle in radians and its share of all drivers, HDVs first."""
        angles = np.radians([0.0, *self.angles_deg])
        return angles, np.array([1 - self.penetration, *self.penetration * self.cav_shares()])

    def cav_shares(self) -> Array:
        weights = np.ones(len(self.angles_deg)) if self.proportions is None else np.asarray(self.proportions)
        return weights / weights.sum()

    def effective(self) -> Effective:
        mean_direction = self.cav_shares() @ np.exp(1j * np.radians(self.angles_deg))
        coherence = float(abs(mean_direction))
        time_scale = 1 - self.penetration + self.penetration * coherence
        theta = float(np.angle(mean_direction))
        return Effective(theta, coherence, time_scale, self.penetration * coherence / time_scale)


@dataclass(frozen=True)
class Fleet:
    """One entry a driver. `mix` is the mix that whole drivers make, which rounding may shift."""

    theta: Array
    eta: Array
    is_cav: NDArray[np.bool_]
    mix: Mix


def make_fleet(
    size: int,
    mix: Mix,
    rng: np.random.Generator,
    *,
    eta: float = 0.08,
    eta_cav: float | None = None,
    eta_spread: float = 0.0,
) -> Fleet:
    """Groups get their exact numbers. `eta_spread` is the σ of a log-normal factor with mean 1."""
    angles, _ = mix.groups()
    cavs = round(size * mix.penetration)
    cav_counts = np.diff(np.rint(cavs * np.cumsum(mix.cav_shares())), prepend=0).astype(int)
    is_cav = np.arange(size) >= size - cavs
    rates = np.where(is_cav, eta if eta_cav is None else eta_cav, eta)
    return Fleet(
        theta=np.repeat(angles, [size - cavs, *cav_counts]),
        eta=rates * rng.lognormal(-(eta_spread**2) / 2, eta_spread, size),
        is_cav=is_cav,
        mix=Mix(cavs / size, mix.angles_deg, cav_counts.tolist() if cavs else mix.proportions),
    )
