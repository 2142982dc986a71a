"""What is measured by asking SUMO during a run, because its output files cannot say it.

SUMO's own way to measure braking and conflicts is a device on each vehicle. That would clash with the user's
devices of the same kind, and takes longer. Asking changes nothing in the simulation.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Any

from controller.cosim.simulator.connection import Sumo
from controller.measures import CONFLICT_TTC_S, HARD_BRAKING_MS2
from sumo_net.options import is_on

# A lorry's usual limit is exactly 4 m/s², and rounding errors must not put it over.
_HARD_ACCELERATION = -HARD_BRAKING_MS2 - 0.005
_LOOK_AHEAD_M = 100.0
# The summary's name for each of SUMO's own counts, and its element and attribute in the statistics.
INCIDENTS = {
    "teleports": ("teleports", "total"),
    "collisions": ("safety", "collisions"),
    "emergency_braking": ("safety", "emergencyBraking"),
}
# The measures in kg from SUMO's emission model: each one's attribute in a trip, in mg, and its call, in mg/s.
_EMISSIONS = {
    "co2_kg": ("CO2_abs", "getCO2Emission"),
    "nox_kg": ("NOx_abs", "getNOxEmission"),
    "fuel_kg": ("fuel_abs", "getFuelConsumption"),
}
_BY_VOLUME = "emissions.volumetric-fuel"
_TRIP_MEANS = (
    "count routeLength speed duration waitingTime timeLoss departDelay departDelayWaiting "
    "totalTravelTime totalDepartDelay"
)


@dataclass
class Probe:
    """The first four fields say what to measure. Times are SUMO's, in seconds."""

    safety: bool = False
    emissions: bool = False  # where the user's own options keep us from giving every vehicle that device
    waiting: bool = False
    trip_means: bool = False

    hard_braking: dict[str, float] = field(default_factory=dict)  # when each vehicle last braked hard
    conflicts: dict[tuple[str, str], float] = field(
        default_factory=dict
    )  # when each follower and leader first had one
    emitted_mg: dict[str, dict[str, float]] = field(default_factory=dict)  # by measure and vehicle
    ever_waited: set[str] = field(default_factory=set)  # were due, and found no room to start
    end_s: float = 0.0
    gone_before: int = 0  # a saved state carries the counts of the run that saved it
    discarded_before: int = 0
    held_at_end: tuple[str, ...] = ()  # on the road, waiting, or read ahead from the routes
    finished_trips: dict[str, str] = field(default_factory=dict)  # SUMO's means over them
    warmup_incidents: dict[str, int] = field(default_factory=dict)
    waited_in_warmup: frozenset[str] = frozenset()
    discarded_in_warmup: int = 0
    loaded_in_time: int | None = None  # of the user's vehicles, those that were due before the demand ended

    @contextlib.contextmanager
    def attached(self, sumo: Sumo) -> Iterator[Sumo]:
        """The same connection, which now also measures whenever it advances."""
        simulation = sumo.simulation
        step_s = simulation.getDeltaT()
        self.gone_before, discarded = _gone_and_discarded(sumo)
        if _count(sumo, "inserted"):
            self.discarded_before = discarded
        self.emitted_mg = {measure: defaultdict(float) for measure in _EMISSIONS}
        if is_on({_BY_VOLUME: simulation.getOption(_BY_VOLUME)}, _BY_VOLUME):
            del self.emitted_mg["fuel_kg"]  # SUMO does not say which density it used for each vehicle

        def advance() -> None:
            sumo.advance()
            if self.waiting:
                self.ever_waited.update(simulation.getPendingVehicles())
            names = sumo.vehicle.getIDList() if self.safety or self.emissions else ()
            if self.safety:
                self._look_for_danger(sumo.vehicle, names, simulation.getTime() - step_s)
            for measure, by_vehicle in self.emitted_mg.items() if self.emissions else ():
                get_rate = getattr(sumo.vehicle, _EMISSIONS[measure][1])
                for name in names:
                    by_vehicle[name] += step_s * max(get_rate(name), 0.0)

        yield replace(sumo, advance=advance) if self.safety or self.emissions or self.waiting else sumo
        self.end_s, self.held_at_end = simulation.getTime(), sumo.vehicle.getLoadedIDList()
        if self.loaded_in_time is not None:
            self.discarded_before += _count(sumo, "loaded") - self.loaded_in_time
        if self.trip_means:
            self.finished_trips = {
                name: simulation.getParameter("", f"device.tripinfo.{name}") for name in _TRIP_MEANS.split()
            }

    def end_warmup(self, sumo: Sumo) -> None:
        """Note the counts so far, of which SUMO's files give only the totals."""
        self.warmup_incidents = {
            name: int(sumo.simulation.getParameter("", f"stats.{element}.{attribute}"))
            for name, (element, attribute) in INCIDENTS.items()
        }
        self.waited_in_warmup = frozenset(self.ever_waited)
        self.discarded_in_warmup = _gone_and_discarded(sumo)[1] - self.discarded_before

    def end_demand(self, sumo: Sumo) -> None:
        """Let no more of the user's vehicles come. SUMO has read some ahead, and would read on past its `end`."""
        sumo.simulation.setScale(0)
        vehicles = sumo.vehicle
        late = [
            name
            for name in vehicles.getLoadedIDList()
            if vehicles.getDeparture(name) < 0 and vehicles.getDepartDelay(name) <= 0
        ]
        self.loaded_in_time = _count(sumo, "loaded") - len(late)
        for name in late:
            vehicles.remove(name)

    def emitted_kg(
        self, trips: Mapping[str, Mapping[str, str]], left_out: Set[str]
    ) -> dict[str, float | None]:
        """From the attributes of each vehicle's trip or, where only some had the device, from what was asked."""
        found: dict[str, float | None] = dict.fromkeys(_EMISSIONS)
        for measure, by_vehicle in self.emitted_mg.items():
            attribute = _EMISSIONS[measure][0]
            if not self.emissions or all(attribute in trip for trip in trips.values()):
                by_vehicle = {name: float(trip.get(attribute, 0)) for name, trip in trips.items()}
            found[measure] = sum(mg for name, mg in by_vehicle.items() if name not in left_out) / 1e6
        return found

    def _look_for_danger(self, vehicles: Any, names: tuple[str, ...], now: float) -> None:
        get_acceleration, get_leader = vehicles.getAcceleration, vehicles.getLeader
        speeds = dict(zip(names, map(vehicles.getSpeed, names), strict=True))
        for name, speed in speeds.items():
            if get_acceleration(name) < _HARD_ACCELERATION:
                self.hard_braking[name] = now
            leader, gap_m = get_leader(name, _LOOK_AHEAD_M) or ("", 0.0)
            reach_m = CONFLICT_TTC_S * (speed - speeds.get(leader, speed))
            # SUMO leaves the follower's standstill gap out of the distance.
            if reach_m > gap_m and reach_m > 0 and reach_m > gap_m + vehicles.getMinGap(name):
                self.conflicts.setdefault((name, leader), now)


def _gone_and_discarded(sumo: Sumo) -> tuple[int, int]:
    """How many vehicles have left the road, and how many SUMO has let go without ever starting them."""
    gone = _count(sumo, "inserted") - _count(sumo, "running")
    return gone, _count(sumo, "loaded") - gone - len(sumo.vehicle.getLoadedIDList())


def is_empty(sumo: Sumo) -> bool:
    """Whether no vehicle is on the road, waiting to start, or about to."""
    return not sumo.vehicle.getLoadedIDList()


def _count(sumo: Sumo, state: str) -> int:
    return int(sumo.simulation.getParameter("", f"stats.vehicles.{state}"))
