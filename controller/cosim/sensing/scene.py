"""What is known of a section during a run: where its lanes may be used, and where each vehicle is going."""

from collections.abc import Sequence

from controller.cosim.records import SectionRecord
from controller.cosim.simulator.connection import Sumo
from scenarios.plan import Plan
from sumo_net.loops import place_loops
from sumo_net.sections import LANE_1, LANE_2, Lane, RouteMovement, Section, Stretch, is_in_junction

# A shorter gap in a solid line is of no use to a vehicle at speed.
_USABLE_M = 50.0
# A vehicle that must leave lane 1 or lane 2 within this distance past the gore has no free choice.
ROUTE_MARGIN_M = 400.0
# In the id of a route that SUMO has worked out for one vehicle. It gives the same id to that vehicle's later routes.
_REROUTED = "!var#"


class Scene:
    """What the sensors, the actuators and the vehicles of one section share."""

    def __init__(self, sumo: Sumo, record: SectionRecord, plan: Plan) -> None:
        section, control = record.section, plan.rules.control
        self.sumo, self.record, self.section = sumo, record, section
        self.clock, self.rules, self.now = plan.clock, plan.rules, 0.0
        self.commands = "off" if control.only and section.name not in control.only else control.commands
        self.loops = place_loops(section, plan.layout.own_routes)
        self.permissions = Permissions(sumo, section)
        self.movements = Movements(sumo, section, self.permissions, record.solid_lines)


class Permissions:
    """Where the lanes may be used and changed. Only SUMO can tell, as a rerouter may close one in a run."""

    def __init__(self, sumo: Sumo, section: Section) -> None:
        self._permitted, self._section = sumo.lane.getChangePermissions, section
        self._closed_to = sumo.lane.getDisallowed
        self._changes: dict[tuple[str, int, str], bool] = {}
        self._barred: dict[tuple[int, ...], set[str]] = {}
        self._last_chances_m: dict[tuple[str, str, str], float] = {}
        before = (*section.approach, section.weave[0])
        self._choices = {
            LANE_1: [part.lane_1.id for part in before],
            LANE_2: [lane.id for part in before for lane in part.lanes[1:2]],
        }
        self._closures: list[tuple[str, ...]] = []
        self.may_change = sumo.lanes_may_close

    def can_change(self, lane: Lane, side: int, vehicle_class: str) -> bool:
        """Whether a lane lies on that side, open to this class now, with no solid line between."""
        key = lane.id, side, vehicle_class
        if key not in self._changes:
            self._changes[key] = side in lane.beside and self._allows(lane, side, vehicle_class)
        return self._changes[key] and vehicle_class not in self._closed_to(lane.beside[side].id)

    def barred(self, *numbers: int) -> set[str]:
        """The classes to which lane 1 or lane 2 is closed somewhere up to the gore."""
        if self.may_change or numbers not in self._barred:
            self._barred[numbers] = {
                name for number in numbers for lane in self._choices[number] for name in self._closed_to(lane)
            }
        return self._barred[numbers]

    def lanes_have_changed(self) -> bool:
        """Whether lane 1 or lane 2 has been closed or opened there since this was last asked."""
        before = self._closures
        self._closures = [self._closed_to(lane) for lanes in self._choices.values() for lane in lanes]
        return self._closures != before

    def solid_lines(self, edge: str, vehicle_class: str) -> list[str]:
        """The lanes whose markings keep a vehicle on this approach edge from bypassing; none if it can."""
        section = self._section
        ahead = section.approach[[stretch.edge for stretch in section.approach].index(edge) :]
        closed = [part for part in ahead if not self._allows(part.lane_1, section.outward, vehicle_class)]
        open_m = sum(part.length_m for part in ahead if part not in closed)
        if ahead[0] is section.approach[0] and ahead[0] not in closed:
            open_m -= section.start_m
        return [part.lane_1.id for part in closed] if open_m < _USABLE_M else []

    def last_chance_to_bypass_m(self) -> float:
        """Where lane 1 can last be left for lane 2: 0 at the gore, or less if a solid line comes first."""
        lanes = [(part, part.lane_1) for part in self._section.approach]
        return self._last_open_m(lanes, self._section.outward, "passenger", 0.0)

    def last_chance_to_weave_m(self, lane: Lane, movement: str, vehicle_class: str) -> float:
        """Where in the weave the last of the changes that it needs from this lane can last be made."""
        key, section = (lane.id, movement, vehicle_class), self._section
        if key not in self._last_chances_m:
            lanes = list(zip(section.weave, section.before_last_change(lane, movement), strict=True))
            side = lane.side_needed(movement)
            self._last_chances_m[key] = self._last_open_m(lanes, side, vehicle_class, section.length_m)
        return self._last_chances_m[key]

    def _last_open_m(
        self, lanes: Sequence[tuple[Stretch, Lane | None]], side: int, vehicle_class: str, end_m: float
    ) -> float:
        for stretch, lane in reversed(lanes):
            if lane and self._allows(lane, side, vehicle_class):
                break
            end_m -= stretch.length_m
        return end_m

    def _allows(self, lane: Lane, side: int, vehicle_class: str) -> bool:
        return vehicle_class == "ignoring" or vehicle_class in self._permitted(lane.id, side)


class Movements:
    """What a vehicle's route and class say about it. Answers are kept by route id, unless it was rerouted."""

    def __init__(self, sumo: Sumo, section: Section, permissions: Permissions, solid_lines: set[str]) -> None:
        """`solid_lines` is filled with the lanes whose markings leave a vehicle no choice."""
        self._permissions, self._solid_lines = permissions, solid_lines
        self._vehicle, self._section = sumo.vehicle, section
        self._choices = {part.edge: part.lane_ids[:2] for part in section.approach}
        self._beyond_lane_1 = {lane for part in section.approach for lane in part.lane_ids[1:]}
        self.came_to_exit: set[str] = set()  # in lane 1; they are through vehicles if their route changes
        self._by_road: dict[tuple[str, str], str | None] = {}  # exemptions, by edge and class
        self._by_route: dict[str, RouteMovement | None] = {}

    def of(self, vehicle: str) -> RouteMovement | None:
        """None if the route ends before the section."""
        route = self._vehicle.getRouteID(vehicle)
        if route not in self._by_route or _REROUTED in route:
            self._by_route[route] = self._section.movement_of(self._vehicle.getRoute(vehicle))
        return self._by_route[route]

    def arrives_as_through(self, vehicle: str) -> bool:
        """Of a vehicle on a loop in lane 1. It may change lane in the very step in which it crosses that."""
        if (movement := self.of(vehicle)) == "exit":
            self.came_to_exit.add(vehicle)
        return movement == "mainline" and self._vehicle.getLaneID(vehicle) not in self._beyond_lane_1

    def started_on_this_edge(self, vehicle: str) -> bool:
        return self._vehicle.getDistance(vehicle) <= self._vehicle.getLanePosition(vehicle) + 0.01

    def still_approaching(self, vehicle: str) -> bool:
        edge = self._vehicle.getRoadID(vehicle)
        return (edge in self._choices or is_in_junction(edge)) and self.of(vehicle) == "mainline"

    def exemption(self, vehicle: str) -> str | None:
        """Why a lane-1 through vehicle has no choice to make: 'barred' from a lane, 'markings', or its 'route'."""
        place = edge, _ = self._vehicle.getRoadID(vehicle), self._vehicle.getVehicleClass(vehicle)
        if self._permissions.may_change or place not in self._by_road:
            self._by_road[place] = self._exemption_by_road(*place)
        if reason := self._by_road[place]:
            return reason
        # There SUMO describes only the one lane.
        choices = self._choices.get(edge)
        return "route" if choices and self._must_change_soon(vehicle, choices) else None

    def _exemption_by_road(self, edge: str, vehicle_class: str) -> str | None:
        if vehicle_class in self._permissions.barred(LANE_1, LANE_2):
            return "barred"
        # Inside a junction, the road ahead is that of the approach's start.
        ahead = self._section.approach[0].edge if is_in_junction(edge) else edge
        if ahead in self._choices and (lines := self._permissions.solid_lines(ahead, vehicle_class)):
            self._solid_lines.update(lines)
            return "markings"
        return None

    def _must_change_soon(self, vehicle: str, choices: list[str]) -> bool:
        for lane, reach_m, _, changes, _, _ in self._vehicle.getBestLanes(vehicle):
            if changes and lane in choices:
                needed_m = self._vehicle.getLanePosition(vehicle) + self._section.approach_m + ROUTE_MARGIN_M
                if reach_m < needed_m:
                    return True
        return False
