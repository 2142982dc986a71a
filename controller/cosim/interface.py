"""The public interface of a controller: subclass `Strategy`, and override the methods that you need.

A strategy sees what a roadside unit could, and gives commands to the vehicles that obey. It never touches
SUMO: the co-simulation carries the commands out safely, and frees every vehicle in time for its exit.
"""

from collections.abc import Collection, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from scenarios.needs import Trait as Trait
from scenarios.settings import Control
from scenarios.settings import Scenario as Scenario

Movement = Literal["through", "lane2", "enter", "exit", "ramp_to_ramp"]
Side = Literal["left", "right"]  # as in right-hand traffic: right is toward the on-ramp
Place = Literal["approach", "gore", "on_ramp", "off_ramp", "downstream"]


class Neighbour(NamedTuple):
    """A vehicle that another's sensors see. The gap leaves out the follower's standstill distance."""

    gap_m: float
    speed_ms: float


class Neighbours(NamedTuple):
    """In the next lane. Each list has one vehicle or none, except on sublanes."""

    leaders: list[Neighbour]
    followers: list[Neighbour]


class LoopCounts(NamedTuple):
    """Vehicles that passed in one control interval."""

    mainline: int  # all lanes at the merge gore
    lanes_1_2: int
    on_ramp: int
    off_ramp: int


class LoopReading(NamedTuple):
    """One lane's induction loop, over one control interval."""

    vehicles: int
    speed_ms: float | None  # None if no vehicle passed
    occupancy: float  # the share of the time that it was covered, from 0 to 1


class Trip(NamedTuple):
    """A vehicle that has passed the section, timed between its loops."""

    gore_time_s: float
    delay_s: float
    vehicle: str | None  # its id, if the strategy was told of it


class Vehicle(Protocol):
    """A vehicle that obeys. A command that cannot apply to it is ignored, and counted."""

    id: str
    movement: Movement
    driver: int  # its index in `Section.drivers`

    @property
    def lane(self) -> int:
        """1 is the mainline lane nearest the on-ramp, and 2 the next. That ramp and its lanes are 0 or less."""

    @property
    def position_m(self) -> float:
        """Past the merge gore, so negative on the approach and the on-ramp."""

    @property
    def speed_ms(self) -> float: ...

    @property
    def desired_speed_ms(self) -> float:
        """Its speed here on an empty road."""

    @property
    def speed_factor(self) -> float:
        """Its desired speed over the speed limit."""

    @property
    def length_m(self) -> float: ...

    @property
    def delay_s(self) -> float:
        """The time that it has lost on the road so far."""

    @property
    def needs_change(self) -> bool:
        """Whether its lane does not lead where it is going, or it has still to bypass as it was told."""

    def chances(self) -> tuple[float, float]:
        """Two uniform random numbers that depend only on the seed, the vehicle and the section."""

    def leader(self, within_m: float = 200.0) -> Neighbour | None:
        """The vehicle ahead in its own lane, if the gap to it is at most this."""

    def neighbours(self, side: Side) -> Neighbours:
        """The vehicles just ahead and just behind in the next lane."""

    def gap_is_free(self, side: Side | None = None) -> bool:
        """Whether SUMO's least safe gaps are there now for a change: to `side`, or else to the lane that it needs."""

    def stay(self) -> None:
        """Keep a through vehicle in lane 1 up to the merge gore."""

    def bypass(self) -> None:
        """Move a through vehicle to lane 2 before the merge gore."""

    def keep_lane(self) -> None:
        """Hold its lane until it is released, or until it must move for its route."""

    def change_after(self, position_m: float) -> None:
        """Hold its lane until this far past the merge gore, then drive on its own."""

    def change_now(self, side: Side | None = None) -> None:
        """Change lane in the next step, if the gap is there: to `side`, or else to the lane that it needs."""

    def advise_speed(self, speed_ms: float | None) -> None:
        """Have it drive no faster than this until it leaves the weave. None takes the advice back."""

    def follow(self) -> None:
        """Have `on_step` called for it until it leaves the weave, whether or not it is held."""

    def release(self) -> None:
        """Take back every command."""


class Section(Protocol):
    """One weave, as its roadside unit knows it. Measurements are of the last control interval."""

    name: str
    length_m: float  # from the merge gore to the diverge gore
    approach_m: float  # how far before the merge gore mainline vehicles are announced
    mainline_lanes: int
    weaving: dict[str, int]  # the movements that weave here, each with the fewest changes that it needs
    has_game: (
        bool  # whether through vehicles can stay or bypass: not on a collector road or a two-sided weave
    )
    speed_limit_ms: float
    step_s: float  # the length of a simulation step
    control: Control  # the scenario's [control] table
    time_s: float
    step: int  # control intervals done
    counts: LoopCounts
    stay_share: float | None  # of the lane-1 through vehicles; None if none passed
    trips: Sequence[Trip]  # empty unless `time_trips` was called

    @property
    def drivers(self) -> Any:
        """The paper's standing fleet with its policies and beliefs, a `game.abm.Drivers`. Built on first use."""

    @property
    def ramp_vehicles(self) -> int:
        """Vehicles on the on-ramp now."""

    @property
    def ramp_length_m(self) -> float: ...

    def loops(self, place: Place) -> list[LoopReading]:
        """A row of loops across the road, from the ramps' side outwards."""

    def meter(self, flow_vph: float | None) -> None:
        """Let at most this flow through a signal on the on-ramp, which every vehicle obeys. None turns it off."""

    def time_trips(self) -> None:
        """From now on, time every vehicle between the loops, as cameras could, and fill `trips`."""


class Strategy:
    """A controller for one weaving section. Each section gets an instance of its own.

    Annotated class attributes that have a default are its parameters, which `control.parameters` sets:

        class MergeLate(Strategy):
            after_m: float = 150

            def on_vehicle(self, vehicle):
                if vehicle.movement == "enter":
                    vehicle.change_after(self.after_m)
    """

    # The vehicles that it is told of. Fewer movements make a run faster.
    movements: ClassVar[Collection[str]] = ("through", "lane2", "enter", "exit", "ramp_to_ramp")
    # Whether the policies in `section.drivers` are behind its commands, and so belong in the tables.
    uses_policies: ClassVar[bool] = False
    # What it does, which tells a study which keys matter. It is not inherited, as a subclass may do more.
    does: ClassVar[tuple[Trait, ...]] = ("anything",)

    section: Section
    rng: np.random.Generator  # seeded by the scenario's seed and the section

    @classmethod
    def idle_in(cls, scenario: Scenario) -> Collection[Trait]:
        """Those of `does` that can never happen in this scenario."""
        return ()

    def on_start(self, section: Section) -> None:
        """Once, before the first vehicle."""

    def on_vehicle(self, vehicle: Vehicle) -> None:
        """Once for each vehicle that obeys, as it reaches the approach or the on-ramp."""

    def on_step(self, vehicle: Vehicle) -> None:
        """Each simulation step, for each vehicle that is under a command or is followed."""

    def on_leave(self, vehicle: Vehicle) -> None:
        """Once for each vehicle that it was told of, at the loops past the weave or as it leaves the road."""

    def on_interval(self, section: Section) -> None:
        """At the end of each control interval, when the loops have been read."""
