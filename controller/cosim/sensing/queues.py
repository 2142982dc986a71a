"""The queues before a weave: on the freeway, as far upstream as there is traffic, and on the on-ramp.

A freeway's queue rolls, so a vehicle is in one if it is slow, and need not stand.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.cosim.observer import Observer
from controller.cosim.records import Queue
from controller.cosim.sensing.scene import Scene
from controller.cosim.simulator.connection import Sumo
from controller.measures import JAM_SPEED_RATIO
from scenarios.plan import Layout
from sumo_net.chains import Way
from sumo_net.find import Net
from sumo_net.sections import Edge, Section, Stretch, links

LOOK_EVERY_S = 15.0
FEWEST_VEHICLES = 5
GAP_M = 100.0  # the most between one slow vehicle and the next, in any lane
_AT_START_M = 15.0  # no further vehicle fits behind the last
_HELD_S = 5.0  # a shorter wait to get on may be only for a gap in moving traffic


class Queues(Observer):
    """Notes the longest queue on each of the two roads, at regular times after the warm-up."""

    def __init__(self, scene: Scene, layout: Layout) -> None:
        section, net, self._record = scene.section, layout.net, scene.record
        self._ways = layout.ways_to(section)
        ramp = _driven(_back_from(net, [section.entrance], through_junctions=False), self._ways[1])
        self._freeway = _Road(scene.sumo, freeway_before(section, layout), -section.approach_m)
        self._ramp = _Road(scene.sumo, ramp, ramp[-1].start_m)
        self._next_look_s = scene.clock.measured_from_s

    def watch(self, now: float, step: int) -> None:
        if now >= self._next_look_s - 1e-6:
            self._next_look_s += LOOK_EVERY_S
            self._record.queues.append((self._freeway.look(), self._ramp.look()))

    def warnings(self, others: list[str]) -> list[str]:
        found, keys = [], ("road.upstream_length_m", "road.on_ramp_length_m")
        for number, road in enumerate((self._freeway, self._ramp)):
            key, way = keys[number], self._ways[number]
            looks = sum(queues[number].at_start for queues in self._record.queues)
            if way and looks and road.start_m < 1 - way.length_m:
                found.append(
                    f"For {looks * LOOK_EVERY_S:.0f} s the queue reached the road's start, {way.length_m:.0f} m before "
                    f"'{self._record.section.name}', and the rest of it waited off the road. That wait counts as "
                    f"delay, but in no speed or queue length. Raise {key}."
                )
        return others + found


class _Piece(NamedTuple):
    edge: str
    start_m: float  # past the merge gore
    end_m: float
    slow_ms: float
    unused_m: float = 0.0  # at its start


def freeway_before(section: Section, layout: Layout) -> list[_Piece]:
    """From the diverge gore back to where its traffic starts."""
    pieces = _back_from(layout.net, [*section.approach, *section.weave], through_junctions=True)
    return _driven(pieces, layout.ways_to(section)[0])


def _driven(pieces: list[_Piece], way: Way | None) -> list[_Piece]:
    """The road ends where the traffic that we make starts."""
    if way is None:
        return pieces
    kept = [piece for piece in pieces if piece.end_m > -way.length_m + 0.01]
    return [*kept[:-1], kept[-1]._replace(unused_m=max(0.0, -way.length_m - kept[-1].start_m))]


class _Road:
    """Edges from downstream to upstream. A queue is the weave's if it reaches `own_m`, or grew out of one that did."""

    def __init__(self, sumo: Sumo, pieces: list[_Piece], own_m: float) -> None:
        self._sumo, self._pieces, self._own_m, self._back_m = sumo, pieces, own_m, own_m
        self.start_m = pieces[-1].start_m + pieces[-1].unused_m

    def look(self) -> Queue:
        queues = [
            (group[0][0], group[-1][0] - self._sumo.vehicle.getLength(group[-1][1]))
            for group in self._slow_groups()
            if len(group) >= FEWEST_VEHICLES and not self._is_setting_out(group)
        ]
        if not queues:
            self._back_m = self._own_m
            return Queue(0.0, False)
        back_m = queues[-1][1]
        self._back_m = min(self._own_m, back_m)
        return Queue(max(front - back for front, back in queues), self._is_at_start(back_m))

    def _slow_groups(self) -> list[list[tuple[float, str]]]:
        """The places and names of slow vehicles that follow one another closely, each group from its front."""
        vehicles, on_edge = self._sumo.vehicle, self._sumo.edge.getLastStepVehicleIDs
        groups: list[list[tuple[float, str]]] = []
        last_m = float("inf")
        for edge, start_m, end_m, slow_ms, _ in self._pieces:
            if end_m < min(self._back_m, last_m) - GAP_M:
                break
            speed_of = vehicles.getSpeed
            slow = [name for name in on_edge(edge) if speed_of(name) < slow_ms]
            for one in sorted(
                ((start_m + vehicles.getLanePosition(name), name) for name in slow), reverse=True
            ):
                if one[0] < last_m - GAP_M:
                    if one[0] < self._back_m - GAP_M:
                        return groups
                    groups.append([])
                groups[-1].append(one)
                last_m = one[0]
        return groups

    def _is_setting_out(self, group: list[tuple[float, str]]) -> bool:
        """Vehicles that start from rest are slow at first, with nothing in their way."""
        driven_m, has_stood = self._sumo.vehicle.getDistance, self._sumo.vehicle.getWaitingTime
        return all(driven_m(name) < GAP_M and not has_stood(name) for _, name in group)

    def _is_at_start(self, back_m: float) -> bool:
        """SUMO holds a vehicle back until it has room to brake, so a queue may end short of the start."""
        room_m = back_m - self.start_m
        waiting = self._sumo.edge.getPendingVehicles(self._pieces[-1].edge) if room_m < GAP_M else ()
        return room_m < _AT_START_M or any(
            self._sumo.vehicle.getDepartDelay(name) >= _HELD_S for name in waiting
        )


def _back_from(net: Net, stretches: Sequence[Stretch], through_junctions: bool) -> list[_Piece]:
    """These stretches and the road before them, against the traffic."""
    pieces = [
        _Piece(one.edge, one.start_m, one.start_m + one.length_m, JAM_SPEED_RATIO * one.speed)
        for one in reversed(stretches)
    ]
    seen = {piece.edge for piece in pieces}
    for edge in _upstream(net.getEdge(pieces[-1].edge), through_junctions):
        if edge.getID() in seen:  # a ring road
            break
        seen.add(edge.getID())
        end_m = pieces[-1].start_m
        pieces.append(
            _Piece(edge.getID(), end_m - edge.getLength(), end_m, JAM_SPEED_RATIO * edge.getSpeed())
        )
    return pieces


def _upstream(edge: Edge, through_junctions: bool) -> Iterator[Edge]:
    """A freeway goes back along the road that feeds most of its lanes. A ramp ends where it meets another road."""
    while fed := {one: len(lanes) for one in edge.getIncoming() if (lanes := links(one, edge))}:
        edge = max(fed, key=lambda one: (fed[one], one.getSpeed()))
        ways_on = sum(bool(links(edge, target)) for target in edge.getOutgoing())
        if not through_junctions and (len(fed) > 1 or ways_on > 1):
            return
        yield edge
