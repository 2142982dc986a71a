"""Replications and sweeps: every combination of some scenario keys, on shared seeds."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from controller.cosim.abm_run import run_on_abm
from controller.cosim.connection import Backend
from controller.studies.batch import Job, Workers, means_table, replicate, run_batch, runs_table
from controller.studies.batch.jobs import require_size
from controller.studies.single import run_on_sumo
from scenarios.load import load_scenario
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from scenarios.traffic import planned_flows
from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_table

Engine = Literal["sumo", "abm"]
KEEP_UP_TO_RUNS = 10


@dataclass
class SweepResult:
    scenario: Scenario
    varied: list[str]
    runs: pd.DataFrame
    means: pd.DataFrame
    folder: Path | None


def summarise_run(
    scenario: Scenario, folder: Path | None, engine: Engine, backend: Backend = "libsumo"
) -> dict[str, Any]:
    """The batch task for an ordinary run."""
    if engine == "sumo":
        return run_on_sumo(make_plan(scenario), folder, backend=backend).summary
    result = run_on_abm(scenario)
    if folder:
        result.save(folder)
    return result.summary


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    seeds: int,
    folder: Path | None,
    workers: Workers,
    *,
    engine: Engine = "sumo",
    backend: Backend = "libsumo",
    keep: bool | None = None,
) -> SweepResult:
    if "seed" in map(str.lower, vary):
        raise InputError("Seeds are not varied by --vary. Use --seed for the first and --seeds for how many.")
    require_size(seeds * math.prod(map(len, vary.values())))
    options = {"engine": engine, "backend": backend}
    jobs = []
    for values in itertools.product(*vary.values()):
        labels = {
            key: getattr(value, "tolist", lambda v=value: v)()
            for key, value in zip(vary, values, strict=True)
        }
        setting = load_scenario(scenario, labels)
        (make_plan if engine == "sumo" else planned_flows)(setting)  # bad input is refused before any run
        jobs += [Job(summarise_run, seeded, labels, options) for seeded in replicate(setting, seeds)]

    keep = folder is not None and (len(jobs) <= KEEP_UP_TO_RUNS if keep is None else keep)
    runs = runs_table(run_batch(jobs, folder, workers, keep=keep))
    means = means_table(runs, list(vary))
    if folder:
        write_table(folder / "means.csv", means)
    return SweepResult(scenario, list(vary), runs, means, folder)
