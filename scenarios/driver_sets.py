"""A scenario's sets of drivers. A single run uses the first, and a study runs each."""

from pathlib import Path

from scenarios.keys import listed
from scenarios.load import replace_tables
from scenarios.profiles import is_profile_name
from scenarios.settings import Scenario


def each_set(scenario: Scenario) -> dict[str, Scenario]:
    """One scenario for each set, by the set's name. A scenario with one set is given back as it is."""
    humans, sets = (
        listed(scenario.vehicles.humans),
        scenario.vehicles.model_dump(exclude_unset=True).get("sets", {}),
    )
    if len(humans) == 1:
        return {set_names(scenario)[0]: scenario}
    return {
        name: replace_tables(
            scenario, {"vehicles.humans": one, "vehicles.sets": {one: sets[one]} if one in sets else {}}
        )
        for name, one in zip(set_names(scenario), humans, strict=True)
    }


def set_name(humans: str) -> str:
    return humans if is_profile_name(humans) else Path(humans).stem


def set_names(scenario: Scenario) -> list[str]:
    """A file of vTypes goes by its stem, unless another set has that name."""
    humans = listed(scenario.vehicles.humans)
    stems = list(map(set_name, humans))
    return [stem if stems.count(stem) == 1 else one for stem, one in zip(stems, humans, strict=True)]


def set_notes(scenario: Scenario) -> list[str]:
    """Where a run's drivers are not all that the scenario has, or not as they were fitted."""
    (name, *others), drivers, notes = set_names(scenario), scenario.vehicles.first_set, []
    if others:
        notes.append(
            f"This uses only '{name}', the first of {len(others) + 1} sets of drivers. "
            "compare, capacity, sweep and league run them all, and give the range."
        )
    if drivers and drivers.step_s and drivers.step_s != scenario.sumo.step_s:
        notes.append(
            f"The drivers '{name}' were fitted at a step of {drivers.step_s:g} s, and this run has a step of "
            f"{scenario.sumo.step_s:g} s. The step changes how they drive, so they are not calibrated here."
        )
    if drivers and drivers.passed is False:
        notes.append(f"The drivers '{name}' did not pass their calibration.")
    return notes
