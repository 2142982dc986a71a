"""From a name or a file, and any overrides, to a validated scenario; and back to TOML."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from scenarios.coefficients import load_coefficients
from scenarios.settings import FORMAT, Scenario
from scenarios.toml_files import parse_value, read_toml, validate
from sumo_net.errors import InputError, suggest

BUILT_IN = Path(__file__).parent / "builtin"
_PATH_KEYS = (("road", "net"), ("road", "sumocfg"), ("demand", "counts", "files"))


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_scenario(source: str | Path | Scenario, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario, a TOML file or a scenario in hand, with `overrides` by dotted key.

    Paths in a file are relative to that file; paths in overrides, to the working directory.
    """
    if isinstance(source, Scenario):
        if not overrides:
            return source
        data, label = to_data(source), source.name
    else:
        path = _locate(source)
        data, label = {"name": path.stem[:200], **_lower_case_keys(read_toml(path, FORMAT))}, str(source)
        _resolve_files(data, path.parent)
    for key, value in (overrides or {}).items():
        _assign(data, key, copy.deepcopy(value))
    _resolve_files(data, Path())
    return validate(Scenario, data, label)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs, as given to --set."""
    pairs = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'{assignment}' should be KEY=VALUE, as in fleet.penetration=0.5.")
        pairs[key.strip()] = parse_value(value)
    return pairs


def to_data(scenario: Scenario) -> dict[str, Any]:
    """Only the keys that were given: whether `steps` was given decides how long a user's scenario runs."""
    return scenario.model_dump(exclude_unset=True, exclude_none=True)


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(scenario.model_dump(exclude_none=True))


def _locate(source: str | Path) -> Path:
    name, path = str(source).strip().lower(), Path(source)
    if isinstance(source, str) and name in built_in_names():
        return BUILT_IN / f"{name}.toml"
    if path.suffix.lower() in (".sumocfg", ".xml", ".gz"):
        raise InputError(f"{path} is not a scenario. Name it in one, or use --set road.sumocfg=FILE or road.net=FILE.")
    if not path.suffix and not path.exists():
        raise InputError(f"No scenario is named '{source}'. {suggest(name, built_in_names())}")
    return path


def _lower_case_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"The key '{key}' is given twice, in different letter case. Remove one.")
        # The keys under stay_share are edge ids.
        nested = isinstance(value, dict) and key.lower() != "stay_share"
        lowered[key.lower()] = _lower_case_keys(value) if nested else value
    return lowered


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A number in it picks an entry of a list, as in demand.changes.0.step."""
    *parents, last = key.lower().split(".")
    if key.lower() == "costs.file":
        data["costs"] = {}
    place: Any = data
    try:
        for part in parents:
            place = place[int(part)] if isinstance(place, list) else place.setdefault(part, {})
        place[int(last) if isinstance(place, list) else last] = value.tolist() if hasattr(value, "tolist") else value
    except (ValueError, IndexError, TypeError, AttributeError) as error:
        raise InputError(f"Cannot set {key}: the scenario has no such table or list entry.") from error


def _resolve_files(data: dict[str, Any], base: Path) -> None:
    """Make paths absolute, and put a coefficient file's values in its place."""

    def absolute(name: Any) -> Any:
        if isinstance(name, list):
            return [absolute(item) for item in name]
        if not isinstance(name, str | Path) or not str(name) or "\0" in str(name):
            return name
        return str((base / Path(str(name).replace("\\", "/")).expanduser()).absolute())

    for *parents, last in _PATH_KEYS:
        table: Any = data
        for part in parents:
            table = table.get(part) if isinstance(table, dict) else None
        if isinstance(table, dict) and last in table:
            table[last] = absolute(table[last])

    costs = data.get("costs")
    if isinstance(costs, dict) and "file" in costs:
        data["costs"] = load_coefficients(str(costs.pop("file")), base).model_dump(exclude_none=True) | costs
