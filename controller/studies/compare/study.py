"""What control does to delay: a scenario is run with and without it, on the same seeds.

Each way of running a seed is called an arm. Where the strategy only says who stays and who bypasses, a third
arm commands the share that uncontrolled drivers chose, with the same chance of staying for every driver. From
no control to that arm, only the manner of the lane changes differs. From there to the strategy, its choices
differ: how many vehicles stay, and which. Where CAVs have cruise control, one more arm has them follow as humans.
"""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from sumolib.miscutils import parseTime

from controller.batch import Job, Workers, batch_task, replicate, require_success, run_batch
from controller.batch.jobs import require_size
from controller.cosim.results.run_result import RunResult
from controller.cosim.simulator.launch import TRIPS_FILE
from controller.game_runs.phases import phase_starts
from controller.measures import POOLED
from controller.report.pictures import Picture, picture_of
from controller.strategies.loading import StrategyChoice, can_impose_share, choose_strategy, strategy_name
from controller.studies.alike import step_notes
from controller.studies.call import StudyCall
from controller.studies.compare.pictures import PICTURED_ARMS, pool_pictures
from controller.studies.compare.result import Comparison
from controller.studies.compare.sets import summarise_sets
from controller.studies.compare.summary import FEWEST_FIRST_SEEDS, Arms, Precision
from controller.studies.sets import checked_for_every_set, set_label, sets_to_run
from controller.studies.single import run_on_sumo
from controller.studies.statistics import Bounds
from controller.studies.unused import notes_on
from scenarios.load import ScenarioSource, load_scenario
from scenarios.plan import Clock, make_plan
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.reading import xml_children
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

SCHEDULE_BLOCK_STEPS = 60
DEFAULT_MAX_SEEDS = 100
_GROWTH = 1.5  # each look at the interval is a chance to stop by luck, so there are few
_MAX_PICTURED_SECTIONS, _COLUMNS_A_SEED = 4, 60
_ROUNDING_S = 0.11  # SUMO rounds both the time of departure and the wait before it
Departure = tuple[float, tuple[str | None, ...]]


def compare(
    scenario: ScenarioSource,
    out: Out = None,
    *,
    seeds: int = 10,
    precision: float | None = None,
    max_seeds: int | None = None,
    split: bool = True,
    strategy: StrategyChoice | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep: bool = False,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Comparison:
    """Run a scenario with and without control on the same seeds, and say what control does to delay.

    `strategy` is a name, "FILE.py:Class" or a class. With `precision`, seeds are added until the 95% interval
    is within that many percentage points either way, or there are `max_seeds` (100 by default).
    `split=False` saves the third run of each seed, which tells the manner of the lane changes from the
    strategy's choices. Every set of drivers is run. The same call on the same folder resumes.
    """
    work = partial(_run_comparison, SeedPlan(seeds, precision, max_seeds), keep, split)
    call = StudyCall(Comparison, out, jobs, scheduler, report, progress, units)
    return call.on_scenario(work, scenario, overrides, strategy)


@dataclass(frozen=True)
class SeedPlan:
    """With a `precision`, seeds are added in rounds until the interval is within that many points either way."""

    seeds: int
    precision: float | None = None
    max_seeds: int | None = None

    def __post_init__(self) -> None:
        require_size(self.seeds)
        if self.precision is None:
            if self.max_seeds is not None:
                raise InputError("--max-seeds is the limit for --precision. Give both, or use --seeds.")
        elif not 0 < self.precision < math.inf:
            raise InputError(f"--precision is {self.precision}; give percentage points above 0, such as 2.")
        elif self.limit < 2:
            raise InputError(f"--max-seeds is {self.limit}, and an interval needs 2 seeds or more. Raise it.")
        require_size(self.limit)

    @property
    def limit(self) -> int:
        return max(self.seeds, DEFAULT_MAX_SEEDS) if self.max_seeds is None else self.max_seeds

    @property
    def first(self) -> int | None:
        """The size of the first round, where more may follow."""
        return None if self.precision is None else min(max(self.seeds, FEWEST_FIRST_SEEDS), self.limit)

    def rounds(self) -> Iterator[int]:
        """The number of seeds in all after each round, such as 10, 15, 23, 35."""
        count = self.first or self.seeds
        yield count
        while self.precision is not None and count < self.limit:
            yield (count := min(math.ceil(count * _GROWTH), self.limit))

    def is_enough(self, interval: Bounds) -> bool:
        """Where there is no interval, as on an empty road, more seeds would not make one."""
        if self.precision is None or interval is None:
            return True
        return interval[0] > -100 and interval[1] - interval[0] <= 2 * self.precision  # at -100 it was cut

    def describe(self, interval: Bounds) -> Precision | None:
        if self.precision is None or self.first is None:
            return None
        reached = interval is not None and self.is_enough(interval)
        return {
            "target": self.precision,
            "first_seeds": self.first,
            "max_seeds": self.limit,
            "reached": reached,
        }


def _run_comparison(
    seeds: SeedPlan, keep: bool, split: bool, scenario: Scenario, folder: Path | None, workers: Workers
) -> Comparison:
    if scenario.control.commands == "off":
        raise InputError(
            'control.commands is "off", so there is no control to compare. Set it to "all" or "cav".'
        )
    if "devices" not in scenario.sumo.model_fields_set:
        scenario = load_scenario(scenario, {"sumo.devices": True})
    resolved, sets = checked_for_every_set(scenario), sets_to_run(scenario)
    # A default is left out, so that folders from before the option existed still resume.
    options: dict[str, Any] = {} if split else {"split": False}
    arms = 2 + (split and can_impose_share(scenario.control.strategy)) + (scenario.vehicles.cavs != "human")
    require_size(len(sets) * arms * (seeds.limit if seeds.precision else seeds.seeds))
    for count in seeds.rounds():
        jobs = [
            Job(run_arms, seeded, set_label(name, sets), options, arms)
            for name, one in sets.items()
            for seeded in replicate(one, count)
        ]
        outcomes = run_batch(jobs, folder, workers, keep=keep and folder is not None, title="Seeds")
        require_success(outcomes)
        results: Iterator[Arms] = (outcome.result for outcome in outcomes)
        by_set = {name: list(islice(results, count)) for name in sets}
        summary = summarise_sets(
            by_set,
            sets.values(),
            strategy=strategy_name(scenario.control),
            only=scenario.control.only,
            adaptive=seeds.precision is not None,
        )
        if seeds.is_enough(summary["delay_change_pct_ci"]):
            break
    summary["precision"] = seeds.describe(summary["delay_change_pct_ci"])
    if (start_s := outcomes[0].result["controlled"].get("clock_start_s")) is not None:
        cast(dict[str, Any], summary)["clock_start_s"] = start_s
    summary["obeying_share"] = _obeying_share(scenario)
    summary["warnings"] += [*notes_on(scenario), *step_notes(list(sets.values()))]
    pictures = pool_pictures(next(iter(by_set.values())), summary["median_seed"])
    return Comparison(resolved, summary, _arms_table(by_set), pictures)


@batch_task("comparison")
def run_arms(scenario: Scenario, folder: Path | None, split: bool = True) -> dict[str, Any]:
    """One seed's runs."""
    if folder is None and scenario.road.sumocfg:
        with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
            return run_arms(scenario, Path(scratch), split)

    def run(arm: str, overrides: dict[str, Any]) -> RunResult:
        if folder:
            (folder / arm).mkdir()
        plan = make_plan(load_scenario(scenario, overrides))
        return run_on_sumo(plan, folder and folder / arm, pictures=arm in PICTURED_ARMS)

    runs = {"uncontrolled": run("uncontrolled", {"control.commands": "off"})}
    if split and can_impose_share(scenario.control.strategy):
        nobody_obeys = scenario.control.commands == "cav" and not scenario.fleet.penetration
        same_share = {"control.stay_share": share_schedule(runs["uncontrolled"])}
        runs["same_share"] = runs["uncontrolled"] if nobody_obeys else run("same_share", same_share)
    runs["controlled"] = run("controlled", {})
    if scenario.vehicles.cavs != "human" and scenario.fleet.penetration and not scenario.road.sumocfg:
        # Cruise control gets a short time step, and that alone would change how the humans drive.
        as_humans = {"vehicles.cavs": "human", "sumo.step_s": runs["uncontrolled"].scenario.sumo.step_s}
        runs["human_following"] = run("human_following", {"control.commands": "off", **as_humans})
    arms: dict[str, dict[str, Any]] = {arm: dict(result.summary) for arm, result in runs.items()}
    for arm in PICTURED_ARMS:
        arms[arm]["pictures"] = _small_pictures(runs[arm])
    if folder and scenario.road.sumocfg:  # our own routes are made from the seed, and need no check
        trips = (folder / arm / "sumo" / TRIPS_FILE for arm in ("uncontrolled", "controlled"))
        arms["controlled"]["other_departures"] = count_other_departures(*trips)
    return arms


def share_schedule(run: RunResult) -> dict[str, list[float]]:
    """Each section's stay share for each step, pooled over blocks that never span a change in demand."""
    count, edges = run.scenario.steps, [0]
    for start, end in pairwise([*phase_starts(Clock.of(run.scenario), count), count]):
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


def _small_pictures(run: RunResult) -> list[Picture]:
    """Of the first few sections that had traffic."""
    found = (picture_of(run, section, _COLUMNS_A_SEED) for section in run.summary["sections"])
    return list(islice(filter(None, found), _MAX_PICTURED_SECTIONS))


def count_other_departures(first_trips: Path, second_trips: Path) -> int:
    """How many vehicles that started in both tripinfo files differ in their lane, due time or driver."""
    first, second = _departures(first_trips), _departures(second_trips)
    return sum(
        abs(due_s - second[vehicle][0]) > _ROUNDING_S or traits != second[vehicle][1]
        for vehicle, (due_s, traits) in first.items()
        if vehicle in second
    )


def _departures(path: Path) -> dict[str, Departure]:
    return {
        trip.attrib["id"]: (
            parseTime(trip.attrib["depart"]) - parseTime(trip.attrib["departDelay"]),
            (trip.get("departLane"), trip.get("speedFactor")),
        )
        for trip in xml_children(path)
        if trip.tag == "tripinfo" and trip.get("departLane")
    }


def _obeying_share(scenario: Scenario) -> float:
    """A strategy that is told of no vehicle can only meter the ramp, and every vehicle obeys that."""
    only_cavs = scenario.control.commands == "cav" and choose_strategy(scenario).movements
    return scenario.fleet.penetration if only_cavs else 1.0


def _arms_table(by_set: Mapping[str, list[Arms]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **set_label(drivers, by_set),
            "seed": run["seed"],
            "arm": arm,
            **{name: run.get(name) for name in POOLED},
        }
        for drivers, by_seed in by_set.items()
        for arms in by_seed
        for arm, run in arms.items()
    )
