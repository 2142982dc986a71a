"""How near runs come to what the stations saw, and the criteria by which a model counts as calibrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from controller.batch import estimate
from scenarios.observed import queues
from scenarios.observed.observations import Floats, over_days
from scenarios.observed.site import ObservedSite

MOST_SPEED_ERROR = 0.15
GEH_LIMIT, LEAST_GEH_SHARE = 5, 0.85
MOST_TOTAL_ERROR = 0.05
MOST_INCIDENTS = 1.0  # collisions and teleports in 1,000 vehicles
JAM_WITHIN_S = 900
_CLEAR_JAM = 0.65  # of the free speed. The start of a slighter one is mostly chance.
_SEEDS_WITHIN = 0.05


class Criterion(TypedDict):
    """`value` is None where the data or the runs give none, which fails."""

    name: str
    value: float | None
    limit: float
    passed: bool


class Score(TypedDict):
    passed: bool
    speed_error: float | None
    geh_share: float | None
    criteria: list[Criterion]


@dataclass(frozen=True)
class Readings:
    """Flows and speeds, each of the shape (stations, periods)."""

    flow_vph: Floats
    speed_kmh: Floats

    @classmethod
    def mean_of(cls, runs: Sequence[Mapping[str, Any]], stations: Sequence[str]) -> "Readings":
        """Where no vehicle passed in any run, the road stood still."""
        flows, speeds = (
            np.array([[run[key][name] for name in stations] for run in runs], dtype=float)
            for key in ("flow_vph", "speed_kmh")
        )
        return cls(flows.mean(axis=0), np.nan_to_num(over_days(speeds)))

    def during(self, periods: slice) -> "Readings":
        return Readings(self.flow_vph[:, periods], self.speed_kmh[:, periods])


@dataclass(frozen=True)
class Target:
    """What runs are held against. The speed of a `boundary` station is put into the model, and is not scored."""

    stations: list[str]
    observed: Readings
    period_s: float
    free_speed_kmh: dict[str, float]  # of the mainline's stations that have speeds
    boundary: list[str]

    @classmethod
    def of(cls, site: ObservedSite) -> "Target":
        seen, stations = site.seen, list(site.places)
        means = (
            np.array([over_days(one[name]) for name in stations]) for one in (seen.flow_vph, seen.speed_kmh)
        )
        free = {name: site.free_speed_kmh(name) for name in queues.with_speeds(seen, site.places)}
        return cls(stations, Readings(*means), seen.period_s, free, site.boundary)

    @property
    def periods(self) -> int:
        return self.observed.flow_vph.shape[1]

    @property
    def lacks(self) -> list[str]:
        """Those of "speeds" and "flows" of which nothing can be scored."""
        found = {
            "speeds": self.speed_errors(self.observed.speed_kmh),
            "flows": self.gehs(self.observed.flow_vph),
        }
        return [name for name, errors in found.items() if not errors.size]

    def during(self, periods: slice) -> "Target":
        return replace(self, observed=self.observed.during(periods))

    def speed_errors(self, speed_kmh: Floats) -> Floats:
        """As a share of the observed speed, in each cell that is scored."""
        credited = np.array([[name not in self.boundary] for name in self.stations])
        scored = credited & (self.observed.speed_kmh > 0)
        return speed_kmh[scored] / self.observed.speed_kmh[scored] - 1

    def gehs(self, flow_vph: Floats) -> Floats:
        counted = np.isfinite(self.observed.flow_vph)
        return geh(flow_vph[counted], self.observed.flow_vph[counted])

    def total_errors(self, flow_vph: Floats) -> Floats:
        """Of each station's count. Under 400 vehicles it is a share of 400, as chance alone moves so few by more."""
        counted = np.isfinite(self.observed.flow_vph)
        ours, theirs = (np.where(counted, one, 0).sum(axis=1) for one in (flow_vph, self.observed.flow_vph))
        return ((ours - theirs) / np.maximum(theirs, 400 * 3600 / self.period_s))[counted.any(axis=1)]

    def jam(self, station: str, readings: Readings) -> tuple[int | None, int]:
        """The first period under a queue, and how many there are. A model gets the observations' gaps."""
        row = self.stations.index(station)
        speeds = np.where(np.isnan(self.observed.speed_kmh[row]), np.nan, readings.speed_kmh[row])
        jammed = queues.is_jammed(speeds, self.free_speed_kmh[station])
        return (int(jammed.argmax()) if jammed.any() else None), int(jammed.sum())

    @property
    def slowness(self) -> dict[str, float]:
        """The lowest speed of each mainline station that is scored, as a share of its free speed."""
        speeds = dict(zip(self.stations, self.observed.speed_kmh, strict=True))
        return {
            name: float(np.nanmin(speeds[name]) / free_kmh)
            for name, free_kmh in self.free_speed_kmh.items()
            if name not in self.boundary and np.isfinite(speeds[name]).any()
        }

    @property
    def slowest(self) -> str | None:
        return min(self.slowness, key=self.slowness.__getitem__, default=None)


def geh(ours_vph: Floats, theirs_vph: Floats) -> Floats:
    """With the sign of the miss."""
    return (ours_vph - theirs_vph) * np.sqrt(2 / np.maximum(ours_vph + theirs_vph, 1e-9))


def root_mean_square(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if values.size else None


def score(
    target: Target,
    runs: Sequence[Mapping[str, Any]],
    periods: slice = slice(None),
    most_speed_error: float = MOST_SPEED_ERROR,
) -> Score:
    """Of the mean over these runs."""
    ours, target = Readings.mean_of(runs, target.stations).during(periods), target.during(periods)
    speed_error, gehs = root_mean_square(target.speed_errors(ours.speed_kmh)), target.gehs(ours.flow_vph)
    geh_share = float(np.mean(abs(gehs) < GEH_LIMIT)) if gehs.size else None
    total_error = max(abs(target.total_errors(ours.flow_vph)).tolist(), default=None)
    criteria = [
        _at_most("speed_error", speed_error, most_speed_error),
        Criterion(
            name="geh_share",
            value=geh_share,
            limit=LEAST_GEH_SHARE,
            passed=(geh_share or 0) >= LEAST_GEH_SHARE,
        ),
        _at_most("total_flow_error", total_error, MOST_TOTAL_ERROR),
        _at_most("incidents", float(np.mean([incidents(run) for run in runs])), MOST_INCIDENTS),
    ]
    if (station := target.slowest) and target.slowness[station] < _CLEAR_JAM:
        (began, lasted), (begins, lasts) = target.jam(station, target.observed), target.jam(station, ours)
        period_s, within_s = target.period_s, max(JAM_WITHIN_S, target.period_s)
        late_s = None if begins is None or began is None else abs(begins - began) * period_s
        criteria += [
            _at_most("jam_start_s", late_s, within_s),
            _at_most("jam_length_s", abs(lasts - lasted) * period_s, max(within_s, lasted * period_s / 3)),
        ]
    passed = all(one["passed"] for one in criteria)
    return Score(passed=passed, speed_error=speed_error, geh_share=geh_share, criteria=criteria)


def _at_most(name: str, value: float | None, limit: float) -> Criterion:
    return Criterion(name=name, value=value, limit=limit, passed=value is not None and value <= limit)


def incidents(run: Mapping[str, Any]) -> float:
    """SUMO teleports those that collide, so they are among its teleports unless the user has turned that off."""
    return 1000 * max(run["collisions"], run["teleports"]) / max(run["vehicles"], 1)


def misses(target: Target, run: Mapping[str, Any]) -> Floats:
    """What the search makes small: the sum of the squares of these, each a mean over seeds.

    Each part is near 1 for a model that passes with some room. A gridlock is capped, or it would hide all else.
    """
    ours = Readings.mean_of([run], target.stations)
    parts = [
        target.speed_errors(ours.speed_kmh).clip(-1, 1) / 0.08,
        target.gehs(ours.flow_vph).clip(-12, 12) / 4,
        target.total_errors(ours.flow_vph).clip(-0.15, 0.15) / 0.025,
        np.minimum(
            [incidents(run) / MOST_INCIDENTS, run["most_waiting"] / max(run["vehicles"], 1) / 0.03], 3
        ),
    ]
    return np.concatenate([part / np.sqrt(max(part.size, 1)) for part in parts])


def seeds_needed(target: Target, runs: Sequence[Mapping[str, Any]]) -> int | None:
    """For a 95% interval within 5% of the mean speed at the slowest station."""
    if not target.slowest or len(runs) < 2:
        return None
    mean, low, _, count = estimate(
        [Readings.mean_of([run], [target.slowest]).speed_kmh.mean() for run in runs]
    )
    return max(2, int(np.ceil(count * ((mean - low) / (_SEEDS_WITHIN * max(mean, 1e-9))) ** 2)))
