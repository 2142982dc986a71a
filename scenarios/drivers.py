"""Who drives each generated vehicle: car or truck, human or automated, and with which of the profile's types."""

import functools
from dataclasses import dataclass
from pathlib import Path

from scenarios.chances import chances, is_cav
from scenarios.keys import Plain
from scenarios.profiles import is_profile_name, profile_file
from scenarios.settings import Fleet, Scenario, Vehicles
from sumo_net.support.errors import InputError
from sumo_net.support.reading import MAX_XML_MB, require_file
from sumo_net.vehicle_types import Kind, Profile, check_with_sumo, class_of, profile_of, read_profile

# SUMO's cruise controllers are feedback loops, which overshoot and collide when they act only once a second.
CRUISE_CONTROL_STEP_S = 0.2
MAX_CRUISE_CONTROL_STEP_S = 0.5
CANDIDATE = "candidate-of-a-search"  # a set that is sound by its making, so that SUMO need not check it first


@dataclass(frozen=True)
class Population:
    """Gives a vehicle its type from the seed and its name alone, so that paired runs have the same vehicles."""

    profile: Profile
    vehicles: Vehicles
    fleet: Fleet
    seed: int
    has_own_trucks: bool  # or they are derived from the profile's cars

    @classmethod
    def of(cls, scenario: Scenario) -> "Population":
        """Read the scenario's profile. A faulty file is refused here."""
        vehicles, humans = scenario.vehicles, scenario.vehicles.first_humans
        if drivers := vehicles.first_set:
            profile = profile_of_set(humans, tuple(drivers.type.items()))
        else:
            require_file(path := profile_file(humans), MAX_XML_MB)
            profile = _read_unchanged(path, path.stat().st_mtime_ns, checked=is_profile_name(humans))
        return cls(profile.with_trucks(), vehicles, scenario.fleet, scenario.seed, bool(profile.trucks))

    def kind_of(self, vehicle: str) -> Kind:
        base = self.profile.cars[0].vtype if self.profile.cars else None
        if base is None or self.vehicles.truck_share or len(self.profile.cars) > 1:
            truck_chance, type_chance, _ = chances(self.seed, f"type of {vehicle}")
            base = self.profile.choose(truck_chance < self.vehicles.truck_share, type_chance)
        automated = self.vehicles.cavs != "human" and is_cav(self.seed, vehicle, self.fleet)
        return Kind(base, self.vehicles.cavs if automated else "human")

    @property
    def classes(self) -> list[str]:
        """The classes of vehicle that may come."""
        share = self.vehicles.truck_share
        types = (*(self.profile.cars if share < 1 else ()), *(self.profile.trucks if share else ()))
        return sorted({class_of(vtype) for vtype, _ in types})


def simulation_step(scenario: Scenario) -> float:
    """The step in seconds that the scenario gives or, failing that, the one that its vehicles need."""
    drivers, has_cruise_control = scenario.vehicles.first_set, scenario.vehicles.cavs != "human"
    if "step_s" not in scenario.sumo.model_fields_set:
        if drivers and drivers.step_s:
            is_too_long = has_cruise_control and drivers.step_s > CRUISE_CONTROL_STEP_S
            return CRUISE_CONTROL_STEP_S if is_too_long else drivers.step_s
        return CRUISE_CONTROL_STEP_S if has_cruise_control else scenario.sumo.step_s
    if has_cruise_control and scenario.sumo.step_s > MAX_CRUISE_CONTROL_STEP_S:
        raise InputError(
            f"vehicles.cavs = {scenario.vehicles.cavs} needs steps of at most {MAX_CRUISE_CONTROL_STEP_S} s, and "
            f"sumo.step_s is {scenario.sumo.step_s:g}. Set it to {CRUISE_CONTROL_STEP_S}."
        )
    return scenario.sumo.step_s


@functools.lru_cache(maxsize=64)
def profile_of_set(name: str, attributes: tuple[tuple[str, Plain], ...]) -> Profile:
    profile = profile_of(name, dict(attributes))
    if name != CANDIDATE:
        check_with_sumo(profile, f"vehicles.sets.{name}.type")
    return profile


@functools.lru_cache(maxsize=8)
def _read_unchanged(path: Path, _modified: int, checked: bool) -> Profile:
    profile = read_profile(path)
    if not checked:
        check_with_sumo(profile, path)
    return profile
