"""One rule for every key: one that the user set, and that the runs cannot use, is named in a warning."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
from pydantic_core import to_jsonable_python

from scenarios.drivers import Population
from scenarios.load import shipped_scenarios
from scenarios.needs import NEEDS, Need, Use, unmet_need
from scenarios.observed.keys import ROOM_KEYS
from scenarios.profiles import is_profile_name
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError

Row = tuple[Mapping[str, Any], Use]  # a sweep's setting: the value of each varied key, and what is run
_MOST_PLACES = 6
_OF_STATIONS = {"steps", "warmup_steps", "road.downstream_speeds", *(f"road.{key}" for key in ROOM_KEYS)}


def values_of(scenario: Scenario) -> dict[str, Any]:
    """Every key by its dotted name, as plain data."""
    values = {key: functools.reduce(getattr, key.split("."), scenario) for key in NEEDS}
    return {key: to_jsonable_python(value, exclude_none=True) for key, value in values.items()}


def changed_keys(given: Scenario, derived: Scenario) -> set[str]:
    then, now = values_of(given), values_of(derived)
    return {key for key in NEEDS if then[key] != now[key]}


def users_keys(scenario: Scenario) -> list[str]:
    """Those away from their defaults, but for what a shipped scenario, stations or a study handed down."""
    default, shipped = _origins()[""], _origins().get(scenario.description, {})
    known = {
        f"{table}.{key}": one
        for table, keys in (scenario.known_unused or {}).items()
        for key, one in keys.items()
    }
    return [
        key
        for key, value in values_of(scenario).items()
        if value != default[key]
        and not (scenario.observed and key in _OF_STATIONS)
        and not any(key in origin and value == origin[key] for origin in (shipped, known))
    ]


@functools.cache
def _origins() -> dict[str, dict[str, Any]]:
    """By description, which a shipped scenario keeps when it is saved, and a user's file of its name lacks."""
    return {one.description: values_of(one) for one in (*shipped_scenarios().values(), Scenario())}


def unused_notes(given: Scenario, uses: Sequence[Use], skip: Collection[str] = ()) -> list[str]:
    """A warning for each reason why keys that the user set in `given` are of no use in any of these runs."""
    by_need = defaultdict(list)
    for key in users_keys(given):
        if key not in skip and (need := _unmet_in_all(uses, [key])) and not need.run_says_so:
            by_need[need.lack, need.moves_figures].append(key)
    return [*(_sentence(keys, *need) for need, keys in by_need.items()), *_idle_trucks(uses)]


def varied_notes(rows: Sequence[Row]) -> list[str]:
    """A warning for each varied key that does nothing, which says at which values of the other keys."""
    notes = []
    for varied in rows[0][0]:
        groups = defaultdict(list)
        for labels, use in rows:
            groups[" and ".join(f"{key} = {one}" for key, one in labels.items() if key != varied)].append(use)
        places = defaultdict(list)
        for place, uses in groups.items():
            if need := _unmet_in_all(uses, _deciding_keys(varied, uses)):
                places[need.lack, need.moves_figures].append(place)
        for need_in_words, where in places.items():
            sentence = _sentence([varied], *need_in_words)
            notes.append(sentence if len(where) == len(groups) else f"Where {_places(where)}: {sentence}")
    return notes


def keys_under(varied: str) -> list[str]:
    """The keys that a --vary sets, as it may name a whole table, an entry of a list, or a file of costs."""
    name = f"{varied.lower().removesuffix('.file')}."
    return [key for key in NEEDS if name.startswith(f"{key}.") or key.startswith(name)]


def _deciding_keys(varied: str, uses: Sequence[Use]) -> list[str]:
    keys = keys_under(varied)
    if len(keys) > 1:
        changed = {key for use in uses for key in changed_keys(uses[0].scenario, use.scenario)}
        return [key for key in keys if key in changed - {"costs.fitted_on", "costs.warning"}]
    return keys


def _unmet_in_all(uses: Sequence[Use], keys: Sequence[str]) -> Need | None:
    needs = []
    for need in (unmet_need(use, key) for use in uses for key in keys):
        if need is None:
            return None
        needs.append(need)
    if not needs:
        return None
    return needs[0]._replace(
        lack=", or ".join(dict.fromkeys(need.lack for need in needs)),
        moves_figures=any(need.moves_figures for need in needs),
    )


def _sentence(keys: list[str], lack: str, moves_figures: bool) -> str:
    many = len(keys) > 1
    named = f"{', '.join(keys[:-1])} and {keys[-1]}" if many else keys[0]
    if not moves_figures:
        return f"{named} {'have' if many else 'has'} no effect, as {lack}."
    return (
        f"{named} {'have' if many else 'has'} no effect on the traffic, as {lack}. "
        f"{'They' if many else 'It'} can move only the figures of the game and its drivers."
    )


def _places(where: list[str]) -> str:
    more = f", and at {len(where) - _MOST_PLACES} more settings" * (len(where) > _MOST_PLACES)
    return ", or ".join(where[:_MOST_PLACES]) + more


def _idle_trucks(uses: Sequence[Use]) -> Iterator[str]:
    """The one key that can be half unused: a user's profile with trucks, where none come."""
    driving = [use.scenario for use in uses if not unmet_need(use, "vehicles.humans")]
    if not any(scenario.vehicles.truck_share for scenario in driving):
        for humans, scenario in {one.vehicles.first_humans: one for one in driving}.items():
            with contextlib.suppress(InputError):  # a stored study outlives its input files
                if not is_profile_name(humans) and Population.of(scenario).has_own_trucks:
                    yield f"The heavy vehicles of {Path(humans).name} are not used, as vehicles.truck_share is 0."


def with_unused_known(use: Use) -> Scenario:
    """The scenario to save with a study's run. What this arm cannot use is then no news when it is run again."""
    scenario, known = use.scenario, defaultdict[str, dict[str, Any]](dict)
    values = values_of(scenario)
    for table, keys in (scenario.known_unused or {}).items():
        known[table] |= keys
    for key in users_keys(scenario):
        if (need := unmet_need(use, key)) and not need.run_says_so:
            table, name = key.split(".")
            known[table][name] = values[key]
    return scenario.model_copy(update={"known_unused": dict(known)}) if known else scenario


def used_toml(use: Use) -> str:
    """The scenario without the keys that had no effect at all."""
    data = use.scenario.model_dump(exclude_none=True, exclude={"known_unused"})
    for key in NEEDS:
        table, _, name = key.partition(".")
        if name and name in data[table] and (need := unmet_need(use, key)) and not need.moves_figures:
            del data[table][name]
    return tomli_w.dumps({name: value for name, value in data.items() if value != {}})
