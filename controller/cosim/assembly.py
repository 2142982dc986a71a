"""From a finished loop and SUMO's output files to a run's result."""

from typing import Any

import numpy as np
import pandas as pd

from controller.cosim import summary
from controller.cosim.phases import describe_phases, phase_figures
from controller.cosim.results import RunResult
from controller.cosim.section import SectionControl
from controller.cosim.tables import steps_table, vehicles_table
from controller.cosim.trips import Outputs
from scenarios.plan import Plan
from sumo_net.sections import Section

_MISREAD_SHARE = 0.1
_ENOUGH_VEHICLES = 300


def assemble(
    plan: Plan,
    sections: list[SectionControl],
    planned: dict[str, tuple[str, str]],
    outputs: Outputs,
    stuck_at_end: set[str],
) -> RunResult:
    scenario = plan.scenario
    # A failure can fall between two sections' steps.
    done = min(len(control.intervals) for control in sections)
    for control in sections:
        del control.intervals[done:]
    vehicles = vehicles_table(sections, planned, outputs.trips)
    steps = steps_table(plan, sections, vehicles)
    phases = describe_phases(scenario, steps)
    tail_start = phases[-1]["tail_start_step"] if phases else 0
    pooled = summary.vehicle_figures(vehicles, tail_start)
    stuck = vehicles[vehicles["id"].isin(stuck_at_end | outputs.stuck_in_wrong_lane)]
    figures: dict[str, Any] = {
        **summary.road_figures(outputs, done * scenario.control.interval_s),
        **pooled,
        "commands_lost": sum(control.commands_lost for control in sections),
        "missed_exits": stuck["id"][stuck["command"].notna()].nunique(),
        "clipped_updates": sum(control.drivers.policies.clipped_updates for control in sections),
    }
    whole = summary.summarise(
        scenario, "sumo", phases, figures, [*plan.warnings, *outputs.warnings, *_section_warnings(sections)]
    )

    whole["sections"] = []
    for section in plan.layout.sections:
        rows, own = vehicles, phase_figures(phases) | pooled
        if len(sections) > 1:
            rows = vehicles[vehicles["section"] == section.name]
            own_phases = describe_phases(scenario, steps[steps["section"] == section.name])
            own = phase_figures(own_phases) | summary.vehicle_figures(rows, tail_start)
        whole["sections"].append(_describe(section, rows, outputs) | own)
    return RunResult(scenario, whole, steps, vehicles)


def _describe(section: Section, vehicles: pd.DataFrame, outputs: Outputs) -> dict[str, Any]:
    described = {"section": section.name, **section.describe(), "vehicles": len(vehicles)}
    described["delay_s"] = float(vehicles["delay_s"].mean()) if vehicles["delay_s"].notna().any() else None
    if outputs.time_loss_by_edge and len(vehicles):
        lost_s = sum(outputs.time_loss_by_edge.get(stretch.edge, 0) for stretch in section.stretches)
        described["local_delay_s"] = lost_s / len(vehicles)
    return described


def _section_warnings(sections: list[SectionControl]) -> list[str]:
    idle = [control.section.name for control in sections if not control.passages]
    found = [f"No lane-1 through vehicle came to {', '.join(idle)}."] if idle else []
    for control in sections:
        if (
            sum(i.counts.lanes_1_2 + i.counts.on_ramp - i.through for i in control.intervals)
            < _ENOUGH_VEHICLES
        ):
            continue
        errors = np.array([interval.measured - interval.true for interval in control.intervals])
        errors = errors[np.isfinite(errors).all(axis=1)]
        if len(errors) and (worst := np.abs(errors.mean(axis=0)).max()) > _MISREAD_SHARE:
            found.append(
                f"At {control.section.name}, the loops' demand is off the true one by {worst:.2f} in a share, so the "
                "drivers aim at another equilibrium. Ramp-to-ramp traffic does that, and so do queues."
            )
    return found
