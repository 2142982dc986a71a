"""What a comparison's pictures of the traffic are drawn from, pooled over its seeds."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from controller.report.pictures import Picture
from controller.studies.compare.summary import Arm, Arms

PICTURED_ARMS: tuple[Arm, ...] = ("uncontrolled", "controlled")
_MAX_POOLED_SEEDS = 20


class Pictures(TypedDict):
    """pictures.json. Speeds are those of `seed`; the rest pools `pooled_seeds` seeds."""

    seed: int
    pooled_seeds: int
    sections: list[dict[Arm, Picture]]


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
