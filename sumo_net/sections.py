"""A weaving section as a graph of lanes, worked out once from the network's connections.

It answers every question about lanes, so that nothing else counts on their order or takes their ids apart.
A lane's number counts from the on-ramp's side: the mainline has 1, 2 and so on, and the on-ramp and the
auxiliary lanes 0, -1 and so on. A side is as SUMO has it, and `Section.outward` is the one where numbers rise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

Edge: TypeAlias = Any  # sumolib has no type annotations
RouteMovement = Literal["mainline", "enter", "exit", "ramp_to_ramp"]
ENTERING, EXITING = ("enter", "ramp_to_ramp"), ("exit", "ramp_to_ramp")

AUXILIARY, LANE_1, LANE_2 = 0, 1, 2
LEFT, RIGHT = 1, -1  # toward the median and toward the verge, in left-hand traffic too
CHANGE_KEYS = {LEFT: "changeLeft", RIGHT: "changeRight"}  # a lane's attributes for who may leave it that way
_MOTOR_CLASSES = ("passenger", "hov", "truck")


def is_in_junction(name: str) -> bool:
    """Of the id of any lane or edge in a network."""
    return name.startswith(":")


def lane_name(number: int) -> str:
    """For people to read."""
    if number >= LANE_1:
        return f"Lane {number}"
    return "On-ramp and auxiliary lane" + f" {1 - number}" * (number < AUXILIARY)


@dataclass(frozen=True, slots=True)
class Lane:
    """One lane of one edge, or its way on through the junction at that edge's end."""

    id: str
    index: int  # SUMO's
    number: int
    start_m: float  # past the merge gore. Junctions count for no length.
    is_motor: bool  # and not a shoulder or a bus lane
    # Its number in counts, which pool the ramps with the auxiliary lanes, and skip lanes that are not the weave's.
    counted_as: int | None
    solid: tuple[int, ...] = ()  # the sides to which a line bars cars from changing
    in_junction: bool = False
    beside: dict[int, "Lane"] = field(default_factory=dict, compare=False, repr=False)  # by side
    _changes: dict[bool, int] = field(default_factory=dict, compare=False, repr=False)  # by whether it exits

    def changes_needed(self, movement: str) -> int:
        """The lanes to cross, by their numbers, to the nearest that leads this movement's way. The sign is the side."""
        return self._changes[movement in EXITING]

    def side_needed(self, movement: str) -> int:
        """The side to which this movement must change from here, or 0."""
        changes = self._changes[movement in EXITING]
        return (changes > 0) - (changes < 0)

    def nearest(self, lanes: Iterable["Lane"]) -> "Lane":
        """Of two that are equally near, the one toward the on-ramp."""
        return min(lanes, key=lambda lane: (abs(lane.number - self.number), lane.number))

    def through_junction(self, name: str, at_m: float) -> "Lane":
        """The lane of that name by which this one goes on. Nobody changes lane there."""
        return replace(self, id=name, start_m=at_m, in_junction=True, beside={})


@dataclass(frozen=True)
class Stretch:
    """An edge of a section. Its lanes are in the order of their numbers."""

    edge: str
    start_m: float
    length_m: float
    speed: float
    lanes: tuple[Lane, ...]  # the mainline's, or a ramp's
    across: tuple[Lane, ...]  # all, with auxiliary lanes and shoulders
    junction_lanes: tuple[Lane, ...]

    @property
    def lane_ids(self) -> list[str]:
        return [lane.id for lane in self.lanes]

    @property
    def lane_1(self) -> Lane:
        return self.lanes[0]

    @property
    def lane_2(self) -> Lane:
        return self.lanes[1]

    @property
    def outer_lanes(self) -> tuple[Lane, ...]:
        """Those beyond lane 2."""
        return self.lanes[2:]

    @property
    def shown(self) -> list[Lane]:
        """What a picture has: `lanes`, and all between them and the edge of the road on the on-ramp's side."""
        return [lane for lane in self.across if lane.number <= self.lanes[-1].number]


@dataclass(frozen=True)
class Section:
    """A weave, with the roads that lead into it and out of it. `lay_out` makes one."""

    weave: tuple[Stretch, ...]  # from gore to gore
    approach: tuple[Stretch, ...]  # in driving order, up to the merge gore
    start_m: float  # where on the first of them vehicles are bound to drivers
    entrance: Stretch
    exit: Stretch
    downstream: Stretch
    outward: int  # the side that leads away from the on-ramp
    _arriving: tuple[tuple[Lane, ...], ...]  # from the mainline, and from the on-ramp
    _leaving: tuple[tuple[Lane, ...], ...]  # along the mainline, and by the off-ramp

    @property
    def name(self) -> str:
        return self.weave[0].edge

    @property
    def edges(self) -> tuple[str, ...]:
        return tuple(stretch.edge for stretch in self.weave)

    @property
    def stretches(self) -> tuple[Stretch, ...]:
        return (*self.approach, self.entrance, *self.weave, self.exit, self.downstream)

    @cached_property
    def length_m(self) -> float:
        return sum(stretch.length_m for stretch in self.weave)

    @property
    def gore(self) -> Stretch:
        return self.approach[-1]

    @property
    def approach_m(self) -> float:
        return sum(stretch.length_m for stretch in self.approach) - self.start_m

    @property
    def mainline_lanes(self) -> int:
        return len(self.gore.lanes)

    @cached_property
    def lanes(self) -> dict[str, Lane]:
        """By id, from the approach and the on-ramp to the diverge gore, with those in junctions."""
        stretches = (*self.approach, *self.weave, self.entrance)
        return {lane.id: lane for part in stretches for lane in (*part.across, *part.junction_lanes)}

    @property
    def weave_lanes(self) -> list[Lane]:
        """Every lane for motor traffic from gore to gore, the auxiliary ones too."""
        return [lane for part in self.weave for lane in part.across if lane.is_motor]

    @property
    def lane_km(self) -> float:
        """Of `weave_lanes`."""
        return sum(part.length_m for part in self.weave for lane in part.across if lane.is_motor) / 1000

    def arrives_in(self, movement: str) -> tuple[Lane, ...]:
        """The lanes just past the merge gore that this movement's road feeds."""
        return self._arriving[movement in ENTERING]

    def leaves_by(self, movement: str) -> tuple[Lane, ...]:
        """The lanes just before the diverge gore that lead where this movement goes. One may lead both ways."""
        return self._leaving[movement in EXITING]

    def number_in_weave(self, lane: Lane) -> int:
        """Past the diverge gore the mainline is numbered anew. This is the number of the lane that leads there."""
        is_past = lane in (*self.downstream.across, *self.exit.across * self.is_two_sided)
        return lane.number + is_past * (self.leaves_by("mainline")[0].number - LANE_1)

    def fewest_changes(self, movement: str) -> int:
        """From gore to gore, for a vehicle that arrives in the best lane."""
        return min(abs(lane.changes_needed(movement)) for lane in self.arrives_in(movement))

    def before_last_change(self, lane: Lane, movement: str) -> list[Lane | None]:
        """For one that still needs changes from `lane`: on each stretch of the weave, the lane that it leaves last."""
        number = lane.nearest(self.leaves_by(movement)).number - lane.side_needed(movement) * self.outward
        return [next((one for one in part.across if one.number == number), None) for part in self.weave]

    @property
    def is_two_sided(self) -> bool:
        return self.exit.lane_1.number > AUXILIARY

    @property
    def weaving_movements(self) -> tuple[str, ...]:
        return ("ramp_to_ramp",) if self.is_two_sided else ("enter", "exit")

    @cached_property
    def has_game(self) -> bool:
        """Whether the paper's lanes exist: a lane 1 that both ramps' traffic crosses, and a lane 2 to bypass by."""
        return not self.is_two_sided and all(len(part.lanes) > 1 for part in (*self.approach, *self.weave))

    @property
    def open_length_m(self) -> float:
        """The length of weave on which no solid line bars a change that a weaving movement needs."""
        barred = set()
        for movement in self.weaving_movements:
            start = min(self.arrives_in(movement), key=lambda lane: abs(lane.changes_needed(movement)))
            side, changes = start.side_needed(movement), abs(start.changes_needed(movement))
            barred |= {(start.number + done * side * self.outward, side) for done in range(changes)}
        return sum(
            part.length_m
            for part in self.weave
            if not any((lane.number, side) in barred for lane in part.across for side in lane.solid)
        )

    @property
    def is_simple(self) -> bool:
        """One auxiliary lane from a one-lane on-ramp to a one-lane off-ramp."""
        return (
            len(self.entrance.lanes) == len(self.exit.lanes) == 1
            and len(self.weave_lanes) == (self.mainline_lanes + 1) * len(self.weave)
            and [self.fewest_changes(movement) for movement in ("enter", "exit", "ramp_to_ramp")] == [1, 1, 0]
        )

    def movement_of(self, route: Sequence[str]) -> RouteMovement | None:
        """What a route, given as its edges, does on its first pass through the section. None if it has none."""
        turns = list(pairwise(route))
        for position, turn in enumerate(turns):
            if turn in ((self.entrance.edge, self.name), (self.gore.edge, self.name)):
                leaving = turns[position + len(self.edges) : position + len(self.edges) + 1]
                exits = leaving == [(self.edges[-1], self.exit.edge)]
                if turn[0] == self.entrance.edge:
                    return "ramp_to_ramp" if exits else "enter"
                return "exit" if exits else "mainline"
        return None

    def describe(self) -> dict[str, Any]:
        return {
            "edges": list(self.edges),
            "upstream": self.gore.edge,
            "on_ramp": self.entrance.edge,
            "off_ramp": self.exit.edge,
            "mainline_lanes": self.mainline_lanes,
            "length_m": round(self.length_m, 2),
            "approach_m": round(self.approach_m, 2),
        }


class Part(NamedTuple):
    """An edge as the finder hands it over, with SUMO's indices of the mainline's lanes on it, or a ramp's."""

    edge: Edge
    indices: Sequence[int]


def lay_out(
    approach: Sequence[Part],
    start_m: float,
    entrance: Part,
    weave: Sequence[Part],
    exit_: Part,
    downstream: Part,
) -> Section:
    """Number and place every lane. The connections tell which side each ramp is on, and where each lane leads."""
    first, last = weave[0].edge, weave[-1].edge
    fed = [{to for _, to in links(part.edge, first)} for part in (approach[-1], entrance)]
    leading = [{lane for lane, _ in links(last, part.edge)} for part in (downstream, exit_)]
    outward = _side_of(*fed)

    mainline, at_m = [], -sum(part.edge.getLength() for part in approach)
    for part in (*approach, *weave, downstream):
        mainline.append(stretch_of(part, at_m, outward, LANE_1, in_weave=part in weave))
        at_m += part.edge.getLength()
    *before, beyond = mainline
    on_ramp = stretch_of(entrance, -entrance.edge.getLength(), outward, None, is_ramp=True)
    # Past the diverge the mainline is numbered from 1 again, and the off-ramp lies beside it.
    across_the_road = beyond.lanes[-1].number + 1 if _side_of(*leading) != outward else None
    length_m = sum(part.edge.getLength() for part in weave)
    off_ramp = stretch_of(exit_, length_m, outward, across_the_road, is_ramp=True)

    last_lanes = {lane.index: lane for lane in before[-1].across}
    for exits, end in ((False, downstream), (True, exit_)):
        leading_on = [last_lanes[link.getFromLane().getIndex()] for link in last.getConnections(end.edge)]
        for lane in (lane for stretch in (*before, on_ramp) for lane in stretch.across):
            # A bus may keep to its own lane, but other vehicles cannot make for it.
            goal = lane.nearest(one for one in leading_on if one.is_motor or not lane.is_motor)
            lane._changes[exits] = (goal.number - lane.number) * outward

    def among(stretch: Stretch, groups: list[set[int]]) -> tuple[tuple[Lane, ...], ...]:
        return tuple(tuple(lane for lane in stretch.across if lane.index in group) for group in groups)

    up_to_gore, woven = tuple(before[: len(approach)]), tuple(before[len(approach) :])
    ends = among(woven[0], fed), among(woven[-1], leading)
    return Section(woven, up_to_gore, start_m, on_ramp, off_ramp, beyond, outward, *ends)


def _side_of(mainline: set[int], ramp: set[int]) -> int:
    """The side of the ramp's lanes on which the mainline's lie. They may share one."""
    return LEFT if (min(mainline), max(mainline)) >= (min(ramp), max(ramp)) else RIGHT


def stretch_of(
    part: Part,
    start_m: float,
    outward: int,
    first_number: int | None,
    is_ramp: bool = False,
    in_weave: bool = False,
) -> Stretch:
    """With no `first_number`, the part's last lane is 0."""
    edge, own = part.edge, sorted(part.indices)[::outward]
    anchor, number = (own[-1], AUXILIARY) if first_number is None else (own[0], first_number)
    counted = {index: AUXILIARY if is_ramp else rank for rank, index in enumerate(own, start=LANE_1)}
    lanes: dict[int, Lane] = {}
    junction_lanes = []
    for one in edge.getLanes()[::outward]:
        index = one.getIndex()
        its_number = number + (index - anchor) * outward
        counted_as = AUXILIARY if in_weave and its_number <= AUXILIARY else counted.get(index)
        may_change = {side: one.getParam(key, "all").split() for side, key in CHANGE_KEYS.items()}
        solid = tuple(side for side, who in may_change.items() if not {"all", "passenger"} & set(who))
        lanes[index] = lane = Lane(one.getID(), index, its_number, start_m, _is_motor(one), counted_as, solid)
        vias = filter(None, (link.getViaLaneID() for link in one.getOutgoing()))
        junction_lanes += [lane.through_junction(via, start_m + edge.getLength()) for via in vias]
    for index, lane in lanes.items():
        lane.beside.update({side: lanes[index + side] for side in (LEFT, RIGHT) if index + side in lanes})
    size = edge.getLength(), edge.getLane(own[0]).getSpeed()
    ordered = tuple(lanes[index] for index in own)
    return Stretch(edge.getID(), start_m, *size, ordered, tuple(lanes.values()), tuple(junction_lanes))


def _is_motor(lane: Any) -> bool:
    return any(lane.allows(name) for name in _MOTOR_CLASSES)


def motor_lanes(edge: Edge) -> list[int]:
    return [lane.getIndex() for lane in edge.getLanes() if _is_motor(lane)]


def links(source: Edge, target: Edge) -> list[tuple[int, int]]:
    """(lane of source, lane of target) for each connection that motor traffic may use."""
    return sorted(
        (link.getFromLane().getIndex(), link.getToLane().getIndex())
        for link in source.getConnections(target)
        if _is_motor(link.getFromLane())
        and _is_motor(link.getToLane())
        and link.getDirection().lower() != "t"
    )
