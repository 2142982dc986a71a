"""The study: search one family after another, and confirm each fit on seeds and observations that it never saw."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from calibration.detectors.bench import Bench, HeldOut, hold_out
from calibration.detectors.families import FAMILIES, STEP_S, Family, site_ranges
from calibration.detectors.result import Calibration
from calibration.detectors.scoring import score
from calibration.detectors.site_folder import write_site
from calibration.detectors.summary import Confirmed, summarise
from controller.batch import Workers, replicate, require_success, resumable_folder, run_batch
from controller.batch.catalogue import fingerprint
from controller.batch.inputs import digest
from controller.batch.tables import FailedRuns
from controller.studies.call import StudyCall
from scenarios.driver_sets import each_set
from scenarios.load import ScenarioSource, load_scenario, replace_tables, to_data
from scenarios.observed.site import unsettled
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from scenarios.sumocfg import input_files
from sumo_net.support.console import print_warning, progress_bar
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

MOST_RUNS, MOST_SEEDS = 20_000, 200
# The search of each family has seeds of its own, far from those that confirm it.
_SEEDS_APART = 100_000
_USUAL_RUNS, _LEAST_WORTH_A_SEARCH = 96, 24


def fit_detectors(
    scenario: ScenarioSource,
    out: Out = None,
    *,
    check: bool = False,
    runs: int = 800,
    sets: int = 4,
    seeds: int = 12,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Calibration:
    """Fit `sets` sets of drivers to the scenario's [observed], in a search of at most `runs` runs.

    Each is then scored on `seeds` fresh seeds. With `check`, the scenario's own drivers are scored, and nothing
    is fitted. The same call on the same folder resumes.
    """
    call = StudyCall(Calibration, out, jobs, scheduler, report, progress, units)
    for name, value, most in (
        ("runs", runs, MOST_RUNS),
        ("sets", sets, len(FAMILIES)),
        ("seeds", seeds, MOST_SEEDS),
    ):
        if not 1 <= value <= most:
            raise InputError(f"--{name} is {value}; give 1 to {most:,}.")
    given = unsettled(load_scenario(scenario, overrides))
    if not check:
        given = replace_tables(given, {"vehicles.humans": "sumo", "vehicles.sets": {}})
    whole = Bench.of(given)
    if not check and "speeds" in whole.target.lacks:
        raise InputError(
            "No station has speeds that can be scored, and flows alone would pass drivers who never jam. "
            "Add a station with speeds before or in the weave, or use --check."
        )
    fitted_on, held_out = (whole, None) if check else hold_out(given, whole)
    for fault in whole.faults if progress else ():  # before the wait, which the user may then spare
        print_warning(fault)
    settings = {
        "command": "detectors",
        "check": check,
        "scenario": to_data(given),
        "contents": _contents(given),
        **({} if check else {"runs": runs, "sets": sets}),
        "seeds": seeds,
    }

    def work(folder: Path | None, workers: Workers) -> Calibration:
        with resumable_folder(folder, settings, growing=("runs", "sets", "seeds")) as root:
            study = _Study(whole, held_out, seeds, root / "runs", workers)
            if check:
                tried = [study.confirm(name, one) for name, one in _own_sets(whole.scenario).items()]
            else:
                tried = list(study.fit(fitted_on, runs, sets))
            result = summarise(whole, held_out, tried, is_fit=not check)
            result.summary["warnings"] += study.given_up
            if folder:
                write_site(folder, whole, result.summary)
                result.save(folder)
        return result

    return call.make(f"{given.name}-detectors", work)


def _contents(scenario: Scenario) -> dict[str, str]:
    """Files of one name, such as each day's from a folder of its own, share an entry."""
    digests = defaultdict[str, str](str)
    for path in input_files(scenario):
        digests[f"of the file {path.name}"] += digest(path)
    return dict(digests)


def _own_sets(scenario: Scenario) -> dict[str, Scenario]:
    """A profile does not reach a user's routes, so what drives then is named for the configuration."""
    config = scenario.road.sumocfg
    return {
        Path(config).name if config and not one.vehicles.first_set else name: one
        for name, one in each_set(scenario).items()
    }


@dataclass(frozen=True)
class _Study:
    whole: Bench
    held_out: HeldOut | None
    seeds: int
    folder: Path
    workers: Workers
    given_up: list[str] = field(default_factory=list)  # a warning for each family whose runs failed

    def fit(self, bench: Bench, most_runs: int, sets: int) -> Iterator[Confirmed]:
        """Each family that was tried, until `sets` have passed or the runs are spent."""
        from calibration.detectors.search import Runs, search  # scikit-learn, which --check does without

        passed, left, began = list[dict[str, float]](), most_runs, time.monotonic()
        searched: list[Runs] = []
        for number, family in enumerate(families_for(bench), start=1):
            if len(passed) == sets or left < (_LEAST_WORTH_A_SEARCH if number > 1 else 1):
                return
            allowed = min(left, max(most_runs // sets, _USUAL_RUNS))
            first_seed = (bench.scenario.seed + number * _SEEDS_APART) % (2**31 - MOST_RUNS)
            title = f"Set {len(passed) + 1} of {sets}, {family.name}, at most"
            name, quietly = f"fit-{family.name}", replace(self.workers, progress=False)
            alike = [earlier for earlier in searched if earlier.family.drives_like(family)]
            runs = Runs(bench, family, first_seed, self.folder / family.name, quietly, alike=alike)
            try:
                with progress_bar(title, self.workers.progress) as show:
                    show(0, allowed)
                    runs.tell = partial(_show_of, show, allowed)
                    values = search(runs, allowed, passed)
                confirmed = self.confirm(name, self.whole.with_drivers(name, family.drivers(values)))
            except FailedRuns as error:
                if number == 1:  # the site is at fault then, and not one model
                    raise
                self.given_up.append(f"{name} was given up: {error}")
                continue
            finally:
                left -= len(runs.jobs)
            searched.append(runs)
            confirmed = replace(confirmed, search_runs=len(runs.jobs), at_bounds=family.at_bounds(values))
            passed += [values] * confirmed.passed
            if self.workers.progress:
                minutes = (time.monotonic() - began) / 60
                to_come = minutes / number * min(sets - len(passed), left // _LEAST_WORTH_A_SEARCH)
                print(
                    f"{name} {'passes' if confirmed.passed else 'fails'}, after {most_runs - left} runs and "
                    f"{minutes:.0f} min in all." + f" About {to_come:.0f} min to go." * (to_come >= 1),
                    file=sys.stderr,
                )
            yield confirmed

    def confirm(self, name: str, scenario: Scenario) -> Confirmed:
        """`scenario` is the whole site's, with one set of drivers."""
        notes, held = make_plan(scenario).notes, self.held_out
        runs = self._run(self.whole, scenario, f"Scoring {name}")
        confirmed = Confirmed(name, scenario, notes, runs, score(self.whole.target, runs))
        if not held:
            return confirmed
        if held.days:
            drivers = held.bench.scenario.model_copy(update={"vehicles": scenario.vehicles})
            runs = self._run(held.bench, drivers, f"Scoring {name} on the days held out")
        return replace(confirmed, held_out=held.score(runs))

    def _run(self, bench: Bench, scenario: Scenario, title: str) -> list[dict[str, Any]]:
        jobs = [bench.job(one, one.seed, {}) for one in replicate(scenario, self.seeds)]
        folder = self.folder / f"scored-{fingerprint(to_data(scenario))[:10]}"
        outcomes = run_batch(jobs, folder, self.workers, title=title)
        require_success(outcomes)
        return [outcome.result for outcome in outcomes]


def _show_of(show: Callable[[int, int], None], total: int, done: int) -> None:
    show(done, total)


def families_for(bench: Bench) -> list[Family]:
    """Those that this site can run, with what is to be searched of its free speed and its demand."""
    scenario, target = bench.scenario, bench.target
    assert scenario.observed
    free_kmh = np.mean([*target.free_speed_kmh.values()] or [bench.site.limit_kmh])
    is_counted = scenario.observed.gave_demand or bool(
        scenario.demand.counts and not scenario.demand.ramp_to_ramp_vph
    )
    ramp_to_ramp = scenario.observed.ramp_to_ramp_share if is_counted else None
    ranges = site_ranges(float(free_kmh) / bench.site.limit_kmh, ramp_to_ramp, bool(scenario.demand.jams))
    step_s = scenario.sumo.step_s if "step_s" in scenario.sumo.model_fields_set else STEP_S
    return [
        replace(family, site_ranges=ranges, step_s=step_s)
        for family in FAMILIES
        if not (family.sumo_args and bench.has_sublanes)  # where a change takes time already
    ]
