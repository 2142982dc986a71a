"""Where the vehicles of a section were during the run's last minutes, for the report's replay."""

from controller.cosim.connection import Sumo
from controller.cosim.fields import Replay
from controller.cosim.section import SectionControl
from sumo_net.sections import Stretch

REPLAY_S = 180.0
FRAME_S = 2.0
MAX_SECTIONS = 12
_BEFORE_M, _AFTER_M, _RAMP_M = 600.0, 150.0, 120.0


class Tracks:
    """Positions are metres past the merge gore. Rows are the model's lane numbers, with ramps at 0 and below."""

    def __init__(self, sumo: Sumo, control: SectionControl, end_s: float) -> None:
        self._next_frame_s = end_s - REPLAY_S
        self._sumo, self._control = sumo, control
        self._times: list[float] = []
        self._tracks: dict[str, tuple[str | None, list[int]]] = {}
        self._lanes: list[
            tuple[str, int, float, float, float]
        ] = []  # id, row, its start, and the part in view
        section = control.record.section
        x = -sum(stretch.length_m for stretch in section.approach)
        view = (-min(section.approach_m, _BEFORE_M), section.length_m + _AFTER_M)
        for stretch in (*section.approach, *section.weave, section.downstream):
            self._add(stretch, 1 - stretch.lanes[0], x, view)
            x += stretch.length_m
        self._add(section.entrance, -section.entrance.lanes[-1], -section.entrance.length_m, (-_RAMP_M, 0))
        self._add(section.exit, -section.exit.lanes[-1], section.length_m, (0, section.length_m + _RAMP_M))

    def _add(self, stretch: Stretch, shift: int, start_m: float, view: tuple[float, float]) -> None:
        left, right = max(start_m, view[0]), min(start_m + stretch.length_m, view[1])
        if left < right:
            indices = range(stretch.lanes[-1] + 1)
            self._lanes += [
                (f"{stretch.edge}_{index}", index + shift, start_m, left, right) for index in indices
            ]

    def record(self, now: float, _step: int) -> None:
        if now < self._next_frame_s - 1e-6:
            return
        self._next_frame_s = now + FRAME_S
        for lane, row, start_m, left, right in self._lanes:
            for vehicle in self._sumo.lane.getLastStepVehicleIDs(lane):
                x = start_m + self._sumo.vehicle.getLanePosition(vehicle)
                if left <= x <= right:
                    if vehicle not in self._tracks:
                        self._tracks[vehicle] = (self._control.movements.of(vehicle), [])
                    self._tracks[vehicle][1].extend((len(self._times), round(x), row))
        self._times.append(now)

    def describe(self) -> Replay:
        """Each vehicle is its label, then (frame, x, row) for each frame that shows it."""
        return {
            "section": self._control.record.section.name,
            "length_m": round(self._control.record.section.length_m),
            "times_s": self._times,
            "lanes": [[row, round(left), round(right)] for _, row, _, left, right in self._lanes],
            "vehicles": [
                [self._label(name, movement), *path] for name, (movement, path) in self._tracks.items()
            ],
        }

    def _label(self, vehicle: str, movement: str | None) -> str:
        if movement in ("enter", "exit", "ramp_to_ramp"):
            return "exit" if movement == "exit" else "enter"
        passage = self._control.record.passages.get(vehicle)
        return "lane2" if passage is None else passage.command or passage.realised or "through"
