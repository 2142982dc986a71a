"""The models of driving that are fitted, and the range that is searched for each of their parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scenarios.observed.observations import Floats
from scenarios.vehicle_keys import CORRECTIONS

STEP_S = 0.5
_SUMO_ARGS = ("--step-method.ballistic",)
_TIMED_CHANGES = ("--lanechange.duration", "3")  # the time that a real one spends astride the line


class Range(NamedTuple):
    low: float
    usual: float  # SUMO's default
    high: float
    by_ratio: bool = False  # so that 0.1 to 0.2 is as far as 1 to 2
    telling: float = 0  # its weight in how far apart two sets are: what a remedy gains hangs on it

    def value_at(self, share: float) -> float:
        low, high = self.low, self.high
        return round(float(low * (high / low) ** share if self.by_ratio else low + share * (high - low)), 3)

    def share_of(self, value: float) -> float:
        low, value, high = (
            np.log([self.low, value, self.high]) if self.by_ratio else (self.low, value, self.high)
        )
        return float(np.clip((value - low) / (high - low), 0, 1))


_ALL_MODELS = {
    "tau": Range(0.8, 1.0, 1.8, telling=1),
    "minGap": Range(1.0, 2.5, 3.5),
    "accel": Range(1.2, 2.6, 3.5),
    "lcAssertive": Range(1.0, 1.0, 4.0, by_ratio=True, telling=2),
    "lcStrategic": Range(0.5, 1.0, 4.0, by_ratio=True, telling=1),
    "lcCooperative": Range(0.3, 1.0, 1.0, telling=1),
    "lcSpeedGain": Range(0.2, 1.0, 5.0, by_ratio=True, telling=1),
    "lcKeepRight": Range(0.05, 1.0, 1.0, by_ratio=True),
}
_KRAUSS = {"sigma": Range(0.0, 0.5, 0.6)}
_IDM = {"tau": Range(0.7, 1.0, 1.7, telling=1), "delta": Range(3, 4, 16, by_ratio=True)}
_W99 = {"tau": Range(0.6, 1.3, 1.6, telling=1), "cc2": Range(2, 8, 12)}
# Toward a jam that is all of the weaving's making, where a remedy has the most to win: many weave, they force
# their way across early, others brake for them, and the lanes themselves could carry more.
_WEAVING_JAMS = {"lcStrategic": 2, "lcCooperative": 1, "lcAssertive": -1, "tau": -1, "ramp_to_ramp_share": -1}


@dataclass(frozen=True)
class Family:
    """A model of following and of changing lane. A point of the unit cube stands for one set of its drivers."""

    name: str
    model: str
    own_ranges: Mapping[str, Range]
    sumo_args: tuple[str, ...] = ()
    leaning: Mapping[str, float] = field(default_factory=dict)  # the way in which it is pushed, if it has one
    site_ranges: Mapping[str, Range] = field(default_factory=dict)
    step_s: float = STEP_S

    @property
    def ranges(self) -> dict[str, Range]:
        return {**_ALL_MODELS, **self.own_ranges, **self.site_ranges}

    @property
    def way(self) -> Floats:
        """Its leaning, in the unit cube."""
        return np.array([self.leaning.get(name, 0) for name in self.ranges])

    def drives_like(self, other: "Family") -> bool:
        """Whether the same point stands for the same drivers in both."""
        return (self.model, self.sumo_args) == (other.model, other.sumo_args)

    def point_of(self, values: Mapping[str, float]) -> Floats:
        """With SUMO's default for any that is not given."""
        return np.array([one.share_of(values.get(name, one.usual)) for name, one in self.ranges.items()])

    def values_at(self, point: Floats) -> dict[str, float]:
        ranges = self.ranges.items()
        return {name: one.value_at(float(share)) for (name, one), share in zip(ranges, point, strict=True)}

    def at_bounds(self, values: Mapping[str, float]) -> list[str]:
        """Those that the search took to an end of their range, and away from SUMO's default."""
        moved = abs((point := self.point_of(values)) - self.point_of({})) > 0.02
        return [name for name, far in zip(self.ranges, moved & (abs(point - 0.5) > 0.48), strict=True) if far]

    def drivers(self, values: Mapping[str, float]) -> dict[str, Any]:
        """As a table of [vehicles.sets] holds them."""
        vtype = {"carFollowModel": self.model} | {
            key: one for key, one in values.items() if key not in CORRECTIONS
        }
        if self.model == "W99":
            vtype["cc1"] = values["tau"]  # it follows by this, and judges gaps for a lane change by tau
        corrections = {key: values[key] for key in CORRECTIONS if key in values}
        return {
            "type": vtype,
            "step_s": self.step_s,
            "sumo_args": [*_SUMO_ARGS, *self.sumo_args],
            **corrections,
        }


# In the order in which they are tried, until enough have passed.
FAMILIES = (
    Family("krauss", "Krauss", _KRAUSS),
    Family("idm", "IDM", _IDM),
    Family("krauss-timed", "Krauss", _KRAUSS, _TIMED_CHANGES),
    Family("krauss-urgent", "Krauss", _KRAUSS, leaning=_WEAVING_JAMS),
    Family("w99", "W99", _W99),
    Family("idm-2", "IDM", _IDM),
    Family("w99-timed", "W99", _W99, _TIMED_CHANGES),
    Family("idm-timed", "IDM", _IDM, _TIMED_CHANGES),
)


def site_ranges(free_over_limit: float, ramp_to_ramp: list[float] | None, has_jam: bool) -> dict[str, Range]:
    """What is searched beside the drivers' own parameters. `ramp_to_ramp` is None where the demand is known."""
    # Drivers in traffic keep a little under the speed that they want.
    ranges = {"speedFactor": Range(0.98 * free_over_limit, 1.08 * free_over_limit, 1.24 * free_over_limit)}
    if ramp_to_ramp and ramp_to_ramp[0] < ramp_to_ramp[1]:
        ranges["ramp_to_ramp_share"] = Range(ramp_to_ramp[0], ramp_to_ramp[0], ramp_to_ramp[1], telling=2)
    if has_jam:
        ranges["queue_growth"] = Range(0.0, 0.0, 0.1)
    return ranges
