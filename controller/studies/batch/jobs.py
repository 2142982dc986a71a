"""What a batch is made of."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from scenarios.load import to_data
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError

MAX_RUNS = 100_000
MAX_JOBS = 512

# Called as task(scenario, folder, **options), where folder is None unless runs are kept. Returns JSON data.
Task = Callable[..., dict[str, Any]]


@dataclass(frozen=True)
class Job:
    """`task` must be a module-level function, as another process imports it by name."""

    task: Task
    scenario: Scenario
    labels: dict[str, Any] = field(default_factory=dict)  # the job's own columns in runs.csv
    options: dict[str, Any] = field(default_factory=dict)

    def request(self) -> dict[str, Any]:
        task = f"{self.task.__module__}:{self.task.__name__}"
        return {"task": task, "scenario": to_data(self.scenario), "options": self.options}


@dataclass(frozen=True)
class Outcome:
    """`result` is empty where the job failed."""

    job: Job
    result: dict[str, Any]
    error: str | None = None


@dataclass(frozen=True)
class Workers:
    """Where a batch runs: in `jobs` processes here (by default one a core), or at a Dask scheduler."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= MAX_JOBS:
            raise InputError(f"--jobs is {self.jobs}; give 1 to {MAX_JOBS}.")

    @property
    def processes(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.jobs or cores or 1


def require_size(runs: int) -> None:
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(
            f"That is {runs:,} runs; give 1 to {MAX_RUNS:,}. Change --seeds or the settings varied."
        )


def replicate(scenario: Scenario, seeds: int) -> list[Scenario]:
    """The scenario at its own seed and those that follow, so that compared settings share their seeds."""
    require_size(seeds)
    if scenario.seed + seeds > 2**31:
        raise InputError("The seeds would pass 2147483647, which is SUMO's limit. Lower seed.")
    return [scenario.model_copy(update={"seed": scenario.seed + offset}) for offset in range(seeds)]
