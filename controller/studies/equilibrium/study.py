"""The game's equilibria at one demand."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.game import equilibria
from controller.game.costs import Coefficients
from controller.game.fleet import Mix
from controller.game.general import GeneralModel, costs_at
from controller.game_runs.models import model_on_road, range_warnings, scripted_demand
from scenarios.demand import scripted_flows
from scenarios.load import load_scenario
from scenarios.plan import Rules
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError

_MOST_AS_PERCENT = 100.5


def equilibrium(
    demand: Sequence[float],
    penetration: float = 0.9,
    theta_deg: float | Sequence[float] = 90,
    theta_shares: Sequence[float] | None = None,
    coefficients: str | Path | Coefficients = "published",
    *,
    through_vph: float | None = None,
    other_vph: float | None = None,
    weave_length_m: float | None = None,
    mainline_lanes: int | None = None,
    arrivals: str | None = None,
) -> dict[str, Any]:
    """Where drivers settle at one demand, by the formulas alone: ξ, Γ and a mixed fleet's equilibria.

    `demand` is (entering, exiting, lane-2 through), and is scaled to sum to 1. The keyword arguments are the
    scenario keys of those names, which only the general model reads. If `demand` sums to over 100, it is
    taken to be in veh/h, and its sum is the default of `other_vph`. p1 and p2 are for a fleet of the angle θ_eff.
    """
    given: dict[str, Any] = {
        "demand.shares": [float(share) for share in demand],
        "fleet.penetration": penetration,
        "fleet.theta_deg": list(theta_deg) if isinstance(theta_deg, Sequence) else theta_deg,
        "fleet.theta_shares": None if theta_shares is None else list(theta_shares),
    }
    if not isinstance(coefficients, Coefficients):
        given["costs.file"] = str(coefficients)
    load = {"demand.through_vph": through_vph, "demand.other_vph": other_vph}
    load |= {"road.weave_length_m": weave_length_m, "road.mainline_lanes": mainline_lanes}
    given |= {key: value for key, value in {**load, "road.arrivals": arrivals}.items() if value is not None}
    checked = load_scenario(Scenario(name="equilibrium"), given)
    shares = [share / sum(checked.demand.shares) for share in checked.demand.shares]
    if checked.costs.general and other_vph is None and sum(checked.demand.shares) > _MOST_AS_PERCENT:
        checked = load_scenario(checked, {"demand.other_vph": sum(checked.demand.shares)})
    road, fleet = checked.road, checked.fleet
    if road.mainline_lanes < 2:
        raise InputError("The game needs a lane 2 to bypass by. Give two or more mainline lanes.")
    warnings, conditions = [checked.costs.warning] if checked.costs.warning else [], {}
    model = model_on_road(Rules.of(checked), road.weave_length_m, road.mainline_lanes)
    if isinstance(model, GeneralModel):
        flows = scripted_demand(scripted_flows(checked.demand, 1), road.mainline_lanes)
        costs = costs_at(flows[:, 0], model)
        warnings += range_warnings(model, flows, "This demand")
        conditions["conditions"] = {
            **checked.demand.model_dump(include={"through_vph", "other_vph"}),
            **road.model_dump(include={"weave_length_m", "mainline_lanes", "arrivals"}),
        }
    else:
        costs = costs_at(shares, coefficients if isinstance(coefficients, Coefficients) else model)
        if any(value is not None for value in (*load.values(), arrivals)):
            warnings.append("The paper's costs know neither the load nor the road. The model 'general' does.")
    mix = Mix(fleet.penetration, fleet.angles_deg, fleet.theta_shares)
    effective, settled = mix.effective(), equilibria.sorted_share(costs, mix)
    p1, p2 = equilibria.thresholds(costs, effective.theta)
    figures = {
        "xi": equilibria.selfish_share(costs),
        "gamma": equilibria.optimal_share(costs),
        "sorted": settled,
        "mean_field": equilibria.mean_field_share(costs, mix),
        "social_cost": costs.social(settled),
        "social_cost_selfish": costs.social(equilibria.selfish_share(costs)),
        "social_cost_optimal": costs.social(equilibria.optimal_share(costs)),
        "xi_unclipped": costs.xi,
        "gamma_unclipped": costs.gamma,
        "p1": p1,
        "p2": p2,
        "theta_eff_deg": math.degrees(effective.theta),
        "rho_f": effective.coherence,
        "lambda_f": effective.time_scale,
        "p_eff": effective.penetration,
    }
    plain = {name: float(value) for name, value in figures.items()}
    return {
        **plain,
        "demand": shares,
        "case": equilibria.describe_case(costs),
        "warnings": warnings,
        **conditions,
    }
