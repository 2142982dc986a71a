"""One run on SUMO, under the strategy that the scenario names unless another is given."""

from pathlib import Path
from typing import Unpack

from controller.cosim.interface import Strategy
from controller.cosim.results import RunResult
from controller.cosim.run import RunOptions, cosimulate
from controller.strategies.loading import choose_strategy
from scenarios.plan import Plan


def run_on_sumo(
    plan: Plan,
    folder: Path | None = None,
    *,
    strategy: type[Strategy] | None = None,
    **options: Unpack[RunOptions],
) -> RunResult:
    """Results go into `folder`, if given. A run that is interrupted or fails saves its steps, then raises."""
    return cosimulate(plan, strategy or choose_strategy(plan.scenario), folder, **options)
