"""A point in time on one of three scales, and its one spelling in settings and results."""

import datetime as dt
import re
from typing import Literal, NamedTuple

DAY_S = 86_400

Scale = Literal["date", "clock", "seconds"]


class Moment(NamedTuple):
    """Seconds since 1 January of the year 1 (date), since midnight (clock), or since zero."""

    scale: Scale
    seconds: float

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
