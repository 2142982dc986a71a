"""The roads and loads that a general fit is made on and tested on, and the scenario that runs each of them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from scenarios.load import replace_tables
from scenarios.settings import Scenario
from sumo_net.hcm import analyse_weave

LENGTHS_M = (150.0, 600.0)
LANES = (2, 2, 3, 4)  # two lanes twice, as most studies have two
RAMP_VPH = (100.0, 1200.0)
# On sorted arrivals: lane-1 through traffic, lane-2 through traffic, and what a lane and the weave can take.
THROUGH_VPH, LANE_2_VPH, MOST_A_LANE_VPH, MOST_WEAVE_VPH = (300.0, 1700.0), (100.0, 1600.0), 2000.0, 4200.0
SHARE_WITH_EXITS_IN_LANE_1 = 1 / 3
# On natural arrivals: the mainline's flow in each lane, and the least of it that is lane-1 through traffic.
MAINLINE_VPH, LEAST_THROUGH_VPH = (600.0, 2100.0), 300.0
WARMUP_S = 180.0
_DIMENSIONS = 7


class Point(NamedTuple):
    """One road at one load. Flows are in veh/h, and `mainline_vph` counts all lanes before the on-ramp."""

    length_m: float
    lanes: int
    through_vph: float
    enter_vph: float
    exit_vph: float
    mainline_vph: float
    exit_in_lane_1: float

    @property
    def lane_2_vph(self) -> float:
        """The through traffic in each lane beyond lane 1."""
        return (self.mainline_vph - self.through_vph - self.exit_vph) / (self.lanes - 1)


def space_filling(base: Scenario, count: int, seed: int) -> list[Point]:
    """Points of a Sobol sequence, so that any first part of the list covers the range evenly."""
    sampler = qmc.Sobol(_DIMENSIONS, rng=np.random.default_rng([seed, 0]))
    return list(islice(_usable(base, sampler.random_base2(int(np.log2(count)) + 6)), count))


def at_random(base: Scenario, count: int, seed: int) -> list[Point]:
    """Independent points over the same range, to test a fit on."""
    return list(
        islice(_usable(base, np.random.default_rng([seed, 1]).random((64 * count, _DIMENSIONS))), count)
    )


def _usable(base: Scenario, cube: np.ndarray) -> Iterator[Point]:
    for length, lanes, *rest in cube.tolist():
        # Even in the logarithm, as a few metres matter more to a short weave.
        length_m = 10.0 * round(LENGTHS_M[0] * (LENGTHS_M[1] / LENGTHS_M[0]) ** length / 10)
        make = _natural if base.road.arrivals == "natural" else _sorted
        if point := make(base, length_m, LANES[int(lanes * len(LANES))], *rest):
            yield point


def _sorted(
    _base: Scenario,
    length_m: float,
    lanes: int,
    enter: float,
    leave: float,
    one: float,
    two: float,
    early: float,
) -> Point | None:
    enter, leave = _between(RAMP_VPH, enter), _between(RAMP_VPH, leave)
    through, lane_2 = _between(THROUGH_VPH, one), _between(LANE_2_VPH, two)
    in_lane_1 = round(max(0.0, 1 - early / SHARE_WITH_EXITS_IN_LANE_1), 2)
    fullest = max(through + in_lane_1 * leave, lane_2 + (1 - in_lane_1) * leave)
    if fullest > MOST_A_LANE_VPH or through + enter + leave + lane_2 > MOST_WEAVE_VPH:
        return None
    return Point(length_m, lanes, through, enter, leave, through + leave + (lanes - 1) * lane_2, in_lane_1)


def _natural(
    base: Scenario, length_m: float, lanes: int, enter: float, leave: float, mainline: float, *_unused: float
) -> Point | None:
    enter, leave, a_lane = (
        _between(RAMP_VPH, enter),
        _between(RAMP_VPH, leave),
        _between(MAINLINE_VPH, mainline),
    )
    if a_lane - leave < LEAST_THROUGH_VPH:
        return None
    manual = analyse_weave(
        length_m=length_m,
        mainline_lanes=lanes,
        speed_kmh=base.road.speed_kmh,
        mainline_vph=a_lane * lanes,
        on_ramp_vph=enter,
        off_ramp_vph=leave,
        truck_share=base.vehicles.truck_share,
    )
    point = Point(length_m, lanes, a_lane - leave, enter, leave, a_lane * lanes, 1.0)
    return point if manual.volume_to_capacity <= 1 else None


def _between(limits: tuple[float, float], part: float) -> float:
    return float(round(limits[0] + part * (limits[1] - limits[0])))


def scenario_at(base: Scenario, point: Point, seed: int, run_s: float, stay_share: float | None) -> Scenario:
    """`base`'s drivers and speed limit at a point: left to themselves, or all commanded to `stay_share`."""
    demand: dict[str, Any] = {"on_ramp_vph": point.enter_vph, "off_ramp_vph": point.exit_vph}
    demand["mainline_vph"] = point.mainline_vph
    if base.road.arrivals == "sorted":
        others = [point.enter_vph, point.exit_vph, point.lane_2_vph]
        demand = {"through_vph": point.through_vph, "other_vph": sum(others), "shares": others}
        demand["exit_in_lane_1"] = point.exit_in_lane_1
    warmup, measured = (max(1, round(seconds / base.control.interval_s)) for seconds in (WARMUP_S, run_s))
    control = base.control.model_dump(exclude_unset=True, include={"interval_s", "draw", "manner"})
    control |= {"commands": "off"} if stay_share is None else {"commands": "all", "stay_share": stay_share}
    road = {"weave_length_m": point.length_m, "mainline_lanes": point.lanes, "weaves": 1, "sections": []}
    return replace_tables(
        base,
        {
            "seed": seed,
            "steps": warmup + measured,
            "warmup_steps": warmup,
            **{f"road.{key}": value for key, value in (road | {"downstream_speeds": []}).items()},
            "demand": demand,
            "control": control,
            "costs": {},
            "fleet.size": 100,  # the policies are not used here, and a large fleet only costs time
            "sumo.devices": False,
        },
    )
