"""The keys of a scenario's [demand]: how much traffic comes, and how that changes over time.

Demand is given in one of three ways: as the paper's movements, as the volumes that engineers count, or by
files of detector counts.
"""

from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from scenarios.counts.options import CountOptions
from scenarios.keys import MAX_STEPS, Factor, Flow, OneOrMore, Settings, Share, Shares, Step, Word
from sumo_net.hcm import impossible_volumes

MOVEMENT_KEYS = ("through_vph", "other_vph", "shares", "outer_lane_vph")
VOLUME_KEYS = ("mainline_vph", "on_ramp_vph", "off_ramp_vph", "ramp_to_ramp_vph")
_WaveTarget = Literal[
    "n_enter", "n_exit", "n_2", "through_vph", "other_vph", "mainline_vph", "on_ramp_vph", "off_ramp_vph"
]


class Change(Settings):
    """From `step` on, move to the given values: at once, or linearly over `ramp_steps`."""

    step: Step
    ramp_steps: Step = 0
    factor: Factor | None = None
    through_vph: Flow | None = None
    other_vph: Flow | None = None
    shares: Shares | None = None
    mainline_vph: Flow | None = None
    on_ramp_vph: Flow | None = None
    off_ramp_vph: Flow | None = None
    ramp_to_ramp_vph: Flow | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changed:
            raise ValueError(
                "give shares, through_vph or other_vph; or a volume, as mainline_vph; or a factor"
            )
        return self

    @property
    def changed(self) -> list[str]:
        return [key for key, value in self if value is not None and key not in ("step", "ramp_steps")]


class Wave(Settings):
    """A sine wave added to one quantity. When it is a share, the other two make room in proportion."""

    target: Word[_WaveTarget] = "n_2"
    amplitude: Flow
    period_steps: float = Field(ge=2, le=MAX_STEPS)
    start_step: Step = 0


class Jam(Settings):
    """Steps whose volumes were counted under a queue. With no `end_step` it outlasts the counts."""

    step: Step
    end_step: Step | None = None


class Counts(CountOptions):
    """Files of detector counts, and the series in them that make up each of the three volumes."""

    files: OneOrMore[str] = Field(min_length=1)
    mainline: OneOrMore[str] = Field(min_length=1)
    on_ramp: OneOrMore[str] = Field(min_length=1)
    off_ramp: OneOrMore[str] = Field(min_length=1)


class Demand(Settings):
    """With `mainline_vph` or `counts`, the keys of the paper's movements are not used and may not be given."""

    through_vph: Flow = 900
    other_vph: Flow = 1800
    shares: Shares = Field(default=[1, 1, 1])
    outer_lane_vph: Flow | None = None
    mainline_vph: Flow | None = None
    on_ramp_vph: Flow | None = None
    off_ramp_vph: Flow | None = None
    ramp_to_ramp_vph: Flow | None = None
    scale: Factor = 1
    weaving: bool = True
    exit_in_lane_1: Share = 0
    changes: list[Change] = Field(default=[], max_length=10_000)
    waves: list[Wave] = Field(default=[], max_length=100)
    jams: list[Jam] | None = Field(default=None, max_length=1000)
    counts: Counts | None = None

    @property
    def volumes(self) -> tuple[float, float, float, float] | None:
        """Mainline, on-ramp, off-ramp and ramp-to-ramp veh/h, where demand is typed as volumes."""
        if self.mainline_vph is None:
            return None
        return self.mainline_vph, self.on_ramp_vph or 0, self.off_ramp_vph or 0, self.ramp_to_ramp_vph or 0

    @model_validator(mode="after")
    def _is_given_in_one_way(self) -> Self:
        volumes = [key for key in VOLUME_KEYS if getattr(self, key) is not None]
        if self.counts:
            if self.changes or self.waves:
                raise ValueError("counts give the whole demand; remove changes and waves")
            if extra := [key for key in volumes if key != "ramp_to_ramp_vph"]:
                raise ValueError(f"counts give the whole demand; remove {extra[0]}")
            return self
        given = {
            key: key
            for key in MOVEMENT_KEYS
            if key in self.model_fields_set and getattr(self, key) is not None
        }
        given |= {
            f"changes[{n}].{key}": key for n, change in enumerate(self.changes) for key in change.changed
        }
        given |= {f"waves[{n}].target = {wave.target}": wave.target for n, wave in enumerate(self.waves)}
        for place, key in given.items():
            if volumes and key not in (*VOLUME_KEYS, "factor"):
                raise ValueError(
                    f"{place} and {volumes[0]} are two ways to give demand. Use either mainline_vph, on_ramp_vph "
                    "and off_ramp_vph, or through_vph, other_vph and shares"
                )
            if not volumes and key in VOLUME_KEYS:
                raise ValueError(f"{place} needs mainline_vph, on_ramp_vph and off_ramp_vph to start from")
        if volumes and (missing := [key for key in VOLUME_KEYS[:3] if key not in volumes]):
            raise ValueError(f"{volumes[0]} needs {' and '.join(missing)} beside it")
        if self.volumes and (problem := impossible_volumes(*self.volumes)):
            raise ValueError(problem)
        return self

    @model_serializer(mode="wrap")
    def _leave_out_unused_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A saved scenario holds every default, and would otherwise give its demand in two ways."""
        return {
            key: value for key, value in dump(self).items() if not (self.volumes and key in MOVEMENT_KEYS)
        }
