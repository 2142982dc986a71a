"""The game's equilibria at one demand."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.game import equilibria
from controller.game.costs import Coefficients, Costs
from controller.game.fleet import Mix
from scenarios.load import load_scenario
from scenarios.settings import Scenario


def equilibrium(
    demand: Sequence[float],
    penetration: float = 0.9,
    theta_deg: float | Sequence[float] = 90,
    theta_shares: Sequence[float] | None = None,
    coefficients: str | Path | Coefficients = "published",
) -> dict[str, Any]:
    """`demand` is (enter, exit, lane 2), scaled to sum to 1. p1 and p2 are for a fleet of the one angle θ_eff."""
    given = {
        "demand.shares": [float(share) for share in demand],
        "fleet.penetration": penetration,
        "fleet.theta_deg": list(theta_deg) if isinstance(theta_deg, Sequence) else theta_deg,
        "fleet.theta_shares": None if theta_shares is None else list(theta_shares),
    }
    if not isinstance(coefficients, Coefficients):
        given["costs.file"] = str(coefficients)
    checked = load_scenario(Scenario(name="equilibrium"), given)
    if not isinstance(coefficients, Coefficients):
        coefficients = Coefficients(**checked.costs.values())
    shares = [share / sum(checked.demand.shares) for share in checked.demand.shares]
    costs, fleet = Costs(shares, coefficients), checked.fleet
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
    warnings = [checked.costs.warning] if checked.costs.warning else []
    return {**plain, "demand": shares, "case": equilibria.describe_case(costs), "warnings": warnings}
