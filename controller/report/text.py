"""What a result has to say, in words and tables, alike on a page, in a notebook and in the terminal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from controller.measures import MEASURES
from sumo_net.support.console import print_table
from sumo_net.support.units import Spec, clock_time

MISSING = "–"
MOVEMENT_NAMES = {name: MEASURES[f"delay_{name}_s"].short for name in ("through", "enter", "exit", "lane2")}
CHANGE = "+.1f"  # the format of a change in percent
REPORT_FILE = "report.html"


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    prose: bool = False  # cells are words, so they align left

    def print(self, title: str | None = None) -> None:
        print_table(self.header, self.rows, title)

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "".join(
            "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines
        )


def exists(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def number(value: Any, spec: str = ".3f") -> str:
    """The value is metric. A `spec` from a unit, or from a measure as it is `shown`, converts it."""
    if not exists(value):
        return MISSING
    if isinstance(spec, Spec) and spec.factor != 1:
        value *= spec.factor
    return format(value, spec).replace("-", "−")


def with_interval(mean: Any, low: Any, high: Any, spec: str = ".3f") -> str:
    """'0.612 (0.601 to 0.623)', or the mean alone where there is no interval."""
    bounds = f" ({number(low, spec)} to {number(high, spec)})" if exists(low) and exists(high) else ""
    return number(mean, spec) + bounds


def with_bounds(mean: float | None, bounds: Sequence[float] | None, spec: str = CHANGE) -> str:
    """The same for a figure as a summary holds it."""
    low, high = bounds or (None, None)
    return with_interval(mean, low, high, spec)


def mean_in(row: Mapping[Any, Any], name: str, spec: str, seeds: int) -> str:
    """The same for a figure as a table's row holds it. It says so if it rests on fewer than all the `seeds`."""
    mean, low, high, known = (row.get(name + suffix) for suffix in ("", "_low", "_high", "_n"))
    return with_interval(mean, None if low == high else low, high, spec) + on_fewer(known, seeds)


def period(start_s: float | None, from_s: float, to_s: float) -> str:
    """Such as '06:00 to 06:50', for two times into a run that began at `start_s`. Empty with no clock."""
    return "" if start_s is None else f"{clock_time(start_s + from_s)} to {clock_time(start_s + to_s)}"


def covers(when: str) -> list[str]:
    return [f"The figures cover {when}."] if when else []


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def on_fewer(seeds: int | None, of: int) -> str:
    """To follow a figure that rests on only some of a study's seeds. Older folders did not record how many."""
    return f", {seeds} of {of} seeds" if seeds and seeds < of else ""


def seed_range(seeds: Sequence[int]) -> str:
    count = len(set(seeds))
    return f"seed {seeds[0]}" if count == 1 else f"{count} seeds, {min(seeds)} to {max(seeds)}"


@dataclass(frozen=True)
class Outline:
    """Making one must load neither Matplotlib nor Jinja, as a command with --no-report prints it."""

    title: str
    story: Sequence[str]  # the findings, a paragraph each
    warnings: Sequence[str]
    tables: Sequence[Table]  # the main ones; a page may add others
    notes: Sequence[str] = ()  # to be read under the tables
    brief: Sequence[str] | None = None  # what repr gives, if not the title and the story
    printed: Sequence[str | Table] | None = None  # what a command prints, if not the story, tables and notes
    main_figure: tuple[str, ...] = ("",)  # a notebook shows the first figure whose name ends in one of these
