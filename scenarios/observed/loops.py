"""One lane's, or one whole station's, flows and speeds on the site's periods, with the impossible ones taken out."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from scenarios.counts.measured import MAX_SPEED_KMH
from scenarios.counts.units import MAX_LANE_VPH, WIDEST_ROAD_VPH, highest_flow_vph
from scenarios.observed.files import Part, Series
from scenarios.observed.observations import Floats
from scenarios.observed.timeline import USUAL_PERIOD_S, Mask, Timeline
from sumo_net.support.errors import InputError

# A period's flow stands if the file has this share of the shorter periods within it.
_ENOUGH = 0.8

Measure = Literal["flow", "speed"]


@dataclass(eq=False)
class Loop:
    """`station` is the name of a station or of an added series. A loop that `counts` is part of its flow."""

    station: str
    lane: str
    on_mainline: bool
    counts: bool
    values: dict[Measure, Floats]
    faults: list[tuple[Measure, str]] = field(default_factory=list)
    # Whether the first, or the last, of the file's shorter periods within each period counts no vehicle.
    begins_empty: Mask | bool = False
    ends_empty: Mask | bool = False

    @property
    def flow(self) -> Floats:
        return self.values["flow"]

    @property
    def speed(self) -> Floats:
        return self.values["speed"]

    def __str__(self) -> str:
        lane = f"lane {self.lane}" if self.lane.isdecimal() else self.lane
        return f"{self.station} ({lane})" if lane else self.station

    def tell(self, line: Timeline, periods: Mask, measure: Measure, sentence: str) -> None:
        """Note a fault, unless it lies outside the window. The sentence has {when} for its times."""
        if when := line.tell(periods):
            self.faults.append((measure, f"{self} {sentence.replace('{when}', when)}"))


def make_loop(
    station: str, part: Part, on_mainline: bool, is_alone: bool, line: Timeline, notes: list[str]
) -> Loop:
    loop = Loop(station, "" if is_alone else part.name, on_mainline, bool(part.flows), {})
    flow_times, flows, seconds = _joined(part.flows)
    speed_times, speeds, _ = _joined(part.speeds)

    def drop(measure: Measure, times: Floats, values: Floats, wrong: Mask, unit: str) -> None:
        periods = np.isin(np.arange(line.times_s.size), line.index(times[wrong]))
        shown = values[wrong & np.isin(line.index(times), line.window)]
        if shown.size:
            what = (
                f"an impossible {measure}, {shown[0]:g} {unit},"
                if np.isfinite(shown[0])
                else f"text for a {measure}"
            )
            loop.tell(line, periods, measure, f"has {what} {{when}}. Such readings are taken as gaps.")
        values[wrong] = np.nan

    if part.flows:
        first = part.flows[0]
        highest = min(
            highest_flow_vph(first.readings, seconds.min(initial=USUAL_PERIOD_S)), 2 * WIDEST_ROAD_VPH
        )
        drop("flow", flow_times, flows, (flows < 0) | (flows > highest) | _spikes(flows, seconds), "veh/h")
    weights = np.full(speeds.size, np.nan)
    _, of_speeds, of_flows = np.intersect1d(speed_times, flow_times, assume_unique=True, return_indices=True)
    weights[of_speeds] = flows[of_flows]
    possible = (speeds > 0) & (speeds <= MAX_SPEED_KMH)
    # A speed with no vehicle is a filler, unless a station's speeds live on while its count is dead.
    if not (is_alone and np.unique(speeds[possible & (weights == 0)]).size > 2):
        speeds[weights == 0] = np.nan
    # A loop that measures no speed may write 0 throughout.
    idle = (weights == 0) | ((speeds == 0) & ~((weights > 0) & possible.any()))
    speeds[idle & ~possible] = np.nan
    drop("speed", speed_times, speeds, ~possible & ~np.isnan(speeds), "km/h")

    covered = _sums(line, flow_times, np.where(np.isnan(flows), 0, seconds)) / line.period_s
    enough = covered >= _ENOUGH - 1e-9
    vehicles = _sums(line, flow_times, flows * seconds) / line.period_s
    loop.values["flow"] = np.divide(vehicles, covered, out=np.full(covered.size, np.nan), where=enough)
    empty = (flows == 0) & (seconds < line.period_s)
    loop.begins_empty = np.isin(line.times_s, flow_times[empty])
    loop.ends_empty = np.isin(line.times_s + line.period_s, (flow_times + seconds)[empty])
    if line.tell(enough & (covered < 1 - 1e-9)):
        notes.append("Where up to a fifth of a period is missing, its flow is that of the rest.")
    weights = np.where(np.isnan(speeds), 0, np.where(weights > 0, weights, _usual(weights)))
    total = _sums(line, speed_times, weights)
    mean = np.divide(_sums(line, speed_times, speeds * weights), total, out=total * np.nan, where=total > 0)
    loop.values["speed"] = mean.round(9)
    return loop


def _joined(series: list[Series]) -> tuple[Floats, Floats, Floats]:
    """The times, the values and the lengths of all the periods that are no gaps, in order."""
    columns = [np.stack([s.times_s, s.values, np.full(s.values.size, s.measured.interval_s)]) for s in series]
    rows = np.concatenate([np.empty((3, 0)), *columns], axis=1)
    rows = np.unique(rows[:, ~np.isnan(rows[1])], axis=1) if len(series) > 1 else rows[:, ~np.isnan(rows[1])]
    times, values, seconds = rows
    if (np.diff(times) < seconds[:-1] - 1e-3).any():
        files = " and ".join(list(dict.fromkeys(str(each.source.path) for each in series))[:3])
        raise InputError(
            f"{files} give different values for '{series[0].name}' at the same time. Leave one out of "
            f'observed.file, or name the station\'s series like "{series[0].source.path.name}:{series[0].name}".'
        )
    return times, values, seconds


def _spikes(flows: Floats, seconds: Floats) -> Mask:
    """More than a lane carries, and far above all that this place otherwise does."""
    known = flows[np.isfinite(flows)]
    usual = np.percentile(known, 90, method="lower") if known.size > 5 else np.inf
    beside = np.fmax(np.append(flows[1:], 0), np.insert(flows[:-1], 0, 0)) if flows.size else flows
    return (seconds >= USUAL_PERIOD_S) & (flows > np.fmax(MAX_LANE_VPH, 1.8 * np.fmax(usual, beside)))


def _sums(line: Timeline, times: Floats, values: Floats) -> Floats:
    sums = np.bincount(line.index(times), np.nan_to_num(values), minlength=line.times_s.size + 1)
    return sums[:-1].astype(float)


def _usual(weights: Floats) -> float:
    return float(weights[weights > 0].mean()) if (weights > 0).any() else 1


def total_flow(loops: list[Loop]) -> Floats:
    """A gap in one lane is a gap in the sum."""
    flows = [loop.flow for loop in loops if loop.counts]
    return np.sum(flows, axis=0) if flows else loops[0].flow.copy()


def mean_speed(loops: list[Loop]) -> Floats:
    """Weighted by flow. A lane with a speed and no count weighs as much as the others do."""
    speeds = np.array([loop.speed for loop in loops])
    flows = np.nan_to_num([loop.flow for loop in loops])
    usual = np.maximum(flows.sum(axis=0), 1) / np.maximum((flows > 0).sum(axis=0), 1)
    weights = np.where(np.isnan(speeds), 0, np.where(flows > 0, flows, usual))
    total = weights.sum(axis=0)
    mean: Floats = np.divide(np.nansum(speeds * weights, axis=0), total, out=total * np.nan, where=total > 0)
    return mean.round(9)
