"""Finding weaving sections from a network's lane connections. Names play no part.

SUMO numbers lanes from the verge, in left-hand traffic too. A list taken `[::outward]` starts on the on-ramp's side.
"""

import math
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from xml.sax import SAXException

from sumo_net.sections import CHANGE_KEYS, LEFT, RIGHT, Edge, Part, Section, lay_out, links, motor_lanes
from sumo_net.support.errors import InputError
from sumo_net.support.reading import open_xml, require_file, xml_root

MAX_NETWORK_MB = 500
MAX_WEAVE_M = 2500
RAMP_TYPE = "highway.motorway_link"  # as from OpenStreetMap
_CLEAR_BEND = math.radians(5)
_GO = "GgOo"  # a light that is green, or switched off
_STREET_MS = 19.5  # 70 km/h

Net: TypeAlias = Any  # sumolib has no type annotations


@dataclass(frozen=True)
class Survey:
    """A network, the weaves in it, and the merges that turned out not to start one."""

    net: Net
    sections: list[Section]
    rejected: dict[str, str]  # for each edge that an on-ramp joins, why no weave starts there
    file: str  # the network's file name, for messages

    def why_none(self) -> str:
        if not self.rejected:
            return "No on-ramp joins another road."
        reasons = "; ".join(f"at {edge}, {reason}" for edge, reason in list(self.rejected.items())[:5])
        return f"{len(self.rejected)} merge(s) were found and ruled out: {reasons}."


def survey(path: Path, approach_m: float = 600) -> Survey:
    """Every weave in the network, each with up to `approach_m` of ramp-free approach."""
    net = read_network(path)
    roundabouts = {edge for roundabout in net.getRoundabouts() for edge in roundabout.getEdges()}
    sections, rejected = [], {}
    for edge in net.getEdges(withInternal=False):
        if edge.getID() in roundabouts:
            continue
        merge = _merge_into(edge)
        found = merge and _follow(net, edge, merge, approach_m)
        if isinstance(found, Section):
            sections.append(found)
        elif found:
            rejected[edge.getID()] = found
    # A section's place in this list seeds its draws, so the paper's kind comes first, whatever else is found.
    sections.sort(key=lambda section: not (section.has_game and section.outward == LEFT))
    return Survey(net, sections, rejected, path.name)


def read_network(path: Path) -> Net:
    import sumolib

    require_file(path, MAX_NETWORK_MB)
    if (tag := xml_root(path).tag) != "net":
        raise InputError(f"{path} is not a SUMO network: its root is <{tag}>. Give a .net.xml file.")

    class Reader(sumolib.net.NetReader):  # type: ignore[misc]
        def startElement(self, name: str, attrs: Any) -> None:
            """sumolib passes over solid lines, so they are kept among a lane's parameters."""
            super().startElement(name, attrs)
            if name == "lane" and self._currentEdge is not None:
                for key in filter(attrs.__contains__, CHANGE_KEYS.values()):
                    self._currentLane.setParam(key, attrs[key])

    reader = Reader(withFoes=False, withPrograms=True)
    with open_xml(path, MAX_NETWORK_MB) as stream:
        from defusedxml import sax

        try:
            sax.parse(stream, reader)
        except (SAXException, KeyError, IndexError, AttributeError, TypeError) as error:
            raise InputError(f"{path} is a damaged network ({error}). Rebuild it with netconvert.") from error
    return reader.getNet()


def _feeders(edge: Edge) -> list[Edge]:
    """The edges that lead into this one, from the verge outwards."""
    feeding = [source for source in edge.getIncoming() if links(source, edge)]
    return sorted(feeding, key=lambda source: _verge_order([to for _, to in links(source, edge)]))


def _branches(edge: Edge) -> list[Edge]:
    """The edges that this one leads into, from the verge outwards."""
    leaving = [target for target in edge.getOutgoing() if links(edge, target)]
    return sorted(leaving, key=lambda target: _verge_order([lane for lane, _ in links(edge, target)]))


def _verge_order(lanes: list[int]) -> tuple[int, int]:
    return min(lanes), max(lanes)


def _is_ramp(edge: Edge, first: Edge, second: Edge) -> bool:
    """Of two roads that both join `edge` or both leave it, whether the one nearer the verge, `first`, is the ramp.

    Their types may say. Otherwise the mainline is the greater in most of lanes, priority and speed, or the straighter.
    """
    is_link = [road.getType().endswith("_link") for road in (first, second)]
    if is_link[0] != is_link[1]:
        return bool(is_link[0])
    lanes, bends = [], []
    for road in (first, second):
        lanes.append(
            min(len(set(end)) for end in zip(*(links(road, edge) or links(edge, road)), strict=True))
        )
        bends.append(abs(math.remainder(_heading(road) - _heading(edge), math.tau)))
    leads = (
        lanes[1] - lanes[0],
        second.getPriority() - first.getPriority(),
        int(second.getSpeed() - first.getSpeed()),
    )
    if votes := sum((lead > 0) - (lead < 0) for lead in leads):
        return bool(votes > 0)
    return lanes[0] == lanes[1] > 1 or bends[0] > bends[1] - _CLEAR_BEND


def _heading(edge: Edge) -> float:
    (x, y), *_, (end_x, end_y) = edge.getShape()
    return math.atan2(end_y - y, end_x - x)


def _mainline_among(edge: Edge, roads: list[Edge]) -> Edge:
    """Of its feeders or its branches."""
    return reduce(lambda first, second: second if _is_ramp(edge, first, second) else first, roads)


class _Merge(NamedTuple):
    ramp: Edge
    mainline: Edge
    outward: int


def _merge_into(edge: Edge) -> _Merge | None:
    """The on-ramp and the mainline that meet at the start of `edge`."""
    feeders = _feeders(edge)
    if len(feeders) < 2:
        return None
    first, second = feeders[:2]
    merge = _Merge(first, second, LEFT) if _is_ramp(edge, first, second) else _Merge(second, first, RIGHT)
    fed = [{to for _, to in links(feeder, edge)} for feeder in feeders]
    is_side_by_side = len(fed) == 2 and not fed[0] & fed[1]  # as streets that meet are not
    is_usual = merge.outward == LEFT and len(dict(links(second, edge))) > 1
    return merge if is_usual or is_side_by_side else None


def _is_for_carpools(edge: Edge) -> bool:
    return not any(lane.allows("passenger") for lane in edge.getLanes())


def _turns(source: Edge, target: Edge) -> bool:
    """Round a corner. SUMO writes a slight bend, as at a gore, in capitals."""
    return any(link.getDirection() in ("l", "r") for link in source.getConnections(target))


def _ends_at_intersection(edge: Edge, branches: list[Edge]) -> bool:
    """Whether some traffic turns off across the road's far side or, on a slow road, crosses it."""
    turning = [_turns(edge, branch) for branch in branches]
    if any(turning[1:]) and not all(turning):
        return True
    is_crossed = len(branches) > 1 and turning[0] and len(_feeders(branches[0])) > 1
    return is_crossed and edge.getSpeed() <= _STREET_MS


def _stopped_by_light(net: Net, source: Edge, lanes: list[int]) -> bool:
    """Whether a light at the edge's end ever holds these lanes. A ramp meter's leaves the mainline green."""
    for link in (link for lane in lanes for link in source.getLane(lane).getOutgoing() if link.getTLSID()):
        programs = net.getTLS(link.getTLSID()).getPrograms().values()
        shown = {phase.state[link.getTLLinkIndex()] for program in programs for phase in program.getPhases()}
        if not shown or shown - set(_GO):
            return True
    return False


def _follow(net: Net, first: Edge, merge: _Merge, approach_m: float) -> Section | str:
    """Follow the added lanes to an exit, or say why they make no weave.

    An exit across the road makes a two-sided weave, unless one on the on-ramp's own side follows.
    On a freeway it does so also where the ramp adds no lane, or one that ends.
    """
    ramp, mainline, outward = merge
    if _stopped_by_light(net, mainline, [lane for lane, _ in links(mainline, first)]):
        return "a traffic light stops the mainline"
    if outward == RIGHT and _is_for_carpools(ramp):
        return "what joins is a carpool lane, and no ramp"
    fed = {to for _, to in links(mainline, first)}
    added = {to for _, to in links(ramp, first) if all((to - lane) * outward < 0 for lane in fed)}

    def section(exit_: Edge, downstream: Edge) -> Section:
        approach, start_m = _approach(merge, first, approach_m)
        return lay_out(approach, start_m, _whole(ramp), weave, _whole(exit_), _whole(downstream))

    # What stands if no added lane reaches an exit on the ramp's side: a two-sided weave, or the first reason.
    otherwise: Section | str = "" if added else "the ramp adds no lane"
    edge, is_freeway = first, mainline.getSpeed() > _STREET_MS
    weave: list[Part] = []
    while _length_m(weave) + edge.getLength() <= MAX_WEAVE_M:
        if not added and (isinstance(otherwise, Section) or not is_freeway):
            break
        through = [lane for lane in motor_lanes(edge) if all((lane - one) * outward > 0 for one in added)]
        if len(through) < min(2, len(fed)):
            return otherwise or "the mainline narrows before any exit"
        weave.append(Part(edge, through))
        branches = _branches(edge)
        if not branches:
            return otherwise or "the road ends before any exit"
        if _stopped_by_light(net, edge, motor_lanes(edge)):
            return otherwise or "a traffic light comes before any exit"
        nearest, *others = branches[::outward]
        onward = links(edge, nearest)
        leaves_here = bool(others) and _mainline_among(edge, [nearest, others[0]][::outward]) is not nearest
        if _ends_at_intersection(edge, branches):
            if leaves_here or edge.getSpeed() <= _STREET_MS:
                return otherwise or "the road meets an intersection, so it is a street"
        elif others and not leaves_here and isinstance(otherwise, str) and not _is_for_carpools(others[0]):
            otherwise = section(others[0], nearest)
        if not (goes_on := any(lane in added for lane, _ in onward)):
            otherwise = otherwise or "the added lane ends before any exit"
        if leaves_here:
            return section(nearest, others[0]) if goes_on else otherwise
        if _feeders(nearest)[::outward][0] is not edge:
            return otherwise or "another on-ramp comes before any exit"
        # A lane that a mainline lane also feeds is no longer an added one: that is a zipper.
        shared = {to for lane, to in onward if lane not in added}
        added = {to for lane, to in onward if lane in added} - shared
        if not added:
            otherwise = otherwise or "the added lane ends before any exit"
        edge = nearest
    return otherwise or f"no exit follows within {MAX_WEAVE_M} m"


def _whole(edge: Edge) -> Part:
    return Part(edge, motor_lanes(edge))


def _length_m(parts: list[Part]) -> float:
    return sum(part.edge.getLength() for part in parts)


def _approach(merge: _Merge, weave: Edge, wanted_m: float) -> tuple[list[Part], float]:
    """Go upstream while lanes 1 and 2 run straight on, with no ramp or added lane beside them."""
    _, edge, outward = merge
    parts = [Part(edge, sorted({lane for lane, _ in links(edge, weave)}))]
    while (length := _length_m(parts)) < wanted_m and _feeders(edge):
        previous, ahead = _feeders(edge)[::outward][0], parts[0].indices[::outward][:2]
        lanes = motor_lanes(previous)[::outward][:2]
        onward = [link for link in links(previous, edge)[::outward] if link[0] in lanes or link[1] in ahead]
        runs_on = len(lanes) == len(ahead) and onward == list(zip(lanes, ahead, strict=True))
        is_joined = (before := _merge_into(previous)) is not None and before.outward == outward
        if not runs_on or _branches(previous)[::outward][0] is not edge or is_joined:
            break
        parts.insert(0, _whole(previous))
        edge = previous
    return parts, max(0.0, length - wanted_m)


def mainline_after(net: Net, edge_id: str) -> str | None:
    edge = net.getEdge(edge_id)
    return _mainline_among(edge, branches).getID() if (branches := _branches(edge)) else None


def mainline_before(net: Net, edge_id: str) -> str | None:
    edge = net.getEdge(edge_id)
    return _mainline_among(edge, feeders).getID() if (feeders := _feeders(edge)) else None


def ramp_before(net: Net, edge_id: str) -> str | None:
    """The same up a ramp, which begins where it leaves an intersection."""
    if (name := mainline_before(net, edge_id)) is None:
        return None
    edge, source = net.getEdge(edge_id), net.getEdge(name)
    meets_others = len(_feeders(edge)) > 1 or len(_branches(source)) > 1
    is_crossing = any(_turns(one, edge) for one in _feeders(edge)) or has_red_light(net, name)
    return None if meets_others and is_crossing else name


def has_red_light(net: Net, edge_id: str) -> bool:
    edge = net.getEdge(edge_id)
    return _stopped_by_light(net, edge, motor_lanes(edge))


def is_dead_start(net: Net, edge_id: str) -> bool:
    """Whether the network begins with this edge: no road leads to its start, but for its own other direction."""
    edge = net.getEdge(edge_id)
    return all(other.getFromNode() is edge.getToNode() for other in edge.getFromNode().getIncoming())


def find_weaves(network: str | Path) -> list[dict[str, Any]]:
    """A description of each weaving section in a .net.xml file."""
    return [section.describe() for section in survey(Path(network)).sections]
