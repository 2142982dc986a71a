"""Demand over time: the flow of each movement in each control interval."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.settings import MAX_STEPS, Counts, Demand, Scenario
from sumo_net.routes import Flows
from sumo_net.support.errors import InputError

_ROWS = ("n_enter", "n_exit", "n_2", "through_vph", "other_vph")


def scripted_flows(demand: Demand, steps: int) -> Flows:
    """The base demand, with its steps, ramps and sine waves."""
    time = np.arange(steps)
    base = [*_normalised(demand.shares), demand.through_vph, demand.other_vph]
    series = np.tile(np.array(base)[:, None], steps)
    for change in sorted(demand.changes, key=lambda change: change.step):
        if change.step < steps:
            shares = _normalised(change.shares) if change.shares else [None] * 3
            progress = np.minimum((time[change.step :] - change.step + 1) / max(change.ramp_steps, 1), 1)
            for row, target in zip(series, [*shares, change.through_vph, change.other_vph], strict=True):
                if target is not None:
                    row[change.step :] = row[max(change.step - 1, 0)] * (1 - progress) + target * progress

    for number, wave in enumerate(demand.waves):
        index = _ROWS.index(wave.target)
        phase = 2 * np.pi * np.maximum(time - wave.start_step, 0) / wave.period_steps
        swung = series[index] + wave.amplitude * np.sin(phase)
        if swung.min() < -1e-9 or (index < 3 and swung.max() > 1 + 1e-9):
            raise InputError(
                f"demand.waves[{number}]: {wave.target} would run from {swung.min():.3g} to "
                f"{swung.max():.3g}, which is out of range. Lower the amplitude."
            )
        if index < 3:
            series[:3] *= (1 - swung) / np.maximum(1 - series[index], 1e-12)
        series[index] = swung

    series = series.clip(min=0)
    enter, leave, lane2 = series[:3] * series[4]
    outer = lane2 if demand.outer_lane_vph is None else np.full(steps, demand.outer_lane_vph)
    return Flows(series[3], enter, leave, lane2, outer)


def counted_flows(scenario: Scenario, counts: Counts, lanes: int) -> tuple[Flows, list[str]]:
    """Flows from detector counts, with notes on them. The mainline is spread evenly over its lanes."""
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
    if (too_many := np.flatnonzero(leave > mainline + 1e-6)).size:
        raise InputError(
            f"demand.counts: {too_many[0] * interval_s / 60:g} min after {window.start}, more vehicles "
            "leave by off_ramp than arrive on mainline. Name a mainline series upstream of the on-ramp."
        )
    # The model's exiting vehicles arrive in lane 2, and take their room from its through traffic.
    lane2 = np.maximum(mainline / lanes - leave, 0)
    each_other_lane = np.maximum(mainline - leave - lane2, 0) / (lanes - 1)
    return Flows(each_other_lane, enter, leave, lane2, each_other_lane), window.notes


def _resample(vph: NDArray[np.float64], from_s: float, to_s: float, steps: int) -> NDArray[np.float64]:
    """Through the cumulative count, so that no vehicle is lost where the periods do not line up."""
    cumulative = np.concatenate([[0], np.cumsum(vph * from_s)])
    return (
        np.diff(np.interp(np.arange(steps + 1) * to_s, np.arange(len(vph) + 1) * from_s, cumulative)) / to_s
    )


def _normalised(shares: list[float]) -> list[float]:
    return [share / sum(shares) for share in shares]
