"""The drivers of `i94` on what they were not fitted to: python benchmarks/i94_findings.py FOLDER DATA [PART...]

DATA is the folder of field data. A second call on the same FOLDER resumes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from hidden_drivers import change_in_delay

import calibration
import controller
from calibration.detectors.scoring import GEH_LIMIT, geh
from calibration.profile.replica import drive_replica, make_replica, one_period
from calibration.profile.study import figures_of
from calibration.trajectories.passages import behaviour
from calibration.trajectories.reading import read_traffic
from controller.batch import Job, Workers, estimate, replicate, require_success, run_batch
from controller.measures import limits_of
from controller.report.figures import save_figure
from controller.report.text import Table, number, with_bounds, with_interval
from scenarios import load_scenario
from scenarios.driver_sets import each_set

SETS = list(each_set(load_scenario("i94")))
UPSTREAM = {"S791": -710, "S792": -1449}  # which the fit did not see
# The weave alone, for a quarter of an hour, as validate and refit make hundreds of runs.
BENCH = {"steps": 36, "warmup_steps": 6, "road.upstream_length_m": 900, "road.on_ramp_length_m": 300}


def checked(folder, data, seeds, **keys):
    keys |= {"observed.file": str(data / "i94" / "detectors.csv"), "seed": 101}
    keys |= {f"observed.stations.{name}": {"position_m": at, "use": "speed"} for name, at in UPSTREAM.items()}
    return calibration.fit_detectors("i94", folder, check=True, seeds=seeds, overrides=keys)


def speed_error(rows, *stations):
    rows = rows[rows["station"].isin(stations)]
    return f"{np.sqrt(((rows['speed_kmh'] / rows['observed_speed_kmh'] - 1) ** 2).mean()):.1%}"


def geh_share(rows):
    rows = rows.dropna(subset="observed_flow_vph")
    return f"{(abs(geh(rows['flow_vph'], rows['observed_flow_vph'])) < GEH_LIMIT).mean():.0%}"


def fresh_seeds(folder, data):
    result = checked(folder, data, 12, **{"vehicles.humans": [*SETS, "us101"]})
    save_figure(result.figures()["speed"], folder / "speed")
    rows = [
        [name, speed_error(own, "S790", "S97"), geh_share(own), speed_error(own, *UPSTREAM)]
        for name, own in result.stations.groupby("drivers", sort=False)
    ]
    return Table(["Drivers", "Speed error", "GEH under 5", "Speed error upstream"], rows)


def whole_morning(folder, data):
    result = checked(folder, data, 2, **{"observed.end": "09:30"})
    save_figure(result.figures()["speed"], folder / "speed")
    rows = [
        [
            name,
            speed_error(own, "S790"),
            speed_error(own, *UPSTREAM),
            geh_share(own),
            *own.loc[own["station"] == "S790", ["speed_kmh", "observed_speed_kmh"]].mean().round().tolist(),
        ]
        for name, own in result.stations.query("time >= '06:50'").groupby("drivers", sort=False)
    ]
    return Table(
        ["From 06:50", "Speed error at S790", "Upstream", "GEH under 5", "Mean at S790", "Observed"], rows
    )


def capacity(folder, _data):
    rows = []
    for length_m in (150, 305, 600):
        keys = {"road.weave_length_m": length_m, "control.commands": "off"}
        found = controller.capacity("i94", folder / str(length_m), seeds=4, overrides=keys).summary["drivers"]
        cells = [
            f"{with_bounds(one['capacity_vph'], one['capacity_vph_ci'], ',.0f')}; {one['hcm_capacity_vph']:,.0f}; "
            f"{one['breakdowns']} broke down"
            for one in found.values()
        ]
        rows.append([f"{length_m} m", *cells])
    return Table(["Capacity; the manual's", *SETS], rows)


def us101(folder, data):
    traffic = read_traffic(
        data / "us101" / "trajectories.csv.gz", "us101", {"sample_share": 0.3}, progress=False
    )
    vehicles = one_period(traffic, 1)
    real, options = (
        behaviour(traffic.tracks, vehicles, traffic.layout),
        {"window_m": make_replica(traffic, vehicles, 1).window_m},
    )
    columns = [[number(value, ".3g") for value in figures_of(real).values()]]
    for name in SETS:
        seeds = replicate(load_scenario("us101", {"vehicles.humans": name}), 4)
        require_success(
            outcomes := run_batch(
                [Job(drive_replica, one, {}, options) for one in seeds], folder / name, Workers()
            )
        )
        runs = pd.DataFrame(figures_of(outcome.result) for outcome in outcomes)
        columns.append(
            [with_interval(*estimate(runs[figure], limits_of(figure))[:3], ".3g") for figure in runs]
        )
    return Table(["", "Real", *SETS], list(zip(figures_of(real), *columns, strict=True)))


def theory(folder, _data):
    for name in SETS:
        controller.validate(
            "i94", folder / name, seeds=1, overrides=BENCH | {"vehicles.humans": name}
        ).print()


def refit(folder, _data):
    for name in SETS[:2]:
        calibration.calibrate(
            "i94", folder / name, seeds=1, overrides=BENCH | {"vehicles.humans": name}
        ).print()


def remedies(folder, _data):
    """Half of the fleet obeys."""
    rows = []
    for name, scenario in each_set(load_scenario("i94", {"seed": 101})).items():
        changes = [
            change_in_delay(scenario, 6, folder / name, strategy) for strategy in ("game", "cooperative")
        ]
        alone = pd.read_csv(folder / name / "none" / "runs.csv")
        shown = [
            number(alone[column].mean(), spec)
            for column, spec in (("delay_s", ".0f"), ("stay_share", ".2f"), ("xi", ".2f"))
        ]
        rows.append([name, *shown, *(with_interval(*one[:3], "+.0f") for one in changes)])
    return Table(
        ["Drivers", "Delay with no control, s", "Stay share", "ξ", "game, %", "cooperative, %"], rows
    )


PARTS = {
    part.__name__: part for part in (fresh_seeds, whole_morning, capacity, us101, theory, refit, remedies)
}

if __name__ == "__main__":
    for name in sys.argv[3:] or PARTS:
        if table := PARTS[name](Path(sys.argv[1], name), Path(sys.argv[2])):
            print(table.markdown(), flush=True)
