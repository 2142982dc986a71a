"""What a roadside unit can tell of the traffic, from its loops and from the vehicles that obey."""

from controller.cosim.interface import Section, Vehicle

# Lane 1 and the on-ramp have to share one lane where vehicles merge. A jam is near when together they carry
# about what one lane can, or when they carry half of that and lane 1 has already slowed.
BUSY_VPH, SLOW = 2100.0, 0.72
_FLOW_MEMORY_S, _FLEET_MEMORY_S = 90.0, 900.0


class Outlook:
    def __init__(self) -> None:
        self.busy = False
        self.gore_speed: float | None = None  # in lane 1, as a share of the limit
        self._flow_vph, self._speed = 0.0, 1.0
        self._ramp = self._ramp_obeying = self._exits = self._exits_beyond_lane_1 = 0.0

    @property
    def obeying(self) -> float:
        """The share of the on-ramp's vehicles that obey. Until there are counts, all are taken to."""
        return min(1.0, (self._ramp_obeying + 1) / (self._ramp + 1))

    @property
    def exits_cross(self) -> bool:
        """Whether most exiting vehicles have still to cross lane 1, as in the paper's diagram."""
        return self._exits_beyond_lane_1 > 0.8 * self._exits + 1

    def meet(self, vehicle: Vehicle) -> None:
        self._ramp_obeying += vehicle.movement in ("enter", "ramp_to_ramp")
        if vehicle.movement == "exit":
            self._exits += 1
            self._exits_beyond_lane_1 += vehicle.lane > 1

    def read(self, section: Section) -> None:
        interval_s, lane_1 = section.control.interval_s, section.loops("gore")[0]
        self.gore_speed = None if lane_1.speed_ms is None else lane_1.speed_ms / section.speed_limit_ms
        gain = max(min(1.0, interval_s / _FLOW_MEMORY_S), 1 / section.step)
        self._flow_vph += gain * (
            (lane_1.vehicles + section.counts.on_ramp) * 3600 / interval_s - self._flow_vph
        )
        self._speed += gain * ((1.0 if self.gore_speed is None else self.gore_speed) - self._speed)
        self.busy = self._flow_vph > (BUSY_VPH / 2 if self._speed < SLOW else BUSY_VPH)

        kept = max(0.5, 1 - interval_s / _FLEET_MEMORY_S)
        self._ramp, self._ramp_obeying = (
            kept * (self._ramp + section.counts.on_ramp),
            kept * self._ramp_obeying,
        )
        self._exits, self._exits_beyond_lane_1 = kept * self._exits, kept * self._exits_beyond_lane_1
