"""The settings that decide what a count file leaves open, and the one spelling of a time in them and in results."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

DAY_S = 86_400

Scale = Literal["date", "clock", "seconds"]
COLUMN_KEYS = ("time_column", "id_column", "value_column", "speed_column")

_names: ContextVar[Mapping[str, str] | None] = ContextVar("names", default=None)


class Moment(NamedTuple):
    """Seconds since 1 January of the year 1 (date), since midnight (clock), or since zero."""

    scale: Scale
    seconds: float

    @property
    def time_of_day_s(self) -> float | None:
        return None if self.scale == "seconds" else self.seconds % DAY_S

    def __str__(self) -> str:
        if self.scale == "seconds":
            return f"{self.seconds:.3f}".rstrip("0").rstrip(".")
        if self.scale == "date":
            return (dt.datetime.min + dt.timedelta(seconds=round(self.seconds))).isoformat()
        minutes, seconds = divmod(round(self.seconds), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def parse_moment(text: str) -> Moment:
    text = text.strip()
    if re.fullmatch(r"\d{1,12}(\.\d+)?", text):
        return Moment("seconds", float(text))
    if clock := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", text):
        return Moment("clock", int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0))
    try:
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"'{text}' is not a time. Write 13:00, 2016-03-04T13:00 or seconds") from None
    if moment.tzinfo is not None:
        raise ValueError(f"'{text}' has a time zone. Leave it out: times are taken as the file writes them")
    return Moment("date", (moment - dt.datetime.min).total_seconds())


def moment_as_text(value: object) -> object:
    """TOML has times and dates of its own."""
    if isinstance(value, dt.date | dt.time):
        value = value.isoformat()
    elif isinstance(value, int | float):
        value = str(value).removesuffix(".0")
    if isinstance(value, str):
        parse_moment(value)
    return value


def _as_names(value: object) -> object:
    names = value if isinstance(value, list | tuple) else [value]
    return [str(name) if type(name) is int else name for name in names]


Columns = Annotated[list[str], BeforeValidator(_as_names), Field(min_length=1)]


def _as_speed_unit(value: object) -> object:
    spellings = {"kmh": "km/h", "kph": "km/h", "mi/h": "mph", "ms": "m/s", "mps": "m/s"}
    return spellings.get(value.lower(), value.lower()) if isinstance(value, str) else value


SpeedUnit = Annotated[Literal["km/h", "mph", "m/s"], BeforeValidator(_as_speed_unit)]


class CountOptions(BaseModel):
    """What to assume where a count file does not say, and which window of it a scenario uses."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: Literal["vph", "vehicles"] | None = Field(
        default=None, description="veh/h, or vehicles in each period"
    )
    interval_s: float | None = Field(default=None, ge=1, le=DAY_S, description="The length of one period")
    date_order: Literal["dmy", "mdy"] | None = Field(default=None, description="Day first or month first")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark")
    sheet: str | None = Field(default=None, description="The workbook's sheet")
    time_column: Columns | None = Field(default=None, description="The columns of the date and the time")
    id_column: Columns | None = Field(default=None, description="The columns that tell detectors apart")
    value_column: Columns | None = Field(default=None, description="The columns of counts or flows")
    time_marks: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time is the start or the end of its period"
    )
    gaps: Literal["refuse", "interpolate"] = Field(
        default="refuse", description="What a gap in the window leads to"
    )
    start: str | None = Field(
        default=None, description="The window's start: clock time, ISO date-time or seconds"
    )
    end: str | None = Field(default=None, description="The window's end, written like its start")

    _as_text = field_validator("start", "end", mode="before")(moment_as_text)


class SpeedOptions(CountOptions):
    """For those who want a file's speeds too."""

    speed_unit: SpeedUnit | None = Field(default=None, description="The speeds' unit, whatever the file says")
    speed_column: Columns | None = Field(default=None, description="The columns of speeds")


def speed_names(options: CountOptions) -> list[str]:
    return (options.speed_column or []) if isinstance(options, SpeedOptions) else []


@contextmanager
def settings_named(names: Mapping[str, str]) -> Iterator[None]:
    """Within this, messages call the settings by these names, as the caller's users know them."""
    token = _names.set(names)
    try:
        yield
    finally:
        _names.reset(token)


def setting(*keys: str) -> str:
    """Both spellings of some settings, for a message."""

    def listed(names: Sequence[str]) -> str:
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    if names := _names.get():
        return listed([names[key] for key in keys])
    flags = listed([f"--{key.replace('_', '-')}" for key in keys])
    return f"{flags} ({listed(keys)} in [demand.counts])" if keys[0] in CountOptions.model_fields else flags
