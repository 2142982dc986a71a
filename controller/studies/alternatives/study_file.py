"""The study file: a base scenario, and named changes to it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from scenarios.keys import OneOrMore, Settings
from scenarios.load import overrides_in, shipped_scenarios
from scenarios.toml_files import read_toml, users_path, validate
from sumo_net.support.errors import InputError

FORMAT = 1
BASE = "base"
MAX_ALTERNATIVES, MAX_NAME, MAX_TEXT = 30, 60, 2000

StudySource: TypeAlias = str | Path | Mapping[str, Any]


class Terms(Settings):
    """The keys at the top of the file."""

    format: Literal[1] = 1
    base: str = Field(min_length=1)
    question: str = Field(default="", max_length=MAX_TEXT)
    seeds: int = Field(default=10, ge=1, le=10_000)
    device_seeds: int | None = Field(default=None, ge=1)
    growth_pct: OneOrMore[Annotated[float, Field(gt=-100, le=300)]] = Field(default=[], max_length=10)
    value_of_time: float | None = Field(default=None, gt=0, le=1e9)
    days_per_year: float | None = Field(default=None, gt=0, le=366)
    currency: str = Field(default="", max_length=20)
    clearing_min: float | None = Field(default=None, ge=1, le=1440)
    alternatives: dict[str, Any] = Field(default={})

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        given = [key for key in ("value_of_time", "days_per_year", "currency") if getattr(self, key)]
        if given and (missing := [key for key in ("value_of_time", "days_per_year") if key not in given]):
            raise ValueError(f"{given[0]} needs {' and '.join(missing)} beside it, to turn hours into money")
        if small := [growth for growth in self.growth_pct if 0 < abs(growth) < 1]:
            raise ValueError(
                f"growth_pct is in percent, and {small[0]:g} is under 1. For a fifth more, give 20"
            )
        if not 1 <= len(self.alternatives) <= MAX_ALTERNATIVES:
            raise ValueError(
                f"give 1 to {MAX_ALTERNATIVES} alternatives, each as a table [alternatives.NAME]"
            )
        return self


@dataclass(frozen=True)
class Alternative:
    name: str
    description: str
    changes: dict[str, Any]  # by dotted key, with absolute paths


@dataclass(frozen=True)
class StudyFile:
    label: str  # for messages
    terms: Terms
    base: str | Path
    alternatives: list[Alternative]

    def refusal(self, name: str, fault: str) -> InputError:
        return _refusal(self.label, name, fault)


def read_study(source: StudySource) -> StudyFile:
    """A TOML file, or a dict of its keys, whose paths then start from the working directory."""
    if isinstance(source, Mapping):
        data, label, folder = dict(source), "The study", Path()
    elif isinstance(source, str | os.PathLike):
        data, label, folder = read_toml(Path(source), FORMAT), str(source), Path(source).parent
    else:
        raise InputError(f"The study is a {type(source).__name__}. Give a file's path or a dict.")
    terms = validate(Terms, {key: str(v) if isinstance(v, Path) else v for key, v in data.items()}, label)
    taken, alternatives = {BASE}, []
    for name, table in terms.alternatives.items():
        if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
            raise _refusal(label, name, f"give it a name of 1 to {MAX_NAME} visible characters.")
        if (plain := name.strip().lower()) in taken:
            holder = "doing nothing" if plain == BASE else "another alternative"
            raise _refusal(label, name, f"that name stands for {holder}. Rename it.")
        taken.add(plain)
        alternatives.append(_alternative(label, name, table, folder))
    path = users_path(terms.base, folder)
    is_name = terms.base.strip().lower() in shipped_scenarios() or not (path.suffix or os.path.exists(path))  # noqa: PTH110 (Path's raises)
    return StudyFile(label, terms, terms.base if is_name else path, alternatives)


def _alternative(label: str, name: str, table: Any, folder: Path) -> Alternative:
    if not isinstance(table, Mapping):
        raise _refusal(label, name, "it should be a table of scenario keys, under [alternatives.NAME].")
    try:
        changes = overrides_in(table, folder)
    except InputError as error:
        raise _refusal(label, name, str(error)) from error
    description = changes.pop("description", "")
    if not isinstance(description, str) or len(description) > MAX_TEXT:
        raise _refusal(
            label, name, f"description should be text in quotes, of at most {MAX_TEXT} characters."
        )
    if misplaced := [key for key in changes if key in Terms.model_fields]:
        raise _refusal(label, name, f"put '{misplaced[0]}' at the top of the file, above every [table].")
    return Alternative(name, description, changes)


def _refusal(label: str, name: str, fault: str) -> InputError:
    return InputError(f"{label}, alternative {name[:MAX_NAME]!r}: {fault}")
