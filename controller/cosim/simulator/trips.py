"""Reading what SUMO wrote about a run: each vehicle's trip, the totals, and the log."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from controller.cosim.simulator import launch
from controller.cosim.simulator.probe import INCIDENTS
from controller.measures import CUT_IN_S
from sumo_net.options import to_seconds
from sumo_net.support.errors import RunError
from sumo_net.support.reading import read_xml

_WRONG_LANE = re.compile(r"Teleporting vehicle '(.*)'; waited too long \(wrong lane\)")
_ERROR = re.compile(r"^(?:\[.*?\] )*Error: (.*)", re.MULTILINE)
_TRIP_FIELDS = (
    "id",
    "depart",
    "departDelay",
    "arrival",
    "duration",
    "routeLength",
    "waitingCount",
    "timeLoss",
    "vaporized",
)
_PLAIN_TRIP = re.compile(
    "<tripinfo" + "".join(rf'(?: \w+="[^"]*")*? {name}="([^"&]*)"' for name in _TRIP_FIELDS)
)

Attributes = dict[str, str]
Figures = dict[str, float | None]
Statistics = Mapping[str, Mapping[str, str]]  # SUMO's statistic-output: the attributes of each element


@dataclass(frozen=True)
class Outputs:
    """`trips` has a row for each vehicle id: delay_s, travel_s, driven_m, stops, arrived, in_warmup, and arrival_s
    on SUMO's clock.

    `figures` leave out the warm-up, and `warmup_incidents` are SUMO's counts during it.
    """

    trips: pd.DataFrame
    figures: Figures = field(default_factory=dict)
    stuck_in_wrong_lane: frozenset[str] = frozenset()
    time_loss_by_edge: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    warmup_incidents: dict[str, int] = field(default_factory=dict)


def no_outputs() -> Outputs:
    """For a run that failed before SUMO could write anything."""
    return Outputs(_trips([], 0.0, 0.0))


def collect_outputs(run: launch.Launch) -> Outputs:
    """Once SUMO has closed: read its files, and hand the user the outputs that they asked for."""
    folder, probe, clock = run.folder, run.probe, run.clock
    statistics = dict[str, Attributes]()
    _parse(folder / launch.STATISTICS_FILE, statistics.setdefault)
    rows = _trip_values(folder / launch.TRIPS_FILE)
    trips = _trips(rows, probe.end_s, clock.measured_from_s if clock.warmup_steps else -np.inf)
    counts, doubts = _census(run, trips, statistics)
    figures: Figures = {
        name: int(statistics[element][attribute]) - probe.warmup_incidents.get(name, 0)
        for name, (element, attribute) in INCIDENTS.items()
    }
    figures |= counts
    time_loss = {}
    if run.devices:
        edges = read_xml(folder / launch.EDGES_FILE).iter("edge")
        time_loss = {edge.attrib["id"]: to_seconds(edge.get("timeLoss", "0")) for edge in edges}
        figures |= _device_figures(run, trips)

    log = (folder / launch.LOG_FILE).read_text("utf-8", errors="replace")
    warnings = [*run.notes, *doubts]
    warnings += [f"SUMO ran on after an error: {error}" for error in _ERROR.findall(log)[:3]]
    wrong_lane, teleported = _WRONG_LANE.findall(log), int(statistics["teleports"]["wrongLane"])
    if len(wrong_lane) < teleported:
        warnings.append(
            f"SUMO teleported {teleported} vehicle(s) from a wrong lane, but its log names {len(wrong_lane)}. "
            "missed_exits may be too low."
        )
    run.user_outputs.deliver(probe.finished_trips, our_emissions=run.devices and not probe.emissions)
    return Outputs(trips, figures, frozenset(wrong_lane), time_loss, warnings, probe.warmup_incidents)


def _census(run: launch.Launch, trips: pd.DataFrame, statistics: Statistics) -> tuple[Figures, list[str]]:
    """The trips against SUMO's own totals. The counts leave out the warm-up's vehicles, and the warnings do not."""
    probe, step_s, max_wait_s = run.probe, run.clock.step_s, run.max_wait_s
    loaded, inserted, waiting = (
        int(statistics["vehicles"][name]) for name in ("loaded", "inserted", "waiting")
    )
    undeparted = trips["wait_s"][~trips["departed"]]
    # One that fell due within the last step has a trip, but SUMO has not yet tried to start it.
    is_waiting = ~trips["departed"] & (trips["wait_s"] >= step_s - 1e-6)
    tried, tried_early = int(is_waiting.sum()), int((is_waiting & trips["in_warmup"]).sum())
    warnings = []
    for counted, theirs, state in (
        (len(trips) - len(undeparted), inserted - probe.gone_before, "put on the road"),
        (tried, waiting, "waiting to start at the end"),
    ):
        if counted != theirs:
            warnings.append(
                f"SUMO counts {theirs} vehicle(s) {state}, but recorded trips for {counted}. "
                "The run's delay, vehicles and throughput cover only the recorded trips."
            )

    known = set(trips.index) if probe.held_at_end or probe.ever_waited else set()
    not_yet_due = len(set(probe.held_at_end) - known) + len(undeparted) - tried
    discarded = max(0, loaded - inserted - waiting - not_yet_due - probe.discarded_before)
    # With a limit under one step, a vehicle can go before it is ever seen waiting.
    if 0 <= max_wait_s < step_s:
        dropped, dropped_early = discarded, probe.discarded_in_warmup
    else:
        dropped, dropped_early = len(probe.ever_waited - known), len(probe.waited_in_warmup - known)
    dropped = min(discarded, dropped)
    if tried_early:
        warnings.append(f"{tried_early} vehicle(s) that were due in the warm-up never got onto the road.")
    if dropped:
        warnings.append(
            f"SUMO dropped {dropped} vehicle(s) that found no room to start within max-depart-delay "
            f"({max_wait_s:g} s). They have no trip, so delay leaves them out and is too low."
        )
    if discarded > dropped:
        warnings.append(
            f"SUMO loaded {discarded - dropped} vehicle(s) and then discarded them, so they are in no figure. "
            "A scale under 1 does that, as do a calibrator with no room to insert, a vaporizer and a bad route."
        )

    causes = Counter(trips["removed_by"][trips["removed_by"] != ""])
    if causes:
        listed = ", ".join(f"{cause}: {count}" for cause, count in causes.most_common())
        warnings.append(
            f"SUMO took {causes.total()} vehicle(s) off the road before their destination ({listed}). "
            "Their delay counts up to then, and throughput leaves them out."
        )
    dropped = max(0, dropped - dropped_early)
    removed = int(((trips["removed_by"] != "") & ~trips["in_warmup"]).sum())
    return {"never_inserted": tried - tried_early + dropped, "dropped": dropped, "removed": removed}, warnings


def _device_figures(run: launch.Launch, trips: pd.DataFrame) -> Figures:
    """Of the same vehicles as `vehicles` and `delay_s`, so that one can be divided by another."""
    probe, early = run.probe, set(trips.index[trips["in_warmup"]])
    changed_s = defaultdict[str, list[float]](list)
    _parse(
        run.folder / launch.LANE_CHANGES_FILE,
        lambda tag, one: changed_s[one["id"]].append(to_seconds(one["time"])) if tag == "change" else None,
    )
    after_a_change = [
        any(-1e-3 < began_s - time_s < CUT_IN_S + 1e-3 for name in pair for time_s in changed_s[name])
        for pair, began_s in probe.conflicts.items()
        if pair[0] not in early
    ]
    by_vehicle = dict(zip(trips.index, _trip_rows(run.folder / launch.TRIPS_FILE), strict=True))
    return {
        "lane_changes": sum(len(times) for name, times in changed_s.items() if name not in early),
        "hard_braking": len(probe.hard_braking.keys() - early),
        "conflicts": len(after_a_change),
        "rear_end_conflicts": after_a_change.count(False),
        "lane_change_conflicts": after_a_change.count(True),
        **probe.emitted_kg(by_vehicle, early),
    }


def _trips(rows: list[tuple[str, ...]], end_s: float, measured_from_s: float) -> pd.DataFrame:
    ids, *numbers, causes = zip(*rows, strict=True) if rows else [()] * len(_TRIP_FIELDS)
    depart, waited, arrival, duration, driven, stops, lost = map(_numbers, numbers)
    cause = np.array(causes, dtype=object)
    arrived = (arrival >= 0) & (cause == "")
    columns = {
        "delay_s": (waited + lost).round(6),
        "travel_s": waited + duration,
        "driven_m": np.where(depart >= 0, driven, 0.0),
        "stops": stops,
        "arrived": arrived,
        "in_warmup": np.where(depart >= 0, depart, end_s) - waited < measured_from_s,
        "arrival_s": np.where(arrived, arrival, np.nan),
        "wait_s": waited,
        "departed": depart >= 0,
        "removed_by": np.where(arrival >= 0, cause, ""),
    }
    names = pd.Index(list(ids), dtype=object)
    if not names.is_unique:  # an id may be used again once its vehicle has left; none of SUMO's has a space
        again = names.duplicated()
        names = pd.Index([f"{name} {n}" if again[n] else name for n, name in enumerate(names)], dtype=object)
    return pd.DataFrame(columns, names)


def _numbers(texts: Sequence[str]) -> NDArray[np.float64]:
    read = to_seconds if texts and ":" in texts[0] else float
    return np.fromiter(map(read, texts), float, len(texts))


def _trip_values(path: Path) -> list[tuple[str, ...]]:
    """The `_TRIP_FIELDS` of each trip. A pattern takes a third of a parser's time, if it fits the whole file."""
    text = path.read_text("utf-8", errors="replace")
    rows = _PLAIN_TRIP.findall(text)
    if text.endswith("</tripinfos>\n") and len(rows) == text.count("<tripinfo "):
        return rows
    return [tuple(row.get(name, "") for name in _TRIP_FIELDS) for row in _trip_rows(path)]


def _trip_rows(path: Path) -> list[Attributes]:
    """The attributes of each trip, with those of its emissions."""
    rows: list[Attributes] = []

    def read(tag: str, attributes: Attributes) -> None:
        if tag == "tripinfo":
            rows.append(attributes)
        elif tag == "emissions":
            rows[-1].update(attributes)

    _parse(path, read)
    return rows


def _parse(path: Path, on_element: Callable[[str, Attributes], object]) -> None:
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
