"""The lane in which each generated vehicle starts. It is always one that the vehicle may use."""

from collections.abc import Sequence

from sumo_net.find import Net
from sumo_net.support.errors import InputError

# About the least time between two vehicles that SUMO puts into one lane.
_HEADWAY_S = 1.5


class Access:
    """Which of a network's lanes are open to which class of vehicle. A car may also go as a carpool."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._known: dict[tuple[tuple[str, ...], str], dict[int, bool]] = {}

    def open_lanes(self, route: tuple[str, ...], vehicle_class: str) -> dict[int, bool]:
        """The lanes in which a vehicle may start the route, and for each whether only as a carpool."""
        if (route, vehicle_class) not in self._known:
            carpools = self._first_lanes(route, "hov") if vehicle_class == "passenger" else []
            lanes = dict.fromkeys(carpools, True) | dict.fromkeys(
                self._first_lanes(route, vehicle_class), False
            )
            if not lanes:
                raise InputError(
                    f"No lane of the edge {self._closed_edge(route, vehicle_class)} is open to the class "
                    f"'{vehicle_class}'. Open one in the network, or take that class out of [vehicles]."
                )
            self._known[route, vehicle_class] = dict(sorted(lanes.items()))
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
        self._last_start_s: dict[tuple[str, int], float] = {}

    def take(self, edge: str, lanes: Sequence[int], time_s: float) -> int:
        """Choose among `lanes`. Call this in the order of departure."""
        last = {lane: self._last_start_s.get((edge, lane), -_HEADWAY_S) for lane in lanes}
        lane = min(last, key=last.__getitem__)
        self._last_start_s[edge, lane] = max(last[lane] + _HEADWAY_S, time_s)
        return lane
