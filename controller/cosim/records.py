"""What is noted about a vehicle at a section, and about a control interval."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.cosim.detectors import LoopCounts
from controller.game.costs import Array

# Movement, lane, step and time at the gore. A plain tuple, as every vehicle gets one.
Crossing = tuple[str, int, int, float]


@dataclass(slots=True)
class Passage:
    """A lane-1 through vehicle. One that is exempt has no driver."""

    exempt: str | None = None
    driver: int | None = None
    kind: str = "hdv"
    pi: float | None = None
    command: str | None = None
    realised: str | None = None


class Interval(NamedTuple):
    stayed: int
    through: int
    policies: tuple[float, float, float]  # mean π of all drivers, CAVs and HDVs during the interval
    counts: LoopCounts
    true: Array
    measured: Array
    estimated: Array
