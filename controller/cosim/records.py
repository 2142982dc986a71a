"""What is noted during a run about each vehicle, each control interval and each section."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.cosim.interface import LoopCounts
from controller.cosim.observer import Observer
from sumo_net.sections import Section

# Movement, lane, step and time at the gore. A plain tuple, as every vehicle gets one.
Crossing = tuple[str, int, int, float]


@dataclass(slots=True)
class Passage:
    """A lane-1 through vehicle. One that is exempt has no driver."""

    exempt: str | None = None
    driver: int | None = None
    command: str | None = None
    realised: str | None = None


class Interval(NamedTuple):
    """Who passed the gore during a control interval."""

    counts: LoopCounts
    seen: dict[str, int]  # by movement and by choice; mended if a vehicle then leaves the weave the other way

    @property
    def through(self) -> int:
        """The lane-1 through vehicles that had a choice."""
        return self.seen["stay"] + self.seen["bypass"]

    @property
    def stay_share(self) -> float | None:
        return self.seen["stay"] / through if (through := self.through) else None


class Traffic(NamedTuple):
    """What was on the weave, from gore to gore, during a control interval."""

    vehicle_s: float
    vehicle_m: float
    gore_speed_ms: float  # at the gore, in the slower of lanes 1 and 2; NaN if nobody passed


class Queue(NamedTuple):
    """The longest on a road at one moment, and whether any reached the road's start."""

    length_m: float
    at_start: bool


class Standstill(NamedTuple):
    """The longest that any vehicle stood still in the weave."""

    seconds: float
    since_s: float
    position_m: float
    vehicles: tuple[str, ...]


@dataclass
class SectionRecord:
    """All that the tables and the summary need to know of one section. It outlives SUMO."""

    section: Section
    number: int
    observers: list[Observer] = field(default_factory=list)
    passages: dict[str, Passage] = field(default_factory=dict)
    crossings: dict[str, Crossing] = field(default_factory=dict)
    intervals: list[Interval] = field(default_factory=list)
    traffic: list[Traffic] = field(default_factory=list)
    queues: list[tuple[Queue, Queue]] = field(default_factory=list)  # freeway and on-ramp, after the warm-up
    ramp_to_ramp: set[str] = field(default_factory=set)
    heavy: set[str] = field(default_factory=set)  # trucks and buses
    wants_vehicles: bool = False  # its strategy has an `on_vehicle`
    commanded: bool = False  # its strategy gave a vehicle or the meter a command
    solid_lines: set[str] = field(default_factory=set)  # lanes whose markings kept a vehicle from bypassing
    tally: Counter[str] = field(default_factory=Counter)  # of commands, by the summary's field names
    standstill: Standstill | None = None  # after the warm-up
    stopped: set[str] = field(default_factory=set)  # those that came to a stop between the gores
    warmup: Counter[str] = field(default_factory=Counter)  # `counts` as the warm-up ended

    def counts(self) -> Counter[str]:
        """Since the run began."""
        return sum((observer.counts() for observer in self.observers), +self.tally)

    def stay_shares(self) -> NDArray[np.float64]:
        """For each interval; NaN where no lane-1 through vehicle passed."""
        return np.array([interval.stay_share for interval in self.intervals], dtype=float)

    def end_warmup(self) -> None:
        self.warmup = self.counts() + Counter(blocked=int(self.standstill is not None))
        self.standstill = None
