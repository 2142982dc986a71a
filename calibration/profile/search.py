"""Looking for the driver parameters with which a replica drives most like the real vehicles, by CMA-ES."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from calibration.profile.replica import Replica
from calibration.profile.trial import drive_replica
from controller.game.costs import Array
from controller.studies.batch import Job, Workers, require_success, run_batch
from scenarios.load import load_scenario


class Range(NamedTuple):
    low: float
    usual: float
    high: float


# SUMO's vType attributes. The time gap is kept near SUMO's own, as it sets capacity, which a queue cannot show.
DRIVERS = {
    "tau": Range(0.9, 1.0, 1.2),
    "minGap": Range(1.5, 2.5, 6.0),
    "lcStrategic": Range(0.15, 1.0, 3.0),
    "lcCooperative": Range(0.3, 1.0, 1.0),
    "lcSpeedGain": Range(0.03, 1.0, 2.0),
    "lcKeepRight": Range(0.03, 1.0, 1.0),
    "lcAssertive": Range(1.0, 1.0, 3.0),
}
SLOWING = Range(0.8, 1.0, 1.8)
POPULATION = 12
# The misses that count alike: in the stay share, in the places of lane change, and in all lanes' speeds.
_SHARE, _PLACE_M, _SPEED = 0.02, 25.0, 0.07
_COLLISIONS, _PULL_TO_USUAL = 2.0, 1.0
_RANGES = np.log(np.array([*DRIVERS.values(), SLOWING]))
_USUAL = (_RANGES[:, 1] - _RANGES[:, 0]) / (_RANGES[:, 2] - _RANGES[:, 0])


class Candidate(NamedTuple):
    drivers: dict[str, float]
    slowing: float

    @classmethod
    def at(cls, point: Array) -> "Candidate":
        """From a point of the unit cube, which is even in each parameter's logarithm."""
        *values, slowing = np.exp(_RANGES[:, 0] + point * (_RANGES[:, 2] - _RANGES[:, 0])).round(2).tolist()
        return cls(dict(zip(DRIVERS, values, strict=True)), slowing)


def misfit(simulated: Mapping[str, Any], real: Mapping[str, Any]) -> float:
    """A sum of squared misses. A figure that the data lack counts for nothing, and one that the run lacks for much."""

    def miss(ours: float | None, theirs: float, unit: float) -> float:
        if math.isnan(theirs):
            return 0.0
        return 100.0 if ours is None or math.isnan(ours) else ((ours - theirs) / unit) ** 2

    # All three quartiles, as the median of a few dozen vehicles is mostly chance.
    places = [
        miss(ours, theirs, _PLACE_M) / 3
        for name in ("enter_change_m", "exit_change_m")
        for ours, theirs in zip(simulated[name], real[name], strict=True)
    ]
    speeds = zip(simulated["lane_speeds_kmh"], real["lane_speeds_kmh"], strict=True)
    return (
        miss(simulated["stay_share"], real["stay_share"], _SHARE)
        + sum(places)
        + float(np.mean([miss(ours, theirs, _SPEED * theirs) for ours, theirs in speeds]))
        + (simulated["collisions"] or 0) / _COLLISIONS
    )


def search(
    replica: Replica, real: Mapping[str, Any], generations: int, folder: Path, workers: Workers
) -> tuple[Candidate, list[float]]:
    """The centre of the last generation, which a lucky run cannot carry, and each generation's median misfit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cma speaks of Matplotlib as it loads
        import cma

    seed, history = replica.base.seed, []
    rng = np.random.default_rng([seed, 0])
    options = {"bounds": [0, 1], "popsize": POPULATION, "verbose": -9, "seed": np.nan}
    evolution = cma.CMAEvolutionStrategy(
        np.full(len(_USUAL), 0.5), 0.25, options | {"randn": lambda *shape: rng.standard_normal(shape)}
    )
    for generation in range(1, generations + 1):
        points = evolution.ask()
        jobs = [
            Job(
                drive_replica,
                load_scenario(replica.scenario(candidate.slowing), {"seed": seed + 1000 + generation}),
                {"candidate": number},
                {"window_m": replica.window_m, "drivers": candidate.drivers},
            )
            for number, candidate in enumerate(map(Candidate.at, points))
        ]
        title = f"Generation {generation} of {generations}"
        outcomes = run_batch(jobs, folder / f"generation-{generation:03d}", workers, title=title)
        require_success(outcomes)
        misses = [misfit(outcome.result, real) for outcome in outcomes]
        pulls = [_PULL_TO_USUAL * float(np.sum((point - _USUAL) ** 2)) for point in points]
        evolution.tell(points, np.add(misses, pulls).tolist())
        history.append(float(np.median(misses)))
    return Candidate.at(np.array(evolution.result.xfavorite)), history
