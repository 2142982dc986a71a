"""Traffic that we make from a scenario's demand, on the built-in road or on a user's network."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.chances import chances
from scenarios.demand import corrected_flows, counted_flows, scripted_flows
from scenarios.drivers import Population, simulation_step
from scenarios.load import load_scenario
from scenarios.observed.keys import clock_start_s
from scenarios.observed.site import with_observations, with_room
from scenarios.profiles import profile_file
from scenarios.roads import OpenRoad, RoadFiles, open_road
from scenarios.settings import Scenario
from scenarios.site import (
    EarlyExit,
    Site,
    Written,
    check_grade,
    check_volumes,
    downstream_limits,
    require_game,
)
from sumo_net.chains import Chain
from sumo_net.find import Net
from sumo_net.loops import SIGNS_FILE, Limits, write_speed_signs
from sumo_net.route_file import Access, place_vehicles, write_route_file
from sumo_net.routes import ROUTES_FILE, Flows, Traffic, Trip
from sumo_net.sections import Section
from sumo_net.support.errors import InputError

MAX_VEHICLES = 2_000_000
_SUBLANE_WIDTH_M = 0.8


@dataclass(frozen=True)
class TrafficFiles:
    """All that is needed to write the network and the routes."""

    scenario: Scenario
    road: RoadFiles
    net: Net
    sections: list[Section]
    chains: list[Chain]
    flows: Flows
    population: Population
    limits: Limits
    drawn_as: tuple[Flows, int] | None = None  # for road.demand_lanes

    def write(self, folder: Path) -> Written:
        scenario, natural = self.scenario, self.scenario.road.arrivals == "natural"
        self.road.write(folder)
        traffic = self.draw(self.flows, self.drawn_as)
        trips = self._with_exits_in_lane_1(traffic.trips)
        if self.drawn_as and not natural:
            trips = list(map(self._in_a_lane_of_this_road, trips))
        starts = list(place_vehicles(self.net, trips, self.population.kind_of, natural))
        write_route_file(folder, traffic.routes, starts, scenario.sumo.lane_change_model)
        options = {
            "net-file": self.road.net_file,
            "route-files": ROUTES_FILE,
            "time-to-teleport": "300",
            "collision.action": "teleport",
        }
        if scenario.sumo.lane_change_model == "SL2015":
            options["lateral-resolution"] = str(_SUBLANE_WIDTH_M)
        if natural and self._has_room_to_start_between_steps():
            options["extrapolate-departpos"] = "true"
        if self.limits:
            write_speed_signs(folder, self.sections[-1].downstream, self.limits, self._slowed_lanes())
            options["additional-files"] = SIGNS_FILE
        movements = {start.trip.name: start.movement for start in starts}
        planned = {trip.name: (trip.section, movements[trip.name]) for trip in traffic.trips}
        by_ramp = {section.exit.edge: section for section in self.sections}
        early_exits = {
            trip.name: EarlyExit(by_ramp[trip.route[-1]], kind.lc_strategic)
            for trip, kind, *_ in starts
            if natural and trip.leaves
        }
        return Written(options, planned, early_exits)

    def draw(self, flows: Flows, drawn_as: tuple[Flows, int] | None = None) -> Traffic:
        scenario = self.scenario
        return Traffic(
            self.chains, flows, scenario.control.interval_s, scenario.seed, scenario.demand.weaving, drawn_as
        )

    def _in_a_lane_of_this_road(self, trip: Trip) -> Trip:
        """A through vehicle that was drawn for other lanes takes one of these, in proportion to their flows."""
        if trip.movement not in ("through", "lane2"):
            return trip
        flows, step = self.flows, int(trip.depart_s // self.scenario.control.interval_s)
        lanes = trip.start.lanes[: self.chains[0].filled]
        bounds = np.cumsum([one[step] for one in (flows.through, flows.lane2, *[flows.outer] * len(lanes))])
        chance = chances(self.scenario.seed, f"{trip.name} lane")[1]
        return trip._replace(lane=lanes[int(bounds.searchsorted(chance * bounds[len(lanes) - 1]))])

    def _slowed_lanes(self) -> list[list[str]] | None:
        """On each edge under road.downstream_speeds, the lanes that go on. The built-in road may have several."""
        road, section = self.scenario.road, self.sections[-1]
        if not road.built_in:
            return None
        from_m, beyond = road.downstream_speeds_from_m or road.weave_length_m, section.downstream
        going_on = {lane.number for lane in section.leaves_by("mainline")}
        rows = [
            (part.start_m, [lane.id for lane in part.across if lane.number in going_on])
            for part in section.weave
        ]
        at_m = section.length_m
        for edge in self.chains[-1].mainline:
            if edge.partition(".")[0] == beyond.edge:
                rows.append((at_m, [f"{edge}_{lane.index}" for lane in beyond.lanes]))
                at_m += self.net.getEdge(edge).getLength()
        return [lanes for start_m, lanes in rows if start_m > from_m - 1.01]

    def _with_exits_in_lane_1(self, trips: list[Trip]) -> list[Trip]:
        share, seed = self.scenario.demand.exit_in_lane_1, self.scenario.seed
        return [
            trip._replace(lane=trip.start.lane_1)
            if share and trip.movement == "exit" and chances(seed, f"{trip.name} lane")[0] < share
            else trip
            for trip in trips
        ]

    def _has_room_to_start_between_steps(self) -> bool:
        """Starting a step's drive down the road lets more vehicles in, but none may start beyond the first loop."""
        return all(
            section.start_m > 2 * section.approach[0].speed * self.scenario.sumo.step_s
            for chain in self.chains
            if len(chain.way_in.edges) == len(chain.sections[0].approach)
            for section in chain.sections
        )


def open_our_traffic(scenario: Scenario) -> Site:
    """Read or build the road, and work out the flows on it. Nothing is written."""
    scenario, step_s = with_room(scenario), simulation_step(scenario)
    road = open_road(scenario, step_s)
    found, sections, chains = road.found, road.sections, road.chains
    if scenario.road.arrivals == "sorted" and not any(section.has_game for section in sections):
        # Only the paper's diagram says how to sort them.
        site = open_our_traffic(load_scenario(scenario, {"road.arrivals": "natural"}))
        if "arrivals" in scenario.road.model_fields_set:
            site.notes.append("Arrivals are natural, as this road lacks the lanes that they are sorted into.")
        return site
    if scenario.demand.counts and len(sections) > 1:
        raise InputError("demand.counts describes one section. Name it in road.sections.")

    lanes = chains[0].sections[0].mainline_lanes
    scenario, faults = _observed_on(road, scenario)
    flows, notes, start_s = _flows(scenario, lanes)
    drawn_as = None
    if (other := scenario.road.demand_lanes) and other != chains[0].filled:
        drawn_as = _flows(scenario, other)[0], other
        flows = flows.with_mainline(drawn_as[0].mainline(other), lanes)
    notes += [*road.notes, *faults, *check_volumes(scenario, chains, flows)]
    if scenario.road.built_in and flows.ramp_to_ramp.any() and scenario.road.design().bars_ramp_to_ramp:
        raise InputError(
            "road.solid_lines leave vehicles from the on-ramp no way to the exit. Leave 50 m open for each "
            "lane change that they need, or give that movement no demand."
        )
    hourly = flows.mainline(lanes) + len(sections) * (flows.enter + flows.ramp_to_ramp)
    if (vehicles := hourly.sum() * scenario.control.interval_s / 3600) > MAX_VEHICLES:
        raise InputError(
            f"The run would hold {vehicles:,.0f} vehicles; the limit is {MAX_VEHICLES:,}. Lower steps."
        )
    shortened = {"sumo.step_s": step_s} if step_s != scenario.sumo.step_s else {}
    scenario = load_scenario(scenario, {"steps": len(flows.through), **shortened})
    population, limits = Population.of(scenario), downstream_limits(scenario, sections[-1])
    files = TrafficFiles(
        scenario, road.files, found.net, sections, chains, flows, population, limits, drawn_as
    )
    _require_open_routes(files)
    drivers = scenario.vehicles.first_set
    types = [] if drivers else [profile_file(scenario.vehicles.first_humans)]
    notes += check_grade(found.net, sections, types, [*scenario.sumo.args, str(drivers)])
    if limits:
        notes.append(
            "Delay is measured against the limit in force, so it leaves out the time that "
            "road.downstream_speeds costs beyond the weave. Travel time includes it."
        )
    driven = _as_driven(flows, scenario, chains[0].sections[0])
    return Site(scenario, found, sections, files, driven, notes=notes, chains=chains, counted_from_s=start_s)


def with_stations_settled(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """With all that its stations decide written out, and the faults of their data.

    Work that changes the road or the demand starts from this, as the stations stand on the road as it is.
    """
    if not scenario.observed or scenario.road.sumocfg:
        return scenario, []
    scenario = with_room(scenario)
    return _observed_on(open_road(scenario, simulation_step(scenario)), scenario)


def _observed_on(road: OpenRoad, scenario: Scenario) -> tuple[Scenario, list[str]]:
    counts = scenario.observed and scenario.demand.counts
    counted_from_s = counted_flows(scenario, counts, 1)[2] if counts else None
    return with_observations(scenario, road.found.net, road.sections, 0, counted_from_s)


def mean_load(flows: Flows) -> dict[str, float]:
    """The mean flows in veh/h, under the names that coefficient files record them by."""
    other = flows.enter + flows.exit + flows.lane2
    return {"through_vph": round(float(flows.through.mean()), 1), "other_vph": round(float(other.mean()), 1)}


def planned_flows(scenario: Scenario) -> tuple[Flows, list[str], float | None]:
    """The demand alone, for work that needs no road, with notes on it and any time of day at step 0."""
    if scenario.road.sumocfg:
        raise InputError(
            "road.sumocfg takes its demand from routes, which only a run on SUMO can tell. "
            "Run it on SUMO (its tables include the ABM), or use road.net with [demand]."
        )
    scenario, faults = with_stations_settled(scenario)
    road, section = scenario.road, None
    is_papers = road.mainline_lanes > 1 and road.on_ramp_side == road.off_ramp_side
    if (scenario.demand.counts or scenario.demand.volumes) if road.net else not is_papers:
        section = open_our_traffic(scenario).sections[0]
        require_game(section)
    flows, notes, start_s = _flows(scenario, section.mainline_lanes if section else road.mainline_lanes)
    return (
        _as_driven(flows, scenario, section),
        [*notes, *faults],
        clock_start_s(scenario) if start_s is None else start_s,
    )


def _flows(scenario: Scenario, lanes: int) -> tuple[Flows, list[str], float | None]:
    start_s = None
    if scenario.demand.counts:
        flows, notes, start_s = counted_flows(scenario, scenario.demand.counts, lanes)
    else:
        late = [change.step for change in scenario.demand.changes if change.step >= scenario.steps]
        notes = [f"The run ends before the change in demand at step {min(late)}."] if late else []
        flows = scripted_flows(scenario.demand, scenario.steps, lanes, scenario.road.arrivals == "natural")
    return corrected_flows(flows, scenario, lanes), notes, start_s


def _as_driven(flows: Flows, scenario: Scenario, section: Section | None = None) -> Flows:
    natural = scenario.road.arrivals == "natural"
    return flows if scenario.demand.weaving else flows.without_weaving(natural, section)


def _require_open_routes(files: TrafficFiles) -> None:
    """Refuse now, and not in some seed of a batch, a class of vehicle that cannot drive one of the routes."""
    access, routes = Access(files.net), files.draw(files.flows.scaled(0)).routes
    for vehicle_class in files.population.classes:
        for route in routes:
            access.open_lanes(route, vehicle_class)
