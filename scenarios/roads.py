"""Opening the road for the traffic that we make: the built-in one, or a user's with room for a queue."""

import functools
import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from scenarios.settings import Scenario
from scenarios.site import choose_sections, survey_users
from sumo_net.build import NET_FILE, binding_distance, build
from sumo_net.chains import Chain, Reach, Way, chains_of
from sumo_net.design import Design
from sumo_net.find import Net, Survey, has_red_light, is_dead_start, survey
from sumo_net.prolong import PROLONGED_FILE, prolong
from sumo_net.sections import Section, motor_lanes
from sumo_net.staging import Staging
from sumo_net.support.errors import RunError
from sumo_net.support.writing import write_bytes

_LEAST_ADDED_M = 50  # a shorter edge gives a truck no room to start


@dataclass(frozen=True)
class RoadFiles:
    """The network: a user's, to be copied, and the files that we made."""

    staging: Staging
    built: dict[str, bytes]
    net_file: str

    def write(self, folder: Path) -> None:
        self.staging.write(folder)
        for name, data in self.built.items():
            write_bytes(folder / name, data)


@dataclass(frozen=True)
class OpenRoad:
    files: RoadFiles
    found: Survey
    sections: list[Section]  # those that the scenario asks for
    chains: list[Chain]
    notes: tuple[str, ...] = ()


def open_road(scenario: Scenario, step_s: float) -> OpenRoad:
    """Nothing is written."""
    road, staging = scenario.road, Staging()

    def opened(files: RoadFiles, found: Survey, reach: Reach) -> OpenRoad:
        sections = choose_sections(found, scenario, road.net or "The built-in road")
        return OpenRoad(files, found, sections, list(chains_of(found.net, sections, reach)))

    if not road.net:
        built, found = _built_in(road.design(), step_s)
        return opened(RoadFiles(staging, built, NET_FILE), found, Reach(downstream_length_m=math.inf))

    path, reach = Path(road.net), Reach(**road.model_dump(include=set(Reach._fields)))
    users = opened(
        RoadFiles(staging, {}, staging.add(path)), survey_users(path, road.approach_length_m), reach
    )
    added_m, notes = _missing_m(users, reach), []
    if not road.sections and (
        left_out := [one.name for one in users.found.sections if one not in users.sections]
    ):
        notes.append(
            f"[demand] is for the freeway, so the collector road at {', '.join(left_out)} has no traffic. "
            "Name it in road.sections to run it."
        )
    if added_m:
        try:
            data, found = _prolonged(path, path.stat().st_mtime_ns, road.approach_length_m, *added_m.items())
            users = opened(RoadFiles(staging, {PROLONGED_FILE: data}, PROLONGED_FILE), found, reach)
            listed = ", ".join(f"'{edge}' by {metres:.0f} m" for edge, metres in added_m.items())
            notes.append(f"To give a queue room, the run's copy of {path.name} is prolonged before {listed}.")
        except RunError as error:
            notes.append(f"{path.name} could not be prolonged ({error}). Lengthen it yourself.")
    return replace(users, notes=(*notes, *_reach_notes(users, reach)))


def _ways(road: OpenRoad, reach: Reach) -> Iterator[tuple[str, float, Section, Way]]:
    """Each way in that a key asks for, with that key, its metres and the section that it leads to."""
    for chain in road.chains:
        if reach.upstream_length_m:
            yield "upstream_length_m", reach.upstream_length_m, chain.sections[0], chain.way_in
        for section in chain.sections if reach.on_ramp_length_m else ():
            yield "on_ramp_length_m", reach.on_ramp_length_m or 0, section, chain.ramps[section.name]


def _missing_m(road: OpenRoad, reach: Reach) -> dict[str, float]:
    """By the edges at which the network begins too late."""
    return {
        way.edges[0]: max(math.ceil(wanted_m - way.length_m), _LEAST_ADDED_M)
        for _, wanted_m, _, way in _ways(road, reach)
        if way.length_m < wanted_m - 1 and is_dead_start(road.found.net, way.edges[0])
    }


def _reach_notes(road: OpenRoad, reach: Reach) -> Iterator[str]:
    net = road.found.net
    for key, wanted_m, section, way in _ways(road, reach):
        if way.length_m < wanted_m - 1:
            yield (
                f"road.{key} asks for {wanted_m:g} m, but traffic starts {way.length_m:.0f} m before "
                f"'{section.name}', as its road begins with '{way.edges[0]}'. A longer queue waits off the road."
            )
        if held := [edge for edge in way.edges[:-1] if has_red_light(net, edge)]:
            yield f"With road.{key}, the traffic for '{section.name}' passes your light after '{held[0]}'."
        if key == "upstream_length_m" and (narrow := _narrowest(net, way, section.mainline_lanes)):
            yield (
                f"With road.{key}, the volume for all {section.mainline_lanes} lanes at '{section.name}' passes "
                f"the narrower '{narrow}', as the ramps between carry nothing. That may hold some of it back."
            )
    for chain in road.chains:
        if chain.run_out_m < (reach.downstream_length_m or 0):
            yield (
                f"road.downstream_length_m asks for {reach.downstream_length_m:g} m, but the road ends "
                f"{chain.run_out_m:.0f} m after '{chain.sections[-1].name}'."
            )


def _narrowest(net: Net, way: Way, lanes: int) -> str | None:
    """If it has fewer than so many lanes."""
    width, edge = min((len(motor_lanes(net.getEdge(edge))), edge) for edge in way.edges)
    return edge if width < lanes else None


# Both are kept for the process, as a batch runs one road many times.


@functools.lru_cache(maxsize=2)
def _prolonged(
    path: Path, _modified: int, approach_m: float, *added_m: tuple[str, float]
) -> tuple[bytes, Survey]:
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        network = prolong(path, survey_users(path, approach_m).net, dict(added_m), Path(scratch))
        found = survey(network, approach_m)
        order = [section.name for section in survey_users(path, approach_m).sections]
        if sorted(order) != sorted(section.name for section in found.sections):
            raise RunError("netconvert would change its weaves")
        found.sections.sort(key=lambda section: order.index(section.name))
        return network.read_bytes(), replace(found, file=path.name)


@functools.lru_cache(maxsize=16)
def _built_in(design: Design, step_s: float) -> tuple[dict[str, bytes], Survey]:
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        network = build(Path(scratch), design)
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
        found = survey(network, binding_distance(design.approach_length_m, design.speed_kmh, step_s))
    found.sections.sort(key=lambda section: (len(section.name), section.name))
    return files, found
