"""The shape of a road that we build, and which shapes cannot be.

Lanes are numbered from the on-ramp's side, as in a `Section`, and a line's "right" points to that side.
"""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

from sumo_net.sections import LANE_1
from sumo_net.support.errors import InputError, require_choice

ARRIVALS, SIDES, BARS = ("sorted", "natural"), ("right", "left"), ("both", "left", "right")
ENTRY_M, BEYOND_M = 300.0, 400.0
OFF_RAMP_M = 223.4  # the length of its curve
_LEAST_BEYOND_M, _LEAST_RAMP_M = 100.0, 50.0
_ROOM_TO_CHANGE_M = 50.0
_LIKE_THIS = 'Give each of solid_lines like this: {lanes = [1, 2], from_m = -150, to_m = 300, bars = "both"}.'


class SolidLine(NamedTuple):
    """Between two lanes, in metres past the merge gore. It `bars` changes to that side."""

    lanes: tuple[int, int]
    from_m: float = 0.0
    to_m: float | None = None  # or to the diverge gore
    bars: str = "both"

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "SolidLine":
        try:
            (low, high), from_m, to_m, bars = cls(**table)
            line = cls((min(low, high), max(low, high)), float(from_m), to_m and float(to_m), bars)
        except (TypeError, ValueError) as error:
            raise InputError(_LIKE_THIS) from error
        require_choice("side that a solid line bars", str(bars), BARS)
        return line


def read_solid_lines(texts: Iterable[str]) -> list[Any]:
    """From TOML on a command line: each text is a table, or a list of them."""
    try:
        values = [tomllib.loads(f"value = {text}")["value"] for text in texts]
    except tomllib.TOMLDecodeError as error:
        raise InputError(_LIKE_THIS) from error
    return [line for value in values for line in (value if isinstance(value, list) else [value])]


@dataclass(frozen=True)
class Design:
    """The arguments of `build_network`, which docs/scenarios.md describes as the keys of [road]."""

    weave_length_m: float
    approach_length_m: float
    mainline_lanes: int
    speed_kmh: float
    weaves: int
    arrivals: str
    ramp_speed_kmh: float | None
    off_ramp_speed_kmh: float | None
    upstream_length_m: float | None
    on_ramp_length_m: float | None
    downstream_length_m: float | None
    study_length_m: float | None
    on_ramp_lanes: int
    off_ramp_lanes: int
    lanes_after: int | None
    on_ramp_side: str
    off_ramp_side: str
    solid_lines: tuple[SolidLine, ...]
    downstream_speeds_from_m: float | None = None  # an edge begins there, to carry their signs

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Design":
        """Each solid line is a table. Other keys are passed over, and a road that cannot be is refused."""
        lines = tuple(map(SolidLine.of, keys["solid_lines"] or ()))
        given = {field.name: keys[field.name] for field in fields(cls) if field.name in keys}
        design = replace(cls(**given), solid_lines=lines)
        require_choice("kind of arrivals", design.arrivals, ARRIVALS)
        for side in (design.on_ramp_side, design.off_ramp_side):
            require_choice("side of a ramp", side, SIDES)
        if fault := next(chain(design._lane_faults(), design._length_faults(), design._line_faults()), None):
            raise InputError(fault)
        return design

    @property
    def width(self) -> int:
        """The weave's lanes."""
        return self.mainline_lanes + self.on_ramp_lanes

    @property
    def is_two_sided(self) -> bool:
        return self.on_ramp_side != self.off_ramp_side

    @property
    def on_ramp(self) -> range:
        """The numbers of its lanes. The next three give numbers too, as the weave has them."""
        return range(LANE_1 - self.on_ramp_lanes, LANE_1)

    @property
    def mainline(self) -> range:
        return range(LANE_1, LANE_1 + self.mainline_lanes)

    @property
    def exiting(self) -> range:
        return self._at_the_side(self.off_ramp_lanes, far=self.is_two_sided)

    @property
    def going_on(self) -> range:
        return self._at_the_side(self.lanes_after or self.mainline_lanes, far=not self.is_two_sided)

    def _at_the_side(self, lanes: int, far: bool) -> range:
        first = self.mainline.stop - lanes if far else self.on_ramp.start
        return range(first, first + lanes)

    @property
    def entry_m(self) -> float:
        """The road before the approach."""
        return self.upstream_length_m - self.approach_length_m if self.upstream_length_m else ENTRY_M

    @property
    def beyond_m(self) -> float:
        """The mainline past each diverge gore, which makes up the study's length."""
        if not self.study_length_m:
            return self.downstream_length_m or BEYOND_M
        return (
            (self.study_length_m - self.entry_m) / self.weaves - self.approach_length_m - self.weave_length_m
        )

    @property
    def off_ramp_m(self) -> float | None:
        """It gains or loses as much as the mainline beside it, so that trips by it keep their length too."""
        if not self.study_length_m:
            return None
        return max(OFF_RAMP_M + self.beyond_m - (self.downstream_length_m or BEYOND_M), _LEAST_RAMP_M)

    @property
    def length_m(self) -> float:
        """Of the whole mainline."""
        return self.entry_m + self.weaves * (self.approach_length_m + self.weave_length_m + self.beyond_m)

    @property
    def least_study_length_m(self) -> float:
        """The shortest in which the trips by the off-ramp keep their length too."""
        least_m = (self.downstream_length_m or BEYOND_M) - OFF_RAMP_M + _LEAST_RAMP_M
        return self.length_m + self.weaves * (max(least_m, _LEAST_BEYOND_M) - self.beyond_m)

    @property
    def bars_ramp_to_ramp(self) -> bool:
        """Lines may be meant to, so this is a fault only where that movement has traffic."""
        return bool(self.solid_lines) and not all(
            self._can_reach(lane, self.exiting) for lane in self.on_ramp
        )

    def span_m(self, line: SolidLine) -> tuple[float, float]:
        return line.from_m, self.weave_length_m if line.to_m is None else line.to_m

    def barred_m(self, number: int, step: int) -> list[tuple[float, float]]:
        """Where nobody may change from this lane to `number + step`."""
        lanes, side = (
            (min(number, number + step), max(number, number + step)),
            "left" if step > 0 else "right",
        )
        lines = (one for one in self.solid_lines if one.lanes == lanes and one.bars in ("both", side))
        return sorted(map(self.span_m, lines))

    def _lane_faults(self) -> Iterator[str]:
        off, after = self.off_ramp_lanes, len(self.going_on)
        if min(self.mainline_lanes, self.on_ramp_lanes, off, after) < 1:
            yield "The mainline and each ramp need at least one lane."
        if not 0 <= off + after - self.width <= 1:
            fitting = " or ".join(str(n) for n in (self.width - off, self.width - off + 1) if n > 0)
            yield (
                f"The weave has {self.width} lanes, but {off} would exit and {after} go on. Each lane must lead "
                "somewhere, and only one may lead both ways. "
                + (f"Set lanes_after to {fitting}, or change" if fitting else "Lower")
                + " off_ramp_lanes."
            )
        if self.weaves > 1 and after != self.mainline_lanes:
            yield "With several weaves, lanes_after must equal mainline_lanes, as the next weave starts with those."

    def _length_faults(self) -> Iterator[str]:
        if self.entry_m < ENTRY_M:
            yield (
                f"road.upstream_length_m must be at least {ENTRY_M:g} m more than road.approach_length_m, "
                f"which is {self.approach_length_m:g} m. Raise the first or lower the second."
            )
        if self.study_length_m and self.beyond_m < _LEAST_BEYOND_M:
            least_m = self.study_length_m + self.weaves * (_LEAST_BEYOND_M - self.beyond_m)
            yield (
                f"study_length_m must be at least {least_m:g} m, to hold the road before the weave, the weave "
                f"and {_LEAST_BEYOND_M:g} m after it."
            )

        last_m = self.weave_length_m + self.beyond_m - _ROOM_TO_CHANGE_M
        if (self.downstream_speeds_from_m or 0) > last_m:
            yield f"downstream_speeds_from_m must be at most {last_m:g} m, to leave them some road."

    def _line_faults(self) -> Iterator[str]:
        lanes = range(self.on_ramp.start, self.mainline.stop)
        for number, line in enumerate(self.solid_lines):
            name, (from_m, to_m) = f"solid_lines[{number}]", self.span_m(line)
            if line.lanes not in pairwise(lanes):
                yield f"{name}: give two lanes side by side. The weave has lanes {lanes[0]} to {lanes[-1]}."
            if not from_m < to_m:
                yield f"{name}: from_m must be less than to_m, which is {to_m:g}."
            first_m = -self.approach_length_m if line.lanes[1] >= LANE_1 else 0
            last_m = self.weave_length_m + self.beyond_m
            if from_m < first_m or to_m > last_m:
                yield f"{name}: a line between these lanes must lie between {first_m:g} and {last_m:g} m."
        # Exiting vehicles start in the lane nearest their exit, unless they are sorted into lane 2.
        to_exit = (
            self.mainline[-1:] if self.is_two_sided else self.mainline[: 1 + (self.arrivals == "sorted")]
        )
        for starts, ends, where in ((to_exit, self.exiting, "exit"), (lanes, self.going_on, "go on")):
            for start in starts if self.solid_lines else ():
                if not self._can_reach(start, ends):
                    yield (
                        f"solid_lines leave vehicles in lane {start} no way to {where}. Leave {_ROOM_TO_CHANGE_M:g} m "
                        "open for each lane change that they need."
                    )

    def _can_reach(self, number: int, ends: range) -> bool:
        """By changing as early as the lines allow."""
        at_m, step = -self.approach_length_m, 1 if number < ends.start else -1
        while number not in ends:
            if min(number, number + step) < LANE_1:
                at_m = max(at_m, 0)
            barred = self.barred_m(number, step)
            for from_m, to_m in barred:
                if from_m < at_m + _ROOM_TO_CHANGE_M:
                    at_m = max(at_m, to_m)
            number, at_m = number + step, at_m + _ROOM_TO_CHANGE_M
            if at_m > self.weave_length_m:
                return False
        return True
