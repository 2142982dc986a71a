"""A run's steps in words: by the time of day where it has a clock. Without one, a period is an empty string."""

from controller.cosim.results.fields import Phase
from controller.cosim.results.run_result import RunResult
from controller.report.text import period
from sumo_net.support.units import clock_time


def between(run: RunResult, first_step: int, end_step: int) -> str:
    interval_s = run.scenario.control.interval_s
    return period(run.summary.get("clock_start_s"), first_step * interval_s, end_step * interval_s)


def measured_period(run: RunResult) -> str:
    done = run.summary["steps"]
    return between(run, min(run.scenario.warmup_steps, done), done)


def moment(run: RunResult, step: int) -> str:
    start_s = run.summary.get("clock_start_s")
    return f"step {step}" if start_s is None else clock_time(start_s + step * run.scenario.control.interval_s)


def tail_of(run: RunResult, phase: Phase) -> str:
    if when := between(run, phase["tail_start_step"], phase["end_step"]):
        return f"From {when}"
    return f"In steps {phase['tail_start_step']} to {phase['end_step'] - 1}"
