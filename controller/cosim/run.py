"""One run, on SUMO or on the agent-based model: scenario, road, loop, tables, summary."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controller.cosim import summary
from controller.cosim.connection import Backend, Sumo, connect
from controller.cosim.drivers import abm_columns, make_drivers
from controller.cosim.interrupts import held_interrupts
from controller.cosim.launch import prepare
from controller.cosim.loop import Progress, drive
from controller.cosim.phases import describe_phases, phase_figures
from controller.cosim.results import RunResult
from controller.cosim.section import SectionControl
from controller.cosim.tables import steps_table, vehicles_table
from controller.cosim.tracks import MAX_SECTIONS, Tracks
from controller.cosim.trips import Outputs, no_outputs, read_outputs
from controller.game.costs import Coefficients, Costs
from controller.game.metrics import gini
from scenarios.coefficients import misfit_warning
from scenarios.load import load_scenario
from scenarios.settings import FittedOn, Scenario
from scenarios.site import Site, mean_load, planned_flows
from sumo_net.errors import RunError

_STUCK_S = 60


def no_progress(_done: int, _total: int) -> None:
    """For callers that show none."""


def run_on_sumo(
    site: Site,
    folder: Path | None = None,
    *,
    backend: Backend = "libsumo",
    gui: bool = False,
    replay: bool = False,
    coefficients: Coefficients | None = None,
    progress: Progress = no_progress,
) -> RunResult:
    """Results go into `folder`, if given. A run that is interrupted or fails saves its steps, then raises."""
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch, held_interrupts() as stop:
        launch = prepare(site, (folder or Path(scratch)) / "sumo", gui)
        sections: list[SectionControl] = []
        tracks: list[Tracks] = []
        outputs, stuck, failure = no_outputs(), set[str](), None
        try:
            with launch.arguments() as arguments, connect(arguments, backend, gui) as sumo:
                for number, section in enumerate(site.sections):
                    drivers = make_drivers(site.scenario, number, coefficients)
                    sections.append(SectionControl(sumo, site, section, drivers, colour=gui))
                tracks = [Tracks(sumo, section) for section in sections[: MAX_SECTIONS * replay]]
                drive(sumo, site, sections, tracks, stop, progress)
                stuck = _stuck_in_wrong_lane(sumo)
            outputs = read_outputs(launch.folder, site.scenario.sumo.step_s, site.scenario.sumo.devices)
            launch.deliver_displaced_outputs()
        except RunError as error:
            if not sections:
                raise
            failure = error

        result = _result(site, sections, launch.planned, outputs, stuck | outputs.stuck_in_wrong_lane)
        result.replay = [described for track in tracks if (described := track.describe())["times_s"]]
        if failure:
            result.summary |= {"complete": False, "error": str(failure)}
        if folder:
            result.save(folder)
    if failure:
        raise failure
    if stop.is_set():
        raise KeyboardInterrupt
    return result


def run_on_abm(scenario: Scenario, coefficients: Coefficients | None = None) -> RunResult:
    flows, notes = planned_flows(scenario)
    demand, drivers = flows.shares(), make_drivers(scenario, 0, coefficients)
    step = np.arange(demand.shape[1])
    scenario = scenario if scenario.steps == len(step) else load_scenario(scenario, {"steps": len(step)})
    time_s = (step + 1) * scenario.control.interval_s
    steps = pd.DataFrame({"section": "weave", "step": step, "time_s": time_s, **abm_columns(drivers, demand)})

    costs, pi = Costs(demand[:, -1], drivers.coefficients), drivers.policies.pi
    expected = pi * costs.stay(pi.mean()) + (1 - pi) * costs.bypass(pi.mean())
    figures = {
        "cost_gini": gini(expected) if np.isfinite(expected[0]) else None,
        "clipped_updates": drivers.policies.clipped_updates,
    }
    if warning := misfit_warning(scenario.costs.fitted_on, FittedOn.model_validate(mean_load(flows))):
        notes = [*notes, warning]
    return RunResult(scenario, summary.summarise(scenario, "abm", steps, figures, notes), steps)


def _result(
    site: Site,
    sections: list[SectionControl],
    planned: dict[str, tuple[str, str]],
    outputs: Outputs,
    stuck: set[str],
) -> RunResult:
    scenario = site.scenario
    # A failure can fall between two sections' steps.
    done = min(len(section.intervals) for section in sections)
    for control in sections:
        del control.intervals[done:]
    vehicles = vehicles_table(sections, planned, outputs.trips)
    steps = steps_table(site, sections, vehicles)
    phases = describe_phases(scenario, steps)
    pooled = summary.vehicle_figures(vehicles, phases[-1]["tail_start_step"] if phases else 0)
    commanded = {
        name for section in sections for name in stuck if getattr(section.passages.get(name), "command", None)
    }
    figures: dict[str, Any] = {
        **summary.road_figures(outputs, done * scenario.control.interval_s),
        **pooled,
        "commands_lost": sum(section.commands_lost for section in sections),
        "missed_exits": len(commanded),
        "clipped_updates": sum(section.drivers.policies.clipped_updates for section in sections),
    }
    result = RunResult(
        scenario,
        summary.summarise(scenario, "sumo", steps, figures, site.warnings() + outputs.warnings),
        steps,
        vehicles,
    )
    result.summary["sections"] = []
    for section in site.sections:
        own = {
            name: result.summary[name] for name in (*phase_figures(phases), "vehicles", "delay_s", *pooled)
        }
        rows = vehicles
        if len(sections) > 1:
            rows = vehicles[vehicles["section"] == section.name]
            own = summary.section_figures(scenario, steps[steps["section"] == section.name], rows)
        if outputs.time_loss_by_edge and len(rows):
            lost_s = sum(outputs.time_loss_by_edge.get(stretch.edge, 0) for stretch in section.stretches)
            own["local_delay_s"] = lost_s / len(rows)
        result.summary["sections"].append({"section": section.name, **section.describe(), **own})
    return result


def _stuck_in_wrong_lane(sumo: Sumo) -> set[str]:
    """Where teleporting is off, a vehicle that missed its exit stands at the lane's end to the last."""
    vehicles = sumo.vehicle
    return {
        name
        for name in vehicles.getIDList()
        if vehicles.getWaitingTime(name) > _STUCK_S
        and any(
            lane == vehicles.getLaneID(name) and not goes_on
            for lane, *_, goes_on, _ in vehicles.getBestLanes(name)
        )
    }
