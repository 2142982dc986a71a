"""A ramp meter: a signal on the on-ramp that lets one vehicle through at a time. The network needs no light.

The wait is counted as lost time. It would not be if the vehicle were given a stop, which SUMO treats as planned.
"""

import contextlib

from controller.cosim.connection import Sumo
from sumo_net.sections import Stretch

RUN_UP_M = 100.0  # from the signal to the gore, or half of a shorter ramp
LEAST_VPH = 120.0  # below this, SUMO would teleport the queue
_BRAKING_MS2 = 2.5
_FREE_TO_BRAKE = 0b11011  # the speed mode in which a set speed never limits braking for a leader


class RampMeter:
    def __init__(self, sumo: Sumo, ramp: Stretch, step_s: float) -> None:
        self._sumo, self._lanes, self._step_s = sumo, ramp.lane_ids, step_s
        self._line_m = max(ramp.length_m - RUN_UP_M, ramp.length_m / 2)
        self.flow_vph: float | None = None
        self.stopping: dict[str, int] = {}  # with each one's own speed mode
        self._let_through: set[str] = set()
        self._green_s = -float("inf")

    def step(self, now: float) -> None:
        vehicles = self._sumo.vehicle
        queues = [self._sumo.lane.getLastStepVehicleIDs(lane)[::-1] for lane in self._lanes]
        self._let_through.intersection_update(name for queue in queues for name in queue)
        heads = (
            [head for queue in queues if (head := self._head_of(queue))] if self.flow_vph is not None else []
        )
        stopped = set()
        for gap_m, name in sorted(heads):
            speed = vehicles.getSpeed(name)
            reach = 2 * _BRAKING_MS2 * gap_m + (_BRAKING_MS2 * self._step_s) ** 2
            can_stop_from = reach**0.5 - _BRAKING_MS2 * self._step_s
            if speed + vehicles.getAccel(name) * self._step_s < can_stop_from:
                continue  # the signal is still far off
            # One that is too close to stop when the signal comes on goes through, and uses up a turn.
            too_close = speed - can_stop_from > vehicles.getDecel(name) * self._step_s
            if now >= self._green_s or too_close:
                headway_s = 3600 / max(self.flow_vph or 0.0, LEAST_VPH)
                self._green_s = max(self._green_s, now - self._step_s) + headway_s
                self._let_through.add(name)
            else:
                if name not in self.stopping:
                    self.stopping[name] = vehicles.getSpeedMode(name)
                    vehicles.setSpeedMode(name, _FREE_TO_BRAKE)
                vehicles.setSpeed(name, can_stop_from)
                stopped.add(name)
        for name in [name for name in self.stopping if name not in stopped]:
            with contextlib.suppress(self._sumo.refusal):
                vehicles.setSpeedMode(name, self.stopping.pop(name))
                vehicles.setSpeed(name, -1.0)

    def _head_of(self, queue: tuple[str, ...]) -> tuple[float, str] | None:
        """The first vehicle that has not had its green, and its distance from the line."""
        for name in queue:
            if name not in self._let_through:
                gap_m = self._line_m - self._sumo.vehicle.getLanePosition(name)
                if gap_m > -1:
                    return max(gap_m, 0.0), name
        return None
