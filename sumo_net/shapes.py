"""What kind of weave a section is, in the terms of a scenario's [road]."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypedDict

from sumo_net.design import ENTRY_M
from sumo_net.sections import LEFT, Section


class Line(TypedDict):
    lanes: list[int]
    from_m: float
    to_m: float
    bars: str


class Shape(TypedDict):
    """Lanes are counted in the weave, at the gore that they join or leave it by."""

    on_ramp_lanes: int
    off_ramp_lanes: int
    lanes_after: int
    lanes_both_ways: int
    on_ramp_side: str
    off_ramp_side: str
    solid_lines: list[Line]


def shape_of(section: Section) -> Shape:
    exiting, going_on = section.leaves_by("exit"), section.leaves_by("mainline")
    near, far = ("right", "left") if section.outward == LEFT else ("left", "right")
    lines: list[Line] = []
    for line in sorted(_solid_pieces(section), key=lambda line: (line["lanes"], line["from_m"])):
        last = lines[-1] if lines else None
        if last and (last["lanes"], last["bars"], last["to_m"]) == (
            line["lanes"],
            line["bars"],
            line["from_m"],
        ):
            last["to_m"] = line["to_m"]
        else:
            lines.append(line)
    return Shape(
        on_ramp_lanes=len(section.arrives_in("enter")),
        off_ramp_lanes=len(exiting),
        lanes_after=len(going_on),
        lanes_both_ways=sum(lane in going_on for lane in exiting),
        on_ramp_side=near,
        off_ramp_side=far if section.is_two_sided else near,
        solid_lines=lines,
    )


def kind_of(section: Section) -> str:
    """In a few words."""
    shape = shape_of(section)
    on, off = shape["on_ramp_lanes"], shape["off_ramp_lanes"]
    traits = {
        "collector": section.mainline_lanes == 1,
        "two-sided": section.is_two_sided,
        "left-side": shape["on_ramp_side"] == shape["off_ramp_side"] == "left",
        "major": min(on, off) > 1,
        f"{on}-lane entrance": on > off == 1,
        f"{off}-lane exit": off > on == 1,
        "solid lines": bool(shape["solid_lines"]),
    }
    return ", ".join(name for name, holds in traits.items() if holds) or "simple"


def _solid_pieces(section: Section) -> Iterator[Line]:
    """On each stretch. The last metres of the edge on which the built-in road keeps arrivals sorted are no marking."""
    first, *rest = section.approach
    is_entry = bool(rest) and 0 < section.start_m >= first.length_m - ENTRY_M / 2
    for part in (*[first][is_entry:], *rest, *section.weave, section.downstream):
        for inner, outer in pairwise(lane for lane in part.across if lane.is_motor):
            left, right = section.outward in inner.solid, -section.outward in outer.solid
            if left or right:
                yield Line(
                    lanes=[section.number_in_weave(lane) for lane in (inner, outer)],
                    from_m=round(part.start_m, 1),
                    to_m=round(part.start_m + part.length_m, 1),
                    bars="both" if left and right else "left" if left else "right",
                )
