"""A league from start to end."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

from controller.batch import Workers
from controller.strategies.loading import BUILT_IN, StrategyChoice, using_strategies
from controller.studies.call import StudyCall
from controller.studies.league.play import FLOOR, NO_CONTROL, play
from controller.studies.league.result import League, LeagueSummary
from controller.studies.league.score import Scorer
from scenarios.league import VERSION, Cell, league_cells
from scenarios.load import ScenarioSource, cell_named, load_scenario
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units
from sumo_net.support.writing import Out

SEEDS, SMALL_SEEDS = 30, 4


def league(
    strategies: StrategyChoice | Iterable[StrategyChoice] = (),
    out: Out = None,
    *,
    scenarios: ScenarioSource | Iterable[ScenarioSource] = (),
    seeds: int | None = None,
    small: bool = False,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> League:
    """Run strategies over the league's scenarios on the same seeds, beside no control and the floor.

        controller.league(["cooperative", MergeLate], "league", small=True)

    By default every built-in strategy plays every cell on 30 seeds, or on 4 if `small`. `scenarios` names some of
    the cells, or gives others. A later call on the same folder may add strategies or seeds.
    """
    call = StudyCall(League, out, jobs, scheduler, report, progress, units)
    if seeds is None:
        seeds = SMALL_SEEDS if small else SEEDS
    cells = choose_cells(_listed(scenarios), overrides or {})
    with using_strategies(_listed(strategies) or BUILT_IN) as names:
        return call.make("league", partial(_run_league, cells, names, seeds))


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | Path | type | Mapping | Scenario) else list(given)


def choose_cells(scenarios: Sequence[ScenarioSource], overrides: Mapping[str, Any]) -> list[Cell]:
    """Each is a cell of the set, by its name, or any other scenario. With none, the whole set."""
    known, cells = league_cells(), list[Cell]()
    for source in scenarios or list(known):
        cell = known[name] if (name := cell_named(source) if scenarios else str(source)) else None
        try:
            scenario = load_scenario(cell.scenario if cell else source, overrides)
        except InputError as error:
            if cell or not str(error).startswith("No scenario"):
                raise
            raise InputError(f"{error} The league's own cells are {', '.join(known)}.") from error
        if any(scenario.name == other.name for other in cells):
            raise InputError(
                f"Two of the scenarios are named '{scenario.name}'. Leave one out, or rename it."
            )
        cells.append(Cell(scenario.name, cell.kind if cell else "own", scenario))
    return cells


def _run_league(
    cells: Sequence[Cell], strategies: Sequence[str], seeds: int, folder: Path | None, workers: Workers
) -> League:
    if twice := [name for name in strategies if strategies.count(name) > 1 or name == FLOOR]:
        raise InputError(
            f"The name '{twice[0]}' is taken twice in this league. Leave one out, or rename its class."
        )
    played, warnings = play(cells, strategies, seeds, folder, workers)
    scorer = Scorer(played, cells)
    if seeds < SEEDS:
        warnings.append(
            f"Near capacity, a gain on fewer than {SEEDS} seeds is often noise, and this league has {seeds}."
        )
    if teleports := int(played["teleports"].sum()):
        warnings.append(
            f"SUMO teleported {teleports} vehicle(s) in {len(played):,} runs; cells.csv says where."
        )
    if backlogs := played.loc[played["never_inserted"] > 0, "cell"].unique().tolist():
        warnings.append(
            f"In {', '.join(map(repr, backlogs))}, some runs ended with vehicles still waiting to get onto the road. "
            "Their wait so far counts as delay, but it would have grown in a longer run."
        )
    unchanged = {cell.name: cell.scenario.model_dump(exclude={"seed"}) for cell in cells} == {
        name: cell.scenario.model_dump(exclude={"seed"}) for name, cell in league_cells().items()
    }
    summary = {
        "format": League.FORMAT,
        "set_version": VERSION if unchanged else None,
        "seeds": sorted(set(played["seed"].tolist())),
        "cells": {cell.name: cell.scenario.description for cell in cells},
        "standings": scorer.standings(strategies),
        **{f"{name}_with_no_control": total for name, total in scorer.totals(NO_CONTROL).items()},
        "warnings": warnings,
    }
    arms = [NO_CONTROL, FLOOR, *strategies]
    return League(cast(LeagueSummary, summary), scorer.cell_table(arms), played, scorer.range_table(arms))
