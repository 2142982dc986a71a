"""Where each station stands, in metres from the merge gore, and on which lanes of the network."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from scenarios.observed.keys import MAX_DISTANCE_M, Station
from scenarios.settings import Scenario
from sumo_net.find import Net, mainline_after, mainline_before
from sumo_net.options import parse_arguments
from sumo_net.sections import Section, motor_lanes
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import xml_children

Way = Literal["mainline", "on", "off"]
Spot = tuple[str, float]  # a lane's id, and the metres along it
_RAMP_STATION_M = 30.0  # from its gore, where no place is given
_WAY_NAMES = {"mainline": "mainline", "on": "on-ramp", "off": "off-ramp"}


class Place(NamedTuple):
    """`spots` is empty where the road does not reach this far."""

    way: Way
    at_m: float  # past the merge gore. Junctions count for no length.
    edge: str
    spots: tuple[Spot, ...]
    other_ramp: str = ""  # an edge that joins or leaves between it and the weave, unless it has an `add`


def place_stations(scenario: Scenario, net: Net, section: Section) -> dict[str, Place]:
    """Each station of [observed], from upstream to downstream."""
    assert scenario.observed
    stations = scenario.observed.stations
    ways, loops = (
        _Ways(net, section),
        _users_loops(scenario) if any(s.loops for s in stations.values()) else {},
    )
    places = {}
    for name, station in stations.items():
        try:
            place = ways.place(station, loops)
        except InputError as error:
            raise InputError(f"observed.stations.{name}: {error}") from None
        places[name] = place if station.add else place._replace(other_ramp=ways.ramp_on_the_way(place))
    return dict(sorted(places.items(), key=lambda pair: pair[1].at_m))


class _Ways:
    """The mainline and both ramps, each as its edges with the metres at which they start."""

    def __init__(self, net: Net, section: Section) -> None:
        self._net, self._length_m = net, section.length_m
        weave = {stretch.edge: stretch.start_m for stretch in section.weave}
        self._starts: dict[Way, dict[str, float]] = {
            "mainline": self._before(section.gore.edge) | weave | self._after(section.downstream.edge),
            "on": self._before(section.entrance.edge),
            "off": self._after(section.exit.edge),
        }

    def place(self, station: Station, loops: dict[str, Spot]) -> Place:
        if station.loops:
            return self._of_loops(station, loops)
        if station.edge:
            way, start_m = self._find(station.edge, station)
            length_m = self._edge_m(station.edge)
            along_m = length_m / 2 if station.position_m is None else station.position_m
            if abs(along_m) > length_m:
                raise InputError(f"the edge '{station.edge}' is {length_m:.0f} m long. Correct position_m.")
            return self._on_edge(way, station.edge, along_m % length_m if along_m < 0 else along_m, start_m)
        way, at_m = station.ramp or "mainline", station.position_m
        if at_m is None:
            edge, start_m = max(self._starts[way].items(), key=lambda one: one[1] if way == "on" else -one[1])
            near_m = min(_RAMP_STATION_M, self._edge_m(edge) / 2)
            return self._on_edge(way, edge, self._edge_m(edge) - near_m if way == "on" else near_m, start_m)
        if (way == "on" and at_m > 0) or (way == "off" and at_m < self._length_m):
            bound = "0 or less" if way == "on" else f"{self._length_m:.0f} or more"
            raise InputError(f"position_m counts from the merge gore, so on that ramp it is {bound}.")
        for edge, start_m in self._starts[way].items():
            if start_m <= at_m <= start_m + self._edge_m(edge):
                return self._on_edge(way, edge, at_m - start_m, start_m)
        return Place(way, at_m, "", ())

    def ramp_on_the_way(self, place: Place) -> str:
        starts = self._starts[place.way]
        if not place.edge or (place.way == "mainline" and 0 <= starts[place.edge] < self._length_m):
            return ""
        own_m = starts[place.edge]
        between = [edge for edge, m in starts.items() if own_m <= m < 0 or self._length_m <= m <= own_m]
        for one, following in pairwise(map(self._net.getEdge, sorted(between, key=starts.__getitem__))):
            for other in (*one.getOutgoing(), *following.getIncoming()):
                if other not in (one, following) and not other.getFunction() and motor_lanes(other):
                    return other.getID()
        return ""

    def _of_loops(self, station: Station, loops: dict[str, Spot]) -> Place:
        for name in station.loops:
            if name not in loops:
                advice = suggest(name, loops) if loops else "Give an edge and a position_m in their place."
                raise InputError(f"your additional files have no inductionLoop '{name}'. {advice}")
        lane, along_m = loops[station.loops[0]]
        try:
            edge = self._net.getLane(lane).getEdge().getID()
        except (KeyError, IndexError, ValueError):
            raise InputError(
                f"the loop '{station.loops[0]}' is on '{lane}', which is no lane of an edge."
            ) from None
        way, start_m = self._find(edge, station)
        along_m += self._edge_m(edge) * (along_m < 0)
        return Place(way, start_m + along_m, edge, tuple(loops[name] for name in station.loops))

    def _find(self, edge: str, station: Station) -> tuple[Way, float]:
        """A ramp may lead on to the mainline again, so the mainline is asked first."""
        for way, starts in self._starts.items():
            if edge in starts and station.ramp in (None, way):
                return way, starts[edge]
        known = self._starts[station.ramp or "mainline"]
        where = _WAY_NAMES[station.ramp] if station.ramp else "mainline or its ramps"
        raise InputError(f"the edge '{edge}' is not on this weave's {where}. {suggest(edge, known)}")

    def _on_edge(self, way: Way, edge: str, along_m: float, start_m: float) -> Place:
        one = self._net.getEdge(edge)
        spots = tuple((one.getLane(index).getID(), along_m) for index in motor_lanes(one))
        return Place(way, start_m + along_m, edge, spots)

    def _before(self, edge: str) -> dict[str, float]:
        return {name: -to_end_m for name, _, to_end_m in self._walk(edge, mainline_before)}

    def _after(self, edge: str) -> dict[str, float]:
        return {name: self._length_m + from_m for name, from_m, _ in self._walk(edge, mainline_after)}

    def _walk(
        self, edge: str | None, onward: Callable[[Net, str], str | None]
    ) -> Iterator[tuple[str, float, float]]:
        seen, walked_m = set(), 0.0
        while edge and edge not in seen and walked_m < MAX_DISTANCE_M:
            yield edge, walked_m, walked_m + self._edge_m(edge)
            seen.add(edge)
            walked_m, edge = walked_m + self._edge_m(edge), onward(self._net, edge)

    def _edge_m(self, edge: str) -> float:
        return self._net.getEdge(edge).getLength()


def _users_loops(scenario: Scenario) -> dict[str, Spot]:
    files = [Path(name) for name in _additional(parse_arguments(scenario.sumo.args)[0])]
    if config := scenario.road.sumocfg:
        staging = Staging()
        options = staging.add_config(Path(config))
        files += [path for path, name in staging.inputs.items() if name in _additional(options)]
    loops = {}
    for element in (one for path in files for one in _elements(path)):
        if element.tag in ("inductionLoop", "e1Detector"):
            with contextlib.suppress(KeyError, ValueError):  # for SUMO to refuse
                loops[element.attrib["id"]] = element.attrib["lane"], float(element.attrib["pos"])
    return loops


def _elements(path: Path, within: tuple[Path, ...] = ()) -> Iterator[Element]:
    """With those of the files that it includes."""
    for element in (one for child in xml_children(path) for one in child.iter()):
        yield element
        if element.tag == "include" and element.get("href") and path not in within:
            yield from _elements((path.parent / element.attrib["href"]).resolve(), (*within, path))


def _additional(options: dict[str, str]) -> list[str]:
    return [name.strip() for name in options.get("additional-files", "").split(",") if name.strip()]
