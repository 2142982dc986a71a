"""Five made-up weaves with known drivers, and what their stations would see.

python benchmarks/made_up_sites.py FILE writes the first one's stations, which the scenario `made-up` has.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.detectors.runs import run_stations
from calibration.detectors.scoring import Readings
from controller.batch import Job, Workers, replicate, require_success, run_batch
from scenarios import load_scenario
from scenarios.observed.places import place_stations
from scenarios.plan import make_plan

PERIOD_S, DAYS, FIRST_DAY_SEED = 300, 8, 501
# Of the peak's demand, in each five minutes from 07:00.
PROFILE = (0.7, 0.85, 1.0, 1.0, 0.95, 0.8)
BALLISTIC = ["--step-method.ballistic"]


class Site(NamedTuple):
    lanes: int
    length_m: float
    peak_vph: tuple[float, float, float]  # mainline, on-ramp, off-ramp
    ramp_to_ramp_share: float
    step_s: float
    sumo_args: list[str]
    drivers: dict


def drivers(model, tau, assertive, strategic, speed_gain, **others):
    changing = {"lcAssertive": assertive, "lcStrategic": strategic, "lcSpeedGain": speed_gain}
    return {"carFollowModel": model, "tau": tau, **changing, **others}


SITES = {
    "krauss": Site(
        2, 250, (3950, 1100, 1100), 0.15, 0.5, BALLISTIC, drivers("Krauss", 1.2, 2.0, 1.5, 2, sigma=0.3)
    ),
    "idm": Site(
        2, 350, (4000, 1250, 1050), 0.35, 0.5, BALLISTIC, drivers("IDM", 1.1, 1.6, 1, 1, speedFactor=1.1)
    ),
    "whole-seconds": Site(
        3, 200, (5500, 950, 1250), 0.1, 1, [], drivers("Krauss", 1.15, 1.5, 2.5, 0.5, sigma=0.4)
    ),
    # The fit has neither of these models.
    "eidm": Site(2, 300, (3800, 1150, 1150), 0.25, 0.5, BALLISTIC, drivers("EIDM", 1.1, 2.5, 1.2, 1.5)),
    "wiedemann": Site(2, 400, (2850, 850, 700), 0.5, 0.5, [], drivers("Wiedemann", 1.0, 1.8, 2, 3)),
}


def known_of(name: str) -> dict:
    """What the site's engineer knows: the road, the trucks and where the stations are."""
    site = SITES[name]
    road = {"mainline_lanes": site.lanes, "weave_length_m": site.length_m}
    stations = {
        "before": {"position_m": -200},
        "ramp": {"ramp": "on"},
        "after": {"position_m": site.length_m + 300},
    }
    return {
        "name": name,
        "road": road | {"upstream_length_m": 1200, "on_ramp_length_m": 500},
        "vehicles": {"truck_share": 0.05},
        "observed": {"start": "07:00", "end": f"07:{5 * len(PROFILE)}", "stations": stations},
    }


def truth_of(name: str):
    site = SITES[name]
    mainline, on_ramp, off_ramp = site.peak_vph
    changes = [
        {"step": 10 * (period + 1) * bool(period), "factor": share} for period, share in enumerate(PROFILE)
    ]
    demand = {"mainline_vph": mainline, "on_ramp_vph": on_ramp, "off_ramp_vph": off_ramp, "changes": changes}
    hidden = {"type": site.drivers, "step_s": site.step_s, "sumo_args": site.sumo_args}
    keys = {"demand": demand | {"ramp_to_ramp_vph": site.ramp_to_ramp_share * on_ramp}}
    return load_scenario(known_of(name), keys | {"vehicles": {"humans": "true", "sets": {"true": hidden}}})


def stations_of(name: str) -> pd.DataFrame:
    """Means over several days, as agencies publish them. The ramp has no speeds, and the off-ramp no station."""
    plan = make_plan(truth_of(name))
    places = place_stations(plan.scenario, plan.layout.net, plan.layout.sections[0])
    options = {"first_s": plan.clock.measured_from_s, "period_s": PERIOD_S, "periods": len(PROFILE)}
    options["spots"] = {station: place.spots for station, place in places.items()}
    days = replicate(load_scenario(plan.scenario, {"seed": FIRST_DAY_SEED}), DAYS)
    outcomes = run_batch([Job(run_stations, day, {}, options) for day in days], None, Workers())
    require_success(outcomes)
    seen = Readings.mean_of([outcome.result for outcome in outcomes], list(places))
    seen.speed_kmh[list(places).index("ramp")] = np.nan
    table = {
        "time": [f"07:{5 * period:02}" for period in range(len(PROFILE))] * len(places),
        "station": np.repeat(list(places), len(PROFILE)),
        "flow_vph": seen.flow_vph.ravel().round().astype(int),
        "speed_kmh": seen.speed_kmh.ravel().round(1),
    }
    return pd.DataFrame(table).sort_values("time", kind="stable")


if __name__ == "__main__":
    stations_of("krauss").to_csv(Path(sys.argv[1]), index=False)
