"""Reading a user's own SUMO configuration: which network and routes it has, and when it begins and ends."""

from dataclasses import dataclass
from pathlib import Path

from scenarios.drivers import profile_of_set
from scenarios.keys import listed
from scenarios.load import names_files, replace_tables
from scenarios.observed.keys import own_clock_s
from scenarios.observed.site import with_observations
from scenarios.settings import Scenario
from scenarios.site import (
    Options,
    Site,
    Written,
    check_grade,
    choose_sections,
    downstream_limits,
    survey_users,
)
from scenarios.vehicle_keys import DriverSet
from sumo_net.loops import SIGNS_FILE, Limits, write_speed_signs
from sumo_net.options import parse_arguments, refuse_unusable, seconds, set_aside
from sumo_net.sections import Stretch
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError
from sumo_net.support.reading import xml_root
from sumo_net.vehicle_types import redrive_copies


@dataclass(frozen=True)
class SumocfgFiles:
    """The user's files, ready to be copied into a run's folder, and the options that name the copies."""

    staging: Staging
    options: Options
    drivers: DriverSet | None  # who take the wheel of the user's vehicles
    beyond: Stretch
    limits: Limits  # on that stretch

    def write(self, folder: Path) -> Written:
        self.staging.write(folder)
        options = dict(self.options)
        added = redrive_copies(folder, self.drivers.type) if self.drivers else []
        if self.limits:
            write_speed_signs(folder, self.beyond, self.limits)
            added.append(SIGNS_FILE)
        if added:
            options["additional-files"] = ",".join(filter(None, [*added, options.get("additional-files")]))
        return Written(options, {})


def open_sumocfg(scenario: Scenario, path: Path) -> Site:
    """Read and check the configuration at `path`. Nothing is written."""
    staging = Staging()
    options = staging.add_config(path)
    arguments, _ = parse_arguments(scenario.sumo.args)
    refuse_unusable(options | arguments, str(path))
    notes = set_aside(options, scenario.seed)
    sources = {name: source for source, name in staging.inputs.items()}
    network = sources[options["net-file"].split(",")[0]]
    found = survey_users(network, scenario.road.approach_length_m)

    begin_s, end_s = _begin_s(path, options | arguments, sources), seconds(path, options, "end", -1)
    resolved: dict[str, object] = {"sumo.step_s": seconds(path, options, "step-length", 1)}
    resolved["steps"] = scenario.steps
    if end_s > 0:
        available = int((end_s - begin_s) / scenario.control.interval_s + 1e-9)
        if available < 1:
            raise InputError(f"{path} runs for less than one control interval. Lower control.interval_s.")
        if "steps" not in scenario.model_fields_set:
            resolved["steps"] = available
            if (last_s := begin_s + available * scenario.control.interval_s) < end_s - 1e-6:
                notes.append(
                    f"{path.name} ends at {end_s:g} s. The run ends at {last_s:g} s, with its last whole step."
                )
        elif scenario.steps > available:
            resolved["steps"] = available
            notes.append(f"The run has {available} steps, as {path.name} ends at {end_s:g} s.")
    if drivers := scenario.vehicles.first_set:
        profile_of_set(scenario.vehicles.first_humans, tuple(drivers.type.items()))  # refuses a faulty one
        resolved["sumo.step_s"] = drivers.step_s or resolved["sumo.step_s"]
    if "step_s" in scenario.sumo.model_fields_set:
        resolved["sumo.step_s"] = scenario.sumo.step_s
    if scenario.demand != type(scenario.demand)():
        resolved["demand"] = {}  # or its changes would start phases that the traffic does not have
    sections = choose_sections(found, scenario, str(network))
    with_types = ",".join(options.get(name, "") for name in ("route-files", "additional-files")).split(",")
    files = [sources[name] for name in with_types if name in sources]
    notes += check_grade(found.net, sections, files, (options | arguments).values())
    scenario, faults = with_observations(replace_tables(scenario, resolved), found.net, sections, begin_s)
    limits = downstream_limits(scenario, sections[-1], begin_s) if scenario.observed else {}
    copies = SumocfgFiles(staging, options, drivers, sections[-1].downstream, limits)
    return Site(
        scenario,
        found,
        sections,
        copies,
        begin_s=begin_s,
        own_options=options,
        notes=notes + faults,
        counted_from_s=own_clock_s(scenario, begin_s),
    )


def _begin_s(path: Path, options: Options, sources: dict[str, Path]) -> float:
    """A saved state starts SUMO's clock at its own time, unless both `begin` and an offset move it."""
    begin_s = seconds(path, options, "begin", 0)
    state = options.get("load-state", "").split(",")[0]
    if not state or ("begin" in options and seconds(path, options, "load-state.offset", 0)):
        return begin_s
    file = sources.get(state, Path(state))
    saved = xml_root(file).attrib
    if "time" not in saved:
        raise InputError(f"load-state: {file} names no time, so it is not a state that SUMO saved.")
    return seconds(file, saved, "time", 0)


def input_files(scenario: Scenario) -> list[Path]:
    """Every file of the user's that a run reads."""
    road, counts = scenario.road, scenario.demand.counts
    data = [*(counts.files if counts else ()), *(scenario.observed.file if scenario.observed else ())]
    if not road.sumocfg:  # whose routes have their own types
        data += [one for one in listed(scenario.vehicles.humans) if names_files("humans", one)]
    named = [Path(name) for name in (road.net, road.sumocfg, *data) if name]
    staging = Staging()
    if road.sumocfg:
        staging.add_config(Path(road.sumocfg))
    return [*named, *staging.inputs]
