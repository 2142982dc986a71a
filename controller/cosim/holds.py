"""Holding a vehicle in its lane, and letting it go while there is still room to follow its route."""

import math
from collections import Counter
from dataclasses import dataclass

from controller.cosim.connection import Sumo
from controller.cosim.geometry import Geometry
from controller.cosim.vehicles import ObeyingVehicle

# No change of the driver's own, not even for its route; one that is asked for keeps safe gaps.
HELD = 0b10_00_00_00_00
# The room that a vehicle is left for its last lane change, and for each one before that.
LAST_CHANGE_M, LAST_CHANGE_S = 50.0, 2.5
EARLIER_CHANGE_M, EARLIER_CHANGE_S = 100.0, 5.0
_FASTEST_MS = 45.0
_DRIFT_S = 5.0  # on sublanes a request must last while the vehicle drifts across


@dataclass(slots=True)
class _Hold:
    own_mode: int
    until_m: float
    had_to_change: bool
    safe_until_m: float = -math.inf  # up to here, no speed could leave it short of room


def _room_m(changes: int, speed: float) -> float:
    return max(LAST_CHANGE_M, LAST_CHANGE_S * speed) + (changes - 1) * max(
        EARLIER_CHANGE_M, EARLIER_CHANGE_S * speed
    )


class Holds:
    def __init__(self, sumo: Sumo, geometry: Geometry, step_s: float, tally: Counter[str]) -> None:
        self._vehicle, self._geometry, self._tally = sumo.vehicle, geometry, tally
        self._step_s, self._request_s = step_s, _DRIFT_S if sumo.has_sublanes() else step_s
        self.held: dict[str, _Hold] = {}
        self.asked: dict[
            str, tuple[int, float]
        ] = {}  # the lane that a change was asked from, and its deadline
        self._deadlines: dict[tuple[str, str, str, int], tuple[float, int]] = {}

    def hold(self, vehicle: ObeyingVehicle, until_m: float) -> None:
        if (hold := self.held.get(vehicle.id)) is not None:
            hold.until_m = until_m
            return
        self._tally["holds"] += 1
        self.held[vehicle.id] = _Hold(
            self._vehicle.getLaneChangeMode(vehicle.id), until_m, vehicle.needs_change
        )
        self._vehicle.setLaneChangeMode(vehicle.id, HELD)

    def ask_for_change(self, vehicle: ObeyingVehicle, direction: int, now: float) -> None:
        if vehicle.id not in self.asked:
            self._tally["changes_asked"] += 1
            self.asked[vehicle.id] = (vehicle.lane, now + self._request_s)
            # SUMO counts the request's last instant as a step too.
            self._vehicle.changeLaneRelative(vehicle.id, direction, self._request_s - self._step_s / 2)

    def would_strand(self, vehicle: ObeyingVehicle, direction: int) -> bool:
        """Whether a change that way leads off its route, with too little road left to come back."""
        lane, row, position_m = vehicle.locate()
        if direction == vehicle.direction(row):
            return False
        edge, _, index = lane.rpartition("_")
        beside, needs = f"{edge}_{int(index) + direction}", vehicle.direction(row + direction)
        vehicle_class = self._vehicle.getVehicleClass(vehicle.id)
        end_m, changes = self._deadline(vehicle.id, vehicle_class, beside, row + direction, needs)
        return position_m >= end_m - _room_m(changes + 1, vehicle.speed_ms)

    def follow_up(self, vehicle: ObeyingVehicle, lane: str, row: int, position_m: float, now: float) -> None:
        """Note how a request went, and end a hold that has done its work or has run out of room."""
        name = vehicle.id
        if name in self.asked:
            from_row, deadline_s = self.asked[name]
            if row != from_row or now >= deadline_s - 1e-6:
                self._tally["changes_refused"] += row == from_row
                del self.asked[name]
                if name in self.held:
                    self.held[name].safe_until_m = -math.inf
        if (hold := self.held.get(name)) is None:
            return
        direction = vehicle.direction(row)
        if position_m >= hold.until_m or (hold.had_to_change and not direction):
            self.release(name)
        elif position_m >= hold.safe_until_m and self._is_out_of_room(name, lane, row, position_m, direction):
            self._tally["holds_cut_short"] += math.isfinite(hold.until_m)
            self.release(name)

    def release(self, name: str) -> None:
        if (hold := self.held.pop(name, None)) is not None:
            self._vehicle.setLaneChangeMode(name, hold.own_mode)

    def _is_out_of_room(self, name: str, lane: str, row: int, position_m: float, direction: int) -> bool:
        if lane.startswith(":"):  # SUMO describes only the one lane there
            return False
        key = (self._vehicle.getRouteID(name), self._vehicle.getVehicleClass(name), lane, direction)
        if key not in self._deadlines:
            self._deadlines[key] = self._deadline(name, key[1], lane, row, direction)
        (end_m, changes), speed = self._deadlines[key], self._vehicle.getSpeed(name)
        # It is looked at again within 200 m all the same, as its route may change.
        self.held[name].safe_until_m = min(
            end_m - _room_m(changes, _FASTEST_MS + 10 * self._step_s), position_m + 200
        )
        return position_m + speed * self._step_s / 2 >= end_m - _room_m(changes, speed)

    def _deadline(
        self, name: str, vehicle_class: str, lane: str, row: int, direction: int
    ) -> tuple[float, int]:
        """Where this lane stops serving the vehicle's route, and how many changes it must make by then."""
        reach_m, offset = next(
            (
                (reach, offset)
                for other, reach, _, offset, *_ in self._vehicle.getBestLanes(name)
                if other == lane
            ),
            (math.inf, 0),
        )
        end_m = self._geometry.lanes[lane].start_m + reach_m
        if direction:
            end_m = min(end_m, self._geometry.last_chance_to_weave_m(direction, vehicle_class))
            return end_m, max(abs(offset), row, 1 - row)
        return (end_m if offset else math.inf), abs(offset)
