"""What control does to delay over nine demands: python benchmarks/delay_table.py OUT

Each cell is what `compare` reports. Here the four kinds of control share a seed's uncontrolled run, and only
the first pays for SUMO's devices. The same command resumes.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import Any

from controller.cosim.run import run_on_sumo
from controller.report.compare_page import change
from controller.report.text import Table, number
from controller.studies.batch import Job, Workers, replicate, require_success, run_batch
from controller.studies.compare import controlled_arms, summarise_arms
from scenarios import Scenario, load_scenario
from scenarios.site import open_site

LOADS = ((900, 1800), (1500, 2000), (1500, 2400))
SHARES = {"⅓, ⅓, ⅓": [1, 1, 1], "0.2, 0.2, 0.6": [0.2, 0.2, 0.6], "0.5, 0.25, 0.25": [0.5, 0.25, 0.25]}
CONTROLS: dict[str, dict[str, Any]] = {"all": {}} | {
    f"p = {p}": {"control.commands": "cav", "fleet.penetration": p, "sumo.devices": False}
    for p in (0.2, 0.5, 0.9)
}


def run_cell(scenario: Scenario, _folder: Path | None) -> dict[str, Any]:
    uncontrolled = run_on_sumo(open_site(load_scenario(scenario, {"control.commands": "off"})))
    return {
        name: controlled_arms(load_scenario(scenario, keys), uncontrolled, None)
        for name, keys in CONTROLS.items()
    }


def main() -> None:
    from delay_table import run_cell  # the workers find it by this name, not as __main__

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    jobs = []
    for through, other in LOADS:
        for label, shares in SHARES.items():
            demand = {"through_vph": through, "other_vph": other, "shares": shares}
            scenario = load_scenario("steady", {"steps": 120, "sumo.devices": True, "demand": demand})
            labels = {"load": f"{through} + {other}", "shares": label}
            jobs += [Job(run_cell, seeded, labels) for seeded in replicate(scenario, options.seeds)]
    outcomes = run_batch(jobs, options.out, Workers(options.jobs, progress=True))
    require_success(outcomes)

    cells = defaultdict(list)
    for outcome in outcomes:
        cells[tuple(outcome.job.labels.values())].append(outcome.result)
    every_vehicle, only_cavs, collisions = [], [], 0.0
    for cell, seeds in cells.items():
        compared = {name: summarise_arms([seed[name] for seed in seeds]) for name in CONTROLS}
        collisions += sum(summary["figures"]["collisions"]["controlled"] for summary in compared.values())
        whole = compared.pop("all")
        figures, names = whole["figures"], [cell[0] + " *" * whole["over_capacity"], cell[1]]
        share, delay = figures["stay_share"], figures["delay_s"]
        every_vehicle.append(
            [
                *(*names, number(delay["uncontrolled"], ".1f"), change(delay), *_parts(delay)),
                *(change(figures["hard_braking"]), number(figures["throughput_vph"]["change_pct"], "+.1f")),
                number(share["controlled"] - figures["equilibrium"]["controlled"], "+.3f"),
                number(figures["compliance"]["controlled"], ".1%"),
            ]
        )
        delays = [summary["figures"]["delay_s"] for summary in compared.values()]
        only_cavs.append([*names, *(f"{change(delay)}: {', '.join(_parts(delay))}" for delay in delays)])
    header = [
        "Delay, s",
        "Change, %",
        "Manner",
        "Share",
        "Hard braking, %",
        "Throughput, %",
        "Off equilibrium",
        "Obeyed",
    ]
    print(Table(["Load", "Shares", *header], every_vehicle).markdown())
    print(Table(["Load", "Shares", *list(CONTROLS)[1:]], only_cavs).markdown())
    print(f"* Over capacity. Collisions under control, in all runs: {collisions * options.seeds:.0f}")


def _parts(delay: dict[str, Any]) -> list[str]:
    return [number(delay[f"{part}_pct"], "+.1f") for part in ("manner", "share")]


if __name__ == "__main__":
    main()
