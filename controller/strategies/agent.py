"""A strategy that is steered by a few numbers, once an interval: the form that reinforcement learning needs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.cosim.interface import Section, Strategy, Vehicle
from controller.strategies.alinea import LEAST_VPH, MOST_VPH, ramp_fill

# Each lies between 0 and 1, and all zeros is no control.
ACTIONS = ("enter_share", "enter_place", "exit_share", "exit_place", "bypass_share", "metering")
# Flows are in units of 2000 veh/h, speeds are shares of the limit, and the length is in km.
_LOOP_ROWS = ("lane_1", "lane_2", "on_ramp", "off_ramp", "downstream")
_READINGS = tuple(f"{row}_{reading}" for row in _LOOP_ROWS for reading in ("flow", "speed"))
OBSERVATIONS = (*_READINGS, "ramp_fill", "length", "lanes")
LARGEST_OBSERVATION = 10.0
_FLOW_UNIT_VPH = 2000.0


class Agent(Strategy):
    """Override `act` with a trained policy, and the class can enter the league."""

    movements = ("through", "enter", "exit")

    def act(self, observation: NDArray[np.float32]) -> Sequence[float] | NDArray[np.floating] | None:
        """The action for the next interval. None keeps the last one."""
        return None

    def on_start(self, section: Section) -> None:
        self._action = dict.fromkeys(ACTIONS, 0.0)

    def on_interval(self, section: Section) -> None:
        if (action := self.act(self.observe())) is not None:
            self.apply(action)

    def observe(self) -> NDArray[np.float32]:
        section, values = self.section, []
        lane_1, lane_2 = (section.loops("gore") * 2)[:2]  # a collector road's one lane stands for both
        rows = (section.loops("on_ramp"), section.loops("off_ramp"), section.loops("downstream"))
        for row in ([lane_1], [lane_2], *rows):
            speeds = [loop.speed_ms for loop in row if loop.speed_ms is not None] or [section.speed_limit_ms]
            flow_vph = sum(loop.vehicles for loop in row) / len(row) * 3600 / section.control.interval_s
            values += [flow_vph / _FLOW_UNIT_VPH, sum(speeds) / len(speeds) / section.speed_limit_ms]
        values += [ramp_fill(section), section.length_m / 1000]
        return np.clip([*values, section.mainline_lanes], 0, LARGEST_OBSERVATION).astype(np.float32)

    def apply(self, action: Sequence[float] | NDArray[np.floating]) -> None:
        numbers = np.asarray(action, dtype=float)
        if numbers.shape != (len(ACTIONS),) or np.isnan(numbers).any():
            raise ValueError(f"An action is {len(ACTIONS)} numbers from 0 to 1, with no NaN, not {action!r}.")
        self._action = dict(zip(ACTIONS, np.clip(numbers, 0, 1).tolist(), strict=True))
        metering = self._action["metering"]
        self.section.meter(float(np.interp(metering, (0, 1), (MOST_VPH, LEAST_VPH))) if metering else None)

    def on_vehicle(self, vehicle: Vehicle) -> None:
        action, movement, chance = self._action, vehicle.movement, vehicle.chances()[0]
        if movement == "through":
            if chance < action["bypass_share"]:
                vehicle.bypass()
        elif chance < action[f"{movement}_share"]:
            vehicle.change_after(action[f"{movement}_place"] * self.section.length_m)

    def on_step(self, vehicle: Vehicle) -> None:
        if vehicle.movement != "through" and vehicle.gap_is_free():
            vehicle.change_now()
