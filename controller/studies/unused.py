"""The keys that a run or a study cannot use. The rule is in scenarios/unused.py; this adds what strategies do."""

from collections.abc import Collection, Sequence
from pathlib import Path

from controller.cosim.hosting import parameters_of
from controller.strategies.loading import strategy_name, strategy_named, traits_of
from controller.studies.alike import scenario_keys, stored_settings_of
from scenarios.load import load_scenario
from scenarios.needs import Use
from scenarios.settings import Scenario
from scenarios.unused import Row, keys_under, unused_notes, varied_notes
from sumo_net.support.errors import InputError


def use_of(
    scenario: Scenario, engine: str = "sumo", replaced: Collection[str] = (), judged: Collection[str] = ()
) -> Use:
    """The scenario under the strategy that it names."""
    name = strategy_name(scenario.control)
    return Use(scenario, engine == "sumo", name, traits_of(name, scenario), replaced, judged)


def notes_on(given: Scenario, *uses: Use, skip: Collection[str] = ()) -> list[str]:
    """The warnings on the user's scenario, when it is run in these ways. By default, as it is and on SUMO."""
    skipped = [*skip, *["control.parameters"] * _has_no_new_parameters(given)]
    return unused_notes(given, uses or [use_of(given)], skipped)


def sweep_notes(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """The warnings on the keys that a sweep varies, and those on the others."""
    labels, first = rows[0]
    varied = [key for name in labels for key in keys_under(name)]
    return varied_notes(rows), notes_on(first.scenario, *(use for _, use in rows), skip=varied)


def stored_sweep_notes(folder: Path, varied: Collection[str]) -> tuple[list[str], list[str]]:
    """The same, for every setting that a folder has of these keys."""
    rows = [
        (setting.varied, use_of(load_scenario(scenario_keys(setting)), setting.values["options.engine"]))
        for setting in stored_settings_of(folder, varied)
        if "options.engine" in setting.values
    ]
    return sweep_notes(rows) if rows else ([], [])


def _has_no_new_parameters(scenario: Scenario) -> bool:
    """A saved scenario spells out every parameter of its strategy, also those at their defaults."""
    control = scenario.control
    if not control.parameters or "parameters" in (scenario.known_unused or {}).get("control", {}):
        return True
    try:
        strategy = strategy_named(control.strategy)
        return parameters_of(strategy, control.parameters) == parameters_of(strategy, {})
    except InputError:  # its class is not at hand
        return True
