"""Where a section's lanes lie in the model's terms, and where the road's markings forbid a lane change."""

from collections.abc import Iterable
from typing import NamedTuple

from controller.cosim.connection import Sumo
from sumo_net.find import Net
from sumo_net.sections import Section, Stretch

LEFT, RIGHT = 1, -1
# A shorter gap in a solid line is of no use to a vehicle at speed.
_USABLE_M = 50.0


class LanePlace(NamedTuple):
    row: int  # the model's lane number: 1 is the mainline lane nearest the ramps, which are 0 and below
    start_m: float  # past the merge gore
    in_junction: bool = False  # junctions count for no length


class Geometry:
    def __init__(self, sumo: Sumo, net: Net, section: Section) -> None:
        self._permitted, self._section = sumo.lane.getChangePermissions, section
        self._net, self._changes = net, dict[tuple[str, int, str], bool]()
        self.lanes: dict[str, LanePlace] = {}  # from the approach and the on-ramp to the diverge gore
        start_m = -sum(stretch.length_m for stretch in section.approach)
        for stretch in (*section.approach, *section.weave):
            self._add(net, stretch, 1 - stretch.lanes[0], start_m)
            start_m += stretch.length_m
        self._add(net, section.entrance, -section.entrance.lanes[-1], -section.entrance.length_m)

    def _add(self, net: Net, stretch: Stretch, shift: int, start_m: float) -> None:
        for lane in net.getEdge(stretch.edge).getLanes():
            row = lane.getIndex() + shift
            self.lanes[lane.getID()] = LanePlace(row, start_m)
            for link in lane.getOutgoing():
                self.lanes[link.getViaLaneID()] = LanePlace(row, start_m + stretch.length_m, True)
        self.lanes.pop("", None)

    def can_change(self, lane: str, direction: int, vehicle_class: str) -> bool:
        """Whether a lane lies on that side, open to this class, with no solid line between."""
        key = (lane, direction, vehicle_class)
        if key not in self._changes:
            edge, _, index = lane.rpartition("_")
            beside = f"{edge}_{int(index) + direction}"
            self._changes[key] = (
                beside in self.lanes
                and not lane.startswith(":")
                and self._allows(lane, direction, vehicle_class)
                and (vehicle_class == "ignoring" or self._net.getLane(beside).allows(vehicle_class))
            )
        return self._changes[key]

    def solid_lines(self, edge: str, vehicle_class: str) -> list[str]:
        """The lanes whose markings keep a vehicle on this approach edge from bypassing; none if it can."""
        edges = [stretch.edge for stretch in self._section.approach]
        ahead = self._section.approach[edges.index(edge) :]
        closed = [part for part in ahead if not self._allows(part.lane_ids[0], LEFT, vehicle_class)]
        open_m = sum(part.length_m for part in ahead if part not in closed)
        if ahead[0] is self._section.approach[0] and ahead[0] not in closed:
            open_m -= self._section.start_m
        return [part.lane_ids[0] for part in closed] if open_m < _USABLE_M else []

    def last_chance_to_bypass_m(self) -> float:
        """Where lane 1 can last be left for lane 2: 0 at the gore, or less if a solid line comes first."""
        return self._last_open_m(
            ((part, part.lanes[0]) for part in self._section.approach), LEFT, "passenger", 0.0
        )

    def last_chance_to_weave_m(self, direction: int, vehicle_class: str) -> float:
        """Where the line between the auxiliary lane and lane 1 can last be crossed in this direction."""
        lanes = ((part, part.lanes[0] - (direction == LEFT)) for part in self._section.weave)
        return self._last_open_m(lanes, direction, vehicle_class, self._section.length_m)

    def _last_open_m(
        self, lanes: Iterable[tuple[Stretch, int]], direction: int, vehicle_class: str, end_m: float
    ) -> float:
        for stretch, index in reversed(list(lanes)):
            if self._allows(f"{stretch.edge}_{index}", direction, vehicle_class):
                break
            end_m -= stretch.length_m
        return end_m

    def _allows(self, lane: str, direction: int, vehicle_class: str) -> bool:
        return vehicle_class == "ignoring" or vehicle_class in self._permitted(lane, direction)
