"""A weave's traffic as engineers show it: in a table beside the Highway Capacity Manual's figures, and drawn.

Each has a column for each run, so arms stand side by side.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.cosim.results.fields import ManualFigures
from controller.cosim.sensing.pictures import CELL_M
from controller.measures import MEASURES, Measure
from controller.report.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    RED,
    SKY,
    Captioned,
    clock_axis,
    new_figure,
)
from controller.report.pictures import Picture
from controller.report.text import MISSING, MOVEMENT_NAMES, Table, exists, number
from sumo_net.hcm import EDITION, level_of_service
from sumo_net.sections import LANE_1, lane_name
from sumo_net.support.units import quantity, shown

_SHOWN = [MEASURES[name] for name in ("speed_kmh", "density_pc_km_lane", "travel_time_s", "peak_flow_vph")]
_JAMS = ("breakdown", "over_capacity")  # in a comparison, each is a share of the seeds
Columns = Mapping[str, Picture]  # by title
_COLOURS = {"enter": GREEN, "exit": PURPLE, "through": SKY, "lane2": GREY}


def manual_table(simulated: Mapping[str, Mapping[str, Any]], manual: ManualFigures | None) -> Table:
    """`simulated` has the measures of each column, by its title."""
    columns = {**simulated, "The manual": manual} if manual else simulated
    rows = [
        [one.heading(short=True), *(number(column.get(one.name), one.spec) for column in columns.values())]
        for one in map(Measure.shown, _SHOWN)
    ]
    rows.insert(2, ["Level of service", *map(_level, columns.values())])
    if manual:
        rows.append(["Capacity, veh/h", *[MISSING] * len(simulated), number(manual["capacity_vph"], ",.0f")])
    return Table(["In the weave", *columns], rows)


def manual_note(manual: ManualFigures | None) -> str:
    grades = "The level of service grades density from A, free flow, to F, a jam. A truck counts as two cars."
    grades += " A weave that broke down or was over capacity is F at any density."
    if manual is None:
        return (
            f"{grades} The Highway Capacity Manual's figures are left out, as we apply its method only to a weave "
            "within its range of length and speed."
        )
    return (
        f"{grades} The manual is the {EDITION}, applied to the mean volumes that passed. In a jam, fewer pass "
        "than want to, so it grades the road better here than it would from the demand. Where demand varies or "
        "queues form, its speed and density are only a rough guide."
    )


def _level(column: Mapping[str, Any]) -> str:
    if column.get("los"):
        return str(column["los"])
    density, jammed = column["density_pc_km_lane"], max(column.get(name) or 0 for name in _JAMS)
    if not exists(density):
        return MISSING
    level = "F" if jammed >= 0.5 else level_of_service(density)
    return f"{level}, but F on some seeds" if jammed and level != "F" else level


def traffic_figures(
    columns: Columns, manual: ManualFigures | None, of_speeds: str = "", of_rest: str = ""
) -> Iterator[Captioned]:
    """`of_speeds` and `of_rest` are sentences that say which seeds the pictures show."""
    column_s = next(iter(columns.values()))["column_s"]
    yield Captioned(
        "speeds",
        "Speed in each lane, by time and place. Traffic drives up the page, and the weave starts at the dashed "
        f"line. Red is a jam, and in grey cells no vehicle was seen. {of_speeds}".strip(),
        partial(_speeds_figure, columns),
    )
    yield Captioned(
        "flow_density",
        f"Flow against density in the weave, with a point for every {column_s:g} s. In free flow the points lie "
        f"on a rising line, and in a jam they fall away to the right of it. {of_rest}".strip(),
        partial(_flow_density_figure, columns, manual["capacity_vph"] if manual else None),
    )
    if any(picture["changes_an_hour"] for picture in columns.values()):
        yield Captioned(
            "lane_changes",
            f"Where vehicles change lane, from the merge gore to the exit. {of_rest}".strip(),
            partial(_lane_changes_figure, columns),
        )


def past_the_gore() -> str:
    return f"{shown('Metres').name} past the merge gore"


def _speed_label() -> str:
    return f"Speed, {shown('km/h').name}"


def _speeds_figure(columns: Columns) -> Figure:
    lanes = sorted({lane for picture in columns.values() for lane in picture["lanes"]}, reverse=True)
    figure, panels = new_figure(len(lanes), len(columns), height=1.55, sharex=True, sharey=True)
    grid = np.array(panels, dtype=object).reshape(len(lanes), len(columns))
    for axes in panels:
        axes.grid(False)
        axes.set_facecolor("#c9ced3")
    for column, (title, picture) in zip(grid.T, columns.items(), strict=True):
        for lane, speeds in zip(picture["lanes"], picture["speeds_kmh"], strict=True):
            image = _speed_panel(column[lanes.index(lane)], picture, np.array(speeds, dtype=float))
        column[0].set_title(title)
        column[-1].set(xlabel="Minutes from the start", xlim=(0, picture["duration_s"] / 60))
        clock_axis(column[-1], picture.get("clock_start_s"), 60, most=12 // len(columns))
    for lane, axes in zip(lanes, grid[:, 0], strict=True):
        axes.set_ylabel(lane_name(lane).replace(" and ", " and\n"))
    figure.supylabel(past_the_gore(), fontsize="medium")
    figure.colorbar(image, ax=panels, label=_speed_label(), aspect=30, pad=0.015, extend="max")
    return figure


def freeway_map(picture: Picture, peers: Sequence[Picture]) -> Figure:
    """A small map of the mean speed of the freeway's lanes, on axes and colours that fit all its `peers`."""
    figure, (axes,) = new_figure(height=2.6)
    figure.set_figwidth(3.9)
    lanes = [
        speeds for lane, speeds in zip(picture["lanes"], picture["speeds_kmh"], strict=True) if lane >= LANE_1
    ]
    speeds = np.ma.masked_invalid(np.array(lanes or picture["speeds_kmh"], dtype=float)).mean(axis=0)
    image = _speed_panel(axes, picture, speeds)
    image.set_clim(0, max(one["speed_limit_kmh"] for one in peers) * shown("km/h").factor)
    length = shown("m").factor
    axes.axhline(picture["length_m"] * length, color=BLACK, linewidth=0.7, linestyle="--")
    axes.grid(False)
    axes.set(
        facecolor="#c9ced3",
        xlabel="Minutes from the start",
        ylabel=past_the_gore(),
        xlim=(0, max(one["duration_s"] for one in peers) / 60),
        ylim=(
            min(one["from_m"] for one in peers) * length,
            max(one["from_m"] + len(one["speeds_kmh"][0]) * CELL_M for one in peers) * length,
        ),
    )
    clock_axis(axes, picture.get("clock_start_s"), 60, most=5)
    figure.colorbar(image, ax=axes, label=_speed_label(), pad=0.02, extend="max")
    return figure


def _speed_panel(axes: Any, picture: Picture, speeds: np.ndarray) -> Any:
    cells, columns = speeds.shape
    length, speed = shown("m").factor, shown("km/h").factor
    along = picture["from_m"] * length, (picture["from_m"] + cells * CELL_M) * length
    extent = (0, columns * picture["column_s"] / 60, *along)
    axes.axhline(0, color=BLACK, linewidth=0.7, linestyle="--")
    colours = {"cmap": "RdYlBu", "vmin": 0, "vmax": picture["speed_limit_kmh"] * speed}
    return axes.imshow(
        speeds * speed, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **colours
    )


def _flow_density_figure(columns: Columns, capacity_vph: float | None) -> Figure:
    figure, panels = new_figure(1, len(columns), height=3, sharex=True, sharey=True)
    density = shown("vehicles per km and lane")
    for axes, (title, picture) in zip(panels, columns.items(), strict=True):
        points = np.multiply(picture["density_veh_km_lane"], density.factor), picture["flow_vph"]
        axes.plot(*points, "o", color=BLUE, markersize=4, markeredgewidth=0, alpha=0.6)
        axes.set(title=title, xlabel=f"Density, {density.name}")
        if capacity_vph:
            axes.axhline(capacity_vph, color=RED, linestyle="--", label="The manual's capacity")
    panels[0].update_datalim([(0, 0)])
    panels[0].set(ylabel="Flow in all lanes, veh/h", xlim=(0, None), ylim=(0, None))
    if capacity_vph:
        panels[-1].legend(loc="lower right")
    return figure


def _lane_changes_figure(columns: Columns) -> Figure:
    figure, panels = new_figure(1, len(columns), height=2.8, sharex=True, sharey=True)
    bars, width_m, length = {}, 0.0, shown("m").factor
    for axes, (title, picture) in zip(panels, columns.items(), strict=True):
        below: Any = 0
        for movement, colour in _COLOURS.items():
            if counts := picture["changes_an_hour"].get(movement):
                width_m = picture["length_m"] / len(counts)
                middles = (np.arange(len(counts)) + 0.5) * width_m * length
                bars[MOVEMENT_NAMES[movement]] = axes.bar(
                    middles, counts, 0.94 * width_m * length, below, color=colour
                )
                below = below + np.array(counts)
        axes.set(title=title, xlabel=past_the_gore(), xlim=(0, picture["length_m"] * length))
    panels[0].use_sticky_edges = False
    panels[0].set(ylabel=f"Lane changes an hour\nin each {quantity(width_m, 'm')}", ylim=(0, None))
    figure.legend(bars.values(), bars, loc="outside upper center", ncols=4)
    return figure
