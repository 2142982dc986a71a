"""Fit a driver profile on the first half of a recording, and score it and the built-in ones on the second."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from calibration.profile.replica import (
    Replica,
    drive_replica,
    halves,
    make_replica,
    one_period,
    write_profile,
)
from calibration.profile.result import FITTED, REAL, Profile, ProfileSummary
from calibration.profile.search import POPULATION, Candidate, search
from calibration.trajectories.passages import Behaviour, behaviour
from calibration.trajectories.reading import read_traffic, site_settings
from controller.batch import Job, Workers, estimate, replicate, require_success, resumable_folder, run_batch
from controller.batch.jobs import require_size
from controller.studies.call import StudyCall
from controller.studies.statistics import limits_of
from scenarios.load import load_scenario, to_data
from scenarios.profiles import profile_names
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units
from sumo_net.support.writing import Out, write_text

PROFILE_FILE, REPLICA_FILE = "profile.xml", "replica.toml"
MOST_GENERATIONS = 200


def fit_profile(
    trajectories: str | Path,
    out: Out = None,
    *,
    site: str | Path | None = None,
    window_m: float | None = None,
    sample_share: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    period: int = 1,
    generations: int = 10,
    seeds: int = 10,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Profile:
    """Build a replica of an observed site, and fit SUMO's lane changing to the first half of its recording.

    The fit is scored on the second half, over `seeds`. The same call on the same folder resumes.
    """
    call = StudyCall(Profile, out, jobs, scheduler, report, progress, units)
    traffic = read_traffic(
        Path(trajectories), site, site_settings(overrides, window_m, sample_share), progress
    )
    if not 1 <= generations <= MOST_GENERATIONS:
        raise InputError(f"--generations is {generations}; give 1 to {MOST_GENERATIONS}.")
    require_size(seeds * (2 + len(profile_names())))  # at most, in the scoring that follows the long search
    vehicles = one_period(traffic, period)
    replica = make_replica(traffic, vehicles, seed)
    fitted_on, left_out = (behaviour(traffic.tracks, half, traffic.layout) for half in halves(vehicles))
    settings = {
        "command": "profile",
        "replica": to_data(replica.base),
        "generations": generations,
        "seeds": seeds,
    }

    def work(folder: Path | None, workers: Workers) -> Profile:
        with resumable_folder(folder, settings | {"stay": fitted_on["stay"]}) as root:
            best, history = search(replica, fitted_on, generations, root / "runs", workers)
            runs = _score(replica, best, seeds, root / "runs" / "scores", workers)
            rows = [*_real_rows("fitted on", fitted_on), *_real_rows("left out", left_out), *runs]
            summary = ProfileSummary(
                format=Profile.FORMAT,
                site=traffic.site.name,
                drivers=best.drivers,
                slowing=best.slowing if replica.speeds_kmh else None,
                candidates=generations * POPULATION,
                seeds=list(range(seed, seed + seeds)),
                misfit_by_generation=history,
                fitted_on=fitted_on,
                left_out=left_out,
                warnings=list(traffic.notes),
            )
            write_profile(root / PROFILE_FILE, "fitted", best.drivers)
            write_text(root / REPLICA_FILE, _replica_toml(replica, best))
            result = Profile(summary, pd.DataFrame(rows))
            if folder:
                result.save(folder)
        return result

    return call.make(f"{traffic.site.name}-profile", work)


def _replica_toml(replica: Replica, best: Candidate) -> str:
    """Only the keys that were set, and the profile by a path that holds wherever the folder goes."""
    data = to_data(replica.scenario(best.slowing))
    data["vehicles"]["humans"] = PROFILE_FILE
    return tomli_w.dumps({"format": 1, **data})


def figures_of(seen: Mapping[str, Any]) -> dict[str, float]:
    """The figures that a profile is scored on."""
    speeds = {f"speed_lane_{lane}_kmh": kmh for lane, kmh in enumerate(seen["lane_speeds_kmh"])}
    places = {name: seen[name][1] for name in ("enter_change_m", "exit_change_m")}
    return {"stay_share": seen["stay_share"], **places, **speeds}


def _real_rows(half: str, seen: Behaviour) -> Iterator[dict[str, Any]]:
    for figure, value in figures_of(seen).items():
        low, high = seen["stay_share_ci"] if figure == "stay_share" else (None, None)
        yield {"half": half, "drivers": REAL, "figure": figure, "mean": value, "low": low, "high": high}


def _score(
    replica: Replica, best: Candidate, seeds: int, folder: Path, workers: Workers
) -> Iterator[dict[str, Any]]:
    """On seeds that the search did not use. The built-in profiles meet the same limits downstream."""
    scenario = replica.scenario(best.slowing)
    first, second = {"until_s": replica.halfway_s}, {"from_s": replica.halfway_s}
    arms: list[tuple[str, str, dict[str, Any]]] = [
        ("fitted on", FITTED, first | {"drivers": best.drivers}),
        ("left out", FITTED, second | {"drivers": best.drivers}),
        *(("left out", name, second) for name in profile_names() if name != replica.base.name),
    ]
    jobs = [
        Job(drive_replica, seeded, {"half": half, "drivers": name}, {"window_m": replica.window_m, **options})
        for half, name, options in arms
        for seeded in replicate(
            load_scenario(scenario, {} if name == FITTED else {"vehicles.humans": name}), seeds
        )
    ]
    outcomes = run_batch(jobs, folder, workers, title="Scoring")
    require_success(outcomes)
    runs = pd.DataFrame(outcome.job.labels | figures_of(outcome.result) for outcome in outcomes)
    for (half, name), own in runs.groupby(["half", "drivers"], sort=False):
        for figure in own.columns[2:]:
            mean, low, high, _ = estimate(own[figure], limits_of(figure))
            yield {"half": half, "drivers": name, "figure": figure, "mean": mean, "low": low, "high": high}
