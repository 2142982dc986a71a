"""Counting at the merge gore: which lane each vehicle is really in, and from that the demand and the stay share."""

import math

from controller.cosim.connection import Sumo
from controller.cosim.detectors import DemandMeter, RouteTally
from controller.cosim.models import scripted_demand
from controller.cosim.movements import Movements
from controller.cosim.records import Interval, SectionRecord
from scenarios.plan import Clock, KnownDemand
from sumo_net.loops import Loops

RAMP_LANE = 0
_HEAVY = frozenset(("truck", "trailer", "bus", "coach"))


class GoreCounts:
    def __init__(
        self,
        sumo: Sumo,
        record: SectionRecord,
        movements: Movements,
        loops: Loops,
        known: KnownDemand,
        clock: Clock,
    ) -> None:
        self._record, self._movements, self._known = record, movements, known
        self._class_of = sumo.vehicle.getVehicleClass
        self._meter, self._tally = DemandMeter(sumo, loops, clock.interval_s), RouteTally(clock.interval_s)
        self._script = (
            None if known.flows is None else scripted_demand(known.flows, len(record.section.gore.lanes)).T
        )
        # Until the mainline's first vehicles reach the gore, the loops see only the on-ramp's.
        self._road_filled_s = clock.begin_s + sum(
            part.length_m / part.speed for part in record.section.approach
        )
        self._clear()

    def count(self, vehicle: str, lane: int, now: float) -> None:
        record, seen = self._record, self._seen
        passage, route = record.passages.get(vehicle), self._movements.of(vehicle)
        if self._class_of(vehicle) in _HEAVY:
            record.heavy.add(vehicle)
        movement: str = route or "mainline"
        if lane == RAMP_LANE or route == "ramp_to_ramp":
            movement = "enter"
            if route == "ramp_to_ramp":
                record.ramp_to_ramp.add(vehicle)
                seen[route] += 1
        elif movement == "mainline":
            movement = "lane2" if passage is None else "through"
        record.crossings[vehicle] = (movement, lane, len(record.intervals), now)
        self._by_lane[lane] += 1
        if lane <= 2 or movement == "exit":
            seen[movement] += 1
        if passage is not None and passage.driver is not None and movement == "through":
            passage.realised = "stay" if lane == 1 else "bypass"
            seen[passage.realised] += 1

    def close_interval(self, policies: tuple[float, float, float], now: float) -> Interval:
        """Read the loops, and let the drivers update their beliefs about demand."""
        seen, step, beliefs = self._seen, len(self._record.intervals), self._record.drivers.beliefs
        rows, staying_off = self._record.drivers.coefficients.rows, self._known.ramp_to_ramp_share
        counts, measured = self._meter.read(
            self._by_lane, seen["through"], 0.0 if staying_off is None else staying_off[step]
        )
        if self._script is None:
            entering = seen["enter"] - (0 if staying_off is None else seen["ramp_to_ramp"])
            true = self._tally.add(entering, seen["exit"], seen["lane2"], seen["through"], counts.mainline)
        else:
            true = self._script[step]
        true, measured = true[:rows], measured[:rows]
        if now > self._road_filled_s and not math.isnan(measured[0] + true[0]):
            beliefs.update(measured, true)
        self._clear()
        return Interval(
            seen["stay"], seen["stay"] + seen["bypass"], policies, counts, true, measured, beliefs.mean()
        )

    def _clear(self) -> None:
        self._seen = dict.fromkeys(("through", "enter", "exit", "lane2", "ramp_to_ramp", "stay", "bypass"), 0)
        self._by_lane = [0] * (1 + len(self._record.section.gore.lanes))
