"""From a name or a file, and any overrides, to a validated scenario; and back to TOML."""

import copy
import functools
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from scenarios.coefficients import load_coefficients
from scenarios.keys import listed
from scenarios.observed.keys import Station
from scenarios.profiles import is_profile_name
from scenarios.settings import FORMAT, Scenario
from scenarios.toml_files import parse_value, read_toml, users_path, validate
from scenarios.vehicle_keys import CORRECTIONS, FITTED_SITES, Vehicles
from sumo_net.support.errors import InputError, suggest

BUILT_IN = Path(__file__).parent / "builtin"
PATH_KEYS = (
    ("road", "net"),
    ("road", "sumocfg"),
    ("demand", "counts", "files"),
    ("vehicles", "humans"),
    ("observed", "file"),
)
# Text that may look like a number or a date, as the edge id 123.10 does.
_TEXT_KEYS = {"name", "description", "road.sections"} | {
    f"demand.counts.{key}" for key in ("mainline", "on_ramp", "off_ramp", "sheet")
}
_MAX_DEPTH = 20
_TABLES_OF_NAMES = (
    "stay_share",
    "stations",
    "type",
)  # of edges, stations and attributes, which keep their case


ScenarioSource: TypeAlias = str | Path | Mapping[str, Any] | Scenario


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def cell_named(source: ScenarioSource) -> str | None:
    """The league's cell that `source` names, unless a built-in scenario or a file has that name."""
    if not isinstance(source, str) or os.path.isfile(source):  # noqa: PTH113 (Path's raises)
        return None
    name = source.strip().lower()
    return name if name not in built_in_names() and name in _cells() else None


def shipped_scenarios() -> dict[str, Scenario]:
    """Every scenario that has a name: the built-in ones, and then the league's cells."""
    built_in = {name: load_scenario(name) for name in built_in_names()}
    return built_in | {name: cell for name, cell in _cells().items() if name not in built_in}


@functools.cache
def _cells() -> dict[str, Scenario]:
    from scenarios.league import league_cells  # which loads them with this module

    return {name: cell.scenario for name, cell in league_cells().items()}


def names_files(key: str, value: Any) -> bool:
    """Whether the value of one of PATH_KEYS is a path. `humans` may hold a profile's name instead."""
    return bool(value) and not (key == "humans" and is_profile_name(value))


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A name, a TOML file, a dict of such a file's keys or a scenario, with `overrides` by dotted key.

    An override that is a table sets the keys in it and leaves the others; an empty one restores the defaults.
    Paths in a file are relative to that file; paths in overrides, to the working directory.
    """
    return replace_tables(source, dict(_dotted(overrides or {})))


def replace_tables(source: ScenarioSource, overrides: Mapping[str, Any]) -> Scenario:
    """Like `load_scenario`, but an override that is a table takes the place of the whole table."""
    if isinstance(source, Scenario):
        if not overrides:
            return source
        data, label = to_data(source), source.name
    elif isinstance(source, Mapping):
        data, label = {}, "The scenario"
        overrides = {**dict(_dotted(source)), **overrides}
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"The scenario is a {type(source).__name__}. Give a name, a file's path or a dict.")
    elif cell := cell_named(source):
        return replace_tables(_cells()[cell], overrides)
    else:
        path = _locate(source)
        data, label = {"name": path.stem[:200], **_lower_case_keys(read_toml(path, FORMAT))}, str(source)
        _resolve_files(data, path.parent)
    # A coefficient file replaces all of [costs], so it goes before any single coefficient.
    for key, value in sorted(overrides.items(), key=lambda pair: pair[0].lower() != "costs.file"):
        _assign(data, key, copy.deepcopy(value))
    _resolve_files(data, Path())
    _borrow_sets(data.get("vehicles"))
    return validate(Scenario, data, label)


def _dotted(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in overrides.items():
        name = f"{prefix}{key}"
        # A schedule of shares is one value, and so are the stations and an entry of a list.
        is_table = isinstance(value, Mapping) and not re.search(
            r"(?i)^control\.stay_share|^observed\.stations$|\.\d+$", name
        )
        if is_table and value and name.count(".") < _MAX_DEPTH:
            yield from _dotted(value, f"{name}.")
        else:
            yield name, value


def overrides_in(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Overrides as a file in `folder` gives them, dotted or as tables. They come back dotted, with absolute paths."""
    paths, overrides = {*map(".".join, PATH_KEYS), "costs.file"}, {}

    def placed(key: str, name: Any) -> Any:
        is_name = key in ("vehicles.humans", "costs.file") and is_profile_name(name)
        return name if is_name else _absolute(name, folder)

    for given, value in _dotted(table):
        key = given if {*given.lower().split(".")[:-1]} & {*_TABLES_OF_NAMES} else given.lower()
        if key in overrides:
            raise InputError(f"The key '{key}' is given twice. Remove one.")
        if key in paths:
            value = [placed(key, one) for one in value] if isinstance(value, list) else placed(key, value)
        overrides[key] = value
    return overrides


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs, as given to --set."""
    pairs = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'{assignment}' should be KEY=VALUE, as in fleet.penetration=0.5.")
        parsed = parse_value(value)
        is_text = key.strip().lower() in _TEXT_KEYS and not isinstance(parsed, str | list)
        pairs[key.strip()] = value.strip() if is_text else parsed
    return pairs


def to_data(scenario: Scenario) -> dict[str, Any]:
    """Only the keys that were given: whether `steps` was given decides how long a user's scenario runs."""
    return scenario.model_dump(exclude_unset=True, exclude_none=True)


def to_toml(scenario: Scenario) -> str:
    """With every default, but for those that stations or sets of drivers would otherwise give."""
    data, given = scenario.model_dump(exclude_none=True), to_data(scenario)
    if scenario.observed:
        left_open = ("steps", "warmup_steps", "road", "demand", "observed")
        data = {
            key: given[key] if key in left_open else value
            for key, value in data.items()
            if key in given or key not in left_open
        }
    if scenario.vehicles.sets and "step_s" not in given.get("sumo", {}):
        del data["sumo"]["step_s"]
    return tomli_w.dumps(data)


def _borrow_sets(vehicles: Any) -> None:
    """Put in place the sets of each fitted scenario that `humans` names, so that a saved scenario has them."""
    if not (isinstance(vehicles, dict) and isinstance(own := vehicles.get("sets") or {}, dict)):
        return
    names, borrowed = [], dict[str, Any]()
    for humans in listed(vehicles.get("humans", [])):
        name = humans.strip().lower() if isinstance(humans, str) else ""
        site = next((site for site in FITTED_SITES if site == name.partition("-")[0]), None)
        if name in own or not (site or name.endswith(".toml")):
            names.append(humans)
            continue
        sets = _sets_of(BUILT_IN / f"{site}.toml" if site and is_profile_name(name) else Path(humans))
        borrowed |= sets | (own if is_profile_name(name) else {})  # on its own site it keeps its corrections
        names += list(sets) if name == site or not is_profile_name(name) else [name]
    if borrowed:
        vehicles |= {"humans": names, "sets": own | borrowed}


def _sets_of(path: Path) -> dict[str, Any]:
    vehicles = _lower_case_keys(read_toml(path, FORMAT)).get("vehicles", {})
    own = validate(Vehicles, vehicles, f"{path}, in [vehicles]")
    known = own.sets or {}
    if not (sets := {name: known[name] for name in listed(own.humans) if name in known} or known):
        raise InputError(f"vehicles.humans: {path} has no sets of drivers. Name the scenario.toml of a fit.")
    return {name: one.model_dump(exclude_unset=True, exclude=set(CORRECTIONS)) for name, one in sets.items()}


def _locate(source: str | Path) -> Path:
    name, path = str(source).strip().lower(), Path(source)
    if isinstance(source, str) and name in built_in_names():
        return BUILT_IN / f"{name}.toml"
    if path.suffix.lower() in (".sumocfg", ".xml", ".gz"):
        raise InputError(
            f"{path} is not a scenario. Name it in one, or use --set road.sumocfg=FILE or road.net=FILE."
        )
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path's raises)
        raise InputError(f"No scenario is named '{source}'. {suggest(name, [*built_in_names(), *_cells()])}")
    return path


def _lower_case_keys(table: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"The key '{key}' is given twice, in different letter case. Remove one.")
        nested = isinstance(value, dict) and key.lower() not in _TABLES_OF_NAMES and depth < _MAX_DEPTH
        lowered[key.lower()] = _lower_case_keys(value, depth + 1) if nested else value
    return lowered


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A number in it picks an entry of a list, as in demand.changes.0.step."""
    *parents, last = key.lower().split(".")
    if parents[:2] == ["control", "stay_share"]:  # The rest is an edge id, with its case and its dots.
        parents, last = parents[:2], key.split(".", 2)[2]
    elif table := next((name for name in _TABLES_OF_NAMES if name in parents), None):
        parts, at = [*parents, last], parents.index(table) + 1
        # A station's name may have dots, as a milepost has.
        end = at + 1 if table != "stations" or last not in Station.model_fields else max(at + 1, len(parents))
        parts[at:end] = [".".join(key.split(".")[at:end])]
        *parents, last = parts
    if key.lower() == "costs.file":
        data["costs"] = {}
    place: Any = data
    try:
        for part in parents:
            place = place[int(part)] if isinstance(place, list) else place.setdefault(part, {})
        place[int(last) if isinstance(place, list) else last] = _plain(value)
    except (ValueError, IndexError, TypeError, AttributeError) as error:
        raise InputError(f"Cannot set {key}: the scenario has no such table or list entry.") from error


def _plain(value: Any) -> Any:
    """What TOML would have given for a NumPy value or a tuple."""
    if isinstance(value, list | tuple):
        return [item.tolist() if hasattr(item, "tolist") else item for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _absolute(name: Any, base: Path) -> Any:
    if not isinstance(name, str | Path) or not str(name) or "\0" in str(name):
        return name
    return str(users_path(name, base).absolute())


def _resolve_files(data: dict[str, Any], base: Path) -> None:
    """Make paths absolute, and put a coefficient file's values in its place."""
    for *parents, last in PATH_KEYS:
        table: Any = data
        for part in parents:
            table = table.get(part) if isinstance(table, dict) else None
        if isinstance(table, dict) and (given := table.get(last)):
            placed = [_absolute(one, base) if names_files(last, one) else one for one in listed(given)]
            table[last] = placed if isinstance(given, list) else placed[0]

    costs = data.get("costs")
    if isinstance(costs, dict) and "file" in costs:
        source = costs.pop("file")
        if not isinstance(source, str | Path) or not str(source).strip() or "\0" in str(source):
            raise InputError("costs.file should be the name of a file, in quotes.")
        data["costs"] = load_coefficients(source, base).model_dump(exclude_none=True) | costs
