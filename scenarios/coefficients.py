"""Coefficient files, and the warnings that go with using them on another road than their own.

Format 1 holds the paper's α…ρ under `[costs]`, with `[fitted_on]`. Format 2 holds the general model under
`[general.sorted]` or `[general.natural]`. Both may have a `[fit]` table on how well they did.
"""

import os
from pathlib import Path

from scenarios.settings import Costs, FittedOn, Scenario
from scenarios.toml_files import read_toml, users_path, validate
from sumo_net.support.errors import InputError, suggest

FORMAT = 1
GENERAL_FORMAT = 2
COEFFICIENTS_FILE = "coefficients.toml"  # what a fit calls it
SHIPPED = Path(__file__).parent / "fits"
_POOR_GAMMA_PCT = 1.0
_TRUCK_SHARE_TOLERANCE = 0.05
# How far a road or load may stray, as a ratio, before a fit is suspect.
_TOLERANCES = {
    "weave_length_m": 1.3,
    "approach_length_m": 1.5,
    "speed_kmh": 1.2,
    "through_vph": 1.25,
    "other_vph": 1.25,
}


def load_coefficients(source: str | Path, base: Path = Path()) -> Costs:
    """From a file, or by name: 'published', or a fit that ships with the package."""
    name = source.strip().lower() if isinstance(source, str) else ""
    if name == "published":
        return Costs()
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
    path = shipped.get(name) or users_path(source, base)
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path's raises)
        raise InputError(
            f"No coefficients are named '{source}'. {suggest(str(source), ['published', *shipped])}"
        )
    data = {key.lower(): value for key, value in read_toml(path, GENERAL_FORMAT).items()}
    if data.get("format") == GENERAL_FORMAT and "general" not in data:
        raise InputError(
            f"{path} says format = 2 but has no [general] table, so it may be from a newer release. "
            "Upgrade sumo-weave, or set format = 1 if it holds alpha ... rho."
        )
    costs = data.pop("costs", {})
    loose = {key: value for key, value in data.items() if key not in ("format", "fit")}
    if not isinstance(costs, dict) or not (costs or set(loose) - {"fitted_on"}):
        raise InputError(f"{path} holds no coefficients. Put alpha ... rho under [costs].")
    if twice := sorted(loose.keys() & map(str.lower, costs)):
        raise InputError(f"{path} gives {twice[0]} both above [costs] and under it. Remove one.")
    fit = data.get("fit")
    excess = fit.get("held_out_mean_excess_delay_pct") if isinstance(fit, dict) else None
    if isinstance(excess, float) and excess > _POOR_GAMMA_PCT and "warning" not in map(str.lower, costs):
        loose["warning"] = (
            f"On unseen demand, delay at these coefficients' Γ was {excess:.1f}% above the minimum. "
            "Use them for ξ, and not to choose a share."
        )
    return validate(Costs, {**loose, **costs}, str(path))


def coefficient_warnings(costs: Costs, used: FittedOn) -> list[str]:
    return [warning for warning in (costs.warning, misfit_warning(costs.fitted_on, used)) if warning]


def arrivals_of(scenario: Scenario) -> str:
    """A user's own routes leave the choice of lane to the drivers."""
    return "natural" if scenario.road.sumocfg else scenario.road.arrivals


def driver_warnings(scenario: Scenario, speed_kmh: float | None = None) -> list[str]:
    """A warning if the general model is used with other drivers, arrivals or speeds than it was fitted with."""
    arrivals, vehicles = arrivals_of(scenario), scenario.vehicles
    if (fit := scenario.costs.general_fit(arrivals)) is None:
        return []
    humans = "those of road.sumocfg" if scenario.road.sumocfg else Path(vehicles.first_humans).name
    speed_kmh, ratio = speed_kmh or scenario.road.speed_kmh, _TOLERANCES["speed_kmh"]
    differences = {
        f"the arrivals were not {arrivals}": arrivals not in (scenario.costs.general or {}),
        f"the drivers were {fit.humans}, and are {humans}": fit.humans not in (None, humans),
        f"CAVs followed as humans do, and here by {vehicles.cavs}": vehicles.cavs != "human",
        f"truck_share was {fit.truck_share}, here {vehicles.truck_share:g}": fit.truck_share is not None
        and abs(fit.truck_share - vehicles.truck_share) > _TRUCK_SHARE_TOLERANCE + 1e-9,
        f"speed_kmh was {fit.speed_kmh}, here {speed_kmh:.0f}": fit.speed_kmh is not None
        and not 1 / ratio <= speed_kmh / fit.speed_kmh <= ratio,
    }
    if not (found := [text for text, differs in differences.items() if differs]):
        return []
    return [
        f"The general model was fitted on other traffic ({'; '.join(found)}). "
        "ξ and Γ may be off; refit with python -m calibration general."
    ]


def misfit_warning(fitted: FittedOn | None, used: FittedOn) -> str | None:
    """A warning if coefficients are used on a road or load quite unlike the one they were fitted on."""
    differences = []
    for key, then in (fitted.model_dump(exclude_none=True) if fitted else {}).items():
        now, ratio = getattr(used, key), _TOLERANCES.get(key)
        if now is not None and (now != then if ratio is None else not then / ratio <= now <= then * ratio):
            differences.append(
                f"{key} was {then:g}, here {now:.0f}" if ratio else f"{key} was {then}, here {now}"
            )
    if not differences:
        return None
    return (
        f"The coefficients were fitted on a different road or load ({'; '.join(differences)}). "
        "ξ and Γ may be off; refit with python -m calibration."
    )
