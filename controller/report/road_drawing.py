"""A weave from above, with its volumes: the drawing that a report opens with."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from controller.cosim.results.fields import Volumes
from controller.report.figures import BLACK, BLUE, GREEN, GREY, PURPLE, Captioned, new_figure
from sumo_net.sections import LANE_1, lane_name
from sumo_net.support.units import quantity

_MAX_DRAWN = 3
_ASPHALT = "#dde1e5"
_MERGE, _DIVERGE, _END, _RAMP_DROP = 32, 68, 100, 1.5  # across the page; the drawing is not to scale


class Weave(NamedTuple):
    name: str
    length_m: float
    mainline_lanes: int
    volumes: Volumes


def road_drawing(weaves: Sequence[Weave], counted: str) -> Captioned | None:
    """Of the first few weaves that had traffic. `counted` says in which runs the volumes were counted."""
    used = [weave for weave in weaves if weave.volumes["mainline_vph"] + weave.volumes["on_ramp_vph"]]
    if not used:
        return None
    which = f" These are the first {_MAX_DRAWN} of {len(used)} weaves with traffic." * (
        len(used) > _MAX_DRAWN
    )
    return Captioned(
        "road",
        f"The road as a sketch, with the mean volumes that passed {counted}. They are under the demand while the road "
        "fills, and in a jam. Traffic runs from left to right. The "
        f"weave starts at the merge gore, where the on-ramp meets the freeway.{which}",
        partial(_draw, used[:_MAX_DRAWN], named=len(weaves) > 1),
    )


def _draw(weaves: Sequence[Weave], named: bool) -> Figure:
    most_lanes = max(weave.mainline_lanes for weave in weaves)
    figure, panels = new_figure(len(weaves), height=0.3 * (most_lanes + 4.5))
    for axes, weave in zip(panels, weaves, strict=True):
        _pavement(axes, weave.mainline_lanes)
        _labels(axes, weave, f"{weave.name}, " * named)
        axes.set(xlim=(0, _END), ylim=(-3.5, most_lanes + 1))
        axes.set_axis_off()
    return figure


def _pavement(axes: Any, lanes: int) -> None:
    along, top = [14, _MERGE, _DIVERGE, 86], [-_RAMP_DROP, 0, 0, -_RAMP_DROP]
    axes.fill_between([0, _END], 0, lanes, color=_ASPHALT, linewidth=0)
    axes.fill_between(along, [y - 1 for y in top], top, color=_ASPHALT, linewidth=0)
    dashed = {"color": "white", "linestyles": (0, (5, 4)), "linewidth": 1.5}
    axes.hlines(range(1, lanes), 0, _END, **dashed)
    axes.hlines(0, _MERGE, _DIVERGE, **dashed)
    for number in range(LANE_1, LANE_1 + lanes):
        axes.text(1, number - 0.5, lane_name(number), va="center", color=BLACK, fontsize=8.5)
    for (start, end), colour in (((-0.5, 0.5), GREEN), ((0.5, -0.5), PURPLE)):
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.8}
        axes.annotate("", (_DIVERGE - 6, end), (_MERGE + 6, start), arrowprops=arrow)


def _labels(axes: Any, weave: Weave, name: str) -> None:
    volumes, above = weave.volumes, weave.mainline_lanes + 0.5
    onward = volumes["mainline_vph"] + volumes["on_ramp_vph"] - volumes["off_ramp_vph"]
    for x, y, side, label, flow, colour in (
        (0, above, "left", "Came through", volumes["mainline_vph"], BLUE),
        (_END, above, "right", "Went on", onward, BLUE),
        (14, -3.1, "center", "On-ramp", volumes["on_ramp_vph"], GREEN),
        (86, -3.1, "center", "Off-ramp", volumes["off_ramp_vph"], PURPLE),
    ):
        axes.text(x, y, f"{label}: {flow:,.0f} veh/h", ha=side, va="center", color=colour, weight="bold")
    span = {"arrowstyle": "|-|,widthA=0.3,widthB=0.3", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (_DIVERGE, -1.5), (_MERGE, -1.5), arrowprops=span)
    axes.text(_END / 2, -2.1, f"{name}{quantity(weave.length_m, 'm')}", ha="center", va="center", color=BLACK)
    extras = [f"{volumes['truck_share']:.0%} trucks"] * (volumes["truck_share"] >= 0.005)
    extras += [f"{volumes['ramp_to_ramp_vph']:,.0f} veh/h from ramp to ramp"] * (
        volumes["ramp_to_ramp_vph"] >= 1
    )
    axes.text(_END / 2, -3.1, "; ".join(extras), ha="center", va="center", color=BLACK, fontsize=8.5)
