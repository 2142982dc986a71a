"""A road and its traffic, as read from a scenario, and where they do not fit: what `make_plan` builds on."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from scenarios.settings import Scenario
from sumo_net.chains import Chain
from sumo_net.find import Net, Survey, survey
from sumo_net.loops import Limits
from sumo_net.routes import Flows
from sumo_net.sections import Section
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import open_xml

Options = dict[str, str]  # SUMO's options, by their main names
# For each vehicle that we made: its first section, and its movement there.
Planned = dict[str, tuple[str, str]]
# Of SUMO's car-following models for roads, only this one reads the slope.
_MINDS_GRADE = "KraussPS"
_LEVEL_PCT = 2  # the capacity manual's level terrain ends here
_GRADE_OVER_M = 100


class EarlyExit(NamedTuple):
    """A driver who is to be in lane 1 by the merge gore of the weave that it leaves by."""

    section: Section
    lc_strategic: float  # its profile's own


class Written(NamedTuple):
    """The options that name SUMO's input files, and what those files cannot say of the vehicles that we made."""

    options: Options
    planned: Planned
    early_exits: Mapping[str, EarlyExit] = {}


class SiteFiles(Protocol):
    def write(self, folder: Path) -> Written:
        """Put the network and the traffic into `folder`."""


@dataclass(frozen=True)
class Site:
    """`scenario` has its length and time step resolved. `flows` is None where the user's routes drive."""

    scenario: Scenario
    road: Survey
    sections: list[Section]
    files: SiteFiles
    flows: Flows | None = None
    begin_s: float = 0.0
    own_options: Mapping[str, str] = field(default_factory=dict)  # those of the user's configuration
    notes: list[str] = field(default_factory=list)
    chains: list[Chain] = field(default_factory=list)  # of the traffic that we make
    counted_from_s: float | None = None  # the time of day at step 0, if counts or a configuration have one


def choose_sections(found: Survey, scenario: Scenario, source: str) -> list[Section]:
    """The weaves that the scenario asks for. Any that it names and the road lacks is refused."""
    if not found.sections:
        raise InputError(f"{source} has no weaving section. {found.why_none()}")
    by_edge = {edge: section for section in found.sections for edge in section.edges}
    for name in scenario.road.sections:
        if name not in by_edge:
            reason = f" ({found.rejected[name]})" if name in found.rejected else ""
            raise InputError(
                f"road.sections: '{name}' is not a weaving section{reason}. {suggest(name, by_edge)}"
            )
    wanted = [by_edge[name] for name in scenario.road.sections]
    if not wanted and scenario.road.net:  # one demand cannot suit both a freeway and its collector roads
        wanted = [section for section in found.sections if section.mainline_lanes > 1]
    chosen = [section for section in found.sections if not wanted or section in wanted]
    names = [section.name for section in chosen]
    for name in scenario.control.only:
        if name not in names:
            raise InputError(
                f"control.only: '{name}' is not one of the run's sections. {suggest(name, names)}"
            )
    shares = scenario.control.stay_share
    if isinstance(shares, dict) and set(shares) != set(names):
        raise InputError(f"control.stay_share needs one list for each of these sections: {', '.join(names)}.")
    return chosen


def why_no_game(section: Section) -> str:
    """For a section whose `has_game` is false."""
    lack = "its ramps are on opposite sides" if section.is_two_sided else "it has no lane 2 to bypass by"
    return f"The paper's game does not apply at '{section.name}', as {lack}."


def require_game(*sections: Section) -> None:
    """For work that is about the game alone."""
    if not any(section.has_game for section in sections):
        raise InputError(
            f"{why_no_game(sections[0])} Take a one-sided weave with two or more mainline lanes."
        )


def survey_users(path: Path, approach_m: float) -> Survey:
    """The weaves of a user's network. It is read again only if the file has changed."""
    return _survey_unchanged(path, approach_m, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=2)
def _survey_unchanged(path: Path, approach_m: float, _modified: int) -> Survey:
    return survey(path, approach_m)


def check_volumes(scenario: Scenario, chains: list[Chain], flows: Flows) -> list[str]:
    """Refuse volumes that some weave would not get. Movements, which studies also make up, get a warning."""
    demand, notes = scenario.demand, []
    as_volumes = bool(demand.volumes or demand.counts)
    lanes = chains[0].sections[0].mainline_lanes
    for chain in chains:
        first, filled = chain.sections[0], chain.filled
        if as_volumes and not np.allclose(flows.mainline(filled), flows.mainline(lanes)):
            advice = (
                "Set road.upstream_length_m, or lower road.approach_length_m until the road has its full width"
                if filled < first.mainline_lanes
                else "Name the weaves of one road in road.sections"
            )
            raise InputError(
                f"demand: the mainline's volume is spread over {lanes} lanes, but the traffic for "
                f"'{first.name}' starts on {filled}, so that weave would get another volume. {advice}."
            )
        if demand.weaving and (problem := _runs_dry(chain, flows, flows.mainline(filled))):
            if as_volumes:
                raise InputError(
                    f"demand: {problem}. Lower the off-ramp's volume, raise the mainline's or the on-ramp's, "
                    "or take fewer weaves."
                )
            notes.append(f"Fewer vehicles exit than [demand] says: {problem}.")
    return notes


def _runs_dry(chain: Chain, flows: Flows, mainline: np.ndarray) -> str | None:
    """Every weave has the same ramp flows, so the mainline shrinks where more exit than enter."""
    for passed, section in enumerate(chain.sections):
        arriving = mainline + passed * (flows.enter - flows.exit)
        if (short := np.flatnonzero(flows.exit > arriving + 1e-6)).size:
            step = short[0]
            return (
                f"{f'from step {step}, ' if step else ''}{flows.exit[step]:.0f} veh/h are to leave the mainline "
                f"at '{section.name}', but the exits before it leave only {arriving[step]:.0f} veh/h on it"
            )
    return None


def downstream_limits(scenario: Scenario, section: Section, begin_s: float = 0) -> Limits:
    """What road.downstream_speeds asks of each lane beyond the weave, by SUMO's clock."""
    lanes, limits = len(section.downstream.lanes), {}
    for number, given in enumerate(scenario.road.downstream_speeds):
        if len(given.speed_kmh) not in (1, lanes):
            raise InputError(
                f"road.downstream_speeds[{number}].speed_kmh has {len(given.speed_kmh)} speeds. "
                f"Give one, or one for each of the {lanes} lanes beyond the weave."
            )
        speeds = [kmh / 3.6 for kmh in given.speed_kmh] * (lanes // len(given.speed_kmh))
        limits[begin_s + given.step * scenario.control.interval_s] = speeds
    return limits


def check_grade(
    net: Net, sections: list[Section], types: Iterable[Path], options: Iterable[str]
) -> list[str]:
    """A warning if the road is not level, and the drivers of these files of `types` and `options` ignore that."""
    grades = {section.name: _steepest_pct(net, section) for section in sections}
    name = max(grades, key=lambda name: abs(grades[name]))
    if round(abs(grades[name]), 1) < _LEVEL_PCT or _any_minds_grade(types, options):
        return []
    return [
        f"The mainline {'climbs' if grades[name] > 0 else 'falls'} by up to {abs(grades[name]):.1f}% at '{name}', "
        "but these drivers ignore grade, and the capacity manual's figures are for level ground. "
        f'Vehicle types with carFollowModel="{_MINDS_GRADE}" slow down on a climb.'
    ]


def _steepest_pct(net: Net, section: Section) -> float:
    """Along lane 1, from the approach to the road beyond the weave."""
    stretches = (*section.approach, *section.weave, section.downstream)
    points = np.array([point for one in stretches for point in net.getLane(one.lane_1.id).getShape3D()])
    along = np.concatenate([[0], np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum()])
    rises = np.interp(along + _GRADE_OVER_M, along, points[:, 2]) - points[:, 2]
    return float(100 * rises[np.abs(rises).argmax()] / _GRADE_OVER_M)


def _any_minds_grade(files: Iterable[Path], options: Iterable[str]) -> bool:
    """Whether one of these SUMO files or options names the model that reads the slope."""
    for path in files:
        with open_xml(path) as stream:
            if any(_MINDS_GRADE.encode() in line for line in stream):
                return True
    return any(_MINDS_GRADE in option for option in options)
