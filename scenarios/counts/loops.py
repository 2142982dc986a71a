"""The XML that SUMO's induction loops write."""

import math
from pathlib import Path

from scenarios.counts.labels import HOUR_S, Unit
from scenarios.counts.readings import Readings, Source
from scenarios.counts.stamps import Times
from scenarios.tables.progress import counted
from sumo_net.support.errors import InputError
from sumo_net.support.reading import xml_children

MAX_LOOP_MB = 200
_UNITS = {"nVehContrib": Unit(None, "SUMO's nVehContrib"), "flow": Unit(HOUR_S, "SUMO's flow")}


def read_loops(path: Path) -> Source:
    def place(number: int) -> str:
        return f"{path}, interval {number}"

    begins: list[float] = []
    durations: list[float] = []
    loops: dict[str, Readings] = {}
    attribute = ""
    for element in counted(xml_children(path, MAX_LOOP_MB), "file", _expected_intervals(path)):
        if element.tag != "interval":
            continue
        number, fields = len(begins) + 1, element.attrib
        attribute = attribute or ("nVehContrib" if "nVehContrib" in fields else "flow")
        try:
            name, value = fields["id"], float(fields[attribute] or "nan")
            begin, end = _seconds(fields["begin"]), _seconds(fields["end"])
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{place(number)} needs an id and numbers for begin, end and nVehContrib or flow. "
                "Give the output of induction loops."
            ) from error
        loop = loops.setdefault(name, Readings(name, "", [], [], [], _UNITS[attribute]))
        loop.lines.append(number)
        loop.when.append(number - 1)
        loop.values.append(value)
        begins.append(begin)
        durations.append(end - begin)
    if not loops:
        raise InputError(f"{path} has no <interval> of counts. Give the file that the induction loops write.")
    return Source(
        path, "SUMO induction loops", place, Times("seconds", begins, durations), list(loops.values())
    )


def _expected_intervals(path: Path) -> int:
    """Roughly, for the progress bar: SUMO writes about 200 bytes for each, and gzip packs them into 20."""
    return path.stat().st_size // (20 if path.suffix == ".gz" else 200)


def _seconds(text: str) -> float:
    """Seconds, or the [D:]HH:MM:SS of --human-readable-time."""
    parts = text.split(":")[::-1]
    seconds = sum(
        float(part) * size for part, size in zip(parts, (1, 60, 3600, 86400)[: len(parts)], strict=True)
    )
    if not math.isfinite(seconds) or abs(seconds) > 1e11:
        raise ValueError(text)
    return seconds
