"""Traffic that we make from a scenario's demand, on the built-in road or on a user's network."""

import functools
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.demand import counted_flows, scripted_flows
from scenarios.load import load_scenario
from scenarios.settings import Scenario
from scenarios.site import Options, Planned, Site, choose_sections, survey_users
from sumo_net.build import NET_FILE, binding_distance, build_network
from sumo_net.find import Net, Survey, survey
from sumo_net.routes import ROUTES_FILE, Flows, write_routes
from sumo_net.sections import Section
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_bytes

MAX_VEHICLES = 2_000_000
_SUBLANE_WIDTH_M = 0.8


@dataclass(frozen=True)
class TrafficFiles:
    """All that is needed to write the network and the routes."""

    staging: Staging
    built_files: dict[str, bytes]
    net_file: str
    net: Net
    sections: list[Section]
    flows: Flows
    interval_s: float
    seed: int
    lane_change_model: str

    def write(self, folder: Path) -> tuple[Options, Planned]:
        self.staging.write(folder)
        for name, data in self.built_files.items():
            write_bytes(folder / name, data)
        rng, model = np.random.default_rng([self.seed, 0]), self.lane_change_model
        planned = write_routes(folder, self.net, self.sections, self.flows, self.interval_s, rng, model)
        options = {
            "net-file": self.net_file,
            "route-files": ROUTES_FILE,
            "time-to-teleport": "300",
            "collision.action": "teleport",
        }
        if model == "SL2015":
            options["lateral-resolution"] = str(_SUBLANE_WIDTH_M)
        return options, planned


def open_our_traffic(scenario: Scenario) -> Site:
    """Read or build the road, and work out the flows on it. Nothing is written."""
    road, staging, built_files = scenario.road, Staging(), dict[str, bytes]()
    if road.net:
        net_file, found = staging.add(Path(road.net)), survey_users(Path(road.net), road.approach_length_m)
    else:
        shape = (road.weave_length_m, road.approach_length_m, road.mainline_lanes, road.speed_kmh)
        net_file, (built_files, found) = NET_FILE, _built_in(*shape, road.weaves, scenario.sumo.step_s)
    sections = choose_sections(found, scenario, road.net or "The built-in road")
    if scenario.demand.counts and len(sections) > 1:
        raise InputError("demand.counts describes one section. Name it in road.sections.")

    lanes, interval_s = len(sections[0].gore.lanes), scenario.control.interval_s
    flows, notes = _flows(scenario, lanes)
    hourly = flows.mainline(lanes) + len(sections) * flows.enter
    if (vehicles := hourly.sum() * interval_s / 3600) > MAX_VEHICLES:
        raise InputError(
            f"The run would hold {vehicles:,.0f} vehicles; the limit is {MAX_VEHICLES:,}. Lower steps."
        )
    files = TrafficFiles(
        staging,
        built_files,
        net_file,
        found.net,
        sections,
        flows,
        interval_s,
        scenario.seed,
        scenario.sumo.lane_change_model,
    )
    resolved = load_scenario(scenario, {"steps": len(flows.through)})
    return Site(resolved, found, sections, files, flows, notes=notes)


def mean_load(flows: Flows) -> dict[str, float]:
    """The mean flows in veh/h, under the names that coefficient files record them by."""
    other = flows.enter + flows.exit + flows.lane2
    return {"through_vph": round(float(flows.through.mean()), 1), "other_vph": round(float(other.mean()), 1)}


def planned_flows(scenario: Scenario) -> tuple[Flows, list[str]]:
    """The demand alone, with notes on it, for work that needs no road."""
    if scenario.road.sumocfg:
        raise InputError(
            "road.sumocfg takes its demand from routes, which only a run on SUMO can tell. "
            "Run it on SUMO (its tables include the ABM), or use road.net with [demand]."
        )
    if scenario.road.net and scenario.demand.counts:
        site = open_our_traffic(scenario)
        return _flows(scenario, len(site.sections[0].gore.lanes))
    return _flows(scenario, scenario.road.mainline_lanes)


def _flows(scenario: Scenario, lanes: int) -> tuple[Flows, list[str]]:
    if scenario.demand.counts:
        return counted_flows(scenario, scenario.demand.counts, lanes)
    late = [change.step for change in scenario.demand.changes if change.step >= scenario.steps]
    notes = [f"The run ends before the change in demand at step {min(late)}."] if late else []
    return scripted_flows(scenario.demand, scenario.steps), notes


@functools.lru_cache(maxsize=16)
def _built_in(
    weave_m: float, approach_m: float, lanes: int, speed_kmh: float, weaves: int, step_s: float
) -> tuple[dict[str, bytes], Survey]:
    """Kept for the process, as a batch runs one road many times."""
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        network = build_network(
            Path(scratch),
            weave_length_m=weave_m,
            approach_length_m=approach_m,
            mainline_lanes=lanes,
            speed_kmh=speed_kmh,
            weaves=weaves,
        )
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
        found = survey(network, binding_distance(approach_m, speed_kmh, step_s))
    found.sections.sort(key=lambda section: (len(section.name), section.name))
    return files, found
