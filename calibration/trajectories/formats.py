"""Which column is which: in NGSIM's files, in SUMO's FCD output saved as CSV, and in any other table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calibration.trajectories.dialect import Dialect
from calibration.trajectories.site import METRES, SECONDS, Site
from sumo_net.support.errors import InputError

NEEDED = ("id", "time", "position", "lane")
NGSIM_FRAME_S = 0.1
_NGSIM_WIDTH = 18
_NGSIM_BY_NUMBER = {"id": 0, "time": 1, "clock": 3, "position": 5, "kind": 10, "lane": 13}
_NGSIM = {"id": "vehicleid", "time": "frameid", "position": "localy", "lane": "laneid"}
_NGSIM |= {"clock": "globaltime", "kind": "vclass", "location": "location"}
_FCD = {
    "id": "(vehicle)?id",
    "time": "(timestep)?time",
    "position": "(vehicle)?pos",
    "lane": "(vehicle)?lane",
}
_FCD |= {"kind": "(vehicle)?type"}
_PLAIN = {
    "id": "id|(vehicle|track)(id)?",
    "time": "t|time(s|stamp)?",
    "position": "position(m)?",
    "lane": "lane(id)?",
    "kind": "kind|class|type",
    "recording": "recording(id)?",
    "location": "location",
}


@dataclass(frozen=True)
class Format:
    columns: dict[str, int]  # each role's column, from 0
    seconds: float  # in one unit of the time column
    metres: float
    is_ngsim: bool


def is_ngsim(dialect: Dialect) -> bool:
    if not dialect.has_header:
        return len(dialect.header) == _NGSIM_WIDTH
    return {_NGSIM[role] for role in NEEDED} <= set(map(_plain, dialect.header))


def is_fcd(dialect: Dialect) -> bool:
    return {"timesteptime", "vehicleid"} <= set(map(_plain, dialect.header))


def find_format(path: Path, dialect: Dialect, site: Site) -> Format:
    """The site's own names for columns come first. Others are guessed only where one column fits."""
    named, ngsim = site.columns.model_dump(exclude_none=True), is_ngsim(dialect)
    patterns = _FCD if site.net else _NGSIM if ngsim else _PLAIN
    columns = dict(_NGSIM_BY_NUMBER) if ngsim and not dialect.has_header else {}
    for role in {*patterns, *named}:
        pattern = re.escape(_plain(named[role])) if role in named else patterns[role]
        fitting = [n for n, heading in enumerate(dialect.header) if re.fullmatch(pattern, _plain(heading))]
        if len(fitting) == 1:
            columns[role] = fitting[0]
        elif role in named:
            columns.pop(role, None)
    if missing := [role for role in dict.fromkeys((*NEEDED, *named)) if role not in columns]:
        raise InputError(_ask_for(path, dialect, site, missing))

    units, in_frames = site.units, ngsim and "time" not in named
    if not in_frames:
        columns.pop("clock", None)
    seconds = SECONDS[units.time] if units.time else NGSIM_FRAME_S if in_frames else 1.0
    metres = METRES[units.position or ("ft" if ngsim and "position" not in named else "m")]
    return Format(columns, 1 / units.frames_per_s if units.frames_per_s else seconds, metres, ngsim)


def ngsim_periods(
    time_s: NDArray[np.float64], clock_ms: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.int32]] | None:
    """Each row's time since the first period began, and its period. None if the clock is of no use.

    Frames and ids start again in each period, and periods overlap on the clock. What tells them apart is the
    time of their frame 0. A spreadsheet rounds the clock to 1.11885E+12, and that time is then lost.
    """
    zero_s = np.round(clock_ms / 1000 - time_s, 1)
    distinct = np.unique(zero_s)
    starts = distinct[np.diff(distinct, prepend=-np.inf) > 5]
    period = (np.searchsorted(starts, zero_s, side="right") - 1).astype(np.int32)
    if not len(starts) or np.isnan(distinct[-1]) or (zero_s - starts[period]).max() > 5:
        return None
    return time_s + (starts - starts[0])[period], period


def _ask_for(path: Path, dialect: Dialect, site: Site, missing: list[str]) -> str:
    found = ", ".join(heading[:30] for heading in dialect.header[:30] if heading)
    has = f"Its columns are: {found}." if dialect.has_header else f"It has no header, and columns {found}."
    if site.net:
        return f"{path} has no column for {' or '.join(missing)}. {has} FCD output needs id, lane and pos."
    flags = " ".join(f"--set columns.{role}={'NAME' if dialect.has_header else 'NUMBER'}" for role in missing)
    return f"{path}: cannot tell which column gives {' or '.join(missing)}. {has} Say which, with {flags}"


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())
