"""Keeping a study's arms alike in all but what the user varies, and saying so where they cannot be.

Left to itself, each arm would take the simulation step that its own vehicles or its own configuration ask for.
The step alone can change delay threefold, so all arms take the shortest of them. A set of drivers that was fitted at
a step is a world of its own: its arms share a step with each other, and with no other set.
"""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.batch.catalogue import Catalogue, Setting, as_key, read_batch_file, refusal
from scenarios.driver_sets import set_notes
from scenarios.drivers import Population, simulation_step
from scenarios.load import load_scenario
from scenarios.profiles import is_profile_name, profile_names
from scenarios.settings import Scenario
from sumo_net.options import seconds
from sumo_net.staging import Staging
from sumo_net.support.errors import InputError

STEP_KEY = "sumo.step_s"
_DECIDING_KEYS = (STEP_KEY, "sumo.lane_change_model", "vehicles.", "road.sumocfg")


def on_one_step(arms: Sequence[Scenario], varied: Mapping[str, Any], folder: Path | None) -> list[Scenario]:
    """The arms, each with one set of drivers, on that set's one step unless it is `varied`.

    A folder whose runs have another step is refused.
    """
    if varies_step(varied):
        return list(arms)
    earlier = stored_arms(folder, varied) if folder else []
    shortest = {
        fitted_s: min(_own_step(arm)[0] for arm in alike)
        for fitted_s, alike in _by_fitted_step([*arms, *earlier]).items()
    }
    # An arm that takes this step by itself is left as it is, so that its stored runs still count.
    arms = [
        arm if _is_given(arm) or _step(arm) == step_s else load_scenario(arm, {STEP_KEY: step_s})
        for arm in arms
        for step_s in [shortest[_fitted_step(arm)]]
    ]
    for fitted_s, alike in _by_fitted_step(arms).items():
        steps = {_step(arm) for arm in earlier if _fitted_step(arm) == fitted_s}
        if folder and (others := steps - {step_s := _step(alike[0])}):
            raise refusal(folder, [f"{STEP_KEY} was {max(others):g}, and is now {step_s:g}{_reason(alike)}"])
    return arms


def varies_step(varied: Mapping[str, Any]) -> bool:
    """`varied` has the values of each key, which may be a whole table."""
    return any(
        key.lower() == STEP_KEY or (key.lower() == "sumo" and "step_s" in str(list(values)).lower())
        for key, values in varied.items()
    )


def stored_settings_of(folder: Path, varied: Collection[str]) -> list[Setting]:
    """Those that the folder has of these keys. One of release 0.1.0 does not list them."""
    stored = read_batch_file(folder)
    settings = Catalogue.from_stored(folder, stored).settings if stored and "variants" in stored else []
    return [one for one in settings if set(one.varied) == set(varied)]


def scenario_keys(setting: Setting, only: tuple[str, ...] = ("",)) -> dict[str, Any]:
    """Those of a stored setting that begin with one of `only`, for `load_scenario`."""
    keys = {key.partition(".")[2]: one for key, one in setting.values.items() if key.startswith("scenario.")}
    humans = keys.get("vehicles.humans")
    if isinstance(humans, str) and is_profile_name(humans) and humans not in profile_names():
        keys = {f"vehicles.sets.{humans}": {}} | keys  # a set with no keys has left no trace
    return {key: value for key, value in keys.items() if key.startswith(only)}


def stored_arms(folder: Path, varied: Collection[str]) -> list[Scenario]:
    """What decides the step and the models in each setting on SUMO that the folder has of these keys."""
    found = [
        scenario_keys(setting, _DECIDING_KEYS)
        for setting in stored_settings_of(folder, varied)
        if setting.values.get("options.engine") == "sumo"
    ]
    return [load_scenario(keys) for keys in {as_key(keys): keys for keys in found}.values()]


def drivers_notes(scenario: Scenario) -> list[str]:
    """What a run of it says of its drivers, worked out with no plan."""
    sumo = scenario.sumo
    if scenario.vehicles.first_set:
        sumo = sumo.model_copy(update={"step_s": _step(scenario)})
    return set_notes(scenario.model_copy(update={"sumo": sumo}))


def calibration_notes(arms: Sequence[Scenario]) -> list[str]:
    """Which sets of drivers failed their calibration, or run at another step than they were fitted at."""
    return list(dict.fromkeys(note for arm in arms if arm.vehicles.first_set for note in drivers_notes(arm)))


def step_notes(arms: Sequence[Scenario]) -> list[str]:
    """Which step the arms took and why, where that is neither the default, the drivers' nor the user's choice."""
    who = "Every run" if len({*map(_step, arms)}) == 1 else "Every run of some sets of drivers"
    notes = (note for alike in _by_fitted_step(arms).values() for note in _step_notes(alike, who))
    return list(dict.fromkeys(notes))


def fitted_step_notes(arms: Sequence[Scenario]) -> list[str]:
    """For a study that sets drivers against each other."""
    steps = sorted({_step(alike[0]) for alike in _by_fitted_step(arms).values()})
    return [
        f"The drivers differ in their simulation step too ({' and '.join(f'{step:g}' for step in steps)} s), as a "
        "set keeps the step that it was fitted at. That alone changes delay."
    ] * (len(steps) > 1)


def _step_notes(arms: Sequence[Scenario], who: str) -> list[str]:
    steps = sorted({*map(_step, arms)})
    if len(steps) > 1:
        return [
            f"These runs have simulation steps of {' and '.join(f'{step:g}' for step in steps)} s, which alone "
            f"changes delay. To compare them, run them all with one {STEP_KEY}."
        ]
    if not (reason := _reason(arms)):
        return []
    return [
        f"{who} has a simulation step of {steps[0]:g} s{reason}. The step changes how humans drive too, so "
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


def _fitted_step(arm: Scenario) -> float | None:
    return drivers.step_s if (drivers := arm.vehicles.first_set) else None


def _by_fitted_step(arms: Sequence[Scenario]) -> dict[float | None, list[Scenario]]:
    groups = defaultdict(list)
    for arm in arms:
        groups[_fitted_step(arm)].append(arm)
    return groups


def _is_given(arm: Scenario) -> bool:
    return "step_s" in arm.sumo.model_fields_set


def _step(arm: Scenario) -> float:
    return arm.sumo.step_s if _is_given(arm) else _own_step(arm)[0]


def _own_step(arm: Scenario) -> tuple[float, str]:
    """The step that the arm takes where none is given, and what asks for it."""
    if not arm.road.sumocfg:
        cavs = arm.vehicles.cavs
        step_s = simulation_step(Scenario(vehicles=arm.vehicles))
        return step_s, f"vehicles.cavs = {cavs}" * (cavs != "human" and step_s != _fitted_step(arm))
    if fitted_s := _fitted_step(arm):
        return fitted_s, ""
    path = Path(arm.road.sumocfg)
    return seconds(path, Staging().add_config(path), "step-length", 1), path.name


def _reason(arms: Sequence[Scenario]) -> str:
    """Empty where the user gave the step, or where it is that of the only configuration."""
    step_s, cause = min((_own_step(arm) for arm in arms if not _is_given(arm)), default=(0.0, ""))
    is_plain = not cause or (arms[0].road.sumocfg and not any(map(_is_given, arms)))
    return "" if is_plain or step_s != _step(arms[0]) else f", as {cause} asks for that"
