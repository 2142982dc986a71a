"""Control against no control on the same seeds, with a third arm that splits the difference in two.

The third arm commands the share that uncontrolled drivers chose. From no control to it, only the manner of
the lane changes differs; from it to the controller, only the share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from controller.cosim.phases import phase_starts
from controller.cosim.results import RunResult
from controller.cosim.run import run_on_sumo
from controller.studies.batch import Job, Workers, estimate, replicate, require_success, run_batch
from scenarios.load import load_scenario
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_json, write_table

FORMAT = 1
ARMS = ("uncontrolled", "same_share", "controlled")
SCHEDULE_BLOCK_STEPS = 60
OVER_CAPACITY_SHARE = 0.01
FIGURES = (
    "delay_s",
    *(f"delay_{group}_s" for group in ("through", "enter", "exit", "lane2", "cav", "hdv")),
    *(
        "throughput_vph",
        "lane_changes",
        "hard_braking",
        "emergency_braking",
        "co2_kg",
        "stopped_weaving_vehicles",
    ),
    *("collisions", "teleports", "never_inserted", "missed_exits", "vehicles"),
    *("stay_share", "equilibrium", "compliance"),
)
SECTION_FIGURES = ("local_delay_s", "delay_s", "stay_share", "equilibrium", "compliance", "commands")
Arms = dict[str, dict[str, Any]]  # each arm's summary, for one seed


@dataclass
class Comparison:
    """`summary` is comparison.json. `runs` has a row for each seed and arm."""

    scenario: Scenario
    summary: dict[str, Any]
    runs: pd.DataFrame
    folder: Path | None


def run_comparison(
    scenario: Scenario, seeds: int, folder: Path | None, workers: Workers, keep: bool = False
) -> Comparison:
    if scenario.control.commands == "off":
        raise InputError(
            'control.commands is "off", so there is no control to compare. Set it to "all" or "cav".'
        )
    if "devices" not in scenario.sumo.model_fields_set:
        scenario = load_scenario(scenario, {"sumo.devices": True})
    make_plan(scenario)  # bad input is refused before any run
    jobs = [Job(run_arms, seeded) for seeded in replicate(scenario, seeds)]
    outcomes = run_batch(jobs, folder, workers, keep=keep and folder is not None, title="Seeds")
    require_success(outcomes)
    by_seed = [outcome.result for outcome in outcomes]
    rows = [
        {"seed": arms[arm]["seed"], "arm": arm, **{name: arms[arm].get(name) for name in FIGURES}}
        for arms in by_seed
        for arm in ARMS
    ]
    comparison = Comparison(scenario, summarise_arms(by_seed), pd.DataFrame(rows), folder)
    if folder:
        write_table(folder / "arms.csv", comparison.runs)
        write_json(folder / "comparison.json", comparison.summary)
    return comparison


def run_arms(scenario: Scenario, folder: Path | None) -> Arms:
    """The batch task: one seed's three runs."""
    uncontrolled = _arm(scenario, folder, "uncontrolled", {"control.commands": "off"})
    same_share = {"control.stay_share": share_schedule(uncontrolled)}
    return {
        "uncontrolled": uncontrolled.summary,
        "same_share": _arm(scenario, folder, "same_share", same_share).summary,
        "controlled": _arm(scenario, folder, "controlled", {}).summary,
    }


def _arm(scenario: Scenario, folder: Path | None, name: str, overrides: dict[str, Any]) -> RunResult:
    if folder:
        (folder / name).mkdir()
    return run_on_sumo(make_plan(load_scenario(scenario, overrides)), folder and folder / name)


def share_schedule(run: RunResult) -> dict[str, list[float]]:
    """Each section's stay share for each step, pooled over blocks that never span a change in demand."""
    count, edges = run.scenario.steps, [0]
    for start, end in pairwise([*phase_starts(run.scenario, count), count]):
        blocks = max(1, round((end - start) / SCHEDULE_BLOCK_STEPS))
        edges += np.linspace(start, end, blocks + 1)[1:].round().astype(int).tolist()
    schedule = {}
    for section, steps in run.steps.groupby("section", sort=False):
        through = steps["through_vehicles"].to_numpy()
        stayed = np.add.reduceat((steps["stay_share"].fillna(0) * through).round().to_numpy(), edges[:-1])
        passed = np.add.reduceat(through, edges[:-1])
        overall = stayed.sum() / passed.sum() if passed.sum() else 1.0
        shares = np.where(passed > 0, stayed / np.maximum(passed, 1), overall)
        schedule[str(section)] = np.repeat(shares, np.diff(edges)).round(4).tolist()
    return schedule


def summarise_arms(by_seed: Sequence[Arms]) -> dict[str, Any]:
    first = by_seed[0]["controlled"]
    figures = {name: _contrast(by_seed, name) for name in FIGURES}
    sections = []
    for number, section in enumerate(first["sections"]):
        own = [{arm: arms[arm]["sections"][number] for arm in ARMS} for arms in by_seed]
        contrasts = {name: _contrast(own, name) for name in SECTION_FIGURES}
        sections.append({"section": section["section"], "approach_m": section["approach_m"], **contrasts})
    delay, waiting, due = figures["delay_s"], figures["never_inserted"], figures["vehicles"]["uncontrolled"]
    headline = {
        f"{name}_pct{suffix}": delay[f"{part}_pct{suffix}"]
        for name, part in (("delay_change", "change"), ("manner", "manner"), ("share", "share"))
        for suffix in ("", "_ci")
    }
    return {
        "format": FORMAT,
        "scenario": first["scenario"],
        "seeds": [arms["controlled"]["seed"] for arms in by_seed],
        "steps": first["steps"],
        **headline,
        "over_capacity": max(waiting["uncontrolled"], waiting["controlled"])
        > max(5, OVER_CAPACITY_SHARE * due),
        "figures": figures,
        "sections": sections,
        "warnings": [
            f"Seed {first['seed']}, {arm}: {text}"
            for arm in ARMS[::2]
            for text in by_seed[0][arm]["warnings"]
        ],
        "versions": first["versions"],
    }


def _contrast(by_seed: Sequence[Arms], name: str) -> dict[str, Any]:
    """Each arm's mean, and the paired changes as percentages of the uncontrolled mean."""
    values = np.array([[arms[arm].get(name) for arm in ARMS] for arms in by_seed], dtype=float)
    contrast: dict[str, Any] = {
        arm: _known(estimate(column).mean) for arm, column in zip(ARMS, values.T, strict=True)
    }
    for part, (start, end) in {"change": (0, 2), "manner": (0, 1), "share": (1, 2)}.items():
        paired = values[np.isfinite(values[:, [0, start, end]]).all(axis=1)]
        before, difference = paired[:, 0], paired[:, end] - paired[:, start]
        contrast[f"{part}_pct"] = contrast[f"{part}_pct_ci"] = None
        if before.sum() > 0:
            ratio = difference.sum() / before.sum()
            # Linearised, so that the interval also allows for the spread of the baseline.
            spread = estimate(100 * (ratio + (difference - ratio * before) / before.mean()))
            contrast[f"{part}_pct"] = float(100 * ratio)
            contrast[f"{part}_pct_ci"] = [spread.low, spread.high] if spread.n > 1 else None
    return contrast


def _known(value: float) -> float | None:
    return value if np.isfinite(value) else None
