"""The traffic engineer's measures of a weave: speed, density, level of service, and whether it broke down.

They follow Edie's definitions, from gore to gore: speed is the distance that all vehicles drove there over
the time that they spent there, and density is that time over the lanes' length and the period.
"""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from controller.cosim.records import SectionRecord
from controller.cosim.results.fields import ManualFigures, QueueFigures, TrafficFigures, Volumes, figure
from controller.cosim.sensing.queues import LOOK_EVERY_S
from controller.measures import JAM_SPEED_RATIO
from scenarios.plan import Clock
from sumo_net.hcm import analyse_section, level_of_service
from sumo_net.support.errors import InputError

Array: TypeAlias = NDArray[np.float64]
# A weave is jammed while its speed over five minutes is under half the limit, in the weave or at its gore.
JAM_WINDOW_S = 300.0
LASTING_JAM_S = 600.0


def traffic_columns(record: SectionRecord, clock: Clock) -> dict[str, Array | NDArray[np.object_]]:
    """The measures of each step, for steps.csv."""
    (vehicle_s, vehicle_m, gore_speed), interval_s = _samples(record), clock.interval_s
    speed = vehicle_m / np.where(vehicle_s > 0, vehicle_s, np.nan)
    density, cars = vehicle_s / interval_s / record.section.lane_km, 1 + _truck_share(record, clock)
    return {
        "speed_kmh": 3.6 * speed,
        "density_veh_km_lane": density,
        "flow_vph": 3600 * vehicle_m / record.section.length_m / interval_s,
        "los": np.array([level_of_service(value * cars) for value in density.tolist()], dtype=object),
        "travel_time_s": record.section.length_m / np.where(speed > 0, speed, np.nan),
        "gore_speed_kmh": 3.6 * gore_speed,
    }


def traffic_figures(record: SectionRecord, clock: Clock) -> TrafficFigures:
    """Of one weave, over the steps after the warm-up."""
    vehicle_s, vehicle_m, _ = _samples(record)[:, clock.warmup_steps :]
    measured_s, length_m = len(vehicle_s) * clock.interval_s, record.section.length_m
    time_s, metres, jammed = float(vehicle_s.sum()), float(vehicle_m.sum()), jammed_steps(record, clock)
    last = max(1, round(LASTING_JAM_S / clock.interval_s))
    is_cut_off = clock.demand_steps is None  # a run that goes on until the road is empty has all its delay
    over_capacity = bool(record.standstill or (is_cut_off and len(jammed) >= last and jammed[-last:].all()))
    figures: TrafficFigures = {
        "speed_kmh": 3.6 * metres / time_s if time_s else None,
        "density_veh_km_lane": None,
        "density_pc_km_lane": None,
        "los": None,
        "travel_time_s": length_m * (time_s / metres) if metres else None,
        "breakdown": bool(jammed.any()),
        "jammed_s": float(jammed.sum()) * clock.interval_s,
        "blocked_s": record.standstill.seconds if record.standstill else 0.0,
        "over_capacity": over_capacity,
    }
    figures |= _queue_figures(record, measured_s)
    if measured_s:
        figures["density_veh_km_lane"] = density = time_s / (measured_s * record.section.lane_km)
        figures["density_pc_km_lane"] = cars = density * (1 + _truck_share(record, clock))
        figures["los"] = "F" if over_capacity or jammed.any() else level_of_service(cars)
        window = min(_window(clock), len(vehicle_m))
        most_m = float(_moving_sum(vehicle_m, window).max())
        figures["peak_flow_vph"] = 3600 * most_m / length_m / (window * clock.interval_s)
        figures["volumes"] = volumes = _volumes(record, clock, measured_s)
        figures["hcm"] = _by_the_manual(record, volumes)
    return figures


def worst_of(weaves: Sequence[TrafficFigures]) -> int:
    """Which weave has the worst level of service and, within that level, the highest density."""
    grades = [(one["los"] or "", one["density_pc_km_lane"] or 0.0) for one in weaves]
    return grades.index(max(grades))


def headline_traffic(weaves: Sequence[TrafficFigures]) -> TrafficFigures:
    """The worst weave stands for the road, as a mean would let an empty one hide a jam."""
    if len(weaves) == 1:
        return weaves[0]
    worst, times_s = weaves[worst_of(weaves)], [time_s for one in weaves if (time_s := one["travel_time_s"])]
    queues = {
        name: max((value for one in weaves if (value := figure(one, name)) is not None), default=None)
        for name in QueueFigures.__annotations__
    }
    return {
        **cast(TrafficFigures, queues),
        "speed_kmh": worst["speed_kmh"],
        "density_veh_km_lane": worst["density_veh_km_lane"],
        "density_pc_km_lane": worst["density_pc_km_lane"],
        "los": worst["los"],
        "travel_time_s": sum(times_s) if times_s else None,
        "breakdown": any(one["breakdown"] for one in weaves),
        "jammed_s": max(one["jammed_s"] for one in weaves),
        "blocked_s": max(one["blocked_s"] for one in weaves),
        "over_capacity": any(one["over_capacity"] for one in weaves),
    }


def jammed_steps(record: SectionRecord, clock: Clock) -> NDArray[np.bool_]:
    """For each step after the warm-up, whether it lies in five minutes of jam."""
    vehicle_s, vehicle_m, gore_speed = _samples(record)[:, clock.warmup_steps :]
    window = _window(clock)
    if len(vehicle_s) < window:
        return np.zeros(len(vehicle_s), dtype=bool)
    section = record.section
    weave_ms, gore_ms = JAM_SPEED_RATIO * section.weave[0].speed, JAM_SPEED_RATIO * section.gore.speed
    slow_in_weave = _moving_sum(vehicle_m - weave_ms * vehicle_s, window) < 0
    # One slow vehicle on an empty road is no jam, so a step without traffic counts as free.
    slow_at_gore = _moving_sum(np.nan_to_num(gore_speed, nan=section.gore.speed) - gore_ms, window) < 0
    return np.convolve(slow_in_weave | slow_at_gore, np.ones(window)) > 0


def _queue_figures(record: SectionRecord, measured_s: float) -> TrafficFigures:
    if not (record.queues and measured_s):
        return cast(TrafficFigures, dict.fromkeys(QueueFigures.__annotations__))
    freeway, ramp = zip(*record.queues, strict=True)
    return {
        "queue_m": max(one.length_m for one in freeway),
        "queue_minutes": min(LOOK_EVERY_S * sum(one.length_m > 0 for one in freeway), measured_s) / 60,
        "queue_beyond_road": any(one.at_start for one in freeway),
        "ramp_queue_m": max(one.length_m for one in ramp),
        "ramp_spillback": any(one.at_start for one in ramp),
    }


def _samples(record: SectionRecord) -> Array:
    return np.array(record.traffic, dtype=float).reshape(-1, 3).T


def _window(clock: Clock) -> int:
    return max(1, round(JAM_WINDOW_S / clock.interval_s))


def _moving_sum(values: Array, window: int) -> Array:
    return np.convolve(values, np.ones(window), "valid")


def _truck_share(record: SectionRecord, clock: Clock) -> float:
    if not record.heavy:
        return 0.0
    passed = {name for name, (_, _, step, _) in record.crossings.items() if step >= clock.warmup_steps}
    return len(record.heavy & passed) / max(len(passed), 1)


def _volumes(record: SectionRecord, clock: Clock, measured_s: float) -> Volumes:
    crossings, vph = record.crossings, 3600 / measured_s
    measured = range(clock.warmup_steps, len(record.intervals))
    counted = Counter(movement for movement, _, step, _ in crossings.values() if step in measured)
    both_ramps = sum(crossings[name][2] in measured for name in record.ramp_to_ramp)
    return {
        "mainline_vph": (counted.total() - counted["enter"]) * vph,
        "on_ramp_vph": counted["enter"] * vph,
        "off_ramp_vph": (counted["exit"] + both_ramps) * vph,
        "ramp_to_ramp_vph": both_ramps * vph,
        "truck_share": _truck_share(record, clock),
    }


def _by_the_manual(record: SectionRecord, volumes: Volumes) -> ManualFigures | None:
    try:
        found = analyse_section(record.section, 3.6 * record.section.weave[0].speed, **volumes)
    except InputError:  # no traffic, or a road outside the method's range
        return None
    if not found.is_weave:
        return None
    return cast(ManualFigures, {name: getattr(found, name) for name in ManualFigures.__annotations__})
