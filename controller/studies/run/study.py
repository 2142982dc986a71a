"""One run, on SUMO or on the agent-based model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from controller.batch.own_strategies import noting_own_changes
from controller.cosim.results.run_result import RunResult
from controller.cosim.run import RunOptions
from controller.cosim.simulator.connection import Backend
from controller.game.costs import Coefficients
from controller.game_runs.abm_run import run_on_abm
from controller.strategies.loading import StrategyChoice, load_with_strategy
from controller.studies.run.result import Run
from controller.studies.single import run_on_sumo
from controller.studies.unused import notes_on, use_of
from scenarios.load import ScenarioSource, load_scenario, replace_tables
from scenarios.plan import make_plan
from scenarios.settings import DEFAULT_STRATEGY, Costs, Scenario
from sumo_net.support.console import progress_bar
from sumo_net.support.errors import InputError, require_choice
from sumo_net.support.units import Units, showing
from sumo_net.support.writing import Out, claim_folder


def run(
    scenario: ScenarioSource,
    out: Out = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    strategy: StrategyChoice | None = None,
    backend: Backend = "libsumo",
    gui: bool = False,
    report: bool = True,
    progress: bool = False,
    coefficients: Coefficients | None = None,
    units: Units | None = None,
) -> Run:
    """Run a scenario once on SUMO. With `out`, the results and a report are kept in that new folder.

        controller.run("shock", "out", overrides={"fleet.penetration": 0.5})

    `strategy` is the controller: a name, "FILE.py:Class" or a subclass of `controller.Strategy`. `coefficients`
    replaces the scenario's [costs], and may be a subclass with other formulas.
    """
    require_choice("backend", backend, get_args(Backend))
    with showing(units), load_with_strategy(scenario, overrides, strategy) as loaded:
        given = _with_costs(loaded, coefficients)
        plan = make_plan(given)
        if strategy and (given.control.strategy, given.control.commands) == (DEFAULT_STRATEGY, "off"):
            # Chosen, though it is the default, which the rule for unused keys passes over.
            plan = replace(
                plan, notes=('Nobody obeys the strategy, as control.commands is "off".', *plan.notes)
            )
        folder = None if out is None else claim_folder(out, plan.scenario.name)
        report = report and folder is not None
        options: RunOptions = {"backend": backend, "gui": gui, "replay": report, "pictures": True}
        try:
            with progress_bar("Steps", progress) as show, noting_own_changes(loaded.control.strategy):
                result = run_on_sumo(
                    plan,
                    folder,
                    given=given,
                    coefficients=coefficients,
                    **(options | {"progress": show, "made_as": Run}),
                )
        except KeyboardInterrupt:
            if folder and (folder / "summary.json").exists():
                raise KeyboardInterrupt(f"The steps so far are in {folder}, marked incomplete.") from None
            raise
    return _reported(result, report)


def abm(
    scenario: ScenarioSource,
    out: Out = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    coefficients: Coefficients | None = None,
    units: Units | None = None,
) -> Run:
    """Run a scenario on the agent-based model alone: the paper's drivers and costs, with no road."""
    given = _with_costs(load_scenario(scenario, overrides), coefficients)
    with showing(units):
        result = run_on_abm(given, coefficients, Run)
    result.summary["warnings"][:0] = notes_on(given, use_of(given, "abm"))
    if out is not None:
        result.save(claim_folder(out, f"{result.scenario.name}-abm"))
    return _reported(result, report)


def _with_costs(scenario: Scenario, coefficients: Coefficients | None) -> Scenario:
    """The scenario that is saved with a run must hold the numbers that the run used, or say that it cannot."""
    if coefficients is None:
        return scenario
    if not isinstance(coefficients, Coefficients):
        raise InputError(
            "coefficients should be a controller.Coefficients. For a file or a shipped fit, use "
            'overrides={"costs.file": NAME}.'
        )
    numbers = {name: float(getattr(coefficients, name)) for name in Costs().values()}
    unsaved = {
        "warning": f"The costs came from a Python object ({type(coefficients).__name__}) that scenario.toml "
        "cannot hold in full. To repeat that run, pass the same object as coefficients=."
    }
    try:
        is_plain = type(coefficients) is Coefficients
        return replace_tables(scenario, {"costs": numbers if is_plain else numbers | unsaved})
    except InputError:  # numbers beyond the limits of a scenario file
        return replace_tables(scenario, {"costs": unsaved})


def _reported(result: RunResult, report: bool) -> Run:
    assert isinstance(result, Run)
    if report and result.folder:
        result.write_report(result.folder)
    return result
