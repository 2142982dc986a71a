"""What the reader of each format hands over: values as the file writes them, and their times."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from scenarios.counts.labels import Unit
from scenarios.counts.stamps import Times
from scenarios.tables import Row


class Unreadable(float):
    """Text where a number belongs. It travels with the values, so that it spoils only its own series."""

    text: str

    def __new__(cls, text: str) -> Self:
        value = super().__new__(cls, math.inf)
        value.text = text
        return value


@dataclass
class Readings:
    """One detector's values. `when` indexes the source's times, and a scenario may use the `aliases` too."""

    name: str
    label: str
    lines: list[int]
    when: list[int]
    values: list[float]
    unit: Unit | None = None
    aliases: tuple[str, ...] = ()


@dataclass
class Source:
    """One file's readings. `place` words a line's number for a message."""

    path: Path
    format: str
    place: Callable[[int], str]
    times: Times
    readings: list[Readings]
    title: str = ""
    notes: list[str] = field(default_factory=list)
    header: Row | None = None
