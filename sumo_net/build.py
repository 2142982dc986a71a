"""A freeway with one or more weaving sections, built from parameters by netconvert."""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from sumo_net.binaries import run_program
from sumo_net.support.errors import InputError, require_choice
from sumo_net.support.writing import write_xml

NET_FILE = "weave.net.xml"
ARRIVALS = ("sorted", "natural")
ENTRY_M = 300.0
BEYOND_M = 400.0
LANE_WIDTH_M = 3.2
RAMP_SPEED_RATIO = 0.8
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
) -> Path:
    """Write netconvert's inputs and the network into `folder`, and return the network's path.

    With "sorted" `arrivals` nobody may change lane on the first 300 m; with "natural" ones anybody may.
    The ramps' limit is 80% of the freeway's unless `ramp_speed_kmh` gives it. The road begins
    `upstream_length_m` before the first merge gore, and goes on for `downstream_length_m` past each diverge gore.
    """
    require_choice("kind of arrivals", arrivals, ARRIVALS)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    speed = speed_kmh / 3.6
    on_ramp_speed = ramp_speed_kmh / 3.6 if ramp_speed_kmh else speed * RAMP_SPEED_RATIO
    off_ramp_speed = off_ramp_speed_kmh / 3.6 if off_ramp_speed_kmh else on_ramp_speed
    entry_m = upstream_length_m - approach_length_m if upstream_length_m else ENTRY_M
    if entry_m < ENTRY_M:
        raise InputError(
            f"road.upstream_length_m must be at least {ENTRY_M:g} m more than road.approach_length_m, "
            f"which is {approach_length_m:g} m. Raise the first or lower the second."
        )
    plan = _Plan(mainline_lanes, speed, _Ramp(on_ramp_speed, on_ramp_length_m), _Ramp(off_ramp_speed, None))
    previous = plan.entry(entry_m, barred=arrivals == "sorted")
    for number in range(1, weaves + 1):
        suffix = f"_{number}" if weaves > 1 else ""
        previous = plan.section(
            previous, suffix, approach_length_m, weave_length_m, downstream_length_m or BEYOND_M
        )

    write_xml(folder / "weave.nod.xml", plan.nodes)
    write_xml(folder / "weave.edg.xml", plan.edges)
    write_xml(folder / "weave.con.xml", plan.connections)
    options = (
        f"-n weave.nod.xml -e weave.edg.xml -x weave.con.xml -o {NET_FILE} --no-turnarounds "
        "--offset.disable-normalization --junctions.limit-turn-speed -1 --xml-validation never"
    )
    run_program("netconvert", options.split(), folder)
    return folder / NET_FILE


def binding_distance(approach_length_m: float, speed_kmh: float, step_s: float = 1.0) -> float:
    """How far before the gore to bind vehicles: early enough that none has yet been free to change lane."""
    return approach_length_m + min(1.5 * speed_kmh / 3.6 * step_s, ENTRY_M / 2)


class _Ramp(NamedTuple):
    speed: float
    length_m: float | None  # or that of its curve


class _Plan:
    """The plain-XML description, laid down from west to east."""

    def __init__(self, lanes: int, speed: float, on_ramp: _Ramp, off_ramp: _Ramp) -> None:
        self.nodes, self.edges, self.connections = Element("nodes"), Element("edges"), Element("connections")
        self._lanes, self._speed, self._on_ramp, self._off_ramp = lanes, speed, on_ramp, off_ramp
        self._x = 0.0
        self._last_node = self._node("start", 0, 0)

    def entry(self, length_m: float, barred: bool) -> str:
        """With lane changes barred here, each movement reaches the approach in the lane the model gives it."""
        edge = self._mainline("entry", length_m, self._lanes)
        for index in range(self._lanes if barred else 0):
            SubElement(edge, "lane", index=str(index), changeLeft="authority", changeRight="authority")
        return "entry"

    def section(self, previous: str, suffix: str, approach_m: float, weave_m: float, beyond_m: float) -> str:
        approach, weave, beyond = f"approach{suffix}", f"weave{suffix}", f"beyond{suffix}"
        self._mainline(approach, approach_m, self._lanes)
        self._ramp(f"on_ramp{suffix}", self._on_ramp, direction=-1)
        self._mainline(weave, weave_m, self._lanes + 1)
        self._ramp(f"off_ramp{suffix}", self._off_ramp, direction=1)
        self._mainline(beyond, beyond_m, self._lanes)

        # One successor a lane: with more, vehicles switch lanes inside junctions unrecorded.
        self._connect(f"on_ramp{suffix}", 0, weave, 0)
        self._connect(weave, 0, f"off_ramp{suffix}", 0)
        for lane in range(self._lanes):
            self._connect(previous, lane, approach, lane)
            self._connect(approach, lane, weave, lane + 1)
            self._connect(weave, lane + 1, beyond, lane)
        return beyond

    def _node(self, name: str, x: float, y: float) -> str:
        SubElement(self.nodes, "node", id=name, x=f"{x:.2f}", y=f"{y:.2f}")
        return name

    def _mainline(self, name: str, length: float, lanes: int) -> Element:
        self._x += length
        start, self._last_node = self._last_node, self._node(f"{name}_end", self._x, 0)
        size = {"numLanes": str(lanes), "length": f"{length:.2f}", "speed": f"{self._speed:.2f}"}
        ends = {"from": start, "to": self._last_node}
        return SubElement(self.edges, "edge", {"id": name, "priority": "2", **ends, **size})

    def _ramp(self, name: str, ramp: _Ramp, direction: int) -> None:
        verge = -self._lanes * LANE_WIDTH_M
        curve: list[tuple[float, float]] = [*_RAMP_CURVE]
        if ramp.length_m and ramp.length_m > curve[-1][0] + 10:  # it runs on beside the road
            curve.append((ramp.length_m, curve[-1][1]))
        points = [(self._x + direction * along, verge - away) for along, away in curve]
        ends = [self._last_node, self._node(f"{name}_far", *points[-1])][::direction]
        attributes = {
            "id": name,
            "from": ends[0],
            "to": ends[1],
            "priority": "1",
            "numLanes": "1",
            "speed": f"{ramp.speed:.2f}",
            "shape": " ".join(f"{x:.2f},{y:.2f}" for x, y in points[::direction]),
        }
        length = {"length": f"{ramp.length_m:.2f}"} if ramp.length_m else {}
        SubElement(self.edges, "edge", attributes | length)

    def _connect(self, source: str, source_lane: int, target: str, target_lane: int) -> None:
        lanes = {"fromLane": str(source_lane), "toLane": str(target_lane)}
        SubElement(self.connections, "connection", {"from": source, "to": target, **lanes})
