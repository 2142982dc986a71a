"""A run's headline figures. One that does not exist is null, and `gaps` says why."""

import functools
import importlib.metadata
import platform
from typing import Any

import numpy as np
import pandas as pd

from controller.cosim.phases import phase_figures
from controller.cosim.trips import Outputs
from controller.game.metrics import gini
from scenarios.settings import Scenario

FORMAT = 1
MOVEMENTS = ("through", "enter", "exit", "lane2")
LOW_COMPLIANCE = 0.95
_NO_DEMAND = "No vehicle entered, exited or came in lane 2 in the last steps, so the game has no demand."
_NO_THROUGH = "No such lane-1 through vehicle reached the gore in the last steps."
_WHY_MISSING = {
    **dict.fromkeys(("xi", "gamma", "equilibrium", "mean_field"), _NO_DEMAND),
    **dict.fromkeys(("stay_share", "stay_share_cav", "stay_share_hdv"), _NO_THROUGH),
    **dict.fromkeys(
        ("social_cost", "tracking_rmse"), "It needs both demand and through vehicles in the last steps."
    ),
    **dict.fromkeys(
        ("recovery_steps", "abm_recovery_steps"),
        "No ten steps after the change came within 0.02 of the equilibrium on average.",
    ),
    "mean_pi_cav": "The fleet has no CAVs.",
    "mean_pi_hdv": "The fleet has no HDVs.",
    "compliance": "No commanded vehicle reached the gore.",
}


def summarise(
    scenario: Scenario,
    engine: str,
    phases: list[dict[str, Any]],
    figures: dict[str, Any],
    warnings: list[str],
) -> dict[str, Any]:
    """`figures` are the engine's own, to stand beside those of the steps table."""
    done = phases[-1]["end_step"] if phases else 0
    figures = phase_figures(phases) | figures
    if engine == "sumo":
        figures["over_capacity"] = (figures["never_inserted"] or 0) > max(
            5, 0.01 * (figures["vehicles"] or 0)
        )
    summary = {"format": FORMAT, "scenario": scenario.name, "engine": engine, "seed": scenario.seed}
    gaps = {
        name: _WHY_MISSING.get(name.removeprefix("before_"), "There was no such vehicle.")
        if done and figures.get("vehicles", 0) is not None
        else "The run stopped early."
        for name, value in figures.items()
        if value is None
    }
    return summary | {
        "complete": done == scenario.steps,
        "steps": done,
        **figures,
        "phases": phases,
        "warnings": [*warnings, *_warnings(figures)],
        "gaps": gaps,
        "versions": _versions(),
    }


def vehicle_figures(vehicles: pd.DataFrame, tail_start: int) -> dict[str, Any]:
    """From the rows of one section or of several. Kind and choice concern the lane-1 through vehicles."""
    delay = vehicles["delay_s"].to_numpy(float)
    movement, kind, command, realised = (
        vehicles[name].to_numpy(object) for name in ("movement", "kind", "command", "realised")
    )
    groups = {name: movement == name for name in MOVEMENTS}
    players = vehicles["driver"].notna().to_numpy()
    groups |= {name: players & (kind == name) for name in ("cav", "hdv")}
    groups |= {name: realised == name for name in ("stay", "bypass")}
    crossed = groups["stay"] | groups["bypass"]
    tested = crossed & pd.notna(command)
    late = crossed & (vehicles["step"].to_numpy(float, na_value=-1) >= tail_start)
    stopped = vehicles["stops"].to_numpy(float, na_value=0) > 0
    through_delay = delay[groups["through"] & np.isfinite(delay)]
    return {
        **{f"stay_share_{name}": _mean(groups["stay"][late & groups[name]]) for name in ("cav", "hdv")},
        **{f"delay_{name}_s": _mean(delay[rows]) for name, rows in groups.items()},
        "delay_gini": gini(through_delay) if through_delay.size else None,
        "commands": int(tested.sum()),
        "compliance": _mean(command[tested] == realised[tested]),
        "exempt_vehicles": int(vehicles["exempt"].notna().sum()),
        "stopped_weaving_vehicles": int((stopped & (groups["enter"] | groups["exit"])).sum()),
    }


def road_figures(outputs: Outputs, duration_s: float) -> dict[str, Any]:
    """Over every vehicle of the network that was due to depart."""
    trips = outputs.trips
    if not outputs.figures:
        names = ("delay_s", "vehicles", "throughput_vph", "teleports", "collisions", "never_inserted")
        return dict.fromkeys(names)
    return {
        "delay_s": _mean(trips["delay_s"].to_numpy()),
        "vehicles": len(trips),
        "throughput_vph": float(trips["arrived"].sum() * 3600 / duration_s) if duration_s else None,
        **outputs.figures,
    }


def _warnings(figures: dict[str, Any]) -> list[str]:
    messages = {
        "collisions": "SUMO reported {} collision(s).",
        "teleports": "SUMO teleported {} vehicle(s), which cuts their delay short.",
        "missed_exits": "{} commanded vehicle(s) later got stuck in a lane that left their route.",
        "clipped_updates": "{} policy updates were clipped, as η·|Δ| was over 1. Lower fleet.eta.",
    }
    found = [message.format(figures[name]) for name, message in messages.items() if figures.get(name)]
    if (waiting := figures.get("never_inserted") or 0) > max(5, 0.01 * (figures.get("vehicles") or 0)):
        found.append(
            f"Demand exceeded capacity: {waiting} vehicles were never inserted. Their wait counts as delay."
        )
    if (compliance := figures.get("compliance")) is not None and compliance < LOW_COMPLIANCE:
        found.append(
            f"Only {compliance:.1%} of commands were carried out; the approach may be short or jammed."
        )
    return found


def _mean(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else None


@functools.cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name, package in (("sumo_weave", "sumo-weave"), ("sumo", "eclipse-sumo"), ("numpy", "numpy")):
        try:
            found[name] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found
