"""Demand over time: from what a scenario says of its traffic to each movement's flow in each control interval."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.counts.options import parse_moment
from scenarios.demand_keys import VOLUME_KEYS, Change, Counts, Demand, Jam
from scenarios.keys import MAX_STEPS
from scenarios.settings import Scenario
from sumo_net.hcm import impossible_volumes
from sumo_net.routes import Flows
from sumo_net.support.errors import InputError

Series = NDArray[np.float64]

QUEUE_GROWS_S = 1800
_SHARES = ("n_enter", "n_exit", "n_2")


def scripted_flows(demand: Demand, steps: int, lanes: int = 2, natural: bool = False) -> Flows:
    """The flows of a typed demand, with its changes and waves. Volumes are spread over `lanes` lanes."""
    series = _scripted_series(demand, steps)
    factor = series["factor"] * demand.scale
    if demand.volumes:
        volumes = np.array([series[key] for key in VOLUME_KEYS])
        _, first_steps = np.unique(volumes, axis=1, return_index=True)
        for step in np.sort(first_steps):
            if problem := impossible_volumes(*volumes[:, step]):
                raise InputError(f"demand, at step {step} of its changes and waves: {problem}.")
        return _spread_over_lanes(volumes, lanes, natural).scaled(factor)
    enter, leave, lane2 = (series[share] * series["other_vph"] for share in _SHARES)
    outer = lane2 if demand.outer_lane_vph is None else np.full(steps, demand.outer_lane_vph)
    return Flows(series["through_vph"], enter, leave, lane2, outer, np.zeros(steps)).scaled(factor)


def _scripted_series(demand: Demand, steps: int) -> dict[str, Series]:
    """Each quantity that a change or a wave can move, by step."""
    time = np.arange(steps)
    base = dict.fromkeys(VOLUME_KEYS, 0.0) | {"factor": 1.0} | _quantities(demand)
    series = {name: np.full(steps, float(value)) for name, value in base.items()}
    for change in sorted(demand.changes, key=lambda change: change.step):
        if change.step < steps:
            progress = np.minimum((time[change.step :] - change.step + 1) / max(change.ramp_steps, 1), 1)
            for name, target in _quantities(change).items():
                row = series[name]
                row[change.step :] = row[max(change.step - 1, 0)] * (1 - progress) + target * progress

    for number, wave in enumerate(demand.waves):
        phase = 2 * np.pi * np.maximum(time - wave.start_step, 0) / wave.period_steps
        before = series[wave.target]
        swung = before + wave.amplitude * np.sin(phase)
        if swung.min() < -1e-9 or (wave.target in _SHARES and swung.max() > 1 + 1e-9):
            raise InputError(
                f"demand.waves[{number}]: {wave.target} would run from {swung.min():.3g} to "
                f"{swung.max():.3g}, which is out of range. Lower the amplitude."
            )
        for share in _SHARES if wave.target in _SHARES else ():
            series[share] = series[share] * ((1 - swung) / np.maximum(1 - before, 1e-12))
        series[wave.target] = swung
    return {name: row.clip(min=0) for name, row in series.items()}


def _quantities(table: Demand | Change) -> dict[str, float]:
    given = {
        name: getattr(table, name, None) for name in ("through_vph", "other_vph", "factor", *VOLUME_KEYS)
    }
    weights = table.shares or []
    shares = {name: weight / sum(weights) for name, weight in zip(_SHARES, weights, strict=False)}
    return shares | {name: value for name, value in given.items() if value is not None}


def counted_flows(scenario: Scenario, counts: Counts, lanes: int) -> tuple[Flows, list[str], float | None]:
    """Flows from detector counts, notes on them, and any time of day at their start.

    The mainline is spread evenly over its lanes.
    """
    from scenarios.counts import window_flows

    roles = {"mainline": counts.mainline, "on_ramp": counts.on_ramp, "off_ramp": counts.off_ramp}
    window = window_flows([Path(name) for name in counts.files], roles, counts)
    interval_s = scenario.control.interval_s
    available = int(len(window.flow_vph["mainline"]) * window.interval_s / interval_s + 1e-9)
    steps = scenario.steps if "steps" in scenario.model_fields_set else available
    if not 1 <= steps <= min(available, MAX_STEPS):
        raise InputError(
            f"demand.counts covers {available} steps of {interval_s:g} s; the run needs {max(steps, 1)}, "
            f"and the limit is {MAX_STEPS}. Change steps, or demand.counts.start and end."
        )
    mainline, enter, leave = (
        _resample(window.flow_vph[role], window.interval_s, interval_s, steps) for role in roles
    )
    notes, typed = list(window.notes), scenario.demand.ramp_to_ramp_vph or 0
    ramp_to_ramp = np.minimum(enter, leave).clip(max=typed)
    if short := int((ramp_to_ramp < typed - 1e-6).sum()):
        notes.append(
            f"In {short} of {steps} steps a ramp counted less than demand.ramp_to_ramp_vph, "
            "which was lowered to that count."
        )
    if (too_many := np.flatnonzero(leave > mainline + ramp_to_ramp + 1e-6)).size:
        raise InputError(
            f"demand.counts: {too_many[0] * interval_s / 60:g} min after {window.start}, more vehicles "
            "leave by off_ramp than arrive on mainline. Name a mainline series upstream of the on-ramp."
        )
    volumes = np.array([mainline, enter, leave, ramp_to_ramp])
    flows = _spread_over_lanes(volumes, lanes, scenario.road.arrivals == "natural")
    return flows.scaled(scenario.demand.scale), notes, parse_moment(window.start).time_of_day_s


def corrected_flows(flows: Flows, scenario: Scenario, lanes: int) -> Flows:
    """With the corrections that the first set of drivers was fitted with. They apply to volumes and counts."""
    drivers, demand = scenario.vehicles.first_set, scenario.demand
    if not (drivers and (demand.volumes or demand.counts)):
        return flows
    if (share := drivers.ramp_to_ramp_share) is not None:
        mainline = flows.mainline(lanes)
        on_ramp, off_ramp = flows.enter + flows.ramp_to_ramp, flows.exit + flows.ramp_to_ramp
        both = np.clip(share * on_ramp, off_ramp - mainline, off_ramp)
        volumes = np.array([mainline, on_ramp, off_ramp, both])
        flows = _spread_over_lanes(volumes, lanes, scenario.road.arrivals == "natural")
    growing = queue_growing(demand.jams or [], len(flows.enter), scenario.control.interval_s)
    return flows.scaled(1 + (drivers.queue_growth or 0) * growing)


def queue_growing(jams: list[Jam], steps: int, interval_s: float) -> Series:
    """1 while more come than a station under the queue counts, and -1 for as long while the queue drains."""
    growing = np.zeros(steps)
    for jam in jams:
        length = round(QUEUE_GROWS_S / interval_s)
        if jam.end_step is not None:
            length = max(0, min(length, (jam.end_step - jam.step) // 2))
            growing[jam.end_step - length : jam.end_step] = -1
        growing[jam.step : jam.step + length] = 1
    return growing


def _spread_over_lanes(volumes: NDArray[np.float64], lanes: int, natural: bool) -> Flows:
    """Each lane gets an equal part of the mainline. `volumes` has a row for each of VOLUME_KEYS."""
    mainline, on_ramp, off_ramp, ramp_to_ramp = volumes
    enter, leave = (np.maximum(ramp - ramp_to_ramp, 0) for ramp in (on_ramp, off_ramp))
    # Exiting vehicles take their room from the through traffic of their lane: lane 2 in the paper, else lane 1.
    beside_exiting = np.maximum(mainline / lanes - leave, 0)
    each_other_lane = np.maximum(mainline - leave - beside_exiting, 0) / max(lanes - 1, 1)
    through, lane2 = (
        (beside_exiting, each_other_lane) if natural or lanes == 1 else (each_other_lane, beside_exiting)
    )
    return Flows(through, enter, leave, lane2, each_other_lane, ramp_to_ramp)


def _resample(vph: NDArray[np.float64], from_s: float, to_s: float, steps: int) -> NDArray[np.float64]:
    """Through the cumulative count, so that no vehicle is lost where the periods do not line up."""
    cumulative = np.concatenate([[0], np.cumsum(vph * from_s)])
    resampled = np.interp(np.arange(steps + 1) * to_s, np.arange(len(vph) + 1) * from_s, cumulative)
    return np.diff(resampled) / to_s
