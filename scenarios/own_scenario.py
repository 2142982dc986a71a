"""A user's own SUMO configuration, with its network, its routes and its clock."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.load import replace_tables
from scenarios.settings import Scenario
from scenarios.site import Options, Planned, Site, choose_sections, survey_users
from sumo_net.options import seconds
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError


@dataclass(frozen=True)
class OwnFiles:
    staging: Staging
    options: Options

    def write(self, folder: Path) -> tuple[Options, Planned]:
        self.staging.write(folder)
        return dict(self.options), {}


def open_own_scenario(scenario: Scenario, path: Path) -> Site:
    """Read and check the configuration at `path`. Nothing is written."""
    staging = Staging()
    options = staging.add_config(path)
    network = next(
        source for source, name in staging.inputs.items() if name == options["net-file"].split(",")[0]
    )
    found = survey_users(network, scenario.road.approach_length_m)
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
    sections = choose_sections(found, scenario, str(network))
    return Site(
        replace_tables(scenario, resolved),
        found,
        sections,
        OwnFiles(staging, options),
        None,
        begin_s,
        options,
        notes,
    )


def input_files(scenario: Scenario) -> list[Path]:
    """Every file of the user's that a run reads."""
    road, counts = scenario.road, scenario.demand.counts
    named = [Path(name) for name in (road.net, road.sumocfg, *(counts.files if counts else ())) if name]
    staging = Staging()
    if road.sumocfg:
        staging.add_config(Path(road.sumocfg))
    return [*named, *staging.inputs]
