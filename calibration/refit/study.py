"""The two ways to refit the model's cost coefficients: to SUMO's drivers, or to a table of observations."""

import json
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import pandas as pd

from calibration.refit.collect import collect
from calibration.refit.fitting import Hold, Method, fit_observations, held_values
from calibration.refit.observations import FRAME, read_observations
from calibration.refit.result import Calibration, CalibrationSummary, coefficients_toml
from controller.batch import Workers, resumable_folder
from controller.game.costs import PUBLISHED, Coefficients
from controller.studies.call import StudyCall
from controller.studies.validation.design import Bench, open_bench, unused_on_bench
from controller.studies.validation.fields import RoadFields
from controller.studies.validation.observe import Observer
from controller.studies.validation.study import describe_bench
from scenarios.coefficients import COEFFICIENTS_FILE
from scenarios.load import ScenarioSource, load_scenario, to_data
from scenarios.plan import make_plan
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units, showing
from sumo_net.support.writing import Out, claim_folder, write_table, write_text

OBSERVATIONS_FILE = "observations.csv"
_ONLY_ITS_OWN_DEMAND = (
    "road.sumocfg gives only the demand of its own routes; road.net with [demand] gives any."
)


def calibrate(
    scenario: ScenarioSource = "steady",
    out: Out = None,
    *,
    seeds: int = 3,
    overrides: Mapping[str, Any] | None = None,
    hold: Hold = None,
    bootstrap: int = 399,
    small: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Calibration:
    """Fit the coefficients to SUMO's drivers on a scenario's road and load. The same call and folder resume.

    `seeds` sets the amount of data. `hold` names the coefficients that are not fitted, or maps them to values.
    """
    call = StudyCall(Calibration, out, jobs, scheduler, report, progress, units)
    loaded = load_scenario(scenario, overrides)
    base = Coefficients(**loaded.costs.values())
    method = Method(base, held_values(hold, base), bootstrap, loaded.seed)
    command = _command([], scenario, overrides, method, "--seeds", str(seeds), *["--small"] * small)

    def work(folder: Path | None, workers: Workers) -> Calibration:
        bench = open_bench(loaded, seeds, small)
        settings = ["calibrate", to_data(loaded), seeds, small, method.held, method.draws]
        with resumable_folder(folder, settings) as root:
            observer = Observer(bench, root, workers)
            rows, unseen = collect(observer, seeds, small)
            write_table(root / OBSERVATIONS_FILE, rows)  # kept even if they cannot be fitted
            source = str(root / OBSERVATIONS_FILE) if folder else loaded.name
            try:
                result = fit_observations(rows, unseen, method, source)
            except InputError as error:
                if bench.sets_demand:
                    raise
                raise InputError(f"{error} {_ONLY_ITS_OWN_DEMAND}") from error
            summary, runs = result.summary, len(observer.results)
            origin = {"source": loaded.name, **describe_bench(bench, rows), "seeds": seeds, "runs": runs}
            summary |= cast(CalibrationSummary, {**origin, "command": command})
            summary["notes"] += _limits(bench, small)
            summary["warnings"] += [*unused_on_bench(loaded), *bench.plan.notes, *observer.warnings()]
            if folder:
                _keep(result, folder)
        return result

    return call.make(f"{loaded.name}-calibration", work)


def fit(
    observations: str | Path | pd.DataFrame,
    out: Out = None,
    *,
    scenario: ScenarioSource | None = None,
    overrides: Mapping[str, Any] | None = None,
    hold: Hold = None,
    bootstrap: int = 399,
    seed: int = 1,
    sheet: str | None = None,
    decimal: str | None = None,
    report: bool = True,
    units: Units | None = None,
) -> Calibration:
    """Fit the coefficients to observed stay shares, in a CSV or XLSX file or a data frame.

    Each row has a mix of demand (n_enter, n_exit, n_2) and the stay_share seen at it. `scenario` only records the
    road and load that were observed. `hold` names the coefficients that are not fitted, or maps them to values.
    """
    if not isinstance(observations, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"The observations are a {type(observations).__name__}. Give a file's path or a pandas DataFrame."
        )
    if overrides and scenario is None:
        raise InputError("--set and --coefficients change a scenario. Name one with --scenario.")
    plan = None if scenario is None else make_plan(load_scenario(scenario, overrides))
    base = Coefficients(**plan.scenario.costs.values()) if plan else PUBLISHED
    method = Method(base, held_values(hold, base), bootstrap, seed)
    table = observations if isinstance(observations, pd.DataFrame) else Path(observations)
    rows, notes = read_observations(table, sheet, decimal)
    with showing(units):
        result = fit_observations(rows, None, method, str(table) if isinstance(table, Path) else FRAME)
    # A frame's rows are saved with the results, so the recorded command names that file.
    path = table if isinstance(table, Path) else Path(OBSERVATIONS_FILE)
    if plan is None:
        notes.append(
            "No road or load is recorded, so no command can warn of a misfit. Give --scenario for that."
        )
    reading = (["--sheet", sheet] if sheet else []) + (["--decimal", decimal] if decimal else [])
    result.summary |= {
        "source": path.name if path is table else FRAME,
        "road": cast(RoadFields, plan.conditions.model_dump(exclude_none=True) if plan else {}),
        "command": _command(["fit", str(path)], scenario, overrides, method, *reading, "--seed", str(seed)),
    }
    result.summary["notes"] += notes
    if out is not None:
        _keep(result, folder := claim_folder(out, f"{path.stem}-fit"))
        if report:
            result.write_report(folder)
    return result


def _keep(result: Calibration, folder: Path) -> None:
    """The coefficients go last, so a folder that has them has everything."""
    result.save(folder)
    write_text(folder / COEFFICIENTS_FILE, coefficients_toml(result))


def _command(
    first: list[str],
    scenario: ScenarioSource | None,
    overrides: Mapping[str, Any] | None,
    method: Method,
    *last: str,
) -> str:
    """The command line that makes the same fit."""
    words = ["python", "-m", "calibration", *first]
    if scenario is not None:
        name = str(scenario) if isinstance(scenario, str | os.PathLike) else load_scenario(scenario).name
        words += ["--scenario", name]
    for key, value in (overrides or {}).items():
        text = value if isinstance(value, str | Path) else json.dumps(value, default=str)
        words += ["--set", f"{key}={text}"]
    if method.held is not None:
        words += ["--hold", ",".join(f"{name}={value}" for name, value in method.held.items()) or "none"]
    if method.draws != Method.draws:
        words += ["--bootstrap", str(method.draws)]
    # A file name that is not valid Unicode could not be written as TOML.
    return shlex.join([*words, *last]).encode(errors="replace").decode()


def _limits(bench: Bench, small: bool) -> list[str]:
    limits = list(bench.notes)
    if small:
        limits.append(
            "This is the small version: a few short runs, too noisy for coefficients that you can use."
        )
    if not bench.sets_demand:
        limits.append(
            "road.sumocfg brings its own traffic, so each observation is a section's quarter of an hour, and the fit "
            "holds only near the demand that occurred. Delays at one demand cannot calibrate Γ, so none were "
            "collected. Use road.net with [demand] for the whole triangle and for Γ."
        )
    if (count := len(bench.plan.layout.sections)) > 1:
        limits.append(
            f"One fit serves all {count} sections. The recorded road, and any delays, are those of {bench.section}. "
            "Name one in road.sections to fit it alone."
        )
    return limits
