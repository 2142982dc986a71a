"""A weaving section, as the controller needs to know it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

RouteMovement = Literal["mainline", "enter", "exit", "ramp_to_ramp"]


@dataclass(frozen=True)
class Stretch:
    """An edge, and the indices of the lanes on it that matter, from the ramp side outwards."""

    edge: str
    lanes: tuple[int, ...]
    length_m: float
    speed: float

    @property
    def lane_ids(self) -> list[str]:
        return [f"{self.edge}_{index}" for index in self.lanes]


@dataclass(frozen=True)
class Section:
    """On every mainline stretch, `lanes[0]` is the model's lane 1 and `lanes[1]` its lane 2."""

    weave: tuple[Stretch, ...]  # from gore to gore; `lanes` leaves out the auxiliary ones
    approach: tuple[Stretch, ...]  # in driving order, up to the merge gore
    start_m: float  # where on the first of them vehicles are bound to drivers
    entrance: Stretch
    exit: Stretch
    downstream: Stretch

    @property
    def name(self) -> str:
        return self.weave[0].edge

    @property
    def edges(self) -> tuple[str, ...]:
        return tuple(stretch.edge for stretch in self.weave)

    @property
    def stretches(self) -> tuple[Stretch, ...]:
        return (*self.approach, self.entrance, *self.weave, self.exit, self.downstream)

    @property
    def length_m(self) -> float:
        return sum(stretch.length_m for stretch in self.weave)

    @property
    def gore(self) -> Stretch:
        return self.approach[-1]

    @property
    def approach_m(self) -> float:
        return sum(stretch.length_m for stretch in self.approach) - self.start_m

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
            "mainline_lanes": len(self.gore.lanes),
            "length_m": round(self.length_m, 2),
            "approach_m": round(self.approach_m, 2),
        }
