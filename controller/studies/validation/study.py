"""Testing the model against SUMO's own drivers: first the runs, and then the verdicts on three of its claims."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from controller.batch import Workers, resumable_folder
from controller.game.costs import Coefficients
from controller.studies.call import StudyCall
from controller.studies.validation import optimum, plateau, shares
from controller.studies.validation.design import (
    BALANCED,
    Bench,
    Mix,
    lattice,
    open_bench,
    rotations,
    unused_on_bench,
)
from controller.studies.validation.fields import BenchFields, RoadFields, ValidationSummary
from controller.studies.validation.observe import DEMAND, Observer, demand_of
from controller.studies.validation.result import Validation
from scenarios.load import ScenarioSource, load_scenario, to_data
from scenarios.settings import Scenario
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

_MAX_FLOW_VPH = 20_000
_NAMED_MIXES = 8


@dataclass(frozen=True)
class _Plan:
    triangle: list[Mix]
    sample: list[Mix]  # for the other roads and loads
    commanded: list[Mix]
    penetrations: tuple[float, ...]


_FULL = _Plan(
    lattice(6, 0.05),
    [BALANCED, *rotations(0.6), *rotations(0.1)],
    [BALANCED, *rotations(0.6)],
    (0.2, 0.4, 0.6, 0.8),
)
_SMALL = _Plan(lattice(2, 0.15), [BALANCED], [BALANCED], (0.4,))


def validate(
    scenario: ScenarioSource = "steady",
    out: Out = None,
    *,
    seeds: int = 4,
    overrides: Mapping[str, Any] | None = None,
    small: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Validation:
    """Test three claims of the model on a scenario's road and load, with its coefficients.

    They are that drivers stay in the share ξ, that delay is lowest at the share Γ, and that human drivers undo what
    a few automated ones do. `seeds` is for each setting. The same call on the same folder resumes.
    """
    call = StudyCall(Validation, out, jobs, scheduler, report, progress, units)
    loaded = load_scenario(scenario, overrides)
    return call.make(f"{loaded.name}-validate", partial(_run_validation, loaded, seeds, small))


def _run_validation(
    scenario: Scenario, seeds: int, small: bool, folder: Path | None, workers: Workers
) -> Validation:
    """Make the runs that `folder` lacks, judge ξ, Γ and the plateau, and write the tables."""
    bench, plan = open_bench(scenario, seeds, small), _SMALL if small else _FULL
    coefficients = Coefficients(**scenario.costs.values())
    with resumable_folder(folder, ["validate", to_data(scenario), seeds, small]) as root:
        observer = Observer(bench, root, workers)

        def uncontrolled(name: str, mixes: list[Mix], changes: dict[str, Any] | None = None) -> pd.DataFrame:
            rows = observer.uncontrolled(name, mixes, 0, seeds, changes)
            return shares.by_mix(rows, {"xi": shares.predicted_shares(rows, coefficients)})

        mixes = uncontrolled("shares", plan.triangle)
        varied = {
            label: uncontrolled(f"shares-{number}", plan.sample, changes)
            for number, (label, changes) in enumerate(_conditions(bench).items(), start=1)
        }
        delays = observer.delay_curves("delays", plan.commanded, 0, seeds)
        fleets = observer.mixed_fleets("plateau", plateau.fleets(plan.penetrations), 0, seeds)

        curves = optimum.fit_curves(delays)
        optima = pd.DataFrame([optimum.optimum_row(curve, {"": coefficients}) for curve in curves.values()])
        errors, offsets = shares.error_figures(mixes, "xi"), plateau.offset_figures(fleets)
        jammed = fleets["over_capacity"].mean() >= 0.5
        summary: ValidationSummary = {
            "format": Validation.FORMAT,
            "scenario": scenario.name,
            **describe_bench(bench, fleets),
            "seeds": seeds,
            "runs": len(observer.results),
            "coefficients": scenario.costs.values(),
            "shares": {"verdict": shares.mixes_verdict(mixes), **errors},
            "optimum": {"verdict": optimum.optimum_verdict(optima), **optimum.excess_figures(optima)}
            if curves
            else {"verdict": "not answered"},
            "plateau": {
                "verdict": "not answered" if jammed else plateau.plateau_verdict(offsets),
                "mix": demand_of(fleets).mean(axis=1).tolist(),
                **offsets,
            },
            "limits": [*_limits(bench, small), *untraced(delays, list(curves))],
            "warnings": [*unused_on_bench(scenario), *bench.plan.warnings, *observer.warnings()],
        }
        by_section = {f"section {name}": rows for name, rows in mixes.groupby("section", sort=False)}
        conditions = _conditions_table(varied | (by_section if len(by_section) > 1 else {}))
        result = Validation(
            scenario, summary, mixes, conditions, delays, optima, plateau.plateau_table(fleets)
        )
        if folder:
            result.save(folder)
    return result


def describe_bench(bench: Bench, rows: pd.DataFrame) -> BenchFields:
    """The road and load of a study. Where the user's routes drive, the load is that measured in `rows`."""
    road = bench.plan.conditions.model_dump(exclude_none=True)
    own = rows.loc[rows["section"] == bench.section, ["through_vph", "other_vph"]]
    if not bench.sets_demand and len(own):
        road |= {str(name): float(vph) for name, vph in own.mean().round(1).items()}
    return {
        "road": cast(RoadFields, road),
        "sections": [section.name for section in bench.plan.layout.sections],
        "seed": bench.steady.seed,
        "run_s": bench.steady.steps * bench.steady.control.interval_s,
    }


def untraced(delays: pd.DataFrame, traced: list[int]) -> list[str]:
    """Why some mixes have no measured minimum."""
    causes = {
        True: "demand exceeds capacity even at the best share, so delay grows with the length of the run",
        False: "it takes three clearly different stay shares at one mix",
    }
    mixes = delays[~delays["mix"].isin(traced)].groupby("mix")[[*DEMAND, "over_capacity"]].mean()
    notes = []
    for jammed, cause in causes.items():
        demands = mixes.loc[(mixes["over_capacity"] >= 0.5) == jammed, DEMAND].to_numpy()
        if named := ["({:.2f}, {:.2f}, {:.2f})".format(*demand) for demand in demands[:_NAMED_MIXES]]:
            more = ", ..." * (len(demands) > _NAMED_MIXES)
            notes.append(f"The delays at n = {', '.join(named)}{more} were not used: {cause}.")
    return notes


def _conditions(bench: Bench) -> dict[str, dict[str, Any]]:
    """The scenario with one thing changed at a time, as far as its road allows."""
    if not bench.sets_demand:
        return {}
    demand, road = bench.steady.demand, bench.steady.road
    conditions: dict[str, dict[str, Any]] = {"as given": {}}
    for factors in ((1 / 2, 1 / 2), (5 / 3, 4 / 3)):
        through, other = (
            min(round(flow * factor, 1), _MAX_FLOW_VPH)
            for flow, factor in zip((demand.through_vph, demand.other_vph), factors, strict=True)
        )
        conditions[f"{through:.0f} + {other:.0f} veh/h"] = {
            "demand.through_vph": through,
            "demand.other_vph": other,
        }
    if road.built_in:
        for length_m in (max(road.weave_length_m / 2, 50), min(road.weave_length_m * 2, 2500)):
            if length_m != road.weave_length_m:
                conditions[f"weave of {length_m:.0f} m"] = {"road.weave_length_m": length_m}
    if "lanechange.duration" in bench.plan.inputs.argument_options:  # which SUMO refuses with sublanes
        return conditions
    other_model = "SL2015" if bench.steady.sumo.lane_change_model == "LC2013" else "LC2013"
    return conditions | {other_model: {"sumo.lane_change_model": other_model}}


def _conditions_table(mixes: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = [
        {"condition": label, "stay_share": table["stay_share"].mean(), **shares.error_figures(table, "xi")}
        for label, table in mixes.items()
    ]
    return pd.DataFrame(rows).drop(columns="worst_mix", errors="ignore")


def _limits(bench: Bench, small: bool) -> list[str]:
    limits = list(bench.notes)
    if small:
        limits.append(
            "This is the small version: a few short runs that show the study works, and little else."
        )
    if not bench.sets_demand:
        limits.append(
            "road.sumocfg brings its own traffic and drivers, so the demand triangle, other loads, weave lengths "
            "and lane-change models were not tried. A mix here is a section's demand in about a quarter of an "
            "hour, and Γ is taken at the mean demand of the whole run. Use road.net with [demand] for the rest."
        )
    elif not bench.steady.road.built_in:
        limits.append("The weave's length is fixed by road.net, so other lengths were not tried.")
    if len(bench.plan.layout.sections) > 1:
        limits.append(
            f"Only {bench.section} was commanded, so delay and the plateau concern that section. "
            "Name another in road.sections to test it."
        )
    if not bench.sets_demand or len(bench.plan.layout.sections) > 1:
        limits.append(
            "Delay is that of the whole trips of the vehicles that pass the section. What they lose elsewhere "
            "makes a change in percent look smaller."
        )
    return limits
