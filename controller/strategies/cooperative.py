"""Our controller: it spreads the lane changes of entering and exiting vehicles along the weave.

docs/cooperative.md explains each part, and what it is worth. The parameters only leave parts out.
"""

from collections.abc import Collection

from controller.cosim.interface import Scenario, Section, Trait, Vehicle
from controller.game.places import Places
from controller.strategies.game import Game

# The places of entering vehicles cover half of the weave, up to SPREAD_M, and leave ROOM_M to merge in.
# Exiting vehicles go earlier, as they make the gaps in lane 1.
SPREAD_M, ROOM_M, LAST_EXIT_M, FIRST_EXIT_SHARE = 250.0, 115.0, 150.0, 0.35
# Lane 1 and the on-ramp have to share one lane where vehicles merge. A jam is near when together they carry
# about what one lane can, or when they carry half of that and lane 1 has already slowed.
BUSY_VPH, SLOW = 2100.0, 0.72
_FLOW_MEMORY_S, _FLEET_MEMORY_S = 90.0, 900.0


def stretches(length_m: float) -> dict[str, tuple[float, float]]:
    """For entering and for exiting vehicles, where their places begin and how far they reach, in metres."""
    spread_m, last_exit_m = min(SPREAD_M, length_m / 2), min(LAST_EXIT_M, length_m / 2)
    return {
        "enter": (length_m - min(ROOM_M, 0.55 * length_m) - spread_m, spread_m),
        "exit": (FIRST_EXIT_SHARE * last_exit_m, (1 - FIRST_EXIT_SHARE) * last_exit_m),
    }


class Outlook:
    """What a roadside unit can tell of the traffic, from its loops and from the vehicles that obey."""

    def __init__(self) -> None:
        self.busy = False
        self.gore_speed: float | None = None  # in lane 1, as a share of the limit
        self._flow_vph, self._speed = 0.0, 1.0
        self._ramp = self._ramp_obeying = self._exits = self._exits_beyond_lane_1 = 0.0

    @property
    def obeying(self) -> float:
        """The share of the on-ramp's vehicles that obey. Until there are counts, all are taken to."""
        return min(1.0, (self._ramp_obeying + 1) / (self._ramp + 1))

    @property
    def exits_cross(self) -> bool:
        """Whether most exiting vehicles have still to cross lane 1, as in the paper's diagram."""
        return self._exits_beyond_lane_1 > 0.8 * self._exits + 1

    def meet(self, vehicle: Vehicle) -> None:
        self._ramp_obeying += vehicle.movement in ("enter", "ramp_to_ramp")
        if vehicle.movement == "exit":
            self._exits += 1
            self._exits_beyond_lane_1 += vehicle.lane > 1

    def read(self, section: Section) -> None:
        interval_s, lane_1 = section.control.interval_s, section.loops("gore")[0]
        self.gore_speed = None if lane_1.speed_ms is None else lane_1.speed_ms / section.speed_limit_ms
        gain = max(min(1.0, interval_s / _FLOW_MEMORY_S), 1 / section.step)
        flow_vph = (lane_1.vehicles + section.counts.on_ramp) * 3600 / interval_s
        self._flow_vph += gain * (flow_vph - self._flow_vph)
        self._speed += gain * ((1.0 if self.gore_speed is None else self.gore_speed) - self._speed)
        self.busy = self._flow_vph > (BUSY_VPH / 2 if self._speed < SLOW else BUSY_VPH)

        kept = max(0.5, 1 - interval_s / _FLEET_MEMORY_S)
        self._ramp = kept * (self._ramp + section.counts.on_ramp)
        self._ramp_obeying *= kept
        self._exits, self._exits_beyond_lane_1 = kept * self._exits, kept * self._exits_beyond_lane_1


class Cooperative(Game):
    """A weaving vehicle keeps its lane up to a place drawn from the policy, and before that takes only a free gap."""

    movements = ("through", "enter", "exit", "ramp_to_ramp")
    uses_policies = False
    does = ("vehicles", "policies", "learning")
    learning_rate: float = 0.3
    exits: bool = True  # exiting vehicles wait too
    gaps: bool = True  # a waiting vehicle takes a free gap
    spread: bool = True  # each vehicle has a place of its own
    bypass: bool = True  # the paper's game, where exiting vehicles cross lane 1
    always: bool = False  # also in light traffic

    @classmethod
    def idle_in(cls, scenario: Scenario) -> Collection[Trait]:
        """It plays the paper's game only while most exiting vehicles have still to cross lane 1."""
        exits_in_lane_1 = scenario.road.arrivals == "natural" or scenario.demand.exit_in_lane_1 == 1
        may_cross = scenario.road.sumocfg or not exits_in_lane_1
        plays = may_cross and scenario.control.parameters.get("bypass", cls.bypass)
        return () if plays else ("policies", "learning")

    def on_start(self, section: Section) -> None:
        super().on_start(section)
        self._places, self._outlook, self._stretches = Places(), Outlook(), stretches(section.length_m)
        # On a two-sided weave it enters, and needs room for its other changes too.
        if changes := section.weaving.get("ramp_to_ramp"):
            left_m = max(section.length_m - (changes - 1) * ROOM_M, 1.0)
            self._stretches["ramp_to_ramp"] = stretches(left_m)["enter"]

    def on_vehicle(self, vehicle: Vehicle) -> None:
        outlook, movement = self._outlook, vehicle.movement
        outlook.meet(vehicle)
        if not (outlook.busy or self.always):
            return
        if movement == "through" and self.bypass and outlook.exits_cross:
            super().on_vehicle(vehicle)
        elif self._must_weave(vehicle):
            (chance, where), (start_m, reach_m) = vehicle.chances(), self._stretches[movement]
            place = self._places.choose(outlook.obeying, chance, where if self.spread else 0.5)
            if place is not None or movement == "exit":  # one that exits at the gore must not overtake first
                vehicle.change_after(0 if place is None else start_m + place * reach_m)

    def _must_weave(self, vehicle: Vehicle) -> bool:
        movement = vehicle.movement
        may_wait = movement != "exit" or (self.exits and vehicle.lane == 1)
        return may_wait and movement in self._stretches.keys() & self.section.weaving and vehicle.needs_change

    def on_step(self, vehicle: Vehicle) -> None:
        if vehicle.movement == "through" or (position_m := vehicle.position_m) < 0:
            return
        start_m, reach_m = self._stretches[vehicle.movement]
        self._places.report_along(
            (position_m - start_m) / reach_m, vehicle.speed_ms / self.section.speed_limit_ms
        )
        if self.gaps and vehicle.gap_is_free():
            vehicle.change_now()

    def on_interval(self, section: Section) -> None:
        self._outlook.read(section)
        if self._outlook.gore_speed is not None:
            self._places.report(0, self._outlook.gore_speed)
        self._places.step(self.learning_rate * self._outlook.busy)
        if self._outlook.exits_cross:
            super().on_interval(section)
