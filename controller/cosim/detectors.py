"""The demand n at a section: as its loops measure it, and as the vehicles' routes show it to be."""

from collections import deque
from typing import NamedTuple

import numpy as np

from controller.cosim.connection import Sumo
from controller.game.costs import Array
from sumo_net.loops import Loop, Loops

TRUE_DEMAND_STEPS = 10
_NO_TRAFFIC = np.full(3, np.nan)


class LoopCounts(NamedTuple):
    mainline: int  # all lanes at the merge gore
    lanes_1_2: int
    on_ramp: int
    off_ramp: int


class DemandMeter:
    def __init__(self, sumo: Sumo, loops: Loops) -> None:
        # Summing the counts of single steps would count a slow vehicle several times.
        self._count = sumo.loop.getLastIntervalVehicleNumber
        self._loops = loops
        self._exits_owed = 0

    def read(self, through_vehicles: int) -> tuple[LoopCounts, Array]:
        """The last interval's counts and shares, given how many lane-1 through vehicles were among them."""
        lanes = self._counts(self._loops.gore)
        entered, left = sum(self._counts(self._loops.on_ramp)), sum(self._counts(self._loops.off_ramp))
        others = max(0, lanes[0] + lanes[1] - through_vehicles)
        # The off-ramp sees a vehicle later than the gore does, so an excess there waits for the next interval.
        exiting = min(left + self._exits_owed, others)
        self._exits_owed = min(left + self._exits_owed - exiting, left)
        return LoopCounts(sum(lanes), lanes[0] + lanes[1], entered, left), shares(
            entered, exiting, others - exiting
        )

    def _counts(self, row: list[Loop]) -> list[int]:
        return [self._count(loop.name) for loop in row]


class RouteTally:
    """The true demand where no script gives it: the movements seen over the last few intervals."""

    def __init__(self) -> None:
        self._recent: deque[tuple[int, int, int]] = deque(maxlen=TRUE_DEMAND_STEPS)

    def add(self, entering: int, exiting: int, lane2: int) -> Array:
        self._recent.append((entering, exiting, lane2))
        return shares(*map(sum, zip(*self._recent, strict=True)))


def shares(entering: int, exiting: int, lane2: int) -> Array:
    total = entering + exiting + lane2
    return np.array([entering / total, exiting / total, lane2 / total]) if total else _NO_TRAFFIC
