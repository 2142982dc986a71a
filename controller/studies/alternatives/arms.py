"""From a study file to the scenarios that are run. Everything is checked here, before the first run.

The base and each alternative is an arm. Within a set of drivers, arms differ only in what the alternative changes.
"""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.strategies.loading import check_strategy, strategy_name
from controller.studies.alike import on_one_step, step_notes
from controller.studies.alternatives.study_file import BASE, Alternative, StudyFile
from controller.studies.sets import sets_to_run
from controller.studies.unused import notes_on, use_of
from scenarios.load import load_scenario, replace_tables
from scenarios.needs import unmet_need
from scenarios.plan import Plan, make_plan
from scenarios.settings import DEFAULT_STRATEGY, Control, Scenario
from scenarios.unused import changed_keys, keys_under
from sumo_net.options import read_config
from sumo_net.support.errors import InputError

SMALL_STEPS = 4
# What all arms share, by key or by table, and why.
_SHARED = {
    **dict.fromkeys(("seed", "steps", "warmup_steps", "control.interval_s"), "meet the same vehicles"),
    **dict.fromkeys(("vehicles.humans", "vehicles.sets", "road.arrivals"), "have the same drivers"),
    **dict.fromkeys(("name", "known_unused", "observed", "road.study_length_m"), "cover the same site"),
    "sumo": "are simulated in the same way",
}
_NAMES_CONTROL = {"control.strategy", "control.stay_share", "control.commands"}


@dataclass(frozen=True)
class Arms:
    """Those of one set of drivers, by name, with the base first."""

    plans: dict[str, Plan]
    notes: list[str]
    clock_start_s: float | None

    def changes_demand(self, name: str) -> bool:
        changed = changed_keys(self.plans[BASE].scenario, self.plans[name].scenario)
        demand = {key for key in changed if key.startswith("demand.")} - {"demand.exit_in_lane_1"}
        return bool(demand or "vehicles.truck_share" in changed)


def load_base(study: StudyFile, overrides: Mapping[str, Any] | None) -> Scenario:
    with _blaming(study, None):
        return load_scenario(study.base, overrides)


def arms_of(study: StudyFile, base: Scenario, small: bool) -> dict[str, Arms]:
    """For each of the base's sets of drivers, or for the first if `small`."""
    sets = list(sets_to_run(base).items())
    return {name: _arms(study, one, small) for name, one in (sets[:1] if small else sets)}


def _arms(study: StudyFile, given: Scenario, small: bool) -> Arms:
    with _blaming(study, None):
        # Resolved first, so that what stations and counts decide does not follow an alternative's road.
        resolved = make_plan(given)
        site = resolved.scenario
        short = {"steps": min(site.steps, SMALL_STEPS), "warmup_steps": 0} if small else {}
        # The stations have had their say, and need no place on another road.
        stations = {} if site.road.sumocfg else {"observed": None}
        site = load_scenario(site, {"sumo.devices": True, **short, **stations})
        base = site if names_a_strategy(given.control) else load_scenario(site, {"control.commands": "off"})
        check_strategy(base)
    scenarios = {BASE: base}
    for one in study.alternatives:
        with _blaming(study, one):
            scenarios[one.name] = _changed(base, one.changes, site.control.commands)
    alike = dict(zip(scenarios, on_one_step(list(scenarios.values()), {}, None), strict=True))
    with _blaming(study, None):
        plans = {BASE: make_plan(alike[BASE])}
    for one in study.alternatives:
        with _blaming(study, one):
            plans[one.name] = make_plan(alike[one.name])
            _require_same_period(plans[BASE], plans[one.name])
    unused = notes_on(given, *map(use_of, scenarios.values()), skip=["control.commands", "sumo.devices"])
    own = [
        f"In {name!r}: {note}"
        for name, plan in plans.items()
        for note in plan.notes
        if note not in plans[BASE].notes
    ]
    notes = [*resolved.notes, *own, *unused, *step_notes(list(alike.values()))]
    start_s = resolved.clock.clock_start_s
    return Arms(plans, notes, start_s)


def names_a_strategy(control: Control) -> bool:
    """A saved scenario spells out every default, and its `game` is then nobody's choice."""
    is_saved = control.model_fields_set >= control.model_dump(exclude_none=True).keys()
    is_chosen = "strategy" in control.model_fields_set and not is_saved
    return is_chosen or strategy_name(control) != DEFAULT_STRATEGY


def _changed(base: Scenario, changes: dict[str, Any], commands: str) -> Scenario:
    """The base with an alternative's changes. `commands` says who would obey in the base's own file."""
    keys = [key for given in changes for key in keys_under(given)]
    for key in keys:
        if why := _SHARED.get(key) or _SHARED.get(key.partition(".")[0]):
            raise InputError(f"{key} cannot differ from the base's, as all alternatives {why}. Set it there.")
    if base.road.sumocfg and "road.net" in keys:
        raise InputError(
            "road.net: the base's road.sumocfg names the network. Copy that configuration, put the other "
            "network into the copy, and name the copy in road.sumocfg."
        )
    for key in keys if "demand.changes" not in keys else ():
        if key.startswith("demand.") and any(key[7:] in change.changed for change in base.demand.changes):
            raise InputError(
                f"{key} would hold only until the base's demand.changes, or its stations, set it again. "
                "Use demand.scale, or give demand.changes too."
            )
    implied: dict[str, Any] = {"road.net": None} if "road.sumocfg" in changes else {}
    if _NAMES_CONTROL & {*keys}:
        implied["control.commands"] = "cav" if commands == "off" else commands
    if str(changes.get("control.strategy", base.control.strategy)).strip().lower() != base.control.strategy:
        implied |= {"control.parameters": {}, "control.stay_share": None}
    try:
        scenario = replace_tables(replace_tables(base, implied), changes)
    except InputError as error:  # which would blame the base
        raise InputError(str(error).removeprefix(f"{base.name}: ")) from error
    check_strategy(scenario)
    _require_effect(base, scenario, keys)
    return scenario


def _require_effect(base: Scenario, scenario: Scenario, keys: list[str]) -> None:
    use, is_off = use_of(scenario), scenario.control.commands == "off"
    for key in keys:
        if key != "control.commands" and (need := unmet_need(use, key)):
            if is_off and "control.commands" in need.lack:
                raise InputError(
                    f"{key} has no effect without control. Name a control.strategy that is obeyed."
                )
            raise InputError(f"{key} has no effect, as {need.lack}. Remove it, or change that too.")
    if not any(unmet_need(use, key) is None for key in changed_keys(base, scenario)) and not (
        base.control.commands == "off" and not is_off
    ):
        same = f", as the base has the same {' and '.join(keys)}" if keys else ""
        raise InputError(f"it changes nothing{same}. Give a key that differs, such as road.weave_length_m.")


def _require_same_period(base: Plan, other: Plan) -> None:
    if (base.clock.begin_s, base.clock.end_s) != (other.clock.begin_s, other.clock.end_s):
        raise InputError(
            f"it runs from {other.clock.begin_s:g} to {other.clock.end_s:g} s, and the base from "
            f"{base.clock.begin_s:g} to {base.clock.end_s:g} s. Give both the same period."
        )


@contextlib.contextmanager
def _blaming(study: StudyFile, alternative: Alternative | None) -> Iterator[None]:
    """Put the place before a refusal: this alternative, or else the base."""
    try:
        yield
    except InputError as error:
        if alternative is None:
            raise InputError(f"{study.label}, base: {error}") from error
        fault = str(error)
        if alternative.changes and not any(key in fault for key in alternative.changes):
            fault += f" The alternative sets {', '.join(alternative.changes)}."
        raise study.refusal(alternative.name, fault) from error


def grown(plan: Plan, growth_pct: float) -> Scenario:
    """The plan's scenario, with every flow raised by so many percent."""
    scenario, factor = plan.scenario, 1 + growth_pct / 100
    if not growth_pct:
        return scenario
    if not scenario.road.sumocfg:
        return load_scenario(scenario, {"demand.scale": round(scenario.demand.scale * factor, 9)})
    scale = float((read_config(Path(scenario.road.sumocfg)) | plan.inputs.argument_options).get("scale", 1))
    return load_scenario(scenario, {"sumo.args": [*scenario.sumo.args, f"--scale={scale * factor:g}"]})
