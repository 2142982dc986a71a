"""The weave in our own terms: metres past the merge gore, and lanes numbered from the ramps' side."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from calibration.trajectories.site import Site
from sumo_net.find import Net, Survey, survey
from sumo_net.routes import ROUTES_FILE
from sumo_net.sections import Section, Stretch
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import xml_children

AUXILIARY = 0  # the ramps have this number too; their position tells them apart
DEFAULT_WINDOW_M = 140.0
DEFAULT_FLICKER_S = 1.0
_LONGEST_APPROACH_M = 5000.0


class Place(NamedTuple):
    """A position p in one of the file's lanes is `offset_m + scale * p` metres past the merge gore."""

    lane: int
    offset_m: float
    scale: float


@dataclass(frozen=True)
class Layout:
    length_m: float
    mainline_lanes: int
    window_m: float  # how far before the merge gore each vehicle's lane is read
    flicker_s: float
    places: Mapping[str, Place | None]  # by the file's name for a lane; None for one that is passed over
    exits: Mapping[str, bool] = field(default_factory=dict)  # by vehicle id, where routes say so


def lay_out(site: Site) -> Layout:
    if site.net:
        return _from_network(site, Path(site.net))
    assert site.merge_gore_m is not None and site.diverge_gore_m is not None
    length_m = site.diverge_gore_m - site.merge_gore_m
    direction = 1.0 if length_m > 0 else -1.0
    numbers = {name: number for number, name in enumerate(site.lanes.mainline, start=1)}
    numbers |= dict.fromkeys(site.lanes.auxiliary, AUXILIARY)
    places = {name: Place(lane, -direction * site.merge_gore_m, direction) for name, lane in numbers.items()}
    return Layout(
        abs(length_m),
        len(site.lanes.mainline),
        site.window_m or DEFAULT_WINDOW_M,
        DEFAULT_FLICKER_S if site.flicker_s is None else site.flicker_s,
        {**places, **dict.fromkeys(site.lanes.ignore)},
    )


def section_layout(net: Net, section: Section, window_m: float, flicker_s: float = 0.0) -> Layout:
    """SUMO gives a position along each lane, so every lane gets the distance at which it starts."""
    places: dict[str, Place | None] = {
        lane.getID(): None for edge in net.getEdges() for lane in edge.getLanes()
    }

    def add(stretch: Stretch, start_m: float, numbers: dict[int, int]) -> None:
        for index, number in numbers.items():
            lane = net.getEdge(stretch.edge).getLane(index)
            places[lane.getID()] = Place(number, start_m, 1.0)
            for turn in lane.getOutgoing():  # a vehicle inside a junction stands at the end of its last lane
                places[turn.getViaLaneID()] = Place(number, start_m + stretch.length_m, 0.0)

    for ramp, start_m in ((section.entrance, -section.entrance.length_m), (section.exit, section.length_m)):
        add(ramp, start_m, dict.fromkeys(ramp.lanes, AUXILIARY))
    start_m = -sum(stretch.length_m for stretch in section.approach)
    for stretch in (*section.approach, *section.weave, section.downstream):
        auxiliary = dict.fromkeys(range(stretch.lanes[0]) if stretch in section.weave else (), AUXILIARY)
        add(
            stretch,
            round(start_m, 6),
            auxiliary | {index: n for n, index in enumerate(stretch.lanes, start=1)},
        )
        start_m += stretch.length_m
    return Layout(section.length_m, len(section.gore.lanes), window_m, flicker_s, places)


def _from_network(site: Site, path: Path) -> Layout:
    found = survey(path, _LONGEST_APPROACH_M)
    section = _choose_section(found, site.section, path)
    window_m = site.window_m or _window_of_run(path, section) or min(DEFAULT_WINDOW_M, section.approach_m / 2)
    layout = section_layout(found.net, section, window_m, site.flicker_s or 0.0)
    return Layout(**{**vars(layout), "exits": _routed_exits(path.with_name(ROUTES_FILE), section)})


def _choose_section(found: Survey, name: str | None, path: Path) -> Section:
    sections = {section.name: section for section in found.sections}
    if not sections:
        raise InputError(f"{path} has no weaving section. {found.why_none()}")
    if name is None and len(sections) == 1:
        return found.sections[0]
    if name is None or name not in sections:
        problem = f"has {len(sections)} weaves" if name is None else f"has no weave named '{name}'"
        raise InputError(
            f"{path} {problem}. Name one with --set section=NAME. {suggest(name or '', sections)}"
        )
    return sections[name]


def _window_of_run(net: Path, section: Section) -> float | None:
    """In the folder of one of our runs, lanes are read where that run read them."""
    try:
        summary = json.loads((net.absolute().parent.parent / "summary.json").read_bytes())
        return next(
            float(part["approach_m"]) for part in summary["sections"] if part["section"] == section.name
        )
    except (OSError, ValueError, KeyError, TypeError, StopIteration):
        return None


def _routed_exits(routes_file: Path, section: Section) -> dict[str, bool]:
    """A run's own routes tell where a vehicle was going if the run ended with it inside the weave."""
    if not routes_file.is_file():
        return {}
    leaves: dict[str | None, bool] = {}
    exits = {}
    for element in xml_children(routes_file):
        if element.tag == "route":
            leaves[element.get("id")] = section.movement_of(element.get("edges", "").split()) == "exit"
        elif element.tag == "vehicle" and element.get("route") in leaves:
            exits[element.get("id", "")] = leaves[element.get("route")]
    return exits
