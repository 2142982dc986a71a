"""Our search beside SPSA and CMA-ES, and a run of it beside plain sumo.

python benchmarks/detector_search.py FOLDER SCENARIO OBSERVATIONS [RUNS [REPEATS [METHODS]]]

Each method fits the Krauss family from SUMO's defaults, within the same ranges and runs, and its answer is
scored on fresh seeds. METHODS is how many of them to try, in their order.
"""

import resource
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from calibration.detectors.bench import Bench
from calibration.detectors.runs import run_stations
from calibration.detectors.scoring import score
from calibration.detectors.search import ROUND, Runs, search
from calibration.detectors.study import families_for
from controller.batch import Workers
from controller.cosim.simulator.early_exits import APPROACH_LC_STRATEGIC
from controller.cosim.simulator.launch import prepare
from controller.report.text import Table
from scenarios import load_scenario
from scenarios.drivers import CANDIDATE
from scenarios.observed.site import unsettled
from scenarios.plan import make_plan
from sumo_net.binaries import run_program
from sumo_net.options import CONFIG_FILE

FRESH_SEEDS, TIMED_SEEDS = 12, 4


def misfits(runs, points, on_one_seed=False):
    """The root keeps a gridlock from swamping a gradient."""
    return np.sqrt((runs.misses(runs.add(np.clip(points, 0, 1), on_one_seed)) ** 2).sum(axis=1))


def ours(runs, budget, _rng):
    return runs.family.point_of(search(runs, budget, []))


def spsa(runs, budget, rng, first_step):
    """With Spall's gains, scaled so that the first step moves each parameter by `first_step` of its range."""
    point, iterations, gain = runs.family.point_of({}), budget // 2, None
    for k in range(iterations):
        nudge = 0.15 / (k + 1) ** 0.101 * rng.choice([-1, 1], len(point))
        up, down = misfits(runs, [point + nudge, point - nudge], on_one_seed=True)
        gradient, decay = (up - down) / (2 * nudge), (k + 1 + 0.1 * iterations) ** -0.602
        size = float(abs(gradient).mean())
        gain = size if gain is None else 0.8 * gain + 0.2 * size
        step = first_step * decay / (1 + 0.1 * iterations) ** -0.602
        point = np.clip(point - step * gradient / max(gain, 1e-9), 0, 1)
    return point


def cma_es(runs, budget, rng, spread):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma
    options = {"bounds": [0, 1], "popsize": ROUND, "verbose": -9, "seed": np.nan}
    options["randn"] = lambda *shape: rng.standard_normal(shape)
    evolution = cma.CMAEvolutionStrategy(runs.family.point_of({}).clip(0.1, 0.9), spread, options)
    for _ in range(budget // ROUND):
        points = evolution.ask()
        evolution.tell(points, misfits(runs, points).tolist())
    return np.array(evolution.result.xfavorite)


METHODS = {
    "Emulator (ours)": ours,
    "SPSA, first step 0.2": partial(spsa, first_step=0.2),
    "SPSA, first step 0.1": partial(spsa, first_step=0.1),
    "CMA-ES, spread 0.3": partial(cma_es, spread=0.3),
}


def contest(bench, folder, budget, repeats, methods):
    family, rows = families_for(bench)[0], []
    for number, (name, method) in enumerate(list(METHODS.items())[:methods]):
        scores, used = [], []
        for repeat in range(1, repeats + 1):
            runs = Runs(bench, family, 100_000 * repeat + 1, folder / f"{number}-{repeat}", Workers())
            point = method(runs, budget, np.random.default_rng([repeat, number]))
            fresh = Runs(bench, family, 1, folder / f"{number}-{repeat}-fresh", Workers())
            scores.append(score(bench.target, fresh.add([point] * FRESH_SEEDS)))
            used.append(len(runs.jobs))
        print(name, used, [one["speed_error"] for one in scores], file=sys.stderr)
        errors = ", ".join(f"{one['speed_error']:.0%}" for one in scores)
        rows.append(
            [name, ", ".join(map(str, used)), errors, f"{sum(one['passed'] for one in scores)} of {repeats}"]
        )
    return Table(["Method", "Runs", "Speed error", "Passed"], rows)


def cost_of_a_run(bench):
    """Processor time, against `sumo` alone on the same network and routes, with no loops of the stations."""
    family, ratios = families_for(bench)[0], []
    for seed in range(TIMED_SEEDS + 1):  # the first loads the libraries, as a worker does once
        values = family.values_at(np.full(len(family.ranges), 0.5 + seed / 100))
        # Just under the look-ahead that our runs give exiting drivers: all that work is done, and both drive alike.
        values["lcStrategic"] = APPROACH_LC_STRATEGIC - 1e-6
        job = bench.job(bench.with_drivers(CANDIDATE, family.drivers(values)), seed, {})
        began = _processor_s()
        run_stations(job.scenario, None, **job.options)
        ours_s = _processor_s() - began
        with tempfile.TemporaryDirectory() as scratch:
            launch = prepare(make_plan(job.scenario).inputs, Path(scratch, "sumo"))
            began = _processor_s()
            run_program("sumo", ["-c", CONFIG_FILE, "--no-warnings", "--no-step-log"], launch.folder)
            ratios.append(ours_s / (_processor_s() - began))
    timed = ratios[1:]
    return f"A run of the search over plain sumo: {median(timed):.2f} ({min(timed):.2f} to {max(timed):.2f})"


def _processor_s():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


if __name__ == "__main__":
    folder, scenario, file, budget, repeats, methods = (*sys.argv[1:], *("56", "1", "4")[len(sys.argv) - 4 :])
    bench = Bench.of(unsettled(load_scenario(scenario, {"observed.file": file})))
    print(cost_of_a_run(bench), flush=True)
    if int(repeats):
        print(contest(bench, Path(folder), int(budget), int(repeats), int(methods)).markdown())
