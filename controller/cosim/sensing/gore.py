"""Counting at the merge gore: which lane each vehicle is really in, and what it does there.

A vehicle is counted there by its route. If it then leaves the weave the other way, it is counted anew.
"""

from collections import defaultdict

from controller.cosim.interface import LoopCounts
from controller.cosim.records import Interval
from controller.cosim.sensing.scene import Scene
from sumo_net.sections import AUXILIARY, ENTERING, EXITING, LANE_1, LANE_2
from sumo_net.vehicle_types import HEAVY_CLASSES


class GoreCounts:
    def __init__(self, scene: Scene) -> None:
        self._sumo, self._record, self._movements = scene.sumo, scene.record, scene.movements
        self._class_of, self._steps = scene.sumo.vehicle.getVehicleClass, scene.clock.steps
        self._off_ramp = [loop.name for loop in scene.loops.off_ramp]
        self._ends = [(name, True) for name in self._off_ramp]
        self._ends += [(loop.name, False) for loop in scene.loops.downstream]
        self._will_exit: dict[str, bool] = {}  # by their routes, of the vehicles that are yet to pass an end
        self._seen: list[dict[str, int]] = []  # in each interval, by movement and by choice
        self._open_interval()

    def count(self, vehicle: str, lane: int, now: float) -> None:
        record, route = self._record, self._movements.of(vehicle)
        if self._class_of(vehicle) in HEAVY_CLASSES:
            record.heavy.add(vehicle)
        self._will_exit[vehicle] = exits = route in EXITING
        from_ramp = lane == AUXILIARY or route in ENTERING
        self._enter(vehicle, from_ramp, exits, lane, len(record.intervals), now)
        self._passed.append(vehicle)

    def close_interval(self) -> Interval:
        """At the gore, SUMO's own count would miss those that change lane on a loop, 3% of the on-ramp's."""
        seen, by_lane = self._seen[-1], [0] * (1 + self._record.section.mainline_lanes)
        for vehicle in self._passed:
            self._tally(vehicle, 1)
            by_lane[self._record.crossings[vehicle][1]] += 1
        self._see_who_left()
        # Summing the counts of single steps would count a slow vehicle several times.
        left = sum(map(self._sumo.loop.getLastIntervalVehicleNumber, self._off_ramp))
        self._open_interval()
        mainline, lanes_1_2 = sum(by_lane[LANE_1:]), sum(by_lane[LANE_1 : LANE_2 + 1])
        return Interval(LoopCounts(mainline, lanes_1_2, by_lane[AUXILIARY], left), seen)

    def _open_interval(self) -> None:
        self._seen.append(defaultdict(int))
        self._passed: list[str] = []  # tallied together, which is quicker than between SUMO's steps

    def _enter(self, vehicle: str, from_ramp: bool, exits: bool, lane: int, step: int, time_s: float) -> None:
        record, passage = self._record, self._record.passages.get(vehicle)
        if from_ramp:
            movement = "enter"
            if exits:
                record.ramp_to_ramp.add(vehicle)
        elif exits:
            movement = "exit"
        elif passage is not None:
            movement = "through"
            if passage.driver is not None:
                passage.realised = "stay" if lane == LANE_1 else "bypass"
        else:
            movement = "through" if vehicle in self._movements.came_to_exit else "lane2"
        record.crossings[vehicle] = (movement, lane, step, time_s)

    def _tally(self, vehicle: str, count: int) -> None:
        record = self._record
        movement, lane, step, _ = record.crossings[vehicle]
        seen = self._seen[step]
        if lane <= LANE_2 or movement == "exit":
            seen[movement] += count
        if vehicle in record.ramp_to_ramp:
            seen["ramp_to_ramp"] += count
        elif (passage := record.passages.get(vehicle)) and passage.realised:
            seen[passage.realised] += count

    def _see_who_left(self) -> None:
        """Count anew each vehicle whose route changed after the gore, in the interval in which it passed."""
        record, will_exit, turned = self._record, self._will_exit, dict[str, bool]()
        for loop, exits in self._ends:
            for vehicle in self._sumo.loop.getLastIntervalVehicleIDs(loop):
                if will_exit.pop(vehicle, exits) != exits:
                    turned[vehicle] = exits
        if len(self._seen) == self._steps:  # the rest will pass no loop, so their latest route decides
            for vehicle in will_exit.keys() & set(self._sumo.vehicle.getIDList()):
                if (exits := self._movements.of(vehicle) in EXITING) != will_exit[vehicle]:
                    turned[vehicle] = exits
        for vehicle, exits in turned.items():
            self._tally(vehicle, -1)
            record.ramp_to_ramp.discard(vehicle)
            if passage := record.passages.get(vehicle):
                passage.realised = None
            movement, lane, step, time_s = record.crossings[vehicle]
            self._enter(vehicle, movement == "enter", exits, lane, step, time_s)
            self._tally(vehicle, 1)
