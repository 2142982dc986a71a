"""The co-simulation loop.

A through vehicle that reaches the approach in lane 1 is bound to a driver, gets that driver's choice as a
lane command, and is released at the gore (`watch`). Once an interval the loops give the demand, the road
gives the stay share, and every driver takes a replicator step (`learn`).
"""

from collections.abc import Callable
from threading import Event

from controller.cosim.connection import Sumo
from controller.cosim.section import SectionControl
from controller.cosim.tracks import REPLAY_S, Tracks
from scenarios.plan import Plan

Progress = Callable[[int, int], None]  # done, of how many


def drive(
    sumo: Sumo,
    plan: Plan,
    sections: list[SectionControl],
    replays: list[Tracks],
    stop: Event,
    progress: Progress,
) -> None:
    steps, step_s = plan.scenario.steps, plan.scenario.sumo.step_s
    ticks = round(plan.scenario.control.interval_s / step_s)
    replay_from = steps * ticks - REPLAY_S / step_s

    for step in range(steps):
        for tick in range(step * ticks, (step + 1) * ticks):
            if stop.is_set():
                return
            sumo.advance()
            now = plan.clock.begin_s + tick * step_s  # as SUMO's output files label this state
            for section in sections:
                section.watch(now)
            if tick >= replay_from:
                for replay in replays:
                    replay.record(now)
        for section in sections:
            section.learn(now)
        progress(step + 1, steps)
