"""A study of alternatives from start to end."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from controller.batch import Job, Workers, replicate, require_success, run_batch, version_warnings
from controller.batch.jobs import require_size
from controller.strategies.loading import StrategyChoice, choose_strategy, strategy_name, using_strategies
from controller.studies.alternatives.arms import Arms, arms_of, grown, load_base
from controller.studies.alternatives.doubts import doubts_of, kinds_of_warning
from controller.studies.alternatives.ranking import HOURS, Ranking
from controller.studies.alternatives.result import Alternatives, Arm, Drivers, Maps, StudySummary
from controller.studies.alternatives.runs import run_arm
from controller.studies.alternatives.study_file import BASE, Alternative, StudyFile, StudySource, read_study
from controller.studies.call import StudyCall
from controller.studies.sets import DRIVERS, quoted, set_label, warnings_of_sets
from scenarios.load import PATH_KEYS
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

SMALL_SEEDS, PICTURED_SEEDS, LEAST_CLEARING_MIN = 2, 3, 60
_TRIAL = "This is only a trial, of the first steps under one set of drivers. Do not decide by it."


def alternatives(
    study: StudySource,
    out: Out = None,
    *,
    seeds: int | None = None,
    small: bool = False,
    strategies: StrategyChoice | Iterable[StrategyChoice] = (),
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep: bool = False,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Alternatives:
    """Run a base scenario and named changes to it on the same vehicles, and rank them by vehicle-hours.

    `study` is a study file, or a dict of its keys. `strategies` are your own, as "FILE.py:Class" or classes, for
    the study to name. `overrides` change the base. `small` is a trial of a few steps on two seeds.
    A later call on the same folder may add seeds or alternatives.
    """
    call, file = StudyCall(Alternatives, out, jobs, scheduler, report, progress, units), read_study(study)
    if seeds is None:
        seeds = SMALL_SEEDS if small else file.terms.seeds
    with using_strategies([strategies] if isinstance(strategies, str | Path | type) else strategies) as own:
        base = load_base(file, overrides)
        sets = arms_of(file, base, small)
        named = {plan.scenario.control.strategy for arms in sets.values() for plan in arms.plans.values()}
        if idle := [name for name in own if name not in named]:
            raise InputError(
                f'No alternative runs the strategy {quoted(idle)}. Give one control.strategy = "{idle[0]}".'
            )
        return call.make(
            f"{base.name}-alternatives", partial(_run_study, file, base, sets, seeds, small, keep)
        )


def _run_study(
    file: StudyFile,
    base: Scenario,
    sets: dict[str, Arms],
    seeds: int,
    small: bool,
    keep: bool,
    folder: Path | None,
    workers: Workers,
) -> Alternatives:
    terms, first = file.terms, next(iter(sets.values()))
    clock = first.plans[BASE].clock
    growths = list(dict.fromkeys([0.0, *(() if small else terms.growth_pct)]))
    clearing_min = terms.clearing_min or max(LEAST_CLEARING_MIN, clock.steps * clock.interval_s / 60)
    require_size(len(growths) * len(first.plans) * len(sets) * seeds)
    jobs = list(_jobs(sets, growths, seeds, terms.device_seeds, clearing_min))
    outcomes = run_batch(jobs, folder, workers, keep=keep and folder is not None)
    require_success(outcomes)
    runs = pd.DataFrame(
        {DRIVERS: next(iter(sets)), **one.job.labels, "seed": one.job.scenario.seed, **one.result}
        for one in outcomes
    )
    other_demand = [name for name in first.plans if first.changes_demand(name)]
    by_growth, by_drivers, pairs = [], [], []
    for growth, rows in runs.groupby("growth_pct", sort=False):
        ranking = Ranking(rows, other_demand)
        by_growth.append(_headed(ranking.table(terms), growth_pct=growth))
        pairs += [{"growth_pct": growth, **pair} for pair in ranking.pairs()]
        for name, own in rows.groupby(DRIVERS, sort=False):
            table = Ranking(own, other_demand).table(terms)
            ranges = [column for column in table if "_range_" in str(column)]
            by_drivers.append(_headed(table.drop(columns=ranges), growth_pct=growth, drivers=name))
    today = by_growth[0].drop(columns="growth_pct")
    notes = {name: arms.notes for name, arms in sets.items()}
    summary: StudySummary = {
        "format": Alternatives.FORMAT,
        "site": base.name,
        "site_description": base.description,
        "question": terms.question,
        "seeds": runs["seed"].unique().tolist(),
        "device_seeds": min(seeds, terms.device_seeds or seeds),
        "growth_pct": growths[1:],
        "value_of_time": terms.value_of_time,
        "days_per_year": terms.days_per_year,
        "currency": terms.currency,
        "warmup_min": clock.warmup_steps * clock.interval_s / 60,
        "demand_min": clock.steps * clock.interval_s / 60,
        "clearing_min": clearing_min,
        "clock_start_s": first.clock_start_s,
        "study_length_m": first.plans[BASE].scenario.road.study_length_m,
        "alternatives": [
            _described(one, first.plans[one.name].scenario)
            for one in (Alternative(BASE, "Do nothing", {}), *file.alternatives)
        ],
        "drivers": [_drivers(name, arms.plans[BASE].scenario) for name, arms in sets.items()],
        "warnings": [
            *[_TRIAL] * small,
            *doubts_of(runs, today, clearing_min),
            *warnings_of_sets(notes, (arms.plans[BASE].scenario for arms in sets.values())),
            *version_warnings(outcomes),
        ],
        "run_warnings": kinds_of_warning(runs),
    }
    return Alternatives(
        summary,
        today,
        pd.concat(by_drivers, ignore_index=True),
        pd.concat(by_growth, ignore_index=True),
        pd.DataFrame(pairs, columns=None if pairs else Alternatives.PAIR_COLUMNS),
        _maps(runs),
    )


def _jobs(
    sets: dict[str, Arms], growths: list[float], seeds: int, device_seeds: int | None, clearing_min: float
) -> Iterator[Job]:
    first = next(iter(sets.values()))
    for growth in growths:
        for name in first.plans:
            for drivers, arms in sets.items():
                scenario = grown(arms.plans[name], growth)
                labels = {"alternative": name, "growth_pct": growth, **set_label(drivers, sets)}
                options = {"clearing_min": clearing_min}
                if arms is first and not growth:
                    options["pictured_below"] = scenario.seed + PICTURED_SEEDS
                if device_seeds:
                    options["devices_below"] = scenario.seed + device_seeds
                yield from (Job(run_arm, seeded, labels, options) for seeded in replicate(scenario, seeds))


def _headed(table: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(labels, index=table.index), table], axis=1)


def _described(alternative: Alternative, scenario: Scenario) -> Arm:
    control, paths = scenario.control, {*map(".".join, PATH_KEYS), "costs.file"}
    is_on = control.commands != "off"
    only_cavs = is_on and control.commands == "cav" and choose_strategy(scenario).movements
    return {
        "name": alternative.name,
        "description": alternative.description,
        # A page that is handed on should not tell where its files were kept.
        "changes": {
            key: Path(value).name if key in paths and isinstance(value, str) else value
            for key, value in alternative.changes.items()
        },
        "strategy": strategy_name(control) if is_on else None,
        "obeying_share": scenario.fleet.penetration if only_cavs else float(is_on),
    }


def _drivers(name: str, scenario: Scenario) -> Drivers:
    fit = scenario.vehicles.first_set
    has_corrections = fit and (fit.ramp_to_ramp_share, fit.queue_growth) != (None, None)
    return {
        "name": Path(scenario.road.sumocfg).name if scenario.road.sumocfg and not fit else name,
        "step_s": scenario.sumo.step_s,
        "passed": fit.passed if fit else None,
        "speed_error": fit.speed_error if fit else None,
        "geh_share": fit.geh_share if fit else None,
        # A scenario that borrows drivers leaves their corrections behind.
        "other_site": fit.fitted_to
        if fit and fit.fitted_to != scenario.name and not has_corrections
        else None,
    }


def _maps(runs: pd.DataFrame) -> Maps:
    """Of one seed, as a mean would smear each jam: that on which the base is nearest to its mean."""
    pictured = runs[runs["pictures"].notna()]
    base = runs[
        (runs["alternative"] == BASE) & (runs["growth_pct"] == 0) & (runs[DRIVERS] == runs[DRIVERS][0])
    ]
    off_mean = (base[HOURS] - base[HOURS].mean()).abs()[base["pictures"].notna()]
    seed = int(base["seed"][off_mean.idxmin()])
    shown = pictured[pictured["seed"] == seed]
    pictures, sections = (
        dict(zip(shown["alternative"], shown[name], strict=True)) for name in ("pictures", "sections")
    )
    return {"seed": seed, "pictures": pictures, "sections": sections}
