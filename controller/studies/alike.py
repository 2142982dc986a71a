"""Keeping a study's arms alike in all but what the user varies, and saying so where they cannot be.

Left to itself, each arm would take the simulation step that its own vehicles or its own configuration ask for.
The step alone can change delay threefold, so all arms take the shortest of them.
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.batch.catalogue import Catalogue, as_key, read_batch_file, refusal
from scenarios.drivers import Population, simulation_step
from scenarios.load import load_scenario
from scenarios.settings import Scenario
from sumo_net.options import seconds
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError

STEP_KEY = "sumo.step_s"
_DECIDING_KEYS = (STEP_KEY, "sumo.lane_change_model", "vehicles.cavs", "vehicles.humans", "road.sumocfg")


def on_one_step(arms: Sequence[Scenario], varied: Mapping[str, Any], folder: Path | None) -> list[Scenario]:
    """The arms, all on one step unless it is `varied`. A folder whose runs have another step is refused."""
    if varies_step(varied):
        return list(arms)
    earlier = stored_arms(folder, varied) if folder else []
    shortest_s = min(_own_step(arm)[0] for arm in (*arms, *earlier))
    # An arm that takes this step by itself is left as it is, so that its stored runs still count.
    arms = [
        arm if _is_given(arm) or _step(arm) == shortest_s else load_scenario(arm, {STEP_KEY: shortest_s})
        for arm in arms
    ]
    if folder and (others := {*map(_step, earlier)} - {step_s := _step(arms[0])}):
        raise refusal(folder, [f"{STEP_KEY} was {max(others):g}, and is now {step_s:g}{_reason(arms)}"])
    return arms


def varies_step(varied: Mapping[str, Any]) -> bool:
    """`varied` has the values of each key, which may be a whole table."""
    return any(
        key.lower() == STEP_KEY or (key.lower() == "sumo" and "step_s" in str(list(values)).lower())
        for key, values in varied.items()
    )


def stored_arms(folder: Path, varied: Collection[str]) -> list[Scenario]:
    """What decides the step and the models in each setting on SUMO that the folder has of these keys."""
    stored = read_batch_file(folder)
    if not stored or "variants" not in stored:
        return []
    found = [
        {key: values[f"scenario.{key}"] for key in _DECIDING_KEYS if f"scenario.{key}" in values}
        for labels, values in Catalogue.from_stored(folder, stored).settings
        if set(labels) == set(varied) and values.get("options.engine") == "sumo"
    ]
    return [load_scenario(keys) for keys in {as_key(keys): keys for keys in found}.values()]


def step_notes(arms: Sequence[Scenario]) -> list[str]:
    """Which step the arms took and why, where that is neither the default nor the user's own choice."""
    steps = sorted({*map(_step, arms)})
    if len(steps) > 1:
        return [
            f"These runs have simulation steps of {' and '.join(f'{step:g}' for step in steps)} s, which alone "
            f"changes delay. To compare them, run them all with one {STEP_KEY}."
        ]
    if not (reason := _reason(arms)):
        return []
    return [
        f"Every run has a simulation step of {steps[0]:g} s{reason}. The step changes how humans drive too, so "
        "do not set these figures beside those of another step."
    ]


def model_notes(arms: Sequence[Scenario]) -> Iterator[str]:
    """Where the profiles that are compared bring settings of the simulation with them."""
    profiles = {arm.vehicles.first_humans: arm for arm in arms if not arm.road.sumocfg}
    usual = {
        "laneChangeModel": arms[0].sumo.lane_change_model if arms else "",
        "actionStepLength": "the step",
    }
    for name, default in usual.items() if len(profiles) > 1 else ():
        found = {}
        for humans, arm in profiles.items():
            with contextlib.suppress(InputError):  # a stored study outlives its input files
                values = {car.vtype.get(name, default) for car in Population.of(arm).profile.cars}
                found[humans] = " or ".join(sorted(values))
        if len({*found.values()}) > 1:
            listed = ", ".join(f"{value} in {Path(humans).name}" for humans, value in found.items())
            yield (
                f"The profiles also differ in {name}: {listed}. That alone changes delay; to compare only "
                "the drivers, give them all the same."
            )


def _is_given(arm: Scenario) -> bool:
    return "step_s" in arm.sumo.model_fields_set


def _step(arm: Scenario) -> float:
    return arm.sumo.step_s if _is_given(arm) else _own_step(arm)[0]


def _own_step(arm: Scenario) -> tuple[float, str]:
    """The step that the arm takes where none is given, and what asks for it."""
    if not arm.road.sumocfg:
        cavs = arm.vehicles.cavs
        return simulation_step(Scenario(vehicles=arm.vehicles)), f"vehicles.cavs = {cavs}" * (cavs != "human")
    path = Path(arm.road.sumocfg)
    return seconds(path, Staging().add_config(path), "step-length", 1), path.name


def _reason(arms: Sequence[Scenario]) -> str:
    """Empty where the user gave the step, or where it is that of the only configuration."""
    step_s, cause = min((_own_step(arm) for arm in arms if not _is_given(arm)), default=(0.0, ""))
    is_plain = not cause or (arms[0].road.sumocfg and not any(map(_is_given, arms)))
    return "" if is_plain or step_s != _step(arms[0]) else f", as {cause} asks for that"
