"""A site file: where the weave lies in a file of trajectories, and how that file names its lanes and columns."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.keys import OneOrMore, Settings, Word
from scenarios.toml_files import read_toml, users_path, validate
from sumo_net.support.errors import InputError, suggest

FORMAT = 1
BUILT_IN = Path(__file__).parent / "sites"
METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "mi": 1609.344}
SECONDS = {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}


def label(value: Any) -> str:
    """One spelling for a lane's or a class's name, so that 5, "5" and "5.0" are the same lane."""
    text = str(value).strip().lower()
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text


Label = Annotated[str, BeforeValidator(label)]
Name = Annotated[str, BeforeValidator(str)]


class Lanes(Settings):
    mainline: OneOrMore[Label] = Field(default=[])  # from the ramps' side outwards
    auxiliary: OneOrMore[Label] = Field(default=[])  # the lane between the gores, and both ramps
    ignore: OneOrMore[Label] = Field(default=[])

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        names = [*self.mainline, *self.auxiliary, *self.ignore]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"lane {twice[0]} is listed twice; list each lane once")
        return self


class Columns(Settings):
    """A column's heading or, in a file with no header, its number from 1."""

    id: Name | None = None
    time: Name | None = None
    position: Name | None = None
    lane: Name | None = None
    kind: Name | None = None
    recording: Name | None = None
    location: Name | None = None


class Units(Settings):
    position: Word[Literal["m", "ft", "km", "mi"]] | None = None
    time: Word[Literal["s", "ms", "min", "h"]] | None = None
    frames_per_s: float | None = Field(default=None, gt=0, le=10_000)
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.time and self.frames_per_s:
            raise ValueError("give time or frames_per_s, not both")
        return self


class Site(Settings):
    format: Literal[1] = 1
    name: Name = Field(default="site", max_length=200)
    merge_gore_m: float | None = None
    diverge_gore_m: float | None = None
    net: str | None = None  # for SUMO's output, in place of the gores and lanes
    section: Name | None = None
    window_m: float | None = Field(default=None, gt=0, le=5000)
    sample_share: float = Field(default=1, gt=0, le=1)
    speed_kmh: float | None = Field(default=None, ge=30, le=160)  # the limit, for a replica
    flicker_s: float | None = Field(default=None, ge=0, le=10)
    location: Name | None = None
    trucks: OneOrMore[Label] | None = None
    lanes: Lanes = Lanes()
    columns: Columns = Columns()
    units: Units = Units()

    @model_validator(mode="after")
    def _places_the_weave(self) -> Self:
        if self.net:
            return self
        if self.merge_gore_m is None or self.diverge_gore_m is None:
            raise ValueError("give merge_gore_m and diverge_gore_m, or net for SUMO's output")
        if not 20 <= abs(self.diverge_gore_m - self.merge_gore_m) <= 5000:
            raise ValueError("merge_gore_m and diverge_gore_m must lie 20 to 5000 m apart")
        if len(self.lanes.mainline) < 2 or not self.lanes.auxiliary:
            raise ValueError("under [lanes], list two or more mainline lanes, and the auxiliary lane")
        return self


def load_site(source: str | Path, overrides: Mapping[str, Any]) -> Site:
    """From a built-in name, a site file, a SUMO network or a run's folder, with `overrides` by dotted key."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    name = source.strip().lower().replace("-", "") if isinstance(source, str) else ""
    path = built_in.get(name, Path(source))
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path's raises)
        raise InputError(
            f"No site is named '{source}'. {suggest(str(source), built_in)} Or give a site file."
        )
    if os.path.isdir(path) and (net := network_in(path)) is None:  # noqa: PTH112
        raise InputError(f"{path} does not hold exactly one .net.xml. Give --site the network's own file.")
    data: dict[str, Any]
    if path.is_dir() or path.suffix.lower() in (".xml", ".gz"):
        net = network_in(path) if path.is_dir() else path
        data = {"name": str(net and net.name).split(".")[0], "net": str(net)}
    else:
        data = {"name": path.stem[:200]} | {
            key.lower(): value for key, value in read_toml(path, FORMAT).items()
        }
        if isinstance(data.get("net"), str):
            data["net"] = str(users_path(data["net"], path.parent))
    for key, value in overrides.items():
        table, dot, last = key.lower().rpartition(".")
        place = data.setdefault(table, {}) if dot else data
        if not isinstance(place, dict):
            raise InputError(f"Cannot set {key}: a site has no table named {table}.")
        place[last] = value
    return validate(Site, data, str(source))


def network_in(folder: Path) -> Path | None:
    """The one SUMO network in a folder, or in a run's sumo/ folder."""
    found = [path for place in (folder, folder / "sumo") for path in place.glob("*.net.xml*")]
    return found[0] if len(found) == 1 else None
