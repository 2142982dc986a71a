"""One look for every figure. Nothing here touches pyplot, or the user's own Matplotlib settings."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from sumo_net.support.units import Units, chosen_units, clock_time, showing
from sumo_net.support.writing import whole_file

if TYPE_CHECKING:  # Matplotlib loads only when something is drawn, so a figure can stand beside its study
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
GREY, BLACK = "#7a848d", "#1c2329"
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e9ecef",
    "font.size": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "svg.hashsalt": "sumo-weave",
    "text.parse_math": False,  # a $ in a user's name is only a $
}
_ROUND_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For whatever saves a figure, or makes one other than through `Captioned.draw`."""

    @functools.wraps(draw)
    def with_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        import matplotlib

        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            return draw(*arguments, **keywords)

    return with_style


@dataclass(frozen=True)
class Captioned:
    """One figure of a report. It is drawn only when asked for, as that takes a tenth of a second."""

    name: str
    caption: str
    make: Callable[[], Figure]
    saved_as: str = ""  # where the report's folder also keeps it as SVG and PNG, if it does
    units: Units = field(default_factory=chosen_units)  # as they were when it was put on its page

    @styled
    def draw(self) -> Figure:
        with showing(self.units):
            return self.make()

    def of(self, section: str) -> Captioned:
        return Captioned(f"{section}/{self.name}", self.caption, self.make, units=self.units)


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any
) -> tuple[Figure, list[Any]]:
    """A page-wide figure and its axes, row by row. `height` is a row's, in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.6, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def clock_axis(axes: Any, start_s: float | None, unit_s: float, most: int = 10) -> None:
    """Label x with round clock times, once its limits are set. It counts in `unit_s` from `start_s`, if any."""
    if start_s is None:
        return
    first_s, last_s = (start_s + end * unit_s for end in axes.get_xlim())
    least_s = (last_s - first_s) / most
    every_s = next((s for s in _ROUND_S if s >= least_s), _ROUND_S[-1] * math.ceil(least_s / _ROUND_S[-1]))
    times_s = range(math.ceil(first_s / every_s) * every_s, math.floor(last_s) + 1, every_s)
    axes.set_xticks([(s - start_s) / unit_s for s in times_s], [clock_time(s) for s in times_s])
    axes.set_xlabel("Time of day")


@styled
def save_figure(figure: Figure, stem: Path) -> None:
    """As SVG, for a paper, and as PNG."""
    for kind, metadata in (("svg", {"Date": None}), ("png", {})):
        with whole_file(stem.with_name(f"{stem.name}.{kind}")) as partial:
            figure.savefig(partial, format=kind, dpi=150, metadata=metadata)
