"""From drawn trips to SUMO's route file: each vehicle gets its type, and the lane in which it starts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import tostring
from xml.sax.saxutils import quoteattr

from sumo_net.find import Net
from sumo_net.routes import ROUTES_FILE, Trip
from sumo_net.sections import Lane
from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_text
from sumo_net.vehicle_types import HEAVY_CLASSES, SUMO_DEFAULT_TYPE, Kind, define_types

_TRUCK_LANES = 2
# About the least time between two vehicles that SUMO puts into one lane.
_HEADWAY_S = 1.5


class Start(NamedTuple):
    """A trip, as SUMO is told of it. `lane` is None on a ramp of one lane."""

    trip: Trip
    kind: Kind
    lane: Lane | None
    movement: str  # at its first section: through, exit, lane2, enter or ramp_to_ramp


def place_vehicles(
    net: Net, trips: list[Trip], kind_of: Callable[[str], Kind], natural: bool
) -> Iterator[Start]:
    """Each trip in the order of departure, with its vehicle's type, which `kind_of` gives from its name.

    On `natural` arrivals exiting vehicles start nearest their exit and the others choose. Otherwise each vehicle
    starts where the paper's diagram has it, or in the nearest lane that it may use.
    """
    access, chooser = Access(net), LaneChooser()
    for trip in sorted(trips, key=lambda trip: trip.depart_s):
        kind = kind_of(trip.name)
        needs_carpool = access.open_lanes(trip.route, kind.vehicle_class)
        lanes = [lane for lane in trip.start.lanes if lane.index in needs_carpool]
        lanes = lanes or [lane for lane in trip.start.across if lane.index in needs_carpool]
        near_exit = (lanes if trip.exit_lanes > 0 else lanes[::-1])[: abs(trip.exit_lanes)]
        if trip.lane is None:
            suited = near_exit if trip.movement == "ramp_to_ramp" else lanes
            lane = chooser.take(suited, trip.depart_s) if len(trip.start.lanes) > 1 else None
        elif not natural:
            lane = trip.lane if trip.lane.index in needs_carpool else trip.lane.nearest(lanes)
        elif trip.movement == "exit":
            lane = chooser.take(near_exit, trip.depart_s)
        else:
            by_the_verge = sorted(lanes, key=lambda lane: lane.index)[:_TRUCK_LANES]
            usual = by_the_verge if kind.vehicle_class in HEAVY_CLASSES else lanes
            lane = chooser.take(usual, trip.depart_s)
        carpool = all(needs_carpool.values()) if lane is None else needs_carpool[lane.index]
        yield Start(trip, kind._replace(carpool=True) if carpool else kind, lane, _movement(trip, lane))


def _movement(trip: Trip, lane: Lane | None) -> str:
    if trip.lane is None:
        return "ramp_to_ramp" if trip.movement == "ramp_to_ramp" else "enter"
    if trip.movement == "exit" and trip.leaves:
        return "exit"
    return "through" if lane is trip.start.lane_1 else "lane2"


def write_route_file(
    folder: Path, routes: dict[tuple[str, ...], str], starts: list[Start], lane_change_model: str
) -> None:
    """Write the vehicle types, the routes and the vehicles."""
    types = define_types((start.kind for start in starts), lane_change_model)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>\n<routes>']
    lines += [f"    {tostring(vtype, encoding='unicode').replace(' />', '/>')}" for vtype in types.values()]
    lines += [
        f'    <route id="{name}" edges={quoteattr(" ".join(edges))}/>' for edges, name in routes.items()
    ]
    type_of = {
        kind: "" if vtype.get("id") == SUMO_DEFAULT_TYPE else f" type={quoteattr(vtype.attrib['id'])}"
        for kind, vtype in types.items()
    }
    for trip, kind, lane, _ in starts:
        start = f'depart="{trip.depart_s:.2f}" departLane="{"best" if lane is None else lane.index}" departSpeed="avg"'
        start += f' departPos="{trip.from_m:.2f}"' if trip.from_m else ""
        start += f' arrivalPos="{trip.to_m:.2f}"' if trip.to_m else ""
        lines.append(f'    <vehicle id="{trip.name}"{type_of[kind]} route="{routes[trip.route]}" {start}/>')
    write_text(folder / ROUTES_FILE, "\n".join([*lines, "</routes>\n"]))


class Access:
    """Which of a network's lanes are open to which class of vehicle. A car may also go as a carpool."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._known: dict[tuple[tuple[str, ...], str], dict[int, bool]] = {}

    def open_lanes(self, route: tuple[str, ...], vehicle_class: str) -> dict[int, bool]:
        """The lanes in which a vehicle may start the route, and for each whether only as a carpool."""
        if (route, vehicle_class) not in self._known:
            carpools = self._first_lanes(route, "hov") if vehicle_class == "passenger" else []
            own = self._first_lanes(route, vehicle_class)
            lanes = {lane: lane not in own for lane in sorted({*own, *carpools})}
            if not lanes:
                raise InputError(
                    f"No lane of the edge {self._closed_edge(route, vehicle_class)} is open to the class "
                    f"'{vehicle_class}'. Open one in the network, or take that class out of [vehicles]."
                )
            self._known[route, vehicle_class] = lanes
        return self._known[route, vehicle_class]

    def _first_lanes(self, route: tuple[str, ...], vehicle_class: str) -> list[int]:
        return [] if self._closed_edge(route, vehicle_class) else self._lanes(route[0], vehicle_class)

    def _closed_edge(self, route: tuple[str, ...], vehicle_class: str) -> str | None:
        return next((edge for edge in route if not self._lanes(edge, vehicle_class)), None)

    def _lanes(self, edge: str, vehicle_class: str) -> list[int]:
        lanes = self._net.getEdge(edge).getLanes()
        return [
            lane.getIndex() for lane in lanes if vehicle_class == "ignoring" or lane.allows(vehicle_class)
        ]


class LaneChooser:
    """Drivers who pick their own lane take the one that has been empty for longest.

    The choice is made before the run, from the departures alone, so it is the same with and without control.
    """

    def __init__(self) -> None:
        self._last_start_s = defaultdict[str, float](lambda: -_HEADWAY_S)

    def take(self, lanes: Sequence[Lane], time_s: float) -> Lane:
        """Choose among `lanes`. Call this in the order of departure."""
        last_s = self._last_start_s
        lane = min(lanes, key=lambda lane: last_s[lane.id])
        last_s[lane.id] = max(last_s[lane.id] + _HEADWAY_S, time_s)
        return lane
