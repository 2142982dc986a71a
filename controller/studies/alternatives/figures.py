"""The figures of a study of alternatives."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from controller.report.figures import BLACK, BLUE, Captioned, new_figure
from controller.report.road_drawing import Weave, road_drawing
from controller.report.text import exists
from controller.report.traffic import freeway_map
from controller.studies.alternatives.result import Alternatives, Row
from controller.studies.alternatives.study_file import BASE

_MOST_WEAVES = 3


def hours_saved(study: Alternatives) -> Captioned | None:
    rows = [row for row in study.rows() if exists(row["rank"]) and row["alternative"] != BASE]
    caption = "Vehicle-hours saved against doing nothing. Right of 0 is a gain."
    caption += " Each line is a 95% interval." * (len(study.summary["seeds"]) > 1)
    caption += " Each band is the range over the sets of drivers." * study.has_sets
    return Captioned("saved", caption, partial(_draw_saved, rows)) if rows else None


def _draw_saved(rows: list[Row]) -> Figure:
    figure, (axes,) = new_figure(height=0.9 + 0.36 * len(rows))
    saved, low, high, least, most = (
        np.array([row[f"hours_saved{end}"] for row in rows], dtype=float)
        for end in ("", "_low", "_high", "_range_low", "_range_high")
    )
    places = np.arange(len(rows))
    axes.use_sticky_edges = False
    axes.barh(places, most - least, 0.6, least, color=BLUE, alpha=0.25)
    axes.hlines(places, low, high, color=BLACK)
    axes.plot(saved, places, "o", color=BLACK, markersize=5)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_yticks(places, [row["alternative"] for row in rows])
    axes.set(xlabel="Vehicle-hours saved", ylim=(len(rows) - 0.5, -0.5))
    return figure


def roads(study: Alternatives) -> Iterator[Captioned]:
    for arm in study.summary["alternatives"]:
        weaves = [
            Weave.of(one, volumes)
            for one in study.maps["sections"][arm["name"]]
            if (volumes := one.get("volumes"))
        ]
        if drawn := road_drawing(weaves, ""):
            caption = ": ".join(filter(None, [arm["name"], arm["description"]]))
            yield Captioned(f"{arm['name']}/road", caption, drawn.make)


def speed_maps(study: Alternatives) -> Iterator[list[Captioned]]:
    """For each of the first few weaves, a map of each arm. All have the same axes and colours."""
    pictures = study.maps["pictures"]
    for number in range(_MOST_WEAVES):
        shown = {name: one for name, own in pictures.items() for one in own[number : number + 1] if one}
        where = {name: f" at {one['section']}" * (len(pictures[name]) > 1) for name, one in shown.items()}
        if shown:
            yield [
                Captioned(
                    f"{name}{where[name]}/speeds",
                    f"{name}{where[name]}",
                    partial(
                        freeway_map,
                        {**one, "clock_start_s": study.summary["clock_start_s"]},
                        list(shown.values()),
                    ),
                )
                for name, one in shown.items()
            ]
