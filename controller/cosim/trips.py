"""Reading what SUMO wrote about a run: each vehicle's trip, the totals, and the log."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from controller.cosim import launch
from controller.cosim.census import take_census
from sumo_net.options import to_seconds
from sumo_net.support.errors import RunError
from sumo_net.support.reading import read_xml

_WRONG_LANE = re.compile(r"Teleporting vehicle '(.*)'; waited too long \(wrong lane\)")
_ERROR = re.compile(r"^(?:\[.*?\] )*Error: (.*)", re.MULTILINE)

Attributes = dict[str, str]


@dataclass(frozen=True)
class Outputs:
    """`trips` has a row for each vehicle id: delay_s, stops, arrived, and due_s and arrival_s on SUMO's clock."""

    trips: pd.DataFrame
    figures: dict[str, float] = field(default_factory=dict)
    stuck_in_wrong_lane: frozenset[str] = frozenset()
    time_loss_by_edge: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def no_outputs() -> Outputs:
    """For a run that failed before SUMO could write anything."""
    return Outputs(_trips([], 0.0))


def collect_outputs(run: launch.Launch) -> Outputs:
    """Once SUMO has closed: read its files, and hand the user the outputs that they asked for."""
    folder, probe = run.folder, run.probe
    found = _elements(folder / launch.TRIPS_FILE, "tripinfo", "emissions")
    statistics = {tag: rows[0] for tag, rows in _elements(folder / launch.STATISTICS_FILE).items()}
    trips = _trips(found["tripinfo"], probe.end_s)
    census = take_census(trips, statistics, probe, run.step_s, run.max_wait_s)
    figures: dict[str, float] = {
        "teleports": int(statistics["teleports"]["total"]),
        "collisions": int(statistics["safety"]["collisions"]),
        "emergency_braking": int(statistics["safety"]["emergencyBraking"]),
        "never_inserted": census.never_inserted,
        "dropped": census.dropped,
        "removed": census.removed,
    }
    time_loss = {}
    if run.devices:
        edges = read_xml(folder / launch.EDGES_FILE).iter("edge")
        time_loss = {edge.attrib["id"]: to_seconds(edge.get("timeLoss", "0")) for edge in edges}
        all_metered = len(found["emissions"]) >= len(trips) or not probe.co2
        co2_mg = sum(float(emitted["CO2_abs"]) for emitted in found["emissions"])
        figures |= {
            "lane_changes": _count(folder / launch.LANE_CHANGES_FILE, "change"),
            "hard_braking": len(probe.hard_braking),
            "conflicts": len(probe.conflicts),
            "co2_kg": (co2_mg if all_metered else probe.co2_mg) / 1e6,
        }

    log = (folder / launch.LOG_FILE).read_text("utf-8", errors="replace")
    warnings = [*run.notes, *census.warnings]
    warnings += [f"SUMO ran on after an error: {error}" for error in _ERROR.findall(log)[:3]]
    wrong_lane, teleported = _WRONG_LANE.findall(log), int(statistics["teleports"]["wrongLane"])
    if len(wrong_lane) < teleported:
        warnings.append(
            f"SUMO teleported {teleported} vehicle(s) from a wrong lane, but its log names {len(wrong_lane)}. "
            "missed_exits may be too low."
        )
    run.own_outputs.deliver(probe.finished_trips, our_emissions=run.devices and not probe.co2)
    return Outputs(trips, figures, frozenset(wrong_lane), time_loss, warnings)


def _trips(rows: list[Attributes], end_s: float) -> pd.DataFrame:
    depart, waited, arrival, lost, stops = (
        _numbers([row[name] for row in rows])
        for name in ("depart", "departDelay", "arrival", "timeLoss", "waitingCount")
    )
    cause = np.array([row.get("vaporized", "") for row in rows], dtype=object)
    arrived = (arrival >= 0) & (cause == "")
    columns = {
        "delay_s": (waited + lost).round(6),
        "stops": stops,
        "arrived": arrived,
        "due_s": np.where(depart >= 0, depart, end_s) - waited,
        "arrival_s": np.where(arrived, arrival, np.nan),
        "wait_s": waited,
        "departed": depart >= 0,
        "removed_by": np.where(arrival >= 0, cause, ""),
    }
    names = pd.Index([row["id"] for row in rows], dtype=object)
    if not names.is_unique:  # an id may be used again once its vehicle has left; none of SUMO's has a space
        again = names.duplicated()
        names = pd.Index([f"{name} {n}" if again[n] else name for n, name in enumerate(names)], dtype=object)
    return pd.DataFrame(columns, names)


def _numbers(texts: list[str]) -> NDArray[np.float64]:
    read = to_seconds if texts and ":" in texts[0] else float
    return np.fromiter(map(read, texts), float, len(texts))


def _elements(path: Path, *wanted: str) -> dict[str, list[Attributes]]:
    """The attributes of every element, by tag. Each `wanted` tag is there even if the file has none."""
    found: dict[str, list[Attributes]] = {tag: [] for tag in wanted}
    _parse(path, lambda tag, attributes: found.setdefault(tag, []).append(attributes))
    return found


def _count(path: Path, wanted: str) -> int:
    tags: list[str] = []
    _parse(path, lambda tag, _: tags.append(tag))
    return tags.count(wanted)


def _parse(path: Path, on_element: Callable[[str, Attributes], None]) -> None:
    """With expat alone, as building a tree would take longer, and these files are SUMO's own."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = on_element
    try:
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                parser.Parse(chunk, False)
            parser.Parse(b"", True)
    except expat.ExpatError as error:  # SUMO says nothing when the disk fills
        path.replace(path.with_name(f"{path.name}.partial"))
        raise RunError(
            f"SUMO could not write all of {path}; the disk may be full. Free some space."
        ) from error
