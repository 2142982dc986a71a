"""What a batch is made of: jobs, the places where they run, and their outcomes."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict, TypeVar

from scenarios.load import to_data
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError

MAX_RUNS = 100_000
MAX_JOBS = 512
DRIVERS = "drivers"  # the label that names a job's set of drivers, where a study has several

# Called as task(scenario, folder, **options), where folder is None unless runs are kept. Returns JSON data.
Task = Callable[..., Mapping[str, Any]]
_Task = TypeVar("_Task", bound=Task)


def batch_task(name: str) -> Callable[[_Task], _Task]:
    """Gives a task the name by which stored folders know it. The function may then move, but the name must stay."""

    def named(task: _Task) -> _Task:
        vars(task)["stored_as"] = name
        return task

    return named


class Request(TypedDict):
    """A job as it travels to a worker."""

    task: str  # where it is in this release, as module:function
    scenario: dict[str, Any]
    options: dict[str, Any]


class StrategyRecord(TypedDict):
    """What a run under a user's strategy rested on, beside its settings."""

    digest: str  # of its code and values, as they were sent
    home: str  # the folder of its code, or "" if that has no file
    files: dict[str, str | None]  # a digest of each that it read; None if it went on to change the file


class Reply(TypedDict, total=False):
    """What comes back from a worker, and is stored in results/. It has a `result` or an `error`."""

    result: dict[str, Any]
    error: str
    versions: dict[str, str]
    strategy: StrategyRecord


@dataclass(frozen=True)
class Job:
    """One call of `task`, which must be a module-level function, as another process imports it by name."""

    task: Task
    scenario: Scenario
    labels: dict[str, Any] = field(default_factory=dict)  # the job's own columns in runs.csv
    options: dict[str, Any] = field(default_factory=dict)
    runs: int = 1  # how many simulations the task makes, for --dry-run

    @property
    def strategy(self) -> str:
        return self.scenario.control.strategy

    @property
    def task_path(self) -> str:
        return f"{self.task.__module__}:{self.task.__name__}"

    @property
    def task_name(self) -> str:
        """A script's own task needs no `batch_task`, and is then known by its path."""
        return getattr(self.task, "stored_as", self.task_path)

    def request(self) -> Request:
        return {"task": self.task_path, "scenario": to_data(self.scenario), "options": self.options}


@dataclass(frozen=True)
class Outcome:
    """How a job ended. `result` is what its task returned, and is empty where the job failed."""

    job: Job
    result: dict[str, Any]
    error: str | None = None
    number: int = 0  # in the batch's folder: results/00003.json, runs/00003
    versions: Mapping[str, str] = field(default_factory=dict)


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
