"""A site file, which says where the weave lies in a file of trajectories, and the weave's layout from it.

A layout is in our own terms: metres past the merge gore, and lanes numbered from the ramps' side.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.keys import Name, OneOrMore, Settings, Word
from scenarios.site import require_game
from scenarios.toml_files import read_toml, users_path, validate
from sumo_net.find import Net, Survey, survey
from sumo_net.routes import ROUTES_FILE
from sumo_net.sections import AUXILIARY, LANE_1, Section
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import xml_children

FORMAT = 1
BUILT_IN = Path(__file__).parent / "sites"
METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "mi": 1609.344}
SECONDS = {"s": 1.0, "ms": 0.001, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0}
_RIVAL_KEYS = {"time": "frames_per_s", "frames_per_s": "time"}

DEFAULT_WINDOW_M = 140.0
DEFAULT_FLICKER_S = 1.0
_LONGEST_APPROACH_M = 5000.0


def label(value: Any) -> str:
    """One spelling for a lane's or a class's name, so that 5, "5" and "5.0" are the same lane."""
    text = str(value).strip().lower()
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text


Label = Annotated[str, BeforeValidator(label)]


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
    time: Word[Literal["s", "ms", "us", "ns", "min", "h", "d"]] | None = None
    clock: Word[Literal["hhmmss"]] | None = None  # 70102 seconds stand for 07:01:02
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
    check_physics: bool = True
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
    net = network_in(path) if os.path.isdir(path) else path  # noqa: PTH112
    if net is None:
        raise InputError(f"{path} does not hold exactly one .net.xml. Give --site the network's own file.")
    data: dict[str, Any]
    if net != path or path.suffix.lower() in (".xml", ".gz"):
        data = {"name": net.name.split(".")[0], "net": str(net)}
    else:
        data = {"name": path.stem[:200]}
        data |= {key.lower(): value for key, value in read_toml(path, FORMAT).items()}
        if isinstance(data.get("net"), str):
            data["net"] = str(users_path(data["net"], path.parent))
    for key, value in overrides.items():
        table, dot, last = key.lower().rpartition(".")
        place = data.setdefault(table, {}) if dot else data
        if not isinstance(place, dict):
            raise InputError(f"Cannot set {key}: a site has no table named {table}.")
        if table == "units" and f"units.{_RIVAL_KEYS.get(last)}" not in overrides:
            place.pop(_RIVAL_KEYS.get(last, ""), None)  # the clock's unit replaces the site file's
        place[last] = value
    return validate(Site, data, str(source))


def network_in(folder: Path) -> Path | None:
    """The one SUMO network in a folder, or in a run's sumo/ folder."""
    found = [path for place in (folder, folder / "sumo") for path in place.glob("*.net.xml*")]
    return found[0] if len(found) == 1 else None


class Place(NamedTuple):
    """A position p in one of the file's lanes is `offset_m + scale * p` metres past the merge gore."""

    lane: int
    offset_m: float
    scale: float


@dataclass(frozen=True)
class Layout:
    length_m: float
    mainline_lanes: int
    window_m: float  # how far before the merge gore each vehicle's lane is read
    flicker_s: float
    places: Mapping[str, Place | None]  # by the file's name for a lane; None for one that is passed over
    exits: Mapping[str, bool] = field(default_factory=dict)  # by vehicle id, where routes say so


def lay_out(site: Site) -> Layout:
    if site.net:
        return _from_network(site, Path(site.net))
    assert site.merge_gore_m is not None and site.diverge_gore_m is not None
    length_m = site.diverge_gore_m - site.merge_gore_m
    direction = 1.0 if length_m > 0 else -1.0
    numbers = {name: number for number, name in enumerate(site.lanes.mainline, start=LANE_1)}
    numbers |= dict.fromkeys(site.lanes.auxiliary, AUXILIARY)
    places = {name: Place(lane, -direction * site.merge_gore_m, direction) for name, lane in numbers.items()}
    return Layout(
        abs(length_m),
        len(site.lanes.mainline),
        site.window_m or DEFAULT_WINDOW_M,
        DEFAULT_FLICKER_S if site.flicker_s is None else site.flicker_s,
        {**places, **dict.fromkeys(site.lanes.ignore)},
    )


def section_layout(net: Net, section: Section, window_m: float, flicker_s: float = 0.0) -> Layout:
    """SUMO gives a position along each lane, so every lane gets the distance at which it starts."""
    places: dict[str, Place | None] = {
        lane.getID(): None for edge in net.getEdges() for lane in edge.getLanes()
    }
    for stretch in section.stretches:
        for lane in (*stretch.across, *stretch.junction_lanes):
            if lane.counted_as is not None:  # a vehicle inside a junction stands at the end of its last lane
                places[lane.id] = Place(lane.counted_as, round(lane.start_m, 6), float(not lane.in_junction))
    return Layout(section.length_m, section.mainline_lanes, window_m, flicker_s, places)


def _from_network(site: Site, path: Path) -> Layout:
    found = survey(path, _LONGEST_APPROACH_M)
    section = _choose_section(found, site.section, path)
    require_game(section)
    window_m = site.window_m or _window_of_run(path, section) or min(DEFAULT_WINDOW_M, section.approach_m / 2)
    layout = section_layout(found.net, section, window_m, site.flicker_s or 0.0)
    return replace(layout, exits=_routed_exits(path.with_name(ROUTES_FILE), section))


def _choose_section(found: Survey, name: str | None, path: Path) -> Section:
    sections = {section.name: section for section in found.sections}
    if not sections:
        raise InputError(f"{path} has no weaving section. {found.why_none()}")
    if name is None and len(sections) == 1:
        return found.sections[0]
    if name is None or name not in sections:
        problem = f"has {len(sections)} weaves" if name is None else f"has no weave named '{name}'"
        raise InputError(
            f"{path} {problem}. Name one with --set section=NAME. {suggest(name or '', sections)}"
        )
    return sections[name]


def _window_of_run(net: Path, section: Section) -> float | None:
    """In the folder of one of our runs, lanes are read where that run read them."""
    try:
        summary = json.loads((net.absolute().parent.parent / "summary.json").read_bytes())
        return next(
            float(part["approach_m"]) for part in summary["sections"] if part["section"] == section.name
        )
    except (OSError, ValueError, KeyError, TypeError, StopIteration):
        return None


def _routed_exits(routes_file: Path, section: Section) -> dict[str, bool]:
    """A run's own routes tell where a vehicle was going if the run ended with it inside the weave."""
    if not routes_file.is_file():
        return {}
    leaves: dict[str | None, bool] = {}
    exits = {}
    for element in xml_children(routes_file):
        if element.tag == "route":
            leaves[element.get("id")] = section.movement_of(element.get("edges", "").split()) == "exit"
        elif element.tag == "vehicle" and element.get("route") in leaves:
            exits[element.get("id", "")] = leaves[element.get("route")]
    return exits
