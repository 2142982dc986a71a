"""Reading TOML into validated settings, with messages that name the key."""

import os
import re
import tomllib
import typing
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import read_text

MAX_TOML_MB = 5
# tomllib's time and memory grow with the square of a dotted key's parts.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){32}""")
_WEB_SPACES = re.compile(r"^[ \t\xa0]*+(?:[\w.-]++[ \t\xa0]*+=[ \t\xa0]*+)?", re.MULTILINE)
Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_MB)
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path} has a key of more than 32 dotted parts. Correct it.")
    try:
        # Text copied from a web page has no-break spaces around its keys.
        data = tomllib.loads(_WEB_SPACES.sub(lambda found: found[0].replace("\xa0", " "), text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {str(error)[:200]}. Correct that line.") from error
    version = next((value for key, value in data.items() if key.lower() == "format"), None)
    if isinstance(version, int) and version > newest_format:
        raise InputError(f"{path} has format {version}, from a newer release. Upgrade sumo-weave.")
    return data


def parse_value(text: str) -> Any:
    """A TOML value; a bare word is a string."""
    try:
        # In braces, so that the # of an edge id such as -123#0 cannot start a comment.
        [value] = tomllib.loads(f"given = {{ value = {text.strip()} }}")["given"].values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def users_path(name: str | Path, base: Path) -> Path:
    """A path as a settings file on any system may spell it, relative to `base`."""
    return base / os.path.expanduser(str(name).replace("\\", "/"))  # noqa: PTH111 (Path's raises)


def validate(model: type[Model], data: dict[str, Any], source: str) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems: dict[str, str] = {}
        # A key that takes several types fails once for each; its own type's complaint is the useful one.
        for detail in sorted(error.errors(), key=lambda detail: detail["type"].endswith("_type")):
            key, problem = _explain(model, detail)
            problems.setdefault(key.split("[")[0], f"{key}: {problem}" if key else problem)
        raise InputError(f"{source}: " + "\n  ".join(list(problems.values())[:5])) from None


def _explain(model: type[BaseModel], detail: Any) -> tuple[str, str]:
    key = ""
    table: type[BaseModel] | None = model
    is_users_name = False  # of an entry in a table of tables
    for part in detail["loc"]:
        if isinstance(part, int):
            key += f"[{part}]"
        elif is_users_name:
            key, is_users_name = f"{key}.{part}", False
        elif part == "[key]" and table is not None:
            return key, "this cannot be a name here. Use lower-case letters, digits and hyphens."
        elif table is not None:
            key += f".{part}" if key else part
            if part not in table.model_fields:
                return key, f"no such key. {_suggest_key(part, table, model)}"
            annotation = table.model_fields[part].annotation
            table, is_users_name = _table_in(annotation), _is_table_of_tables(annotation)
    if detail["type"] == "missing":
        return key, "this key is needed."
    if detail["type"] == "value_error":
        return key, f"{detail['ctx']['error']}."
    given = detail["input"]
    if detail["type"] == "literal_error" and isinstance(given, str):
        return key, f"'{given[:60]}' is not known. Use {detail['ctx']['expected']}."
    wanted = "should be a table" if detail["type"] == "model_type" else detail["msg"].removeprefix("Input ")
    shown = "that" if isinstance(given, int) and abs(given) > 10**60 else repr(given)[:60]
    return key, f"{wanted}, not {shown}."


def _suggest_key(word: str, table: type[BaseModel], root: type[BaseModel]) -> str:
    for name, field in root.model_fields.items():
        other = _table_in(field.annotation)
        if other is not None and word in other.model_fields:
            return f"Did you mean '{name}.{word}'?"
    if word in root.model_fields:
        return f"Put '{word}' at the top of the file, above every [table]."
    return suggest(word, [*table.model_fields, *(["file"] if "fitted_on" in table.model_fields else [])])


def _is_table_of_tables(annotation: Any) -> bool:
    is_dict = any(typing.get_origin(one) is dict for one in (annotation, *typing.get_args(annotation)))
    return is_dict and _table_in(annotation) is not None


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)
