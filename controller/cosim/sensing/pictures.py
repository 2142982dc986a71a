"""The cameras: what a report draws of a section beyond its means."""

import math
from array import array
from collections import deque
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.cosim.observer import Observer
from controller.cosim.results.fields import Replay
from controller.cosim.results.run_result import RunResult
from controller.cosim.sensing.queues import freeway_before
from controller.cosim.sensing.scene import Scene
from scenarios.plan import Layout
from sumo_net.sections import AUXILIARY, LANE_1, Lane, Stretch

CELL_M = 50.0
UPSTREAM_M, FAR_UPSTREAM_M = 600.0, 5000.0
LOOKS_AN_INTERVAL = 3
MAX_COLUMNS = 240  # a longer run pools its steps, so that the table stays small
SPEED_COLUMNS = ["section", "step", "lane", "position_m", "speed_kmh"]
CHANGE_COLUMNS = ["section", "id", "movement", "step", "position_m", "from_lane", "to_lane"]
REPLAY_S = 180.0
FRAME_S = 2.0
MAX_SECTIONS = 12
_NEARLY = 0.9  # a whole take runs on through a lull, while it is this busy beside the best
_BEFORE_M, _AFTER_M, _RAMP_M = 600.0, 150.0, 120.0


class Pictures(Observer):
    """Speeds by lane and place, and where lanes are changed."""

    def __init__(self, scene: Scene) -> None:
        self._sumo, self._record, section, clock = scene.sumo, scene.record, scene.section, scene.clock
        self._in_view = [
            (lane.id, lane.number, lane.start_m) for lane in section.lanes.values() if not lane.in_junction
        ]
        self._weave = [(lane.id, lane.number, lane.start_m) for part in section.weave for lane in part.across]
        self._from_m = max(-UPSTREAM_M, section.approach[0].start_m)
        self._pooled = 1 + (clock.steps - 1) // MAX_COLUMNS
        self._look_every_s, self._next_look_s = self._pooled * clock.interval_s / LOOKS_AN_INTERVAL, -math.inf
        self._looks: list[tuple[int, int, float, int]] = []  # step, lane, its start, and the vehicles on it
        self._places_m, self._speeds_ms = array("d"), array("d")  # of each of those vehicles
        self._on_lane: dict[str, tuple[str, ...]] = {lane: () for lane, _, _ in self._weave}
        self._rows: dict[str, int] = {}
        self._changes: list[tuple[str, int, float, int, int]] = []

    def look_far_upstream(self, layout: Layout) -> None:
        """Take in the freeway before the approach too. Its lanes are simply numbered from the verge."""
        section = self._record.section
        pieces = [one for one in freeway_before(section, layout) if one.end_m > -FAR_UPSTREAM_M]
        self._from_m = max(-FAR_UPSTREAM_M, pieces[-1].start_m)
        for piece in pieces[len(section.approach) + len(section.weave) :]:
            lanes = enumerate(layout.net.getEdge(piece.edge).getLanes(), start=LANE_1)
            self._in_view += [(lane.getID(), number, piece.start_m) for number, lane in lanes]

    def watch(self, now: float, step: int) -> None:
        on_lane, seen = self._sumo.lane.getLastStepVehicleIDs, self._on_lane
        for lane, row, start_m in self._weave:
            if (vehicles := on_lane(lane)) != (before := seen[lane]):
                seen[lane] = vehicles
                for vehicle in filterfalse(before.__contains__, vehicles):
                    self._note_lane(vehicle, row, start_m, step)
        if now >= self._next_look_s - 1e-6:
            self._next_look_s = now + self._look_every_s
            self._look(step - step % self._pooled)

    def _note_lane(self, vehicle: str, row: int, start_m: float, step: int) -> None:
        before = self._rows.get(vehicle)
        if before is None:  # it may have changed in the very step that took it past the gore
            crossing = self._record.crossings.get(vehicle)
            before = row if crossing is None or max(crossing[1], row) <= AUXILIARY else crossing[1]
        self._rows[vehicle] = row
        if before != row:
            position_m = round(start_m + self._sumo.vehicle.getLanePosition(vehicle), 1)
            self._changes.append((vehicle, step, position_m, before, row))

    def _look(self, step: int) -> None:
        position_of, speed_of = self._sumo.vehicle.getLanePosition, self._sumo.vehicle.getSpeed
        for lane, row, start_m in self._in_view:
            vehicles = self._sumo.lane.getLastStepVehicleIDs(lane)
            self._looks.append((step, row, start_m, len(vehicles)))
            self._places_m.extend(map(position_of, vehicles))
            self._speeds_ms.extend(map(speed_of, vehicles))

    def finish(self, result: RunResult) -> None:
        result.speeds = _joined(result.speeds, self._speed_table())
        result.lane_changes = _joined(result.lane_changes, self._change_table())

    def _speed_table(self) -> pd.DataFrame:
        """The mean speed in each cell in which a vehicle was seen. `position_m` is the cell's middle."""
        looks = np.array(self._looks).reshape(-1, 4)
        step, lane, start_m = np.repeat(looks[:, :3], looks[:, 3].astype(int), axis=0).T
        position_m = start_m + np.array(self._places_m)
        seen = pd.DataFrame({"step": step, "lane": lane, "cell": position_m // CELL_M}).astype(int)
        in_view = position_m >= self._from_m
        cells = seen[in_view].groupby(["step", "lane", "cell"])
        table = cells.size().reset_index(name="vehicles")
        total_ms = np.bincount(cells.ngroup(), np.array(self._speeds_ms)[in_view])
        return table.assign(
            section=self._record.section.name,
            position_m=(table["cell"] + 0.5) * CELL_M,
            speed_kmh=[round(kmh, 1) for kmh in (3.6 * total_ms / table["vehicles"]).tolist()],
        )[SPEED_COLUMNS]

    def _change_table(self) -> pd.DataFrame:
        """Every lane change from gore to gore."""
        name, crossings = self._record.section.name, self._record.crossings
        rows = [(name, vehicle, crossings.get(vehicle, [None])[0], *rest) for vehicle, *rest in self._changes]
        return pd.DataFrame(rows, columns=CHANGE_COLUMNS)


def _joined(earlier: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """An empty table would spoil the columns' types."""
    return own if earlier.empty else earlier if own.empty else pd.concat([earlier, own], ignore_index=True)


class _Frame(NamedTuple):
    time_s: float
    in_weave: int
    lanes: list[tuple[tuple[str, ...], list[float]]]  # the vehicles on each, and their places along it


class Tracks(Observer):
    """Where the vehicles were during the run's busiest minutes, for the replay.

    Positions are metres past the merge gore. Rows are the model's lane numbers, with ramps at 0 and below.
    Filming a whole run would slow it. So a take goes on only while the weave has been fuller, since the take
    began, than in the best minutes so far. The run's last minutes are always filmed.
    """

    def __init__(self, scene: Scene) -> None:
        self._sumo, self._record, self._route_of = scene.sumo, scene.record, scene.movements.of
        section, clock = scene.section, scene.clock
        self._next_frame_s, self._last_take_s = clock.measured_from_s, clock.end_s - REPLAY_S
        frame_s = clock.step_s * math.ceil(FRAME_S / clock.step_s - 1e-6)
        self._take = deque[_Frame](maxlen=math.ceil(REPLAY_S / frame_s - 1e-6))
        self._best: list[_Frame] = []
        self._best_mean, self._in_take = 0.0, 0
        self._routes: dict[str, str | None] = {}  # of those that may never reach the gore
        self._lanes: list[tuple[Lane, float, float]] = []  # and the part of each that is in view
        for stretch in (*section.approach, *section.weave, section.downstream):
            self._add(stretch, -min(section.approach_m, _BEFORE_M), section.length_m + _AFTER_M)
        self._add(section.entrance, -_RAMP_M, 0)
        self._add(section.exit, 0, section.length_m + _RAMP_M)
        self._weave = [lane.id for part in section.weave for lane in part.shown]

    def _add(self, stretch: Stretch, from_m: float, to_m: float) -> None:
        left, right = max(stretch.start_m, from_m), min(stretch.start_m + stretch.length_m, to_m)
        if left < right:
            in_line = self._record.section.number_in_weave
            self._lanes += [(replace(lane, number=in_line(lane)), left, right) for lane in stretch.shown]

    def watch(self, now: float, step: int) -> None:
        if now < self._next_frame_s - 1e-6:
            return
        self._next_frame_s = now + FRAME_S
        take, in_weave = self._take, sum(map(self._sumo.lane.getLastStepVehicleNumber, self._weave))
        whole = len(take) == take.maxlen
        self._in_take += in_weave - (take[0].in_weave if whole else 0)
        mean = self._in_take / (len(take) + (not whole))
        if mean < self._best_mean * (_NEARLY if whole else 1) and now < self._last_take_s - 1e-6:
            self._in_take = 0
            take.clear()
            return
        place_of, on_lane = self._sumo.vehicle.getLanePosition, self._sumo.lane.getLastStepVehicleIDs
        lanes = [(names := on_lane(lane.id), list(map(place_of, names))) for lane, _, _ in self._lanes]
        take.append(_Frame(now, in_weave, lanes))
        if len(take) == take.maxlen and mean >= self._best_mean:
            self._best_mean = mean
            self._keep()
        elif len(take) > len(self._best):  # the first take is kept however short the run is
            self._keep()

    def _keep(self) -> None:
        self._best = list(self._take)
        known, crossed = self._routes, self._record.crossings
        self._routes = {
            name: known.get(name) or self._route_of(name)
            for names, _ in self._best[-1].lanes
            for name in names
            if name not in crossed
        }

    def finish(self, result: RunResult) -> None:
        if self._best:
            result.replay.append(self._describe())

    def _describe(self) -> Replay:
        """Each vehicle is its label, then (frame, x, row) for each frame that shows it."""
        paths: dict[str, list[int]] = {}
        for number, frame in enumerate(self._best):
            for (lane, left, right), (names, places) in zip(self._lanes, frame.lanes, strict=True):
                for name, place in zip(names, places, strict=True):
                    if left <= lane.start_m + place <= right:
                        paths.setdefault(name, []).extend((number, round(lane.start_m + place), lane.number))
        return {
            "section": self._record.section.name,
            "length_m": round(self._record.section.length_m),
            "times_s": [frame.time_s for frame in self._best],
            "lanes": [[lane.number, round(left), round(right)] for lane, left, right in self._lanes],
            "vehicles": [[self._label(name), *path] for name, path in paths.items()],
        }

    def _label(self, vehicle: str) -> str:
        crossing = self._record.crossings.get(vehicle)
        movement = crossing[0] if crossing else self._routes.get(vehicle)
        if movement in ("enter", "exit", "ramp_to_ramp"):
            return "exit" if movement == "exit" else "enter"
        passage = self._record.passages.get(vehicle)
        if passage is None:
            return "through" if movement == "through" else "lane2"
        return passage.command or passage.realised or "through"
