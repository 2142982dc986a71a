"""On natural arrivals, exiting drivers keep to lane 1 on the approach, and are themselves again at the merge gore.

SUMO's `lcStrategic` says how far ahead a driver looks for its exit. With SUMO's own 1, up to a fifth of the
exiting drivers overtake just before the gore. But the same value says how soon a change becomes urgent, so if it
were still raised in a weave, they would force their way across, and control would get the credit for calming them.
"""

import contextlib
import heapq
from collections.abc import Mapping

from controller.cosim.simulator.connection import Sumo
from scenarios.site import EarlyExit

APPROACH_LC_STRATEGIC = 2.0
_PARAMETER = "laneChangeModel.lcStrategic"


class EarlyExits:
    def __init__(self, sumo: Sumo, exits: Mapping[str, EarlyExit], step_s: float) -> None:
        self._sumo, self._step_s = sumo, step_s
        self._exits = {name: one for name, one in exits.items() if one.lc_strategic < APPROACH_LC_STRATEGIC}
        self._due: list[tuple[float, str, bool]] = []  # when to look again, at whom, and whether it is raised

    def watch(self, now: float) -> None:
        for name in self._sumo.simulation.getDepartedIDList():
            if name in self._exits:
                self._look_at(name, False, now)
        while self._due and self._due[0][0] <= now:
            _, name, raised = heapq.heappop(self._due)
            with contextlib.suppress(self._sumo.refusal):  # it has been removed
                self._look_at(name, raised, now)

    def _look_at(self, name: str, raised: bool, now: float) -> None:
        vehicles, step_s = self._sumo.vehicle, self._step_s
        section, own = self._exits[name]
        to_gore_m = vehicles.getDrivingDistance(name, section.gore.edge, section.gore.length_m)
        # In a step a vehicle moves and then changes lane, so the step that may cross the gore is already its own.
        if to_gore_m <= (vehicles.getSpeed(name) + vehicles.getAccel(name) * step_s) * step_s:
            if raised:
                vehicles.setParameter(name, _PARAMETER, str(own))
            return
        to_approach_m = to_gore_m + section.approach[0].start_m
        if not raised and to_approach_m <= 0:
            vehicles.setParameter(name, _PARAMETER, str(APPROACH_LC_STRATEGIC))
            raised = True
        soonest_s = (to_gore_m if raised else to_approach_m) / vehicles.getMaxSpeed(name) - 2 * step_s
        heapq.heappush(self._due, (now + max(soonest_s, step_s / 2), name, raised))
