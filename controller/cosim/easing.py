"""Slowing a vehicle down without hiding anything from the measures.

SUMO's obvious commands would flatter a controller. `slowDown` and `setSpeed` set a speed, so the vehicle no
longer brakes as it would have. `setMaxSpeed` lowers the speed that lost time is measured against. Gap control
has neither fault: a vehicle told to fall back behind itself slows at the given rate, or harder if it must.
"""

import contextlib

from controller.cosim.connection import Sumo

_HEADWAY_S, _AT_ONCE, _UNTIL_LIFTED_S = 100.0, 1e3, 1e6
_LEAST_MS2 = 1e-3  # SUMO reads 0 as no limit on the braking


class Easing:
    """Caps on vehicles' speeds, each of which lapses at a given time."""

    def __init__(self, sumo: Sumo) -> None:
        self._vehicle, self._refusal = sumo.vehicle, sumo.refusal
        self.capped: dict[str, tuple[float, float]] = {}  # until when, and the deceleration

    def ease(self, vehicle: str, deceleration_ms2: float, until_s: float) -> None:
        """Slow down at this rate at least; at 0, gain no speed. Of two caps at once, the stricter holds."""
        until_before, before = self.capped.get(vehicle, (until_s, 0.0))
        rate = max(deceleration_ms2, before, _LEAST_MS2)
        self._vehicle.openGap(vehicle, _HEADWAY_S, 0.0, _UNTIL_LIFTED_S, _AT_ONCE, rate, vehicle)
        self.capped[vehicle] = (max(until_s, until_before), rate)

    def lift_lapsed(self, now: float) -> None:
        for vehicle in [name for name, (until_s, _) in self.capped.items() if until_s <= now + 1e-6]:
            del self.capped[vehicle]
            with contextlib.suppress(self._refusal):
                self._vehicle.deactivateGapControl(vehicle)
