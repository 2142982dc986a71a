"""Poisson traffic in the four movements, for one section or a chain of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from sumo_net.find import Net, mainline_after
from sumo_net.sections import Section
from sumo_net.support.writing import write_text

ROUTES_FILE = "weave.rou.xml"
_RUN_OUT_M = 200
_MAX_CHAIN_EDGES = 1000


@dataclass(frozen=True)
class Flows:
    """Veh/h for each control interval. `outer` is the flow in each lane beyond lane 2."""

    through: NDArray[np.float64]
    enter: NDArray[np.float64]
    exit: NDArray[np.float64]
    lane2: NDArray[np.float64]
    outer: NDArray[np.float64]

    def shares(self) -> NDArray[np.float64]:
        """The model's n, shape (3, steps); NaN where the three movements have no traffic."""
        flows = np.array([self.enter, self.exit, self.lane2])
        total = flows.sum(axis=0)
        return np.divide(flows, total, out=np.full_like(flows, np.nan), where=total > 0)

    def mainline(self, lanes: int) -> NDArray[np.float64]:
        return self.through + self.exit + self.lane2 + (lanes - 2) * self.outer


@dataclass
class _Traffic:
    flows: Flows
    interval_s: float
    rng: np.random.Generator
    routes: dict[tuple[str, ...], str] = field(default_factory=dict)
    vehicles: list[tuple[float, str]] = field(default_factory=list)
    first_section: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Chain:
    """Sections that follow one another on `mainline`, a list of edges."""

    sections: list[Section]
    mainline: list[str]


def write_routes(
    folder: Path,
    net: Net,
    sections: list[Section],
    flows: Flows,
    interval_s: float,
    rng: np.random.Generator,
    lane_change_model: str = "LC2013",
) -> dict[str, tuple[str, str]]:
    """Write the route file. Returns each vehicle's first section and its movement there."""
    traffic = _Traffic(flows, interval_s, rng)
    for chain in _chains(net, sections):
        first, start = chain.sections[0], chain.sections[0].approach[0]
        for movement, vph, lane in (
            ("through", flows.through, 0),
            ("exit", flows.exit, 1),
            ("lane2", flows.lane2, 1),
        ):
            _add_stream(traffic, chain, first, movement, vph, str(start.lanes[lane]))
        for lane in start.lanes[2 : len(first.gore.lanes)]:
            _add_stream(traffic, chain, first, "lane2", flows.outer, str(lane))
        for section in chain.sections:
            _add_stream(traffic, chain, section, "enter", flows.enter, "best")

    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>\n<routes>',
        f'    <vType id="DEFAULT_VEHTYPE" color="235,235,235" laneChangeModel={quoteattr(lane_change_model)}/>',
        *(
            f'    <route id="{name}" edges={quoteattr(" ".join(edges))}/>'
            for edges, name in traffic.routes.items()
        ),
        *(line for _, line in sorted(traffic.vehicles)),
        "</routes>\n",
    ]
    write_text(folder / ROUTES_FILE, "\n".join(lines))
    return traffic.first_section


def _add_stream(
    traffic: _Traffic, chain: _Chain, section: Section, movement: str, vph: NDArray[np.float64], lane: str
) -> None:
    rng, flows = traffic.rng, traffic.flows
    steps = np.repeat(np.arange(len(vph)), rng.poisson(vph * traffic.interval_s / 3600))
    times = np.sort(steps + rng.random(len(steps))) * traffic.interval_s

    # At each later section, any mainline vehicle may be one of those that exit.
    later = chain.sections[chain.sections.index(section) + 1 :]
    mainline_vph = flows.mainline(len(chain.sections[0].gore.lanes))
    leaves_at = np.full(len(steps), len(later))
    for number in range(len(later)):
        passed = len(chain.sections) - len(later) + number
        arriving = np.maximum(mainline_vph + passed * (flows.enter - flows.exit), 1e-9)
        leaving = (rng.random(len(steps)) < (flows.exit / arriving)[steps]) & (leaves_at == len(later))
        leaves_at[leaving] = number
    exits: list[Section | None] = [section] * (len(later) + 1) if movement == "exit" else [*later, None]
    routes = [_route(traffic, chain, section if movement == "enter" else None, leaves) for leaves in exits]

    label = (section.name, movement)
    for time, choice in zip(times.tolist(), leaves_at.tolist(), strict=True):
        name = f"v{len(traffic.vehicles)}"
        start = f'depart="{time:.2f}" departLane="{lane}" departSpeed="avg"'
        traffic.vehicles.append((time, f'    <vehicle id="{name}" route="{routes[choice]}" {start}/>'))
        traffic.first_section[name] = label


def _route(traffic: _Traffic, chain: _Chain, joins: Section | None, leaves: Section | None) -> str:
    edges = chain.mainline
    if leaves is not None:
        edges = [*edges[: edges.index(leaves.edges[-1]) + 1], leaves.exit.edge]
    if joins is not None:
        edges = [joins.entrance.edge, *edges[edges.index(joins.name) :]]
    return traffic.routes.setdefault(tuple(edges), f"route{len(traffic.routes)}")


def _chains(net: Net, sections: list[Section]) -> Iterator[_Chain]:
    onward = {section.name: _mainline_from(net, section) for section in sections}
    waiting = sorted(sections, key=lambda section: -len(onward[section.name]))
    while waiting:
        edges = onward[waiting[0].name]
        members = sorted((s for s in waiting if s.name in edges), key=lambda s: edges.index(s.name))
        waiting = [section for section in waiting if section not in members]
        end, run_out_m = edges.index(members[-1].edges[-1]) + 1, 0.0
        while end < len(edges) and run_out_m < _RUN_OUT_M:
            run_out_m += net.getEdge(edges[end]).getLength()
            end += 1
        yield _Chain(members, edges[:end])


def _mainline_from(net: Net, section: Section) -> list[str]:
    edges = [*(stretch.edge for stretch in section.approach), *section.edges, section.downstream.edge]
    while len(edges) < _MAX_CHAIN_EDGES and (edge := mainline_after(net, edges[-1])) and edge not in edges:
        edges.append(edge)
    return edges
