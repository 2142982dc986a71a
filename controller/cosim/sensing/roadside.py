"""A section as a strategy meets it: the road's measurements, its loops, and the ramp meter."""

import contextlib
import math
from collections.abc import Container, Sequence
from functools import cached_property
from typing import Any

from controller.cosim.acting.meter import RampMeter
from controller.cosim.acting.speeds import Easing
from controller.cosim.interface import LoopCounts, LoopReading, Place, Trip
from controller.cosim.sensing.scene import Scene
from controller.cosim.sensing.vehicles import number
from controller.cosim.simulator.connection import Sumo
from sumo_net.loops import Loops


class TripTimer:
    """The time that each vehicle loses between the loops before the weave and those after it."""

    def __init__(self, sumo: Sumo, loops: Loops, told: Container[str]) -> None:
        self._sumo, self._told = sumo, told
        self._starts = [loop.name for loop in (*loops.approach, *loops.inserted, *loops.on_ramp)]
        self._gores = [loop.name for loop in (*loops.gore, *loops.on_ramp)]
        self._ends = [loop.name for loop in (*loops.downstream, *loops.off_ramp)]
        self._loss_at_start: dict[str, float] = {}
        self._gore_time: dict[str, float] = {}
        self.finished: list[Trip] = []

    def watch(self, now: float) -> None:
        on_loop, time_loss = self._sumo.loop.getLastStepVehicleIDs, self._sumo.vehicle.getTimeLoss
        for vehicle in (v for loop in self._starts for v in on_loop(loop) if v not in self._loss_at_start):
            with contextlib.suppress(self._sumo.refusal):
                self._loss_at_start[vehicle] = time_loss(vehicle)
        for vehicle in (v for loop in self._gores for v in on_loop(loop) if v in self._loss_at_start):
            self._gore_time.setdefault(vehicle, now)
        for vehicle in (v for loop in self._ends for v in on_loop(loop) if v in self._gore_time):
            gore_time, before = self._gore_time.pop(vehicle), self._loss_at_start.pop(vehicle)
            with contextlib.suppress(self._sumo.refusal):
                known = vehicle if vehicle in self._told else None
                self.finished.append(Trip(gore_time, time_loss(vehicle) - before, known))


class LoopCover:
    """Occupancy, from when each vehicle came and went. TraCI's own figure runs about 5% low.

    A loop is watched from the interval after it is first asked for.
    """

    def __init__(self, sumo: Sumo, interval_s: float) -> None:
        self._sumo, self._interval_s = sumo, interval_s
        self.asked_for: set[str] = set()
        self.passes: dict[str, dict[str, tuple[float, float]]] = {}
        self.occupancy: dict[str, float] = {}

    def open_interval(self) -> None:
        self.passes = {loop: {} for loop in self.asked_for}

    def watch(self) -> None:
        for loop, passes in self.passes.items():
            for vehicle, _, came_s, went_s, _ in self._sumo.loop.getVehicleData(loop):
                passes[vehicle] = (came_s, went_s if went_s >= 0 else math.inf)

    def close_interval(self) -> None:
        end_s = self._sumo.simulation.getTime()
        start_s = end_s - self._interval_s
        for loop, passes in self.passes.items():
            covered_s = sum(max(0.0, min(went, end_s) - max(came, start_s)) for came, went in passes.values())
            self.occupancy[loop] = min(covered_s / self._interval_s, 1.0)


class Roadside:
    """Implements `interface.Section`, which documents it."""

    def __init__(self, scene: Scene, easing: Easing, told: Container[str]) -> None:
        sumo, section, clock = scene.sumo, scene.section, scene.clock
        self.name, self.length_m, self.approach_m = section.name, section.length_m, section.approach_m
        self.mainline_lanes, self.speed_limit_ms = section.mainline_lanes, section.weave[0].speed
        self.weaving = {movement: section.fewest_changes(movement) for movement in section.weaving_movements}
        self.has_game = section.has_game
        self.step_s, self.control = clock.step_s, scene.rules.control
        self.time_s, self.step = clock.begin_s, 0
        self.counts = LoopCounts(0, 0, 0, 0)
        self.stay_share: float | None = None
        self.trips: Sequence[Trip] = ()
        self._sumo, self._loops, self._ramp, self._told = sumo, scene.loops, section.entrance, told
        self._record, self._commanded = scene.record, scene.commands != "off"
        self._cover, self._meter = LoopCover(sumo, clock.interval_s), RampMeter(scene, easing)
        self._timer: TripTimer | None = None

    @cached_property
    def drivers(self) -> Any:
        return next(filter(None, (observer.drivers() for observer in self._record.observers)), None)

    @property
    def ramp_vehicles(self) -> int:
        return sum(map(self._sumo.lane.getLastStepVehicleNumber, self._ramp.lane_ids))

    @property
    def ramp_length_m(self) -> float:
        return self._ramp.length_m

    def loops(self, place: Place) -> list[LoopReading]:
        read, names = self._sumo.loop, [loop.name for loop in getattr(self._loops, place)]
        self._cover.asked_for.update(names)
        if not self.step:
            return [LoopReading(0, None, 0.0)] * len(names)
        return [
            LoopReading(
                read.getLastIntervalVehicleNumber(name),
                speed if (speed := read.getLastIntervalMeanSpeed(name)) >= 0 else None,
                self._cover.occupancy.get(name, max(read.getLastIntervalOccupancy(name) / 100, 0.0)),
            )
            for name in names
        ]

    def meter(self, flow_vph: float | None) -> None:
        if self._commanded:
            self._record.commanded |= flow_vph is not None
            self._meter.set_flow(None if flow_vph is None else number("meter", flow_vph))

    def time_trips(self) -> None:
        self._timer = self._timer or TripTimer(self._sumo, self._loops, self._told)

    def watch(self, now: float) -> None:
        if self._meter.is_on:
            self._meter.step(now)
        if self._timer:
            self._timer.watch(now)
        if self._cover.passes:
            self._cover.watch()

    def open_interval(self) -> None:
        self._cover.open_interval()

    def close_interval(self, counts: LoopCounts, stay_share: float | None) -> None:
        self.step, self.counts, self.stay_share = self.step + 1, counts, stay_share
        self._cover.close_interval()
        if self._timer:
            self.trips, self._timer.finished = self._timer.finished, []
