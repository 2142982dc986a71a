"""What stands beside a section: the induction loops that the controller reads, and signs that change the limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from sumo_net.sections import Lane, Section, Stretch
from sumo_net.support.writing import write_xml

LOOPS_FILE = "loops.add.xml"
LOOP_OUTPUT = "loops.xml"
# A vehicle inserted at the start of an edge already has its front past the first few metres.
_CLEAR_OF_INSERTION_M = 20.0
SIGNS_FILE = "signs.add.xml"
# From each time in seconds on, the limit of each lane in m/s, from the ramp side outwards.
Limits = dict[float, list[float]]


@dataclass(frozen=True)
class Loop:
    name: str
    lane: Lane
    position_m: float

    @property
    def counts_as(self) -> int:
        """The number of its lane in counts."""
        assert self.lane.counted_as is not None
        return self.lane.counted_as


@dataclass(frozen=True)
class Loops:
    """Each row of loops runs from the ramp side outwards."""

    approach: list[Loop]
    gore: list[Loop]
    on_ramp: list[Loop]
    off_ramp: list[Loop]
    downstream: list[Loop]
    inserted: list[Loop]  # lane 1 of each later approach edge


def in_lanes(row: Sequence[Loop], *numbers: int) -> list[str]:
    """The names of a row's loops that count as these lanes."""
    return [loop.name for loop in row if loop.counts_as in numbers]


def place_loops(section: Section, own_routes: bool = False) -> Loops:
    """A user's `own_routes` may start vehicles part-way along the approach, past its first loop."""

    def row(name: str, stretch: Stretch, position_m: float) -> list[Loop]:
        return [
            Loop(f"weave.{section.name}.{name}.{number}", lane, max(0.0, position_m))
            for number, lane in enumerate(stretch.lanes, start=1)
        ]

    def early_on(stretch: Stretch, wanted_m: float) -> float:
        return min(wanted_m, stretch.length_m / 2)

    first = section.approach[0]
    return Loops(
        approach=row("approach", first, max(section.start_m, early_on(first, _CLEAR_OF_INSERTION_M))),
        gore=row("gore", section.gore, section.gore.length_m - 0.01),
        on_ramp=row("on_ramp", section.entrance, section.entrance.length_m - 0.01),
        off_ramp=row("off_ramp", section.exit, early_on(section.exit, 20)),
        downstream=row("downstream", section.downstream, early_on(section.downstream, 200)),
        inserted=[
            row(f"inserted{number}", stretch, early_on(stretch, _CLEAR_OF_INSERTION_M))[0]
            for number, stretch in enumerate(section.approach[1:] if own_routes else [], start=1)
        ],
    )


def write_loops(folder: Path, sections: Sequence[Section], period_s: float, own_routes: bool = False) -> None:
    root = Element("additional")
    for section in sections:
        for row in vars(place_loops(section, own_routes)).values():
            for loop in row:
                place = {"lane": loop.lane.id, "pos": f"{loop.position_m:.2f}", "friendlyPos": "true"}
                SubElement(root, "inductionLoop", place, id=loop.name, period=str(period_s), file=LOOP_OUTPUT)
    write_xml(folder / LOOPS_FILE, root)


def write_speed_signs(
    folder: Path, stretch: Stretch, limits: Limits, rows: Sequence[Sequence[str]] | None = None
) -> None:
    """One of SUMO's variable speed signs for each lane. Beyond a weave they stand for a queue from downstream.

    They hold on the stretch, or else on `rows`, each of which has an edge's lanes in the stretch's order.
    """
    root = Element("additional")
    for number, lane in enumerate(stretch.lanes):
        lanes = " ".join(row[number] for row in rows or [stretch.lane_ids])
        sign = SubElement(root, "variableSpeedSign", id=f"downstream.{lane.id}", lanes=lanes)
        for time_s, speeds in sorted(limits.items()):
            SubElement(sign, "step", time=f"{time_s:.2f}", speed=f"{speeds[number]:.2f}")
    write_xml(folder / SIGNS_FILE, root)
