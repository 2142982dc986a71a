"""One run of the agent-based model alone, with the same tables as a run on SUMO and no road."""

from typing import cast

import numpy as np
import pandas as pd

from controller.cosim.drivers import abm_columns, make_drivers
from controller.cosim.fields import Summary
from controller.cosim.phases import describe_phases, phase_figures
from controller.cosim.results import RunResult
from controller.cosim.summary import finish_summary
from controller.game.costs import Coefficients, Costs
from controller.game.metrics import gini
from scenarios.coefficients import coefficient_warnings
from scenarios.load import load_scenario
from scenarios.plan import Clock, Rules
from scenarios.settings import FittedOn, Scenario
from scenarios.traffic import mean_load, planned_flows


def run_on_abm(scenario: Scenario, coefficients: Coefficients | None = None) -> RunResult:
    """`coefficients` replaces the scenario's costs."""
    flows, notes = planned_flows(scenario)
    demand, drivers = flows.shares(), make_drivers(Rules.of(scenario), 0, coefficients)
    step = np.arange(demand.shape[1])
    scenario = scenario if scenario.steps == len(step) else load_scenario(scenario, {"steps": len(step)})
    clock = Clock.of(scenario)
    time_s = (step + 1) * clock.interval_s
    steps = pd.DataFrame({"section": "weave", "step": step, "time_s": time_s, **abm_columns(drivers, demand)})

    costs, pi = Costs(demand[:, -1], drivers.coefficients), drivers.policies.pi
    expected = pi * costs.stay(pi.mean()) + (1 - pi) * costs.bypass(pi.mean())
    phases = describe_phases(clock, steps)
    figures: Summary = {
        **cast(Summary, phase_figures(phases)),
        "cost_gini": gini(expected) if np.isfinite(expected[0]) else None,
        "clipped_updates": drivers.policies.clipped_updates,
        "phases": phases,
        "warnings": coefficient_warnings(scenario.costs, FittedOn.model_validate(mean_load(flows))),
    }
    heading: Summary = {"scenario": scenario.name, "engine": "abm", "seed": scenario.seed}
    return RunResult(scenario, finish_summary(heading, figures, len(step), clock.steps, notes), steps)
