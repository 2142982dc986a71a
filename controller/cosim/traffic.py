"""The traffic engineer's measures of a weave: speed, density, level of service, and whether it broke down.

They follow Edie's definitions, from gore to gore: speed is the distance that all vehicles drove there over
the time that they spent there, and density is that time over the lanes' length and the period.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.cosim.fields import ManualFigures, TrafficFigures, Volumes
from controller.cosim.records import SectionRecord
from controller.game.costs import Array
from scenarios.plan import Clock
from sumo_net.hcm import analyse_weave, level_of_service
from sumo_net.support.errors import InputError

# A weave is jammed while its speed over five minutes is under half the limit, in the weave or at its gore.
JAM_WINDOW_S, JAM_SPEED_RATIO = 300.0, 0.5


def traffic_columns(record: SectionRecord, interval_s: float) -> dict[str, Array | NDArray[np.object_]]:
    """The measures of each step, for steps.csv."""
    vehicle_s, vehicle_m, gore_speed = _samples(record)
    speed = vehicle_m / np.where(vehicle_s > 0, vehicle_s, np.nan)
    density, cars = vehicle_s / interval_s / record.lane_km, 1 + _truck_share(record)
    return {
        "speed_kmh": 3.6 * speed,
        "density_veh_km_lane": density,
        "flow_vph": 3600 * vehicle_m / record.section.length_m / interval_s,
        "los": np.array([level_of_service(value * cars) for value in density.tolist()], dtype=object),
        "travel_time_s": record.section.length_m / np.where(speed > 0, speed, np.nan),
        "gore_speed_kmh": 3.6 * gore_speed,
    }


def traffic_figures(records: Sequence[SectionRecord], clock: Clock) -> TrafficFigures:
    """Over the steps after the warm-up. Several sections are pooled as one length of road."""
    samples = [_samples(record)[:, clock.warmup_steps :] for record in records]
    measured_s = samples[0].shape[1] * clock.interval_s
    time_s, metres = (sum(float(rows[row].sum()) for rows in samples) for row in (0, 1))
    car_s = sum(
        float(rows[0].sum()) * (1 + _truck_share(one)) for rows, one in zip(samples, records, strict=True)
    )
    lane_km_s = measured_s * sum(record.lane_km for record in records)
    jammed_s = max(float(jammed_steps(record, clock).sum()) for record in records) * clock.interval_s
    figures: TrafficFigures = {
        "speed_kmh": 3.6 * metres / time_s if time_s else None,
        "density_veh_km_lane": time_s / lane_km_s if measured_s else None,
        "density_pc_km_lane": car_s / lane_km_s if measured_s else None,
        "los": level_of_service(car_s / lane_km_s) if measured_s else None,
        "travel_time_s": None,
        "breakdown": jammed_s > 0,
        "jammed_s": jammed_s,
        "blocked_s": max(record.standstill.seconds if record.standstill else 0.0 for record in records),
    }
    if metres:
        figures["travel_time_s"] = sum(
            record.section.length_m * float(rows[0].sum() / rows[1].sum())
            for record, rows in zip(records, samples, strict=True)
            if rows[1].any()
        )
    if len(records) == 1 and measured_s:
        (record,), window = records, min(_window(clock), samples[0].shape[1])
        most_m = float(_moving_sum(samples[0][1], window).max())
        figures["peak_flow_vph"] = 3600 * most_m / record.section.length_m / (window * clock.interval_s)
        figures["volumes"] = volumes = _volumes(record, clock.warmup_steps, measured_s)
        figures["hcm"] = _by_the_manual(record, volumes)
    return figures


def jammed_steps(record: SectionRecord, clock: Clock) -> NDArray[np.bool_]:
    """For each step after the warm-up, whether it lies in five minutes of jam."""
    vehicle_s, vehicle_m, gore_speed = _samples(record)[:, clock.warmup_steps :]
    window = _window(clock)
    if len(vehicle_s) < window:
        return np.zeros(len(vehicle_s), dtype=bool)
    weave_ms, gore_ms = (
        JAM_SPEED_RATIO * part.speed for part in (record.section.weave[0], record.section.gore)
    )
    slow_in_weave = _moving_sum(vehicle_m - weave_ms * vehicle_s, window) < 0
    # One slow vehicle on an empty road is no jam, so a step without traffic counts as free.
    slow_at_gore = _moving_sum(np.nan_to_num(gore_speed, nan=record.section.gore.speed) - gore_ms, window) < 0
    return np.convolve(slow_in_weave | slow_at_gore, np.ones(window)) > 0


def _samples(record: SectionRecord) -> Array:
    return np.array(record.traffic, dtype=float).reshape(-1, 3).T


def _window(clock: Clock) -> int:
    return max(1, round(JAM_WINDOW_S / clock.interval_s))


def _moving_sum(values: Array, window: int) -> Array:
    return np.convolve(values, np.ones(window), "valid")


def _truck_share(record: SectionRecord) -> float:
    return len(record.heavy) / max(len(record.crossings), 1)


def _volumes(record: SectionRecord, first_step: int, measured_s: float) -> Volumes:
    crossings, last_step, vph = record.crossings, len(record.intervals), 3600 / measured_s
    counted = Counter(
        movement for movement, _, step, _ in crossings.values() if first_step <= step < last_step
    )
    both_ramps = sum(first_step <= crossings[name][2] < last_step for name in record.ramp_to_ramp)
    return {
        "mainline_vph": (counted.total() - counted["enter"]) * vph,
        "on_ramp_vph": counted["enter"] * vph,
        "off_ramp_vph": (counted["exit"] + both_ramps) * vph,
        "ramp_to_ramp_vph": both_ramps * vph,
        "truck_share": _truck_share(record),
    }


def _by_the_manual(record: SectionRecord, volumes: Volumes) -> ManualFigures | None:
    """The method is for one auxiliary lane between two one-lane ramps, on a section short enough to be a weave."""
    section = record.section
    lanes = len(section.gore.lanes)
    one_more_lane = abs(record.lane_km * 1000 / section.length_m - lanes - 1) < 0.01
    if not (one_more_lane and len(section.entrance.lanes) == len(section.exit.lanes) == 1):
        return None
    try:
        found = analyse_weave(
            length_m=section.length_m, mainline_lanes=lanes, speed_kmh=3.6 * section.weave[0].speed, **volumes
        )
    except InputError:  # no traffic, or a road outside the method's range
        return None
    if not found.is_weave:
        return None
    return {
        "capacity_vph": found.capacity_vph,
        "speed_kmh": found.speed_kmh,
        "density_pc_km_lane": found.density_pc_km_lane,
        "los": found.los,
    }
