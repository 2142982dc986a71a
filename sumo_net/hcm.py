"""What the Highway Capacity Manual expects of a weave: its capacity, speed, density and level of service.

These are the methods of chapter 13, in the 7th edition and in edition 7.1. The manual's equations take feet,
mi/h and passenger cars (pc), and so does everything private here. What goes in and comes out is metric.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sumo_net.sections import Section
from sumo_net.support.errors import InputError, require_choice

EDITIONS = {
    "7": "Highway Capacity Manual, 7th edition, chapter 13",
    "7.1": "Highway Capacity Manual, edition 7.1, chapter 13",
}
EDITION = EDITIONS["7"]  # of runs and studies
_FOOT_M = 0.3048
_MILE_KM = 1.609344
_CARS_A_TRUCK = {"level": 2, "rolling": 3}
_MAX_WEAVING_PCPH = {0: math.inf, 2: 2400, 3: 3500}  # by the number of weaving lanes
_LEVELS_PC_MILE_LANE = {"7": (10, 20, 28, 35, 43), "7.1": (11, 18, 25, 30, 35)}
_FREE_FLOW_MPH = (55, 75)


@dataclass(frozen=True)
class WeaveAnalysis:
    """The manual's figures. `notes` says in words where they should not be trusted.

    With `is_weave` false the section is longer than `max_length_m`, and none of the figures applies.
    With `volume_to_capacity` above 1 the level is F, and speed and density are extrapolated.
    Capacity is a rate in the busiest 15 minutes, so the peak-hour factor raises demand and leaves capacity alone.
    """

    capacity_vph: float
    speed_kmh: float
    density_pc_km_lane: float
    los: str
    volume_to_capacity: float
    is_weave: bool
    max_length_m: float  # infinite in edition 7.1
    notes: tuple[str, ...]
    capacity_pc_h_lane: float = math.nan
    method: str = EDITION


@dataclass(frozen=True)
class Lanes:
    """A weave's lanes as the manual sees them.

    `changes` has each weaving movement, and the lane changes that it needs from each lane in which it arrives.
    """

    count: int
    changes: Mapping[str, Sequence[int]]

    @classmethod
    def of(cls, section: Section) -> "Lanes":
        """Where lanes begin or end between the gores, their mean number counts, but the least if two-sided."""
        changes: dict[str, list[int]] = {
            movement: sorted(abs(lane.changes_needed(movement)) for lane in section.arrives_in(movement))
            for movement in section.weaving_movements
        }
        if section.is_two_sided:  # a lane that ends is only for merging
            return cls(min(sum(lane.is_motor for lane in part.across) for part in section.weave), changes)
        return cls(round(1000 * section.lane_km / section.length_m), changes)

    @classmethod
    def side_by_side(cls, mainline: int, on_ramp: int, off_ramp: int, after: int, two_sided: bool) -> "Lanes":
        """The on-ramp adds its lanes to the mainline's. If one more leaves than the weave has, one leads both ways."""
        count = mainline + on_ramp
        if not count <= off_ramp + after <= count + 1:
            raise InputError(
                f"mainline_lanes and on_ramp_lanes make a weave of {count} lanes, but off_ramp_lanes and lanes_after "
                f"add up to {off_ramp + after}. Make that {count}, or {count + 1} if one lane leads both ways."
            )
        lanes = range(count)  # from the on-ramp's side
        off, on = (lanes[-off_ramp:], lanes[:after]) if two_sided else (lanes[:off_ramp], lanes[-after:])
        ways = {
            "enter": (lanes[:on_ramp], on),
            "exit": (lanes[on_ramp:], off),
            "ramp_to_ramp": (lanes[:on_ramp], off),
        }
        changes = {
            movement: sorted(min(abs(end - start) for end in ends) for start in starts)
            for movement, (starts, ends) in ways.items()
            if movement in _weaving_movements(two_sided)
        }
        return cls(count, changes)

    @property
    def is_two_sided(self) -> bool:
        return "ramp_to_ramp" in self.changes

    def fewest_changes(self, movement: str) -> int:
        """The manual's LC."""
        return min(self.changes[movement])

    def easy_lanes(self, movement: str) -> int:
        """The manual's NW: the lanes from which it can weave with at most one change."""
        return sum(changes <= 1 for changes in self.changes[movement])

    @property
    def weaving_lanes(self) -> int:
        """The 7th edition's N_WL, which is 2 or 3 on any one-sided weave."""
        return 0 if self.is_two_sided else min(max(sum(map(self.easy_lanes, self.changes)), 2), 3)


def _weaving_movements(two_sided: bool) -> tuple[str, ...]:
    return ("ramp_to_ramp",) if two_sided else ("enter", "exit")


def level_of_service(density_pc_km_lane: float, edition: str = "7") -> str:
    """The manual's grade, from A (free flow) to F (breakdown)."""
    per_mile = density_pc_km_lane * _MILE_KM
    levels = zip("ABCDE", _LEVELS_PC_MILE_LANE[edition], strict=True)
    return next((level for level, most in levels if per_mile <= most + 1e-9), "F")


def analyse_weave(
    *,
    length_m: float,
    mainline_lanes: int,
    speed_kmh: float,
    mainline_vph: float,
    on_ramp_vph: float,
    off_ramp_vph: float,
    ramp_to_ramp_vph: float = 0.0,
    truck_share: float = 0.0,
    on_ramp_lanes: int = 1,
    off_ramp_lanes: int = 1,
    lanes_after: int | None = None,
    two_sided: bool = False,
    peak_hour_factor: float = 1.0,
    terrain: str = "level",
    interchanges_per_mile: float = 1.0,
    edition: str | float = "7",
) -> WeaveAnalysis:
    """Apply the manual's method. Lanes or volumes that cannot be, and a road with no traffic, raise InputError.

    `length_m` is from gore to gore, and `speed_kmh` is the free-flow speed. `mainline_lanes` and `mainline_vph`
    are upstream of the on-ramp, and `lanes_after` is as many by default. `ramp_to_ramp_vph` is part of both
    ramps' flows. `terrain` is "level" or "rolling", and `edition` is 7 or 7.1.
    """
    counts = {
        "mainline_lanes": mainline_lanes,
        "on_ramp_lanes": on_ramp_lanes,
        "off_ramp_lanes": off_ramp_lanes,
    }
    counts["lanes_after"] = mainline_lanes if lanes_after is None else lanes_after
    for name, count in counts.items():
        _require_within(name, count, 1, 20)
        if count % 1:
            raise InputError(f"{name} is {count:g}. Give a whole number.")
    mainline, on_ramp, off_ramp, after = map(int, counts.values())
    _require_within("peak_hour_factor", peak_hour_factor, 0.25, 1)
    _require_within("interchanges_per_mile", interchanges_per_mile, 0, 10)
    require_choice("terrain", terrain, _CARS_A_TRUCK)
    edition = str(edition).removesuffix(".0")
    if edition not in EDITIONS:
        raise InputError(f"edition is {edition}. Give 7 or 7.1.")
    lanes = Lanes.side_by_side(mainline, on_ramp, off_ramp, after, two_sided)
    volumes = _Volumes(mainline_vph, on_ramp_vph, off_ramp_vph, ramp_to_ramp_vph, truck_share)
    setting = _Setting(peak_hour_factor, terrain, interchanges_per_mile, edition)
    return _analyse(lanes, length_m, speed_kmh, volumes, setting)


def analyse_section(section: Section, speed_kmh: float, **volumes: float) -> WeaveAnalysis:
    """The same for a weave in a network, with the defaults of `analyse_weave`, and its five keys of traffic."""
    return _analyse(Lanes.of(section), section.open_length_m, speed_kmh, _Volumes(**volumes), _Setting())


def impossible_volumes(
    mainline_vph: float, on_ramp_vph: float, off_ramp_vph: float, ramp_to_ramp_vph: float
) -> str | None:
    """Why no weave can carry these four volumes, and what to change; None if one can."""
    ramps = {"on_ramp_vph": on_ramp_vph, "off_ramp_vph": off_ramp_vph}
    for name, vph in {"mainline_vph": mainline_vph, **ramps, "ramp_to_ramp_vph": ramp_to_ramp_vph}.items():
        if not 0 <= vph <= 100_000:
            return f"{name} is {vph:g}. Give a volume from 0 to 100,000 veh/h"
    for name, vph in ramps.items():
        if ramp_to_ramp_vph > vph + 1e-6:
            return (
                f"ramp_to_ramp_vph ({ramp_to_ramp_vph:g}) is part of {name} ({vph:g}), so it cannot be larger"
            )
    if off_ramp_vph > mainline_vph + ramp_to_ramp_vph + 1e-6:
        return (
            f"off_ramp_vph ({off_ramp_vph:g}) is more than mainline_vph ({mainline_vph:g}) and "
            f"ramp_to_ramp_vph ({ramp_to_ramp_vph:g}) bring to it. Lower it, or raise one of those"
        )
    return None


def _require_within(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} is {value:g}. Give a number from {least:g} to {most:g}.")


class _Volumes(NamedTuple):
    mainline_vph: float
    on_ramp_vph: float
    off_ramp_vph: float
    ramp_to_ramp_vph: float
    truck_share: float


class _Setting(NamedTuple):
    peak_hour_factor: float = 1.0
    terrain: str = "level"
    interchanges: float = 1.0
    edition: str = "7"


class _Weave(NamedTuple):
    """In the manual's units. Flows are those of the busiest 15 minutes."""

    lanes: Lanes
    length: float
    free_flow: float
    total: float
    weaving: float
    flows: dict[str, float]  # of each weaving movement

    @property
    def basic_lane(self) -> float:
        """The capacity of a lane with no weaving."""
        return min(2400, 2200 + 10 * (self.free_flow - 50))


def _analyse(
    lanes: Lanes, length_m: float, speed_kmh: float, volumes: _Volumes, setting: _Setting
) -> WeaveAnalysis:
    mainline, on_ramp, off_ramp, both_ramps, truck_share = volumes
    _require_within("length_m", length_m, 1, 100_000)
    _require_within("speed_kmh", speed_kmh, 30, 200)
    _require_within("truck_share", truck_share, 0, 1)
    if problem := impossible_volumes(mainline, on_ramp, off_ramp, both_ramps):
        raise InputError(f"{problem}.")
    if mainline + on_ramp < 1e-6:
        raise InputError("The method needs some traffic. Raise mainline_vph or on_ramp_vph.")

    cars_a_vehicle = 1 + truck_share * (_CARS_A_TRUCK[setting.terrain] - 1)
    to_cars = cars_a_vehicle / setting.peak_hour_factor
    vph = {"enter": on_ramp - both_ramps, "exit": off_ramp - both_ramps, "ramp_to_ramp": both_ramps}
    flows = {movement: max(vph[movement], 0) * to_cars for movement in lanes.changes}
    total = (mainline + on_ramp) * to_cars
    weaving = (both_ramps if lanes.is_two_sided else max(on_ramp + off_ramp - 2 * both_ramps, 0)) * to_cars
    weave = _Weave(lanes, length_m / _FOOT_M, speed_kmh / _MILE_KM, total, weaving, flows)
    limit_m = (5728 * (1 + weaving / total) ** 1.6 - 1566 * lanes.weaving_lanes) * _FOOT_M
    if setting.edition == "7":
        capacity, mph, max_length_m = _capacity_7(weave), _speed_7(weave, setting.interchanges), limit_m
    else:
        capacity, mph, max_length_m = *_capacity_and_speed_7_1(weave), math.inf
    density = total / (lanes.count * (speed := mph * _MILE_KM))
    if length_m > max_length_m:
        notes = [
            f"At these volumes a section longer than {max_length_m:.0f} m is no weave. "
            "The manual treats its ramps as a separate merge and diverge, so this method does not apply."
        ]
    else:
        notes = _doubts(weave, total > capacity, length_m > limit_m)
    return WeaveAnalysis(
        capacity_vph=capacity / cars_a_vehicle,
        speed_kmh=speed,
        density_pc_km_lane=density,
        los="F" if total > capacity else level_of_service(density, setting.edition),
        volume_to_capacity=total / capacity,
        is_weave=length_m <= max_length_m,
        max_length_m=max_length_m,
        notes=tuple(notes),
        capacity_pc_h_lane=capacity / lanes.count,
        method=EDITIONS[setting.edition],
    )


def _capacity_7(weave: _Weave) -> float:
    ratio, weaving_lanes = weave.weaving / weave.total, weave.lanes.weaving_lanes
    lane = weave.basic_lane - 438.2 * (1 + ratio) ** 1.6 + 0.0765 * weave.length + 119.8 * weaving_lanes
    return min(lane * weave.lanes.count, _MAX_WEAVING_PCPH[weaving_lanes] / ratio if ratio else math.inf)


def _speed_7(weave: _Weave, interchanges: float) -> float:
    lanes, length, free_flow, total, weaving, flows = weave
    other = max(total - weaving, 0)
    needed = weaving + sum((lanes.fewest_changes(name) - 1) * flow for name, flow in flows.items())
    optional = 0.39 * max(0, length - 300) ** 0.5 * lanes.count**2 * (1 + interchanges) ** 0.8
    light = max(0, 0.206 * other + 0.542 * length - 192.6 * lanes.count)
    heavy = 2135 + 0.223 * (other - 2000)
    blend = min(max((length * interchanges * other / 10_000 - 1300) / 650, 0), 1)
    changes = max(needed, 0) + optional + min(light + blend * (heavy - light), heavy)
    weaving_speed = 15 + (free_flow - 15) / (1 + 0.226 * (changes / length) ** 0.789)
    # Far over capacity the manual's straight line would pass zero.
    other_speed = max(free_flow - 0.0072 * needed - 0.0048 * (weaving + other) / lanes.count, 1)
    return (weaving + other) / (weaving / weaving_speed + other / other_speed)


def _capacity_and_speed_7_1(weave: _Weave) -> tuple[float, float]:
    lanes, length, free_flow, total, _, flows = weave
    ease = {name: (lanes.fewest_changes(name), lanes.easy_lanes(name)) for name in flows}
    weighted = sum(flows[name] * (changes + 1) / (easy + 1) for name, (changes, easy) in ease.items())
    is_complex = not lanes.is_two_sided and set(ease.values()) != {(1, 1)}
    alpha, gamma, delta, epsilon = (7.75, 0.2, 1.02, 3.85) if is_complex else (0.016, 0.021, 0.181, 3.217)
    intensity = alpha * (weighted / lanes.count**epsilon) ** gamma / length**delta
    # Past this flow a lane, even a plain freeway slows, along a parabola.
    knee, drop = 1000 + 40 * (75 - free_flow), free_flow - weave.basic_lane / 45
    bend = drop / (weave.basic_lane - knee) ** 2 if drop > 0 else 0.0
    flow = total / lanes.count
    speed = free_flow - bend * max(0, flow - knee) ** 2 - max(0, intensity * (flow - 500))
    # Capacity is the flow that equals the speed times the density of breakdown.
    density = _LEVELS_PC_MILE_LANE["7.1"][-1]
    slope = intensity + 1 / density
    capacity = (free_flow + 500 * intensity) / slope
    if capacity > knee and bend:
        capacity = knee + (math.sqrt(slope**2 + 4 * bend * slope * (capacity - knee)) - slope) / (2 * bend)
    return capacity * lanes.count, max(speed, 1)


def _doubts(weave: _Weave, over_capacity: bool, is_long: bool) -> list[str]:
    lanes, (slowest, fastest) = weave.lanes, _FREE_FLOW_MPH
    doubts = {
        "Demand is over capacity. The manual stops at level F; speed and density are extrapolated.": over_capacity,
        "The manual covers free-flow speeds of 88 to 121 km/h, so these figures are extrapolated.": not (
            slowest - 0.5 <= weave.free_flow <= fastest + 0.5
        ),
        "By the 7th edition this section is too long to be a weave, so check its ramps on their own too.": is_long,
        "A movement needs over two lane changes, which is outside the manual's one-sided weaves.": (
            not lanes.is_two_sided and max(map(lanes.fewest_changes, lanes.changes)) > 2
        ),
    }
    return [text for text, applies in doubts.items() if applies]
