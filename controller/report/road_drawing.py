"""A weave from above, with its volumes: the drawing that a report opens with."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from controller.cosim.results.fields import Volumes
from controller.report.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, Captioned, new_figure
from sumo_net.sections import LANE_1, lane_name
from sumo_net.shapes import Shape
from sumo_net.support.units import quantity

_MAX_DRAWN = 3
_ASPHALT = "#dde1e5"
_MERGE, _DIVERGE, _END, _RAMP = 32, 68, 100, 18  # across the page; the drawing is not to scale
_RAMP_DROP = 1.5  # in lanes. Lane n lies between n - 1 and n, and the on-ramp comes from below.
_DASHED = {"color": "white", "linestyle": (0, (5, 4)), "linewidth": 1.5}


class Weave(NamedTuple):
    name: str
    length_m: float
    mainline_lanes: int
    volumes: Volumes
    shape: Shape

    @classmethod
    def of(cls, section: Mapping[str, Any], volumes: Volumes) -> "Weave":
        """From a section's summary. One that was stored with no shape is drawn as a simple weave."""
        lanes = section["mainline_lanes"]
        shape = section.get("shape") or Shape(
            on_ramp_lanes=1,
            off_ramp_lanes=1,
            lanes_after=lanes,
            lanes_both_ways=0,
            on_ramp_side="right",
            off_ramp_side="right",
            solid_lines=[],
        )
        return cls(section["section"], section["length_m"], lanes, volumes, shape)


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
    sketches = [_Sketch(weave) for weave in weaves]
    heights = [sketch.top - sketch.bottom for sketch in sketches]
    figure, panels = new_figure(len(weaves), height=0.3 * float(np.mean(heights)), height_ratios=heights)
    for axes, sketch in zip(panels, sketches, strict=True):
        sketch.draw(axes, named)
    return figure


class _Sketch:
    """Each road is a band from its side that is nearer the on-ramp to its other side."""

    def __init__(self, weave: Weave) -> None:
        self._weave, shape, lanes = weave, weave.shape, weave.mainline_lanes
        self._is_two_sided = shape["on_ramp_side"] != shape["off_ramp_side"]
        on, off, after = shape["on_ramp_lanes"], shape["off_ramp_lanes"], shape["lanes_after"]
        self._mainline, self._on_ramp = (0, lanes), (-on, 0)
        if self._is_two_sided:
            nose = lanes - off + shape["lanes_both_ways"]
            self._onward, self._off_ramp = (nose - after, nose), (lanes - off, lanes)
        else:
            nose = lanes - after + shape["lanes_both_ways"]
            self._onward, self._off_ramp = (lanes - after, lanes), (nose - off, nose)
        self._at_diverge = min(*self._onward, *self._off_ramp), max(*self._onward, *self._off_ramp)
        self._low = min(-on, self._at_diverge[0])
        self.bottom = self._low - _RAMP_DROP - 1.2
        self.top = max(lanes, self._at_diverge[1] + _RAMP_DROP * self._is_two_sided) + 1

    def draw(self, axes: Any, named: bool) -> None:
        self._pavement(axes)
        self._arrows(axes)
        self._labels(axes, f"{self._weave.name}, " * named, self._solid_lines(axes))
        is_left = self._weave.shape["on_ramp_side"] == "left"
        axes.set(xlim=(0, _END), ylim=(self.top, self.bottom) if is_left else (self.bottom, self.top))
        axes.set_axis_off()

    def _pavement(self, axes: Any) -> None:
        away = _RAMP_DROP if self._is_two_sided else -_RAMP_DROP
        at_merge = self._on_ramp[0], self._mainline[1]
        for along, start, end in (
            ((_MERGE - _RAMP, _MERGE), np.subtract(self._on_ramp, _RAMP_DROP), self._on_ramp),
            ((_DIVERGE, _DIVERGE + _RAMP), self._off_ramp, np.add(self._off_ramp, away)),
            ((0, _MERGE), self._mainline, self._mainline),
            ((_MERGE, _DIVERGE), at_merge, self._at_diverge),
            ((_DIVERGE, _END), self._onward, self._onward),
        ):
            axes.fill_between(along, *zip(start, end, strict=True), color=_ASPHALT, linewidth=0.5)
            is_ramp = along[1] - along[0] == _RAMP
            for y in np.arange(start[0] + 1, start[1]):
                axes.plot(along, [y, y + is_ramp * (end[0] - start[0])], zorder=1, **_DASHED)
        for number in range(LANE_1, LANE_1 + self._weave.mainline_lanes):
            axes.text(1, number - 0.5, lane_name(number), va="center", color=BLACK, fontsize=8.5)

    def _arrows(self, axes: Any) -> None:
        """Each weaving movement, from its best lane to the nearest that leads its way."""
        paths = [(-0.5, self._off_ramp, GREEN)]
        if not self._is_two_sided:
            paths = [(-0.5, self._onward, GREEN), (0.5, self._off_ramp, PURPLE)]
        for start, (low, high), colour in paths:
            end = float(np.clip(start, low + 0.5, high - 0.5))
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.8}
            axes.annotate("", (_DIVERGE - 6, end), (_MERGE + 6, start), arrowprops=arrow)

    def _solid_lines(self, axes: Any) -> list[str]:
        """One that bars only one way is dashed on the side from which it may be crossed. Returns their legends."""
        weave, legends = self._weave, []
        lines = weave.shape["solid_lines"]
        first_m = min([-weave.length_m, *(line["from_m"] for line in lines)])
        last_m = max([2 * weave.length_m, *(line["to_m"] for line in lines)])
        for line in lines:
            places = (first_m, 0, weave.length_m, last_m), (7, _MERGE, _DIVERGE, _END)
            along, (inner, outer) = np.interp([line["from_m"], line["to_m"]], *places), line["lanes"]
            axes.plot(along, [inner, inner], color=ORANGE, linewidth=2, solid_capstyle="butt")
            if open_side := {"left": 0.16, "right": -0.16}.get(line["bars"]):
                axes.plot(along, [inner + open_side] * 2, **_DASHED | {"color": ORANGE})
            ways = {"left": f"from lane {inner} to {outer}", "right": f"from lane {outer} to {inner}"}
            barred = ways.get(line["bars"], f"between lanes {inner} and {outer}")
            legends.append(
                f"No change {barred}, {quantity(line['from_m'], 'm')} to {quantity(line['to_m'], 'm')}"
            )
        return legends

    def _labels(self, axes: Any, name: str, legends: list[str]) -> None:
        weave, volumes, low = self._weave, self._weave.volumes, self._low
        above, below = weave.mainline_lanes + 0.5, low - _RAMP_DROP - 0.6
        onward = volumes["mainline_vph"] + volumes["on_ramp_vph"] - volumes["off_ramp_vph"]
        went_on_y, off_ramp_y = (low - 0.5, self.top - 0.5) if self._is_two_sided else (above, below)
        for x, y, side, label, flow, colour in (
            (0, above, "left", "Came through", volumes["mainline_vph"], BLUE),
            (_END, went_on_y, "right", "Went on", onward, BLUE),
            (_MERGE - _RAMP, below, "center", "On-ramp", volumes["on_ramp_vph"], GREEN),
            (_DIVERGE + _RAMP, off_ramp_y, "center", "Off-ramp", volumes["off_ramp_vph"], PURPLE),
        ):
            axes.text(x, y, f"{label}: {flow:,.0f} veh/h", ha=side, va="center", color=colour, weight="bold")
        span = {"arrowstyle": "|-|,widthA=0.3,widthB=0.3", "color": GREY, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (_DIVERGE, low - 0.5), (_MERGE, low - 0.5), arrowprops=span)
        middle = {"ha": "center", "va": "center", "color": BLACK}
        axes.text(_END / 2, low - 1.1, f"{name}{quantity(weave.length_m, 'm')}", **middle)
        both = volumes["ramp_to_ramp_vph"]
        extras = [f"{volumes['truck_share']:.0%} trucks"] * (volumes["truck_share"] >= 0.005)
        extras += [f"{both:,.0f} veh/h from ramp to ramp"] * (both >= 1)
        axes.text(_END / 2, below, "; ".join(extras), **middle, fontsize=8.5)
        legend = legends[0] if len(legends) == 1 else "Solid lines bar lane changes" * bool(legends)
        axes.text(_END / 2, above, legend, **middle, fontsize=8.5)
