"""What the pictures of a weave's traffic are drawn from: one section of one run, as plain data."""

import math
from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd

from controller.cosim.results.fields import SectionSummary
from controller.cosim.results.run_result import RunResult
from controller.cosim.sensing.pictures import CELL_M, MAX_COLUMNS

_STRETCHES = 12


class Picture(TypedDict):
    """One section of one run. Time is cut into columns of `column_s`, and the road into cells from `from_m`."""

    section: str
    length_m: float
    speed_limit_kmh: float
    duration_s: float
    clock_start_s: NotRequired[float | None]  # since midnight, where the scenario has a clock
    column_s: float
    from_m: float  # from the merge gore, so below 0
    lanes: list[int]
    speeds_kmh: list[list[list[int | None]]]  # by lane, cell and column; None where no vehicle was seen
    density_veh_km_lane: list[float]  # of each column after the warm-up
    flow_vph: list[float]
    changes_an_hour: dict[str, list[float]]  # by movement, in equal stretches from gore to gore


def picture_of(run: RunResult, section: SectionSummary, columns: int = MAX_COLUMNS) -> Picture | None:
    """None for a run that recorded no speeds there, as those of release 0.1 and the agent-based model."""
    name, steps_done = section["section"], run.summary["steps"]
    if run.speeds.empty or (speeds := run.speeds[run.speeds["section"] == name]).empty or not steps_done:
        return None
    interval_s, warmup = run.scenario.control.interval_s, run.scenario.warmup_steps
    recorded = math.ceil(run.scenario.steps / MAX_COLUMNS)  # a long run has pooled its steps already
    pooled = recorded * math.ceil(steps_done / recorded / columns)
    steps = run.steps[(run.steps["section"] == name) & (run.steps["step"] >= warmup)]
    means = steps.groupby(steps["step"] // pooled)[["density_veh_km_lane", "flow_vph"]].mean()
    changes = run.lane_changes[(run.lane_changes["section"] == name) & (run.lane_changes["step"] >= warmup)]
    hours, length_m = max(len(steps), 1) * interval_s / 3600, section["length_m"]
    return {
        "section": name,
        "length_m": length_m,
        "speed_limit_kmh": section["speed_limit_kmh"],
        "duration_s": steps_done * interval_s,
        "clock_start_s": run.summary.get("clock_start_s"),
        "column_s": pooled * interval_s,
        "from_m": float(speeds["position_m"].min()) - CELL_M / 2,
        "lanes": sorted(speeds["lane"].unique().tolist()),
        "speeds_kmh": _grids(speeds, pooled, math.ceil(steps_done / pooled)),
        "density_veh_km_lane": means["density_veh_km_lane"].round(2).tolist(),
        "flow_vph": means["flow_vph"].round().tolist(),
        "changes_an_hour": {
            str(movement): (np.histogram(at.clip(0, length_m), _STRETCHES, (0, length_m))[0] / hours).tolist()
            for movement, at in changes.groupby("movement")["position_m"]
        },
    }


def _grids(speeds: pd.DataFrame, pooled: int, columns: int) -> list[list[list[int | None]]]:
    cell = ((speeds["position_m"] - speeds["position_m"].min()) / CELL_M).round().astype(int)
    means = speeds.groupby([speeds["lane"], cell, speeds["step"] // pooled])["speed_kmh"].mean()
    seen = dict(zip(means.index, means.round().astype(int).tolist(), strict=True))
    return [
        [[seen.get((lane, place, column)) for column in range(columns)] for place in range(cell.max() + 1)]
        for lane in sorted(speeds["lane"].unique().tolist())
    ]
