"""Whether a queue reaches back to where our traffic starts, so that the rest of it waits off the road."""

from collections import Counter

from controller.cosim.observer import Observer
from controller.cosim.sensing.scene import Scene
from sumo_net.sections import Stretch

# At the end of an interval, a lane's last vehicle is this near its start, and that lane runs at under half the limit.
_NEAR_M, _QUEUED_SPEED_RATIO = 50.0, 0.5
_FEWEST_LOOKS = 2  # once may be chance


class RoadStart(Observer):
    def __init__(self, scene: Scene, starts: dict[str, Stretch]) -> None:
        """`starts` has the first stretch of each way to this section, by the key that lengthens it."""
        self._sumo, self._starts, self._name = scene.sumo, starts, scene.section.name
        self._interval_s, self._queued = scene.clock.interval_s, Counter[str]()

    def close_interval(self, now: float) -> None:
        for key, start in self._starts.items():
            self._queued[key] += any(self._is_full(lane, start.speed) for lane in start.lane_ids)

    def _is_full(self, lane: str, limit_ms: float) -> bool:
        lanes, vehicles, slow_ms = self._sumo.lane, self._sumo.vehicle, _QUEUED_SPEED_RATIO * limit_ms
        return lanes.getLastStepMeanSpeed(lane) < slow_ms and any(
            vehicles.getLanePosition(last) < _NEAR_M and vehicles.getSpeed(last) < slow_ms
            for last in lanes.getLastStepVehicleIDs(lane)[:1]
        )

    def warnings(self, others: list[str]) -> list[str]:
        return others + [
            f"For {looks * self._interval_s / 60:.1f} min the queue reached the road's start, "
            f"{-self._starts[key].start_m:.0f} m before '{self._name}', and the rest of it waited off the road. "
            f"That wait counts as delay, but in no speed. Raise {key}."
            for key, looks in self._queued.items()
            if looks >= _FEWEST_LOOKS
        ]
