"""A run's summary, from its records, its tables and SUMO's totals.

A figure that does not exist is null, and `gaps` says why.
"""

import functools
import platform
from collections import Counter
from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from controller.cosim.records import SectionRecord
from controller.cosim.results.fields import (
    CommandFigures,
    RoadFigures,
    SectionSummary,
    Summary,
    TrafficFigures,
    VehicleFigures,
)
from controller.cosim.results.run_result import FORMAT
from controller.cosim.results.traffic import headline_traffic, traffic_figures, worst_of
from controller.cosim.results.warnings import (
    FAULTS,
    backlog_fault,
    figure_warnings,
    section_warnings,
    weave_faults,
)
from controller.cosim.simulator.trips import Outputs
from controller.measures import MEASURES
from scenarios.plan import Clock
from sumo_net.sections import Section
from sumo_net.shapes import shape_of
from sumo_net.support.versions import installed_versions, package_version

FEWEST_STEPS = 10  # for the stay share's interval
MOVEMENTS = ("through", "enter", "exit", "lane2")
_WHY_MISSING = {
    **{one.name: one.why_missing for one in MEASURES.values() if one.why_missing},
    "stay_share_ci": f"An interval needs through vehicles in {FEWEST_STEPS} of the steps that the share covers.",
    "hcm": "The capacity manual's method needs traffic, a section short enough to be a weave, and room to change lane.",
}


def finish_summary(
    heading: Summary, figures: Summary, done: int, steps: int, notes: Sequence[str]
) -> Summary:
    """Put a run's figures under its heading, with the reason for each that is missing, and every warning."""
    ended_well = done and figures.get("vehicles", 0) is not None
    gaps = {
        name: _WHY_MISSING.get(name.removeprefix("before_"), "There was no such vehicle.")
        if ended_well
        else "The run stopped early."
        for name, value in figures.items()
        if value is None
    }
    if ended_well and "mean_pi" in gaps:
        gaps |= {
            name: "This strategy does not use the drivers' policies." for name in gaps if "mean_pi" in name
        }
    summary: Summary = {"format": FORMAT, **heading, "complete": done == steps, "steps": done, **figures}
    summary["warnings"] = [*notes, *figures["warnings"], *figure_warnings(figures)]
    summary["gaps"], summary["versions"] = gaps | figures.get("gaps", {}), _versions()
    return summary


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
    observed = _observed(records, steps)
    phases = observed.pop("phases", [])
    tail_start = phases[-1]["tail_start_step"] if phases else 0
    measured = vehicles[~vehicles["in_warmup"]] if clock.warmup_steps else vehicles
    pooled = vehicle_figures(measured, tail_start)
    road = _road_figures(outputs, clock, len(records[0].intervals))
    traffic = [traffic_figures(record, clock) for record in records]
    faults = [*(backlog := backlog_fault(road)), *weave_faults(records, traffic, clock)]
    if backlog and not any(one["over_capacity"] for one in traffic):  # the densest weave answers for it
        traffic[worst_of(traffic)].update({"over_capacity": True, "los": "F"})
    counts, in_warmup = _counts(records, outputs, stuck_at_end)
    tallied = {name: counts[name] for name in CommandFigures.__annotations__}
    figures = cast(Summary, {**observed, **road, **pooled, **tallied, **headline_traffic(traffic)})
    if len(records) > 1:
        figures["worst_section"] = records[worst_of(traffic)].section.name
    if clock.warmup_steps:
        figures["warmup_faults"] = {name: in_warmup[name] for name in FAULTS}
    figures["phases"], figures["sections"] = phases, []
    figures["warnings"] = [*outputs.warnings, *faults, *section_warnings(records, traffic, network)]
    for record, own_traffic in zip(records, traffic, strict=True):
        name, rows, own_observed, own = record.section.name, measured, observed, pooled
        if len(records) > 1:
            rows = measured[measured["section"] == name]
            own_observed = _observed([record], steps[steps["section"] == name])
            own_observed.pop("phases", None)
            own = vehicle_figures(rows, tail_start)
        described = _describe(record.section, rows, own_traffic)
        # SUMO sums an edge's loss over a time, so its vehicles are those that came in that time.
        came = (vehicles["section"] == name) & ~(vehicles["step"] < clock.warmup_steps).fillna(False)
        if outputs.time_loss_by_edge and came.any():
            lost_s = sum(outputs.time_loss_by_edge.get(part.edge, 0) for part in record.section.stretches)
            described["local_delay_s"] = lost_s / int(came.sum())
        figures["sections"].append(cast(SectionSummary, {**described, **own_observed, **own}))
    return figures


def _observed(records: Sequence[SectionRecord], steps: pd.DataFrame) -> Summary:
    """The observers' figures for these sections together. Those of the first section speak for all."""
    pooled, figures = [observer for record in records for observer in record.observers], Summary()
    for observer in records[0].observers:
        figures |= observer.figures(steps, pooled)
    return figures


def _counts(
    records: Sequence[SectionRecord], outputs: Outputs, stuck_at_end: set[str]
) -> tuple[Counter[str], Counter[str]]:
    """Commands and faults after the warm-up, and in it."""
    counts, in_warmup = Counter[str](), Counter(outputs.warmup_incidents)
    for record in records:
        counts += record.counts() - record.warmup
        in_warmup += record.warmup
    # Whether it was commanded plays no part, so that the arms of a comparison count alike.
    for vehicle in stuck_at_end | outputs.stuck_in_wrong_lane:
        if any(vehicle in record.crossings or vehicle in record.passages for record in records):
            (in_warmup if outputs.trips["in_warmup"].get(vehicle) else counts)["missed_exits"] += 1
    return counts, in_warmup


def _describe(section: Section, vehicles: pd.DataFrame, traffic: TrafficFigures) -> SectionSummary:
    described = cast(SectionSummary, {"section": section.name, **section.describe(), **traffic})
    described["shape"] = shape_of(section)
    described["speed_limit_kmh"] = round(3.6 * section.weave[0].speed, 1)
    described["vehicles"] = len(vehicles)
    described["delay_s"] = float(vehicles["delay_s"].mean()) if vehicles["delay_s"].notna().any() else None
    return described


def vehicle_figures(vehicles: pd.DataFrame, tail_start: int) -> VehicleFigures:
    """From the rows of one section or of several. Kind and choice concern the lane-1 through vehicles."""
    delay = vehicles["delay_s"].to_numpy(float)
    movement, kind, command, realised = (
        vehicles[name].to_numpy(object) for name in ("movement", "kind", "command", "realised")
    )
    groups = {name: movement == name for name in MOVEMENTS}
    both_ramps = vehicles["ramp_to_ramp"].to_numpy(bool)
    groups["mainline"] = groups["through"] | groups["lane2"]
    groups |= {"ramp_to_mainline": groups["enter"] & ~both_ramps, "ramp_to_ramp": both_ramps}
    players = groups["through"] & vehicles["driver"].notna().to_numpy()
    groups |= {name: players & (kind == name) for name in ("cav", "hdv")}
    groups |= {name: realised == name for name in ("stay", "bypass")}
    crossed = groups["stay"] | groups["bypass"]
    tested = crossed & pd.notna(command)
    late = crossed & (vehicles["step"].to_numpy(float, na_value=-1) >= tail_start)
    stopped = vehicles["stopped_in_weave"].to_numpy(bool)
    through_delay = delay[groups["through"] & np.isfinite(delay)]
    figures = {
        **{f"stay_share_{name}": finite_mean(groups["stay"][late & groups[name]]) for name in ("cav", "hdv")},
        **{f"delay_{name}_s": finite_mean(delay[rows]) for name, rows in groups.items()},
        "delay_gini": gini(through_delay) if through_delay.size else None,
        "commands": int(tested.sum()),
        "compliance": finite_mean(command[tested] == realised[tested]),
        "exempt_vehicles": int(vehicles["exempt"].notna().sum()),
        "through_without_driver": int((groups["through"] & ~players).sum()),
        "stopped_weaving_vehicles": int((stopped & (groups["enter"] | groups["exit"])).sum()),
    }
    return cast(VehicleFigures, figures)


def _road_figures(outputs: Outputs, clock: Clock, done: int) -> RoadFigures:
    """Over every vehicle of the network that was due to depart after the warm-up. `done` counts steps."""
    trips = outputs.trips
    if not outputs.figures:
        names = ("delay_s", "vehicles", "throughput_vph", "teleports", "collisions", "never_inserted")
        of_trips = ("vehicle_hours", "vehicle_km", "travel_time_p95_s", "unfinished")
        return cast(RoadFigures, dict.fromkeys((*names, *of_trips)))
    arrived, duration_s = trips["arrived"], (done - clock.warmup_steps) * clock.interval_s
    if clock.warmup_steps:
        arrived = arrived & (trips["arrival_s"] >= clock.measured_from_s)
        trips = trips[~trips["in_warmup"]]
    figures = {
        "delay_s": finite_mean(trips["delay_s"].to_numpy()),
        "vehicles": len(trips),
        "vehicle_hours": float(trips["travel_s"].sum()) / 3600,
        "vehicle_km": float(trips["driven_m"].sum()) / 1000,
        "travel_time_p95_s": float(np.percentile(trips["travel_s"], 95)) if len(trips) else None,
        "unfinished": int((~trips["arrived"]).sum()),
        "throughput_vph": float(arrived.sum() * 3600 / duration_s) if duration_s > 0 else None,
    }
    return cast(RoadFigures, {**figures, **outputs.figures})


def gini(values: ArrayLike) -> float:
    """Half the mean absolute difference between two values, over the mean. 0 where all are equal."""
    ordered = np.sort(np.asarray(values, dtype=float))
    if ordered.size == 0:
        return float("nan")
    if ordered[0] == ordered[-1]:
        return 0.0
    ranks = 2 * np.arange(1, ordered.size + 1) - ordered.size - 1
    return float(ranks @ ordered / (ordered.size * ordered.sum()))


def finite_mean(values: np.ndarray, weights: np.ndarray | None = None) -> float | None:
    known = np.isfinite(values)
    if not known.any():
        return None
    return float(np.average(values[known], weights=None if weights is None else weights[known]))


@functools.cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), **installed_versions(), "numpy": package_version("numpy")}
