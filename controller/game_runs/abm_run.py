"""One run of the agent-based model alone, with the same tables as a run on SUMO and no road."""

from typing import cast

import numpy as np
import pandas as pd

from controller.cosim.results.fields import Summary
from controller.cosim.results.run_result import RunResult
from controller.cosim.results.summary import finish_summary, gini
from controller.game.costs import Coefficients
from controller.game_runs.models import (
    abm_columns,
    make_drivers,
    model_on_road,
    range_warnings,
    scripted_demand,
)
from controller.game_runs.phases import describe_phases, phase_figures
from scenarios.coefficients import coefficient_warnings, driver_warnings
from scenarios.load import load_scenario
from scenarios.plan import Clock, Rules, make_plan
from scenarios.settings import FittedOn, Scenario
from scenarios.traffic import mean_load, planned_flows, with_stations_settled


def run_on_abm(
    scenario: Scenario, coefficients: Coefficients | None = None, made_as: type[RunResult] = RunResult
) -> RunResult:
    """`coefficients` replaces the scenario's costs. `made_as` is a subclass that the result is to have."""
    flows, notes, start_s = planned_flows(scenario)
    scenario, _ = with_stations_settled(scenario)
    rules, (length_m, lanes) = Rules.of(scenario), _weave_of(scenario)
    model = coefficients or model_on_road(rules, length_m, lanes)
    demand, drivers = scripted_demand(flows, lanes), make_drivers(rules, 0, model)
    notes = [*notes, *driver_warnings(scenario), *range_warnings(model, demand[:, scenario.warmup_steps :])]
    step = np.arange(demand.shape[1])
    scenario = scenario if scenario.steps == len(step) else load_scenario(scenario, {"steps": len(step)})
    clock = Clock.of(scenario)
    time_s = (step + 1) * clock.interval_s
    warmup = abm_columns(drivers, demand[:, : clock.warmup_steps])
    clipped_in_warmup = drivers.policies.clipped_updates
    measured = abm_columns(drivers, demand[:, clock.warmup_steps :])
    columns = {name: np.concatenate([warmup[name], values]) for name, values in measured.items()}
    steps = pd.DataFrame({"section": "weave", "step": step, "time_s": time_s, **columns})

    expected = drivers.expected_costs(demand[:, -1])
    phases = describe_phases(clock, steps)
    figures: Summary = {
        **cast(Summary, phase_figures(phases)),
        "cost_gini": gini(expected) if np.isfinite(expected[0]) else None,
        "clipped_updates": drivers.policies.clipped_updates - clipped_in_warmup,
        "phases": phases,
        "warnings": coefficient_warnings(scenario.costs, FittedOn.model_validate(mean_load(flows))),
    }
    if clock.warmup_steps:
        figures["warmup_faults"] = {"clipped_updates": clipped_in_warmup}
    heading: Summary = {"scenario": scenario.name, "engine": "abm", "seed": scenario.seed}
    if start_s is not None:
        heading["clock_start_s"] = start_s
    return made_as(scenario, finish_summary(heading, figures, len(step), clock.steps, notes), steps)


def _weave_of(scenario: Scenario) -> tuple[float, int]:
    """The weave's length and its mainline lanes. A user's network is read only if the costs depend on them."""
    if scenario.road.net and scenario.costs.general:
        section = make_plan(scenario).layout.sections[0]
        return section.length_m, section.mainline_lanes
    return scenario.road.weave_length_m, scenario.road.mainline_lanes
