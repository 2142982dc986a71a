"""A freeway with one or more weaving sections, built from parameters by netconvert."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from sumo_net.binaries import run_program
from sumo_net.design import ENTRY_M, Design
from sumo_net.find import RAMP_TYPE
from sumo_net.support.writing import write_xml

NET_FILE = "weave.net.xml"
LANE_WIDTH_M = 3.2
RAMP_SPEED_RATIO = 0.8
_JUNCTION_M = 3.0  # as netconvert makes it at a plain gore
# Along and away from the road, from a gore: a ramp that meets the freeway at a shallow angle.
_RAMP_CURVE = ((0, 0), (30, 1.2), (60, 3.5), (100, 8.5), (140, 16), (180, 27), (220, 42))


def build_network(
    folder: str | Path,
    *,
    weave_length_m: float = 300,
    approach_length_m: float = 600,
    mainline_lanes: int = 2,
    speed_kmh: float = 100,
    weaves: int = 1,
    arrivals: str = "sorted",
    ramp_speed_kmh: float | None = None,
    off_ramp_speed_kmh: float | None = None,
    upstream_length_m: float | None = None,
    on_ramp_length_m: float | None = None,
    downstream_length_m: float | None = None,
    study_length_m: float | None = None,
    on_ramp_lanes: int = 1,
    off_ramp_lanes: int = 1,
    lanes_after: int | None = None,
    on_ramp_side: str = "right",
    off_ramp_side: str = "right",
    solid_lines: Sequence[Mapping[str, Any]] | None = None,
) -> Path:
    """Write netconvert's inputs and the network into `folder`, and return the network's path.

    The arguments are the keys of a scenario's [road], and a solid line is a table like its own. With "sorted"
    `arrivals` nobody may change lane before the approach; with "natural" ones anybody may.
    """
    design = Design.of(locals())
    return build(Path(folder), design)


def build(folder: Path, design: Design) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    plan = _Plan(design)
    for number in range(1, design.weaves + 1):
        plan.section(f"_{number}" if design.weaves > 1 else "")

    write_xml(folder / "weave.nod.xml", plan.nodes)
    write_xml(folder / "weave.edg.xml", plan.edges)
    write_xml(folder / "weave.con.xml", plan.connections)
    options = (
        f"-n weave.nod.xml -e weave.edg.xml -x weave.con.xml -o {NET_FILE} --no-turnarounds "
        "--offset.disable-normalization --junctions.limit-turn-speed -1 --xml-validation never "
        "--ignore-errors.edge-type"
    )
    run_program("netconvert", options.split(), folder)
    return folder / NET_FILE


def binding_distance(approach_length_m: float, speed_kmh: float, step_s: float = 1.0) -> float:
    """How far before the gore to bind vehicles: early enough that none has yet been free to change lane."""
    return approach_length_m + min(1.5 * speed_kmh / 3.6 * step_s, ENTRY_M / 2)


class _Edge(NamedTuple):
    name: str
    numbers: Sequence[int]  # of its lanes, in the order of SUMO's indices
    barred: dict[int, dict[str, str]]  # each lane's attributes for its solid lines, by number


class _Plan:
    """The plain-XML description, laid down from west to east."""

    def __init__(self, design: Design) -> None:
        self.nodes, self.edges, self.connections = Element("nodes"), Element("edges"), Element("connections")
        self._design, self._outward = design, 1 if design.on_ramp_side == "right" else -1
        self._x = self._y = 0.0  # where the road has got to, at its left border
        self._last_node = self._node("start", 0, 0)
        # With lane changes barred here, each movement reaches the approach in the lane the model gives it.
        closed = {"changeLeft": "authority", "changeRight": "authority"}
        barred = dict.fromkeys(design.mainline, closed) if design.arrivals == "sorted" else {}
        self._last = _Edge("entry", design.mainline[:: self._outward], barred)
        self._mainline(self._last, design.entry_m, 0.0)

    def section(self, suffix: str) -> None:
        design, weave_m = self._design, self._design.weave_length_m
        on_ramp_kmh = design.ramp_speed_kmh or design.speed_kmh * RAMP_SPEED_RATIO
        off_ramp_kmh = design.off_ramp_speed_kmh or on_ramp_kmh
        # Past a diverge, the mainline is numbered from 1 again.
        self._last = _Edge(self._last.name, design.mainline[:: self._outward], {})
        self._stretch(f"approach{suffix}", design.mainline, -design.approach_length_m, 0)
        on_ramp = self._ramp(f"on_ramp{suffix}", design.on_ramp, on_ramp_kmh, design.on_ramp_length_m, -1)
        first = self._stretch(f"weave{suffix}", [*design.on_ramp, *design.mainline], 0, weave_m)
        self._connect(on_ramp, first)
        off_ramp = self._ramp(f"off_ramp{suffix}", design.exiting, off_ramp_kmh, design.off_ramp_m, 1)
        diverging = self._last.name
        self._connect(self._last, off_ramp)
        self._stretch(f"beyond{suffix}", design.going_on, weave_m, weave_m + design.beyond_m)
        if set(design.exiting) & set(design.going_on):
            # netconvert stretches the junction for as long as the two roads overlap, which would lengthen every trip.
            for connection in self.connections.iterfind(f"connection[@from='{diverging}']"):
                connection.set("length", str(_JUNCTION_M))

    def _stretch(self, name: str, lanes: Sequence[int], from_m: float, to_m: float) -> _Edge:
        """An edge, or one for each piece between the ends of solid lines and of lower limits. Returns the first."""
        design, pieces = self._design, list[_Edge]()
        lines = (line for line in design.solid_lines if set(line.lanes) <= set(lanes))
        cuts = {at_m for line in lines for at_m in design.span_m(line)}
        if (slow_m := design.downstream_speeds_from_m) and all(abs(slow_m - at_m) > 1 for at_m in cuts):
            cuts.add(slow_m)
        cuts = {at_m for at_m in cuts if from_m + 1 < at_m < to_m - 1}
        for number, (start_m, end_m) in enumerate(pairwise([from_m, *sorted(cuts), to_m]), start=1):
            barred = {lane: self._barred(lane, lanes, (start_m + end_m) / 2) for lane in lanes}
            edge = _Edge(f"{name}.{number}" if pieces else name, lanes[:: self._outward], barred)
            self._mainline(edge, end_m - start_m, self._left_border(edge))
            self._connect(self._last, edge)
            self._last = edge
            pieces.append(edge)
        return pieces[0]

    def _barred(self, lane: int, lanes: Sequence[int], at_m: float) -> dict[str, str]:
        return {
            "changeLeft" if step == self._outward else "changeRight": "emergency"
            for step in (1, -1)
            if lane + step in lanes
            and any(from_m <= at_m < to_m for from_m, to_m in self._design.barred_m(lane, step))
        }

    def _left_border(self, edge: _Edge) -> float:
        """That of an edge whose lanes are in line with those of the last."""
        return self._y + (edge.numbers[-1] - self._last.numbers[-1]) * self._outward * LANE_WIDTH_M

    def _node(self, name: str, x: float, y: float) -> str:
        SubElement(self.nodes, "node", id=name, x=f"{x:.2f}", y=f"{y:.2f}")
        return name

    def _mainline(self, edge: _Edge, length: float, y: float) -> None:
        shifted = {"shape": f"{self._x:.2f},{y:.2f} {self._x + length:.2f},{y:.2f}"} if y != self._y else {}
        self._x, self._y = self._x + length, y
        start, self._last_node = self._last_node, self._node(f"{edge.name}_end", self._x, y)
        speed = self._design.speed_kmh / 3.6
        size = {"numLanes": str(len(edge.numbers)), "length": f"{length:.2f}", "speed": f"{speed:.2f}"}
        ends = {"from": start, "to": self._last_node}
        element = SubElement(
            self.edges, "edge", {"id": edge.name, "priority": "2", **ends, **size, **shifted}
        )
        for index, number in enumerate(edge.numbers):
            if edge.barred.get(number):
                SubElement(element, "lane", {"index": str(index), **edge.barred[number]})

    def _ramp(
        self, name: str, lanes: range, speed_kmh: float, length_m: float | None, direction: int
    ) -> _Edge:
        design, edge = self._design, _Edge(name, lanes[:: self._outward], {})
        side = design.on_ramp_side if direction < 0 else design.off_ramp_side
        border, away_y = self._left_border(edge), 1 if side == "left" else -1
        curve: list[tuple[float, float]] = [*_RAMP_CURVE]
        if length_m and length_m > curve[-1][0] + 10:  # it runs on beside the road
            curve.append((length_m, curve[-1][1]))
        points = [(self._x + direction * along, border + away_y * away) for along, away in curve]
        ends = [self._last_node, self._node(f"{name}_far", *points[-1])][::direction]
        attributes = {
            "id": name,
            "from": ends[0],
            "to": ends[1],
            "priority": "1",
            "numLanes": str(len(lanes)),
            "speed": f"{speed_kmh / 3.6:.2f}",
            "shape": " ".join(f"{x:.2f},{y:.2f}" for x, y in points[::direction]),
        }
        if length_m:
            attributes["length"] = f"{length_m:.2f}"
        # A ramp this wide might pass for the mainline.
        if len(lanes) >= min(design.mainline_lanes, len(design.going_on)):
            attributes["type"] = RAMP_TYPE
        SubElement(self.edges, "edge", attributes)
        return edge

    def _connect(self, source: _Edge, target: _Edge) -> None:
        """Each lane to the one with its number. Any other successor would let vehicles switch lanes unrecorded."""
        for index, number in enumerate(source.numbers):
            if number in target.numbers:
                lanes = {"fromLane": str(index), "toLane": str(target.numbers.index(number))}
                after = target.barred.get(number, {})
                lines = {side: who for side, who in source.barred.get(number, {}).items() if side in after}
                SubElement(
                    self.connections, "connection", {"from": source.name, "to": target.name} | lanes | lines
                )
