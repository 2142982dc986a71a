"""One run, on SUMO or on the agent-based model: scenario, road, loop, tables, summary."""

import contextlib
import gc
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from controller.cosim import summary
from controller.cosim.assembly import assemble
from controller.cosim.connection import Backend, Sumo, connect
from controller.cosim.drivers import abm_columns, make_drivers
from controller.cosim.interrupts import held_interrupts
from controller.cosim.launch import prepare
from controller.cosim.loop import Progress, drive
from controller.cosim.phases import describe_phases
from controller.cosim.results import RunResult
from controller.cosim.section import SectionControl
from controller.cosim.tracks import MAX_SECTIONS, Tracks
from controller.cosim.trips import no_outputs, read_outputs
from controller.game.costs import Coefficients, Costs
from controller.game.metrics import gini
from scenarios.coefficients import coefficient_warnings
from scenarios.load import load_scenario
from scenarios.plan import Plan
from scenarios.settings import FittedOn, Scenario
from scenarios.traffic import mean_load, planned_flows
from sumo_net.support.errors import RunError

_STUCK_S = 60


def no_progress(_done: int, _total: int) -> None:
    """For callers that show none."""


def run_on_sumo(
    plan: Plan,
    folder: Path | None = None,
    *,
    backend: Backend = "libsumo",
    gui: bool = False,
    replay: bool = False,
    coefficients: Coefficients | None = None,
    progress: Progress = no_progress,
) -> RunResult:
    """Results go into `folder`, if given. A run that is interrupted or fails saves its steps, then raises."""
    with (
        tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch,
        held_interrupts() as stop,
        _no_cycle_collection(),
    ):
        launch = prepare(plan.inputs, (folder or Path(scratch)) / "sumo", gui)
        sections: list[SectionControl] = []
        tracks: list[Tracks] = []
        outputs, stuck, failure = no_outputs(), set[str](), None
        try:
            with launch.arguments() as arguments, connect(arguments, backend, gui) as sumo:
                for number, section in enumerate(plan.layout.sections):
                    drivers = make_drivers(plan.scenario, number, coefficients)
                    sections.append(SectionControl(sumo, plan, section, drivers, colour=gui))
                tracks = [Tracks(sumo, section) for section in sections[: MAX_SECTIONS * replay]]
                drive(sumo, plan, sections, tracks, stop, progress)
                stuck = _stuck_in_wrong_lane(sumo)
            outputs = read_outputs(launch.folder, plan.scenario.sumo.step_s, plan.scenario.sumo.devices)
            launch.deliver_displaced_outputs()
        except RunError as error:
            if not sections:
                raise
            failure = error

        result = assemble(plan, sections, launch.planned, outputs, stuck)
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
    notes = notes + coefficient_warnings(scenario.costs, FittedOn.model_validate(mean_load(flows)))
    phases = describe_phases(scenario, steps)
    return RunResult(scenario, summary.summarise(scenario, "abm", phases, figures, notes), steps)


@contextlib.contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """The records hold no cycles, and searching them for some takes 2% of a run."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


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
