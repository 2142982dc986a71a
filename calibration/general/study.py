"""A general fit from start to end: collect, fit, test, and write the folder."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from calibration.general.fitting import fit_terms, within_capacity
from calibration.general.result import Errors, General, GeneralSummary
from calibration.general.runs import (
    COMMANDED,
    DELAY_RUN_S,
    SHARE_RUN_S,
    Effort,
    Runner,
    at_random,
    space_filling,
    try_optima,
    try_shares,
)
from controller.batch import Workers, estimate, resumable_folder
from controller.studies.alike import drivers_notes
from controller.studies.call import StudyCall
from controller.studies.statistics import CHANGE_PCT, SHARE, Limits
from scenarios.coefficients import COEFFICIENTS_FILE, GENERAL_FORMAT
from scenarios.load import ScenarioSource, load_scenario, to_data
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from scenarios.site import require_game
from scenarios.traffic import with_stations_settled
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units
from sumo_net.support.writing import Out, write_text

FULL, SMALL = Effort(256, 72, 36, 4, 14, 2, 4, 1.0, 100, 5), Effort(16, 6, 4, 1, 2, 1, 1, 1 / 12, 5, 2)


def fit_general(
    scenario: ScenarioSource,
    out: Out = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    small: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> General:
    """Fit the general cost model to a scenario's drivers, over many loads, lengths and numbers of lanes.

    It is then tested on others, drawn at random. The same call on the same folder resumes.
    """
    call = StudyCall(General, out, jobs, scheduler, report, progress, units)
    base, _ = with_stations_settled(load_scenario(scenario, overrides))
    return call.make(f"{base.name}-general", partial(_fit_on_sumo, base, small))


def _fit_on_sumo(base: Scenario, small: bool, folder: Path | None, workers: Workers) -> General:
    """`base` gives the drivers, the trucks, the speed limit and the kind of arrivals. The design gives the rest."""
    if not base.road.built_in:
        raise InputError(
            "A general fit varies the road, so it needs the built-in one. Leave out road.net and road.sumocfg, "
            "and give your vTypes as vehicles.humans."
        )
    require_game(*make_plan(base).layout.sections)
    effort, seed = SMALL if small else FULL, base.seed
    points, unseen = space_filling(base, effort.shares, seed), at_random(base, effort.unseen_shares, seed)
    with resumable_folder(folder, {"command": "general", "scenario": to_data(base), "small": small}) as root:
        runner = Runner(base, root, workers)
        alone = [(point, seed + 1000 + point, None) for point in range(effort.shares)]
        commanded = [
            (point, seed + 2000 + point, share) for point in range(effort.curves) for share in COMMANDED
        ]
        shares = runner.run("shares", points, alone, SHARE_RUN_S * effort.length)
        delays = runner.run("delays", points, commanded, DELAY_RUN_S * effort.length)
        flowing, curves = within_capacity(shares, delays)
        fit, terms, cross_validated = fit_terms(base, flowing, curves, effort.draws, effort.folds)
        tried = try_shares(runner, fit, flowing, unseen, effort)
        optima = try_optima(runner, fit, tried, unseen, effort)
        gammas = ("general", "published")
        summary = GeneralSummary(
            format=General.FORMAT,
            scenario=base.name,
            seed=seed,
            arrivals=base.road.arrivals,
            humans=fit.humans,
            range={str(name): limits for name, limits in fit.range.items()},
            share_points=len(flowing),
            delay_points=curves["point"].nunique(),
            cross_validated=cross_validated,
            share_errors={
                name: _errors((tried[name] - tried["stay_share"]).abs(), SHARE)
                for name in (*gammas, "regression")
            },
            excess_delay_pct={name: _errors(optima[f"{name}_excess_pct"]) for name in gammas},
            heavy_excess_delay_pct={
                name: _errors(optima.loc[optima["heavy"], f"{name}_excess_pct"]) for name in gammas
            },
            warnings=["This is the small version: a few short runs, too noisy for a fit that you can use."]
            * small
            + drivers_notes(base),
        )
        stored = {"format": GENERAL_FORMAT, **({"warning": summary["warnings"][0]} if small else {})}
        stored["general"] = {base.road.arrivals: fit.model_dump(exclude_none=True)}
        write_text(root / COEFFICIENTS_FILE, tomli_w.dumps(stored))
        result = General(summary, terms, shares, delays, tried, optima)
        if folder:
            result.save(folder)
    return result


def _errors(values: "pd.Series[float]", limits: Limits = CHANGE_PCT) -> Errors:
    """An excess delay can be below 0, as the best share is found on other seeds than it is scored on."""
    mean, low, high, points = estimate(values, limits)
    return {"mean": mean, "mean_ci": [low, high], "worst": float(values.max()), "points": points}
