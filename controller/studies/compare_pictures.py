"""What the pictures of a weave's traffic are drawn from, small enough to keep for every seed of a comparison."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import TypedDict

import numpy as np
import pandas as pd

from controller.cosim.fields import SectionSummary
from controller.cosim.pictures import CELL_M, MAX_COLUMNS
from controller.cosim.results import RunResult
from controller.studies.compare_fields import Arm, Arms

MAX_SECTIONS = 4
PICTURED_ARMS: tuple[Arm, ...] = ("uncontrolled", "controlled")
_COLUMNS_A_SEED, _MAX_POOLED_SEEDS = 60, 20
_STRETCHES = 12


class Picture(TypedDict):
    """One section of one run. Time is cut into columns of `column_s`, and the road into cells from `from_m`."""

    section: str
    length_m: float
    speed_limit_kmh: float
    duration_s: float
    column_s: float
    from_m: float  # from the merge gore, so below 0
    lanes: list[int]
    speeds_kmh: list[list[list[int | None]]]  # by lane, cell and column; None where no vehicle was seen
    density_veh_km_lane: list[float]  # of each column after the warm-up
    flow_vph: list[float]
    changes_an_hour: dict[str, list[float]]  # by movement, in equal stretches from gore to gore


class Pictures(TypedDict):
    """pictures.json. Speeds are those of `seed`; the rest pools `pooled_seeds` seeds."""

    seed: int
    pooled_seeds: int
    sections: list[dict[Arm, Picture]]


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


def small_pictures(run: RunResult) -> list[Picture]:
    """Of the first few sections that had traffic."""
    found = (picture_of(run, section, _COLUMNS_A_SEED) for section in run.summary["sections"])
    return list(islice(filter(None, found), MAX_SECTIONS))


def pool_pictures(by_seed: Sequence[Arms], median_seed: int | None) -> Pictures | None:
    """A mean of speeds over seeds would smear each jam into a haze, so the speeds are those of one seed."""
    having = {
        arms["controlled"]["seed"]: {
            arm: {one["section"]: one for one in arms[arm]["pictures"]} for arm in PICTURED_ARMS
        }
        for arms in by_seed
        if "pictures" in arms["controlled"]
    }
    if median_seed is None or median_seed not in having:
        return None
    shown, pooled = having[median_seed], list(having.values())[:_MAX_POOLED_SEEDS]
    sections = [
        {
            arm: _pooled(shown[arm][name], [seed[arm][name] for seed in pooled if name in seed[arm]])
            for arm in PICTURED_ARMS
        }
        for name in shown["uncontrolled"]
        if name in shown["controlled"]
    ]
    return {"seed": median_seed, "pooled_seeds": len(pooled), "sections": sections}


def _pooled(shown: Picture, seeds: Sequence[Picture]) -> Picture:
    changes: dict[str, list[list[float]]] = {}
    for seed in seeds:
        for movement, counts in seed["changes_an_hour"].items():
            changes.setdefault(movement, []).append(counts)
    return {
        **shown,
        "density_veh_km_lane": [value for seed in seeds for value in seed["density_veh_km_lane"]],
        "flow_vph": [value for seed in seeds for value in seed["flow_vph"]],
        "changes_an_hour": {
            name: (np.sum(rows, axis=0) / len(seeds)).tolist() for name, rows in changes.items()
        },
    }
