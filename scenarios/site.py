"""A scenario's road and traffic: checked first, without writing anything, then written out for SUMO."""

import functools
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.coefficients import coefficient_warnings
from scenarios.demand import counted_flows, scripted_flows
from scenarios.load import load_scenario
from scenarios.settings import FittedOn, Scenario
from sumo_net.arguments import parse_arguments
from sumo_net.build import NET_FILE, binding_distance, build_network
from sumo_net.find import Survey, survey
from sumo_net.loops import LOOPS_FILE, write_loops
from sumo_net.options import seconds
from sumo_net.routes import ROUTES_FILE, Flows, write_routes
from sumo_net.sections import Section
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.writing import write_bytes

MAX_VEHICLES = 2_000_000
_SUBLANE_WIDTH_M = 0.8


@dataclass
class Site:
    """`scenario` has its length and time step resolved. `flows` is None where the user's routes drive."""

    scenario: Scenario
    road: Survey
    sections: list[Section]
    flows: Flows | None = None
    begin_s: float = 0.0
    options: dict[str, str] = field(default_factory=dict)
    staging: Staging = field(default_factory=Staging)
    built_files: dict[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    argument_options: dict[str, str] = field(default_factory=dict)
    unknown_arguments: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> tuple[dict[str, str], dict[str, tuple[str, str]]]:
        """Write SUMO's inputs. Returns its options, and where each vehicle that we made starts."""
        scenario = self.scenario
        self.staging.write(folder)
        for name, data in self.built_files.items():
            write_bytes(folder / name, data)
        write_loops(folder, self.sections, scenario.control.interval_s, own_routes=self.flows is None)
        options = {**self.options, "seed": str(scenario.seed), "step-length": str(scenario.sumo.step_s)}
        additional = [given.get("additional-files") for given in (options, self.argument_options)]
        overrides = self.argument_options | {
            "additional-files": ",".join(filter(None, [*additional, LOOPS_FILE]))
        }
        options["end"] = str(self.begin_s + scenario.steps * scenario.control.interval_s)
        if self.flows is None:
            return options | overrides, {}

        model, interval_s = scenario.sumo.lane_change_model, scenario.control.interval_s
        rng = np.random.default_rng([scenario.seed, 0])
        planned = write_routes(folder, self.road.net, self.sections, self.flows, interval_s, rng, model)
        options |= {
            "route-files": ROUTES_FILE,
            "time-to-teleport": "300",
            "collision.action": "teleport",
        }
        if model == "SL2015":
            options["lateral-resolution"] = str(_SUBLANE_WIDTH_M)
        return options | overrides, planned

    def scripted_demand(self) -> NDArray[np.float64] | None:
        """The true n for each step, where the script gives it: on one section, with no third lane to move to."""
        if self.flows is None or len(self.sections) > 1 or len(self.sections[0].gore.lanes) > 2:
            return None
        return self.flows.shares().T

    def warnings(self) -> list[str]:
        costs = self.scenario.costs
        return self.notes + coefficient_warnings(costs, self.conditions() if costs.fitted_on else FittedOn())

    def conditions(self, section: Section | None = None) -> FittedOn:
        """The road and the mean load of a section (by default the first), as coefficient files record them."""
        section, road = section or self.sections[0], self.scenario.road
        source = road.net or road.sumocfg
        known: dict[str, Any] = {
            "network": Path(source).name if source else "built-in",
            "weave_length_m": round(section.length_m, 1),
            "approach_length_m": round(min(section.approach_m, road.approach_length_m), 1),
            "mainline_lanes": len(section.gore.lanes),
            "speed_kmh": round(section.gore.speed * 3.6, 1),
        }
        if (flows := self.flows) is not None:
            known["lane_change_model"] = self.scenario.sumo.lane_change_model
            known |= mean_load(flows)
        return FittedOn(**known)


def mean_load(flows: Flows) -> dict[str, float]:
    other = flows.enter + flows.exit + flows.lane2
    return {"through_vph": round(float(flows.through.mean()), 1), "other_vph": round(float(other.mean()), 1)}


def open_site(scenario: Scenario) -> Site:
    """Read and check everything that a run on SUMO needs. Bad input is refused here."""
    sumocfg = scenario.road.sumocfg
    site = _users_scenario(scenario, Path(sumocfg)) if sumocfg else _with_our_traffic(scenario)
    if scenario.fleet.adaptive and scenario.control.feedback == "measured":
        site.notes.append("The adaptive rate can swing widely on measured feedback. Turn one of them off.")
    site.argument_options, site.unknown_arguments = parse_arguments(scenario.sumo.args)
    return site


def _with_our_traffic(scenario: Scenario) -> Site:
    road = scenario.road
    if road.net:
        staging = Staging()
        options = {"net-file": staging.add(Path(road.net))}
        found = _survey_users(Path(road.net), road.approach_length_m)
        site = Site(scenario, found, _choose(found, scenario, road.net), options=options, staging=staging)
    else:
        shape = (
            road.weave_length_m,
            road.approach_length_m,
            road.mainline_lanes,
            road.speed_kmh,
            road.weaves,
        )
        files, found = _built_in(*shape, scenario.sumo.step_s)
        sections = _choose(found, scenario, "The built-in road")
        site = Site(scenario, found, sections, options={"net-file": NET_FILE}, built_files=files)

    if scenario.demand.counts and len(site.sections) > 1:
        raise InputError("demand.counts describes one section. Name it in road.sections.")
    lanes = len(site.sections[0].gore.lanes)
    site.flows, site.notes = _flows(scenario, lanes)
    site.scenario = load_scenario(scenario, {"steps": len(site.flows.through)})
    hourly = site.flows.mainline(lanes) + len(site.sections) * site.flows.enter
    if (vehicles := hourly.sum() * scenario.control.interval_s / 3600) > MAX_VEHICLES:
        raise InputError(
            f"The run would hold {vehicles:,.0f} vehicles; the limit is {MAX_VEHICLES:,}. Lower steps."
        )
    return site


def input_files(scenario: Scenario) -> list[Path]:
    """Every file of the user's that a run reads."""
    road, counts = scenario.road, scenario.demand.counts
    named = [Path(name) for name in (road.net, road.sumocfg, *(counts.files if counts else ())) if name]
    staging = Staging()
    if road.sumocfg:
        staging.add_config(Path(road.sumocfg))
    return [*named, *staging.inputs]


def planned_flows(scenario: Scenario) -> tuple[Flows, list[str]]:
    """The demand alone, with notes on it, for work that needs no road."""
    if scenario.road.sumocfg:
        raise InputError(
            "road.sumocfg takes its demand from routes, which only a run on SUMO can tell. "
            "Run it on SUMO (its tables include the ABM), or use road.net with [demand]."
        )
    if scenario.road.net and scenario.demand.counts:
        site = open_site(scenario)
        return _flows(scenario, len(site.sections[0].gore.lanes))
    return _flows(scenario, scenario.road.mainline_lanes)


def _flows(scenario: Scenario, lanes: int) -> tuple[Flows, list[str]]:
    if scenario.demand.counts:
        return counted_flows(scenario, scenario.demand.counts, lanes)
    late = [change.step for change in scenario.demand.changes if change.step >= scenario.steps]
    notes = [f"The run ends before the change in demand at step {min(late)}."] if late else []
    return scripted_flows(scenario.demand, scenario.steps), notes


def _users_scenario(scenario: Scenario, path: Path) -> Site:
    staging = Staging()
    options = staging.add_config(path)
    network = next(
        source for source, name in staging.inputs.items() if name == options["net-file"].split(",")[0]
    )
    found = _survey_users(network, scenario.road.approach_length_m)
    if options.get("mesosim", "false").lower() in ("true", "1", "yes", "on"):
        raise InputError(f"{path} sets mesosim, which has no lane changes. Turn it off.")

    begin_s, end_s = seconds(path, options, "begin", 0), seconds(path, options, "end", -1)
    resolved: dict[str, Any] = {
        "sumo.step_s": seconds(path, options, "step-length", 1),
        "steps": scenario.steps,
    }
    notes = []
    if end_s > 0:
        available = int((end_s - begin_s) / scenario.control.interval_s + 1e-9)
        if available < 1:
            raise InputError(f"{path} runs for less than one control interval. Lower control.interval_s.")
        if "steps" not in scenario.model_fields_set:
            resolved["steps"] = available
        elif scenario.steps > available:
            resolved["steps"] = available
            notes.append(f"The run has {available} steps, as {path.name} ends at {end_s:g} s.")
    if "step_s" in scenario.sumo.model_fields_set:
        resolved["sumo.step_s"] = scenario.sumo.step_s
    if scenario.demand != type(scenario.demand)():
        notes.append(f"[demand] is not used: the traffic comes from {path.name}.")
        resolved["demand"] = {}
    sections = _choose(found, scenario, str(network))
    return Site(
        load_scenario(scenario, resolved), found, sections, None, begin_s, options, staging, notes=notes
    )


def _choose(found: Survey, scenario: Scenario, source: str) -> list[Section]:
    if not found.sections:
        raise InputError(f"{source} has no weaving section. {found.why_none()}")
    by_edge = {edge: section for section in found.sections for edge in section.edges}
    for name in scenario.road.sections:
        if name not in by_edge:
            reason = f" ({found.rejected[name]})" if name in found.rejected else ""
            raise InputError(
                f"road.sections: '{name}' is not a weaving section{reason}. {suggest(name, by_edge)}"
            )
    wanted = [by_edge[name] for name in scenario.road.sections]
    chosen = [section for section in found.sections if not wanted or section in wanted]
    names = [section.name for section in chosen]
    for name in scenario.control.only:
        if name not in names:
            raise InputError(
                f"control.only: '{name}' is not one of the run's sections. {suggest(name, names)}"
            )
    shares = scenario.control.stay_share
    if isinstance(shares, dict) and set(shares) != set(names):
        raise InputError(f"control.stay_share needs one list for each of these sections: {', '.join(names)}.")
    return chosen


def _survey_users(path: Path, approach_m: float) -> Survey:
    return _survey_unchanged(path, approach_m, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=2)
def _survey_unchanged(path: Path, approach_m: float, _modified: int) -> Survey:
    return survey(path, approach_m)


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
