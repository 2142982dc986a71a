"""Does the range over a fit's sets hold the truth? python benchmarks/hidden_drivers.py FOLDER [SITE...]

Each made-up site is fitted from its stations alone. The remedy is `cooperative` with half of the fleet obeying,
under the fitted sets and under the true drivers. A second call on the same FOLDER resumes.
"""

import sys
from pathlib import Path

import numpy as np
from made_up_sites import SITES, known_of, stations_of, truth_of

import calibration
from controller.batch import Job, Workers, batch_task, replicate, require_success, run_batch
from controller.report.text import Table, number, with_interval
from controller.studies.single import run_on_sumo
from controller.studies.statistics import paired_change
from scenarios import load_scenario
from scenarios.driver_sets import each_set
from scenarios.plan import make_plan

RUNS, SEEDS, TRUE_SEEDS = 400, 8, 20
HALF_OBEY = {"control.commands": "cav", "fleet.penetration": 0.5}


@batch_task("delay")
def delay_of(scenario, _folder):
    run = run_on_sumo(make_plan(scenario))
    steps = run.steps[run.steps["step"] >= run.scenario.warmup_steps]
    return {
        "delay_s": run.summary["delay_s"],
        "stay_share": steps["stay_share"].mean(),
        "xi": steps["xi"].mean(),
    }


def change_in_delay(scenario, seeds, folder, strategy="cooperative"):
    """In percent, with its interval."""
    from hidden_drivers import delay_of  # by a name that the workers can import

    delays = []
    for arm, keys in (
        ("none", {"control.commands": "off"}),
        (strategy, HALF_OBEY | {"control.strategy": strategy}),
    ):
        jobs = [Job(delay_of, one) for one in replicate(load_scenario(scenario, keys), seeds)]
        require_success(outcomes := run_batch(jobs, folder / arm, Workers()))
        delays.append([outcome.result["delay_s"] for outcome in outcomes])
    none, remedied = np.array(delays)
    return paired_change(remedied - none, none)


def row(name, folder):
    folder.mkdir(parents=True, exist_ok=True)
    if not (data := folder / "stations.csv").exists():
        stations_of(name).to_csv(data, index=False)
    fit = calibration.fit_detectors(
        known_of(name), folder / "fit", runs=RUNS, overrides={"observed.file": str(data)}
    )
    sets = each_set(load_scenario(folder / "fit" / "scenario.toml"))
    changes = [change_in_delay(one, SEEDS, folder / drivers).mean for drivers, one in sets.items()]
    truth, low, high = (
        change_in_delay(truth_of(name), TRUE_SEEDS, folder / "truth"),
        min(changes),
        max(changes),
    )
    return [
        name,
        f"{len(sets) * fit.summary['passed']}, in {fit.summary['search_runs']} runs",
        with_interval(*truth[:3], "+.0f"),
        f"{number(low, '+.0f')} to {number(high, '+.0f')}",
        f"{high - low:.0f}",
        "yes" if low <= truth.mean <= high else "no",
    ]


if __name__ == "__main__":
    rows = [row(name, Path(sys.argv[1], name)) for name in sys.argv[2:] or SITES]
    header = ["Site", "Sets that pass", "True change, %", "Range of the sets", "Width", "Holds the truth"]
    print(Table(header, rows).markdown())
