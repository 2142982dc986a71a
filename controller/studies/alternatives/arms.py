"""From a study file to the scenarios that are run. Everything is checked here, before the first run.

The base and each alternative is an arm. Within a set of drivers, arms differ only in what the alternative changes.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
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
from scenarios.settings import DEFAULT_STRATEGY, Control, Road, Scenario
from scenarios.unused import changed_keys, keys_under
from sumo_net.design import ENTRY_M
from sumo_net.options import read_config
from sumo_net.support.errors import InputError

SMALL_STEPS = 2
# What all arms share, by key or by table, and why.
_SHARED = {
    **dict.fromkeys(
        ("seed", "steps", "warmup_steps", "control.interval_s", "road.demand_lanes"), "meet the same vehicles"
    ),
    **dict.fromkeys(("vehicles.humans", "vehicles.sets", "road.arrivals"), "have the same drivers"),
    **dict.fromkeys(("name", "known_unused", "observed"), "are of the same site"),
    **dict.fromkeys(
        ("road.study_length_m", "road.upstream_length_m", "road.downstream_length_m"), "cover the same area"
    ),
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
    alike = dict(zip(scenarios, on_one_step(_in_one_area(list(scenarios.values())), {}, None), strict=True))
    with _blaming(study, None):
        plans = {BASE: make_plan(alike[BASE])}
    notes = list(resolved.notes)
    for one in study.alternatives:
        with _blaming(study, one):
            plans[one.name] = plan = _paired_with(plans[BASE], alike[one.name])
        notes += [f"In {one.name!r}: {note}" for note in _own_notes(plan, plans[BASE])]
    notes += notes_on(given, *map(use_of, scenarios.values()), skip=["control.commands", "sumo.devices"])
    return Arms(plans, [*notes, *step_notes(list(alike.values()))], resolved.clock.clock_start_s)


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


def _in_one_area(arms: list[Scenario]) -> list[Scenario]:
    """Built-in roads get the base's length, or more where one needs it, so that no trip is longer in one."""
    base = arms[0].road
    fitting = [arm.road.built_in and arm.road.weaves == base.weaves for arm in arms]
    if not base.built_in:
        return arms

    def with_key(key: str, metres: float) -> list[Scenario]:
        return [
            load_scenario(arm, {key: metres}) if fits else arm
            for arm, fits in zip(arms, fitting, strict=True)
        ]

    if len(approaches := {arm.road.approach_length_m for arm in compress(arms, fitting)}) > 1:
        arms = with_key("road.upstream_length_m", base.upstream_length_m or ENTRY_M + max(approaches))
    least_m = max(arm.road.design().least_study_length_m for arm in compress(arms, fitting))
    own_m = arms[0].road.design().length_m
    arms = with_key("road.study_length_m", base.study_length_m or max(own_m, math.ceil(least_m)))
    return [_slowed_from(base, arm) if fits else arm for arm, fits in zip(arms, fitting, strict=True)]


def _slowed_from(base: Road, arm: Scenario) -> Scenario:
    """A queue from downstream stays where it is when the exit moves."""
    road = arm.road
    is_placed = road.downstream_speeds_from_m or road.weave_length_m == base.weave_length_m
    if is_placed or not road.downstream_speeds:
        return arm
    return load_scenario(arm, {"road.downstream_speeds_from_m": base.weave_length_m})


def _paired_with(base: Plan, scenario: Scenario) -> Plan:
    """An alternative's plan, with the base's vehicles whatever its lanes."""
    plan = make_plan(scenario)
    if (base.clock.begin_s, base.clock.end_s) != (plan.clock.begin_s, plan.clock.end_s):
        raise InputError(
            f"it runs from {plan.clock.begin_s:g} to {plan.clock.end_s:g} s, and the base from "
            f"{base.clock.begin_s:g} to {base.clock.end_s:g} s. Give both the same period."
        )
    if not (base.layout.chains and plan.layout.chains):
        return plan
    if plan.rules.arrivals != base.rules.arrivals:
        raise InputError(
            'its road lacks the lanes that arrivals are sorted into. Give the base road.arrivals = "natural".'
        )
    lanes = base.scenario.road.demand_lanes or base.layout.chains[0].filled
    return (
        plan
        if lanes == plan.layout.chains[0].filled
        else make_plan(load_scenario(scenario, {"road.demand_lanes": lanes}))
    )


def _own_notes(plan: Plan, base: Plan) -> Iterator[str]:
    yield from (note for note in plan.notes if note not in base.notes)
    road, sections = plan.scenario.road, (one.layout.sections[-1] for one in (plan, base))
    slowest_kmh = min((kmh for one in road.downstream_speeds for kmh in one.speed_kmh), default=math.inf)
    own_m, base_m = (section.length_m for section in sections)
    has_moved = abs(own_m - base_m) > 1 and not (road.built_in and road.downstream_speeds_from_m)
    if has_moved and slowest_kmh < 0.9 * base.scenario.road.speed_kmh:
        yield (
            "The lower speeds that stand for a queue from downstream begin at the exit, which has moved. "
            f"While they hold, that {'flatters' if own_m > base_m else 'burdens'} its vehicle-hours, but not its delay."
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
