"""Finding weaving sections from a network's lane connections. Names play no part.

SUMO numbers lanes from the verge, in left-hand traffic too, so the auxiliary lanes have the lowest indices.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias
from xml.sax import SAXException

from sumo_net.sections import Edge, Part, Section, lay_out, links, motor_lanes
from sumo_net.support.errors import InputError
from sumo_net.support.reading import open_xml, require_file, xml_root

MAX_NETWORK_MB = 500
MAX_WEAVE_M = 2500
_GO = "GgOo"  # a light that is green, or switched off
_STREET_MS = 19.5  # 70 km/h
_ONE_LANE = (
    "the road that the ramp joins has one lane, and weaves on such collector roads are not supported yet"
)
_FAR_ENTRANCE = (
    "the ramp joins on the median's side, and left-side and two-sided weaves are not supported yet"
)
_FAR_EXIT = "the exit is across the mainline from the on-ramp, and two-sided weaves are not supported yet"

Net: TypeAlias = Any  # sumolib has no type annotations


@dataclass(frozen=True)
class Survey:
    """A network, the weaves in it, and the merges that turned out not to start one."""

    net: Net
    sections: list[Section]
    rejected: dict[str, str]  # for each edge that an on-ramp joins, why no weave starts there
    file: str  # the network's file name, for messages

    def why_none(self) -> str:
        sentences = []
        if set(self.rejected.values()) <= {_ONE_LANE, _FAR_ENTRANCE}:
            sentences.append("No on-ramp joins a road of two or more lanes from the verge side.")
        if self.rejected:
            reasons = "; ".join(f"at {edge}, {reason}" for edge, reason in list(self.rejected.items())[:5])
            sentences.append(f"{len(self.rejected)} merge(s) were found and ruled out: {reasons}.")
        return " ".join(sentences)


def survey(path: Path, approach_m: float = 600) -> Survey:
    """Every weave in the network, each with up to `approach_m` of ramp-free approach."""
    net = read_network(path)
    roundabouts = {edge for roundabout in net.getRoundabouts() for edge in roundabout.getEdges()}
    sections, rejected = [], {}
    for edge in net.getEdges(withInternal=False):
        if edge.getID() in roundabouts:
            continue
        merge = _merge_into(edge)
        found = _follow(net, edge, *merge, approach_m) if merge else _other_kind_of_merge(edge)
        if isinstance(found, Section):
            sections.append(found)
        elif found:
            rejected[edge.getID()] = found
    return Survey(net, sections, rejected, path.name)


def read_network(path: Path) -> Net:
    import sumolib

    require_file(path, MAX_NETWORK_MB)
    if (tag := xml_root(path).tag) != "net":
        raise InputError(f"{path} is not a SUMO network: its root is <{tag}>. Give a .net.xml file.")
    reader = sumolib.net.NetReader(withFoes=False, withPrograms=True)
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


def _merge_into(edge: Edge) -> tuple[Edge, Edge] | None:
    """The on-ramp and the mainline that meet at the start of `edge`."""
    feeders = _feeders(edge)
    if len(feeders) < 2:
        return None
    ramp, mainline = feeders[:2]
    lanes = len({lane for lane, _ in links(mainline, edge)})
    return (ramp, mainline) if lanes >= max(2, len({lane for lane, _ in links(ramp, edge)})) else None


def _other_kind_of_merge(edge: Edge) -> str | None:
    """Why no weave starts where two roads join side by side, and the one at the verge is no ramp to a freeway."""
    fed = [{to for _, to in links(feeder, edge)} for feeder in _feeders(edge)]
    if len(fed) != 2 or fed[0] & fed[1]:
        return None
    return _FAR_ENTRANCE if len(fed[0]) > 1 else _ONE_LANE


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


def _follow(net: Net, first: Edge, ramp: Edge, mainline: Edge, approach_m: float) -> Section | str:
    """Follow the added lanes to an exit, or say why they make no weave."""
    if _stopped_by_light(net, mainline, [lane for lane, _ in links(mainline, first)]):
        return "a traffic light stops the mainline"
    lane_1 = min(to for _, to in links(mainline, first))
    added = {to for _, to in links(ramp, first) if to < lane_1}
    if not added:
        return "the ramp adds no lane"
    edge, far_exit = first, None
    weave: list[Part] = []
    while _length_m(weave) + edge.getLength() <= MAX_WEAVE_M:
        through = [lane for lane in motor_lanes(edge) if lane > max(added)]
        if len(through) < 2:
            return "the mainline narrows to one lane before any exit"
        weave.append(Part(edge, through))
        branches = _branches(edge)
        if not branches:
            return far_exit or "the road ends before any exit"
        if _stopped_by_light(net, edge, motor_lanes(edge)):
            return "a traffic light comes before any exit"
        outermost = branches[0]
        onward = links(edge, outermost)
        leaves_here = len(branches) > 1 and len(motor_lanes(branches[1])) >= max(2, len(dict(onward)))
        if (leaves_here or edge.getSpeed() <= _STREET_MS) and _ends_at_intersection(edge, branches):
            return "the road meets an intersection, so it is a street"
        if len(branches) > 1 and not leaves_here and len(dict(onward)) > 1:
            far_exit = _FAR_EXIT  # a weave on the verge side may still follow
        if not any(lane in added for lane, _ in onward):
            return far_exit or "the added lane ends before any exit"
        if leaves_here:
            approach, start_m = _approach(mainline, first, approach_m)
            return lay_out(approach, start_m, _whole(ramp), weave, _whole(outermost), _whole(branches[1]))
        if _feeders(outermost)[0] is not edge:
            return far_exit or "another on-ramp comes before any exit"
        # A lane that a mainline lane also feeds is no longer an added one: that is a zipper.
        shared = {to for lane, to in onward if lane not in added}
        added = {to for lane, to in onward if lane in added} - shared
        if not added:
            return far_exit or "the added lane ends before any exit"
        edge = outermost
    return far_exit or f"no exit follows within {MAX_WEAVE_M} m"


def _whole(edge: Edge) -> Part:
    return Part(edge, motor_lanes(edge))


def _length_m(parts: list[Part]) -> float:
    return sum(part.edge.getLength() for part in parts)


def _approach(mainline: Edge, weave: Edge, wanted_m: float) -> tuple[list[Part], float]:
    """Go upstream while lanes 1 and 2 run straight on, with no ramp or added lane beside them."""
    edge = mainline
    parts = [Part(edge, sorted({lane for lane, _ in links(mainline, weave)}))]
    while (length := _length_m(parts)) < wanted_m and _feeders(edge):
        previous = _feeders(edge)[0]
        lanes, ahead = motor_lanes(previous), parts[0].indices[:2]
        onward = [link for link in links(previous, edge) if link[0] in lanes[:2] or link[1] in ahead]
        runs_on = len(lanes) >= 2 and onward == list(zip(lanes[:2], ahead, strict=True))
        if not runs_on or _branches(previous)[0] is not edge or _merge_into(previous) is not None:
            break
        parts.insert(0, _whole(previous))
        edge = previous
    return parts, max(0.0, length - wanted_m)


def mainline_after(net: Net, edge_id: str) -> str | None:
    """The edge that carries most of this one's lanes on."""
    edge = net.getEdge(edge_id)
    branches = _branches(edge)
    return max(reversed(branches), key=lambda target: len(links(edge, target))).getID() if branches else None


def mainline_before(net: Net, edge_id: str) -> str | None:
    """The edge that feeds most of this one's lanes."""
    edge = net.getEdge(edge_id)
    feeders = _feeders(edge)
    return max(reversed(feeders), key=lambda source: len(links(source, edge))).getID() if feeders else None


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
