"""From the sections' records and SUMO's output files to a run's tables and its summary."""

from collections import Counter
from collections.abc import Sequence
from typing import cast

import pandas as pd

from controller.cosim import summary
from controller.cosim.fields import CommandFigures, SectionSummary, Summary, TrafficFigures
from controller.cosim.phases import describe_phases, phase_figures
from controller.cosim.records import SectionRecord
from controller.cosim.traffic import traffic_figures
from controller.cosim.trips import Outputs
from controller.cosim.warnings import capacity_faults, section_warnings
from scenarios.plan import Clock
from sumo_net.sections import Section

_TALLIED = (
    "commands_lost",
    "commands_ignored",
    "holds",
    "holds_cut_short",
    "changes_asked",
    "changes_refused",
)


def trim_to_whole_steps(records: Sequence[SectionRecord]) -> int:
    """A failure can fall between two sections' steps. Returns how many steps all of them finished."""
    done = min(len(record.intervals) for record in records)
    for record in records:
        del record.intervals[done:], record.traffic[done:]
    return done


def road_summary(
    records: Sequence[SectionRecord],
    steps: pd.DataFrame,
    vehicles: pd.DataFrame,
    outputs: Outputs,
    stuck_at_end: set[str],
    clock: Clock,
    network: str,
) -> Summary:
    """The figures, phases, sections and warnings of a run on SUMO."""
    phases = describe_phases(clock, steps)
    tail_start = phases[-1]["tail_start_step"] if phases else 0
    measured = vehicles[~vehicles["in_warmup"]] if clock.warmup_steps else vehicles
    pooled = summary.vehicle_figures(measured, tail_start)
    traffic = [traffic_figures([record], clock) for record in records]
    figures = cast(
        Summary,
        {
            **phase_figures(phases),
            **summary.road_figures(outputs, clock, len(records[0].intervals)),
            **pooled,
            **_command_figures(records, vehicles, stuck_at_end | outputs.stuck_in_wrong_lane),
            **(traffic[0] if len(records) == 1 else traffic_figures(records, clock)),
        },
    )
    faults = capacity_faults(figures, records, clock)
    figures["over_capacity"], figures["phases"], figures["sections"] = bool(faults), phases, []
    figures["warnings"] = [*outputs.warnings, *faults, *section_warnings(records, traffic, network)]
    for record, own_traffic in zip(records, traffic, strict=True):
        name, rows, own_phases, own = record.section.name, measured, phases, pooled
        if len(records) > 1:
            rows = measured[measured["section"] == name]
            own_phases = describe_phases(clock, steps[steps["section"] == name])
            own = summary.vehicle_figures(rows, tail_start)
        described = _describe(record.section, rows, outputs, own_traffic)
        figures["sections"].append(cast(SectionSummary, {**described, **phase_figures(own_phases), **own}))
    return figures


def _command_figures(
    records: Sequence[SectionRecord], vehicles: pd.DataFrame, stuck: set[str]
) -> CommandFigures:
    tally = sum((record.tally for record in records), Counter[str]())
    commanded = set(vehicles["id"][vehicles["command"].notna()] if stuck else ())
    commanded.update(*(record.steered for record in records))
    figures = cast(CommandFigures, {name: tally[name] for name in _TALLIED})
    figures["missed_exits"] = len(stuck & commanded)
    figures["clipped_updates"] = sum(record.drivers.policies.clipped_updates for record in records)
    return figures


def _describe(
    section: Section, vehicles: pd.DataFrame, outputs: Outputs, traffic: TrafficFigures
) -> SectionSummary:
    described = cast(SectionSummary, {"section": section.name, **section.describe(), **traffic})
    described["speed_limit_kmh"] = round(3.6 * section.weave[0].speed, 1)
    described["vehicles"] = len(vehicles)
    described["delay_s"] = float(vehicles["delay_s"].mean()) if vehicles["delay_s"].notna().any() else None
    if outputs.time_loss_by_edge and len(vehicles):
        lost_s = sum(outputs.time_loss_by_edge.get(stretch.edge, 0) for stretch in section.stretches)
        described["local_delay_s"] = lost_s / len(vehicles)
    return described
