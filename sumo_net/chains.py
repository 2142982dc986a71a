"""The road that our traffic drives: weaves in a row, and how far routes reach before and after them."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sumo_net.find import Net, mainline_after, mainline_before, ramp_before
from sumo_net.sections import LANE_1, Lane, Part, Section, Stretch, links, motor_lanes, stretch_of

_RUN_OUT_M = 200
_MAX_CHAIN_EDGES = 1000
_LEAST_SPARE_M = 25  # nearer an edge's start, a long vehicle would stand out behind it


class Reach(NamedTuple):
    """The least road before the first merge gore, up each on-ramp, and past the last diverge gore."""

    upstream_length_m: float | None = None
    on_ramp_length_m: float | None = None
    downstream_length_m: float | None = None


class Way(NamedTuple):
    """The edges from where traffic starts to a merge gore. `start` is the first, with the lanes to start in."""

    edges: tuple[str, ...]
    start: Stretch
    from_m: float = 0.0  # along that edge

    @property
    def length_m(self) -> float:
        return -self.start.start_m - self.from_m


@dataclass(frozen=True)
class Chain:
    """Sections that follow one another on `mainline`, which lists every edge from the traffic's start to its end."""

    sections: list[Section]
    mainline: list[str]
    way_in: Way
    ramps: dict[str, Way]  # each section's on-ramp, by the section's name
    filled: int  # the lanes at the first gore whose demand is drawn
    run_out_m: float  # past the last diverge gore
    shared_ramps: dict[str, float]  # on these off-ramps, trips end after so many metres

    def start_lane(self, number: int) -> Lane:
        """Where the traffic for this mainline lane starts."""
        lanes = self.way_in.start.lanes
        return lanes[min(number, len(lanes)) - LANE_1]

    def route(self, joins: Section | None, leaves: Section | None) -> tuple[str, ...]:
        """By these sections' on-ramp and off-ramp, or else along the mainline."""
        edges = self.mainline
        if leaves is not None:
            edges = [*edges[: edges.index(leaves.edges[-1]) + 1], leaves.exit.edge]
        if joins is not None:
            edges = [*self.ramps[joins.name].edges, *edges[edges.index(joins.name) :]]
        return tuple(edges)


def chains_of(net: Net, sections: list[Section], reach: Reach = Reach()) -> Iterator[Chain]:  # noqa: B008
    """The sections, grouped by the mainline that they are on."""
    onward = {section.name: _mainline_from(net, section) for section in sections}
    waiting = sorted(sections, key=lambda section: -len(onward[section.name]))
    woven = {edge for section in sections for edge in (*section.edges, section.exit.edge)}
    # A cloverleaf's loop leaves one weave and joins another. The traffic of each gets one half of it.
    entrances = {section.entrance.edge for section in sections}
    shared = {one.exit.edge: one.exit.length_m / 2 for one in sections if one.exit.edge in entrances}
    while waiting:
        edges = onward[waiting[0].name]
        members = sorted((s for s in waiting if s.name in edges), key=lambda s: edges.index(s.name))
        waiting = [section for section in waiting if section not in members]
        end, run_out_m = edges.index(members[-1].edges[-1]) + 1, 0.0
        while end < len(edges) and run_out_m < (reach.downstream_length_m or _RUN_OUT_M):
            run_out_m += net.getEdge(edges[end]).getLength()
            end += 1

        first, taken = members[0], woven | set(edges[:end])
        way_in = _way_back(net, first, first.approach, mainline_before, reach.upstream_length_m, taken)
        mainline = [*way_in.edges, *edges[len(first.approach) : end]]
        taken |= set(mainline)
        ramps = {
            one.name: _way_back(net, one, (one.entrance,), ramp_before, reach.on_ramp_length_m, taken)
            for one in members
        }
        for name, way in ramps.items():
            ramps[name] = way._replace(from_m=shared.get(way.edges[0], way.from_m))
        filled = first.mainline_lanes
        if not reach.upstream_length_m:
            filled = min(filled, len(way_in.start.lanes))
        yield Chain(members, mainline, way_in, ramps, filled, run_out_m, shared)


def _mainline_from(net: Net, section: Section) -> list[str]:
    edges = [*(stretch.edge for stretch in section.approach), *section.edges, section.downstream.edge]
    while len(edges) < _MAX_CHAIN_EDGES and (edge := mainline_after(net, edges[-1])) and edge not in edges:
        edges.append(edge)
    return edges


def _way_back(
    net: Net,
    section: Section,
    known: tuple[Stretch, ...],
    before: Callable[[Net, str], str | None],
    wanted_m: float | None,
    taken: Collection[str],
) -> Way:
    """Go on upstream from the stretches that are `known`, and follow their lanes back by the connections."""
    edges, start = [stretch.edge for stretch in known], known[0]
    while -start.start_m < (wanted_m or 0) and (name := before(net, edges[0])):
        if name in taken or name in edges:
            break
        edge, own = net.getEdge(name), {lane.index for lane in start.lanes}
        onward = links(edge, net.getEdge(edges[0]))[:: section.outward]
        # Of two lanes that merge, the one on the ramps' side is the one that ends.
        feeding = set({to: lane for lane, to in onward if to in own}.values())
        others = [lane for lane in motor_lanes(edge)[:: -section.outward] if lane not in feeding]
        # As many lanes as at the gore, if there are; and all of a ramp's, which may narrow after a meter.
        width = len(known[-1].lanes) if known is section.approach else edge.getLaneNumber()
        lanes = [*feeding, *others[: max(0, width - len(feeding))]]
        start = stretch_of(Part(edge, lanes), start.start_m - edge.getLength(), section.outward, LANE_1)
        edges.insert(0, name)
    spare_m = -start.start_m - wanted_m if wanted_m and start is not known[0] else 0.0
    return Way(tuple(edges), start, spare_m if spare_m > _LEAST_SPARE_M else 0.0)
