"""What is measured by asking SUMO during a run, because its output files cannot say it.

SUMO's own way to measure braking and conflicts is a device on each vehicle. That would clash with the user's
devices of the same kind, and takes longer. Asking changes nothing in the simulation.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from controller.cosim.connection import Sumo

HARD_BRAKING_MS2 = 4.0
CONFLICT_TTC_S = 3.0  # as in SUMO's own safety device; its default drivers hardly ever get below 2 s
# A lorry's usual limit is exactly 4 m/s², and rounding errors must not put it over.
_HARD_ACCELERATION = -HARD_BRAKING_MS2 - 0.005
_LOOK_AHEAD_M = 100.0
_TRIP_MEANS = (
    "count routeLength speed duration waitingTime timeLoss departDelay departDelayWaiting "
    "totalTravelTime totalDepartDelay"
)


@dataclass
class Probe:
    """The first four fields say what to measure. Times are SUMO's, in seconds."""

    safety: bool = False
    co2: bool = False
    waiting: bool = False
    trip_means: bool = False

    hard_braking: dict[str, float] = field(default_factory=dict)  # when each vehicle last braked hard
    conflicts: dict[tuple[str, str], float] = field(default_factory=dict)  # by follower and leader, likewise
    co2_mg: float = 0.0
    ever_waited: set[str] = field(default_factory=set)  # were due, and found no room to start
    end_s: float = 0.0
    gone_before: int = 0  # a saved state carries the counts of the run that saved it
    discarded_before: int = 0
    held_at_end: tuple[str, ...] = ()  # on the road, waiting, or read ahead from the routes
    finished_trips: dict[str, str] = field(default_factory=dict)  # SUMO's means over them

    @contextlib.contextmanager
    def attached(self, sumo: Sumo) -> Iterator[Sumo]:
        """The same connection, which now also measures whenever it advances."""
        simulation = sumo.simulation
        step_s = simulation.getDeltaT()
        loaded, inserted, running = (
            int(simulation.getParameter("", f"stats.vehicles.{name}"))
            for name in ("loaded", "inserted", "running")
        )
        self.gone_before = inserted - running
        if inserted:
            self.discarded_before = loaded - self.gone_before - len(sumo.vehicle.getLoadedIDList())
        look_for_danger = self._danger_watch(sumo.vehicle)

        def advance() -> None:
            sumo.advance()
            if self.waiting:
                self.ever_waited.update(simulation.getPendingVehicles())
            names = sumo.vehicle.getIDList() if self.safety or self.co2 else ()
            if self.safety:
                look_for_danger(names, simulation.getTime() - step_s)
            if self.co2:
                rates = map(sumo.vehicle.getCO2Emission, names)
                self.co2_mg += step_s * sum(rate for rate in rates if rate > 0)

        yield replace(sumo, advance=advance) if self.safety or self.co2 or self.waiting else sumo
        self.end_s, self.held_at_end = simulation.getTime(), sumo.vehicle.getLoadedIDList()
        if self.trip_means:
            self.finished_trips = {
                name: simulation.getParameter("", f"device.tripinfo.{name}") for name in _TRIP_MEANS.split()
            }

    def _danger_watch(self, vehicles: Any) -> Callable[[tuple[str, ...], float], None]:
        get_acceleration, get_speed, get_leader = (
            vehicles.getAcceleration,
            vehicles.getSpeed,
            vehicles.getLeader,
        )

        def look(names: tuple[str, ...], now: float) -> None:
            speeds = dict(zip(names, map(get_speed, names), strict=True))
            for name, speed in speeds.items():
                if get_acceleration(name) < _HARD_ACCELERATION:
                    self.hard_braking[name] = now
                leader, gap_m = get_leader(name, _LOOK_AHEAD_M) or ("", 0.0)
                reach_m = CONFLICT_TTC_S * (speed - speeds.get(leader, speed))
                # SUMO leaves the follower's standstill gap out of the distance.
                if reach_m > gap_m and reach_m > 0 and reach_m > gap_m + vehicles.getMinGap(name):
                    self.conflicts[name, leader] = now

        return look
