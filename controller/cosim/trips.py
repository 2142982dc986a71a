"""What SUMO's own output files say about a run."""

import html
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from controller.cosim import launch
from sumo_net.support.errors import RunError
from sumo_net.support.reading import read_xml

# SUMO writes attributes in a fixed order. An XML parser would take a tenth of the simulation's own time.
_ATTRIBUTES = (
    "(id) depart departLane departPos [departPosLat] departSpeed (departDelay) (arrival) arrivalLane arrivalPos "
    "[arrivalPosLat] arrivalSpeed duration routeLength waitingTime (waitingCount) stopTime (timeLoss)"
)
_PATTERNS = {"(": ' {}="([^"]*+)"', "[": '(?: {}="[^"]*+")?'}  # kept, and optional
_TRIP = re.compile(
    "<tripinfo"
    + "".join(
        _PATTERNS.get(word[0], ' {}="[^"]*+"').format(word.strip("()[]")) for word in _ATTRIBUTES.split()
    )
    + '[^>]*vaporized="([^"]*+)"'
)
_NEVER_DEPARTED = re.compile(r'depart="-1[^>]*? departDelay="([^"]*)"')
_WRONG_LANE = re.compile(r"Teleporting vehicle '(.*)'; waited too long \(wrong lane\)")


@dataclass(frozen=True)
class Outputs:
    trips: pd.DataFrame  # by vehicle id: delay_s, stops, arrived
    figures: dict[str, float] = field(default_factory=dict)
    stuck_in_wrong_lane: frozenset[str] = frozenset()
    time_loss_by_edge: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def no_outputs() -> Outputs:
    return Outputs(_trips([]))


def collect_outputs(run: launch.Launch) -> Outputs:
    """Once SUMO has closed: read its files, and hand the user the outputs that they asked for."""
    outputs = read_outputs(run.folder, run.step_s, run.devices)
    run.deliver_displaced_outputs()
    return outputs


def read_outputs(folder: Path, step_s: float, devices: bool) -> Outputs:
    _require_whole(folder)
    text = (folder / launch.TRIPS_FILE).read_text("utf-8")
    rows = _TRIP.findall(text)
    if len(rows) != text.count("<tripinfo "):
        raise RunError(
            f"{folder / launch.TRIPS_FILE} is not laid out as SUMO 1.28 writes it. Check sumo.args."
        )
    statistics = {element.tag: element.attrib for element in read_xml(folder / launch.STATISTICS_FILE)}
    figures: dict[str, float] = {
        "teleports": int(statistics["teleports"]["total"]),
        "collisions": int(statistics["safety"]["collisions"]),
        "emergency_braking": int(statistics["safety"]["emergencyBraking"]),
        # One that fell due within the last step never had a chance.
        "never_inserted": sum(float(wait) >= step_s for wait in _NEVER_DEPARTED.findall(text)),
    }
    time_loss = {}
    if devices:
        edges = read_xml(folder / launch.EDGES_FILE).iter("edge")
        time_loss = {edge.attrib["id"]: float(edge.get("timeLoss", 0)) for edge in edges}
        peaks = re.findall(r'<maxBR [^>]*value="([^"]*)"', (folder / launch.BRAKING_FILE).read_text("utf-8"))
        figures |= {
            "lane_changes": (folder / launch.LANE_CHANGES_FILE).read_bytes().count(b"<change "),
            "hard_braking": sum(float(peak) > launch.HARD_BRAKING_MS2 for peak in peaks),
            "co2_kg": sum(map(float, re.findall(r' CO2_abs="([^"]*)"', text))) / 1e6,
        }
    log = (folder / launch.LOG_FILE).read_text("utf-8", errors="replace")
    errors = re.findall(r"^Error: (.*)", log, re.MULTILINE)[:3]
    warnings = [f"SUMO ran on after an error: {error}" for error in errors]
    return Outputs(_trips(rows), figures, frozenset(_WRONG_LANE.findall(log)), time_loss, warnings)


def _trips(rows: list[tuple[str, ...]]) -> pd.DataFrame:
    names, waited, arrival, stops, lost, vaporized = zip(*rows, strict=True) if rows else [()] * 6
    columns = {
        "delay_s": (_numbers(waited) + _numbers(lost)).round(6),
        "stops": _numbers(stops),
        "arrived": (_numbers(arrival) >= 0) & np.array([not reason for reason in vaporized], dtype=bool),
    }
    trips = pd.DataFrame(
        columns, pd.Index([html.unescape(n) if "&" in n else n for n in names], dtype=object)
    )
    return trips if trips.index.is_unique else trips[~trips.index.duplicated()]


def _numbers(texts: tuple[str, ...]) -> np.ndarray:
    return np.fromiter(map(float, texts), float, len(texts))


def _require_whole(folder: Path) -> None:
    """SUMO says nothing when the disk fills."""
    closing = {launch.TRIPS_FILE: b"</tripinfos>", launch.STATISTICS_FILE: b"</statistics>"}
    for name, tag in closing.items():
        path = folder / name
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 64))
            whole = tag in file.read()
        if not whole:
            path.replace(path.with_name(f"{name}.partial"))
            raise RunError(f"SUMO could not write all of {path}; the disk may be full. Free some space.")
