"""The report of a sweep, or of a set of replications, and its figure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.measures import Measure
from controller.report.figures import BLUE, Captioned, new_figure
from controller.report.page import Page
from controller.report.text import Outline
from controller.studies.sets import DRIVERS, Stored, sets_figure
from controller.studies.statistics import Estimate, mean_and_bounds
from controller.studies.sweep.result import Sweep, caveats, further_tables, headlines
from controller.studies.sweep.sets import means_by_set
from scenarios.load import to_toml

_MAX_LINES = 8


def lay_out(sweep: Sweep, page: Page, outline: Outline) -> None:
    page.opening(outline)
    page.show(*sweep_figures(sweep))
    page.findings(outline)
    for table in further_tables(sweep):
        page.table(table)
    if sweep.varied:
        page.text(*caveats(sweep), style="note")
    if sweep.scenario:
        page.details("The scenario before any key is varied", to_toml(sweep.scenario))


def sweep_figures(sweep: Sweep) -> list[Captioned]:
    measures = [one for one in headlines(sweep) if one.name != "equilibrium"]
    labels, sweep = {one.name: one.heading() for one in measures}, _as_shown(sweep, measures)
    if not labels:
        return []
    if not (sweep.varied or sweep.ranges.empty):
        name, label = next(iter(labels.items()))
        each = {row[DRIVERS]: _stored(row, name) for row in sweep.means.to_dict("records")}
        return [sets_figure(label, each, _stored(sweep.ranges.to_dict("records")[0], name), mark=None)]
    if not sweep.varied:
        caption = "Each seed's run. The line is the mean, and the band its 95% interval."
        return [Captioned("seeds", caption, lambda: _by_seed(sweep, labels))]
    lines = len(sweep.by_setting) // sweep.by_setting[_across(sweep)].nunique(dropna=False)
    cut = f" Only the first {_MAX_LINES} of {lines} series are drawn." * (lines > _MAX_LINES)
    if any((sweep.by_setting[f"{name}_n"] < sweep.runs["seed"].nunique()).any() for name in labels):
        cut += " Some means rest on fewer seeds, as the table says."
    caption = f"Means over the seeds, and 95% intervals.{cut}"
    if not sweep.ranges.empty:
        caption += " Each is the mean over the sets of drivers, and its broad bar is their range."
    return [Captioned("means", caption, lambda: _by_setting(sweep, labels))]


def _as_shown(sweep: Sweep, measures: Sequence[Measure]) -> Sweep:
    """A copy to draw, with these measures in the units that people read."""
    scaled = {one.name: sweep.runs[one.name] * one.factor for one in measures if one.factor != 1}
    if not scaled:
        return sweep
    runs = sweep.runs.assign(**scaled)
    return replace(sweep, runs=runs, means=means_by_set(runs, sweep.varied))


def _stored(row: Mapping[Any, Any], name: str) -> Stored:
    return mean_and_bounds(Estimate(*(row[name + end] for end in ("", "_low", "_high", "_n"))))


def _by_seed(sweep: Sweep, labels: dict[str, str]) -> Figure:
    figure, panels = new_figure(1, len(labels))
    means = sweep.by_setting.iloc[0]
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        axes.plot(sweep.runs["seed"], sweep.runs[name], "o", color=BLUE, markersize=4)
        axes.axhline(means[name], color=BLUE)
        if means[f"{name}_n"] > 1:
            axes.axhspan(means[f"{name}_low"], means[f"{name}_high"], color=BLUE, alpha=0.15, linewidth=0)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        axes.set(xlabel="Seed", ylabel=label)
    return figure


def _across(sweep: Sweep) -> str:
    """The first key whose values are numbers, if there is one. Each setting of the other keys is a series."""
    return next((key for key in sweep.varied if sweep.by_setting[key].dtype.kind in "fi"), sweep.varied[0])


def _by_setting(sweep: Sweep, labels: dict[str, str]) -> Figure:
    across = _across(sweep)
    numeric = sweep.by_setting[across].dtype.kind in "fi"
    others = [key for key in sweep.varied if key != across]
    figure, panels = new_figure(1, len(labels))
    groups = (
        list(sweep.by_setting.groupby(others, sort=False, dropna=False))
        if others
        else [((), sweep.by_setting)]
    )
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        for setting, group in groups[:_MAX_LINES]:
            rows = group.sort_values(across) if numeric else group
            places = rows[across] if numeric else rows[across].map(str)
            drawn = axes.errorbar(
                places,
                rows[name],
                [rows[name] - rows[f"{name}_low"], rows[f"{name}_high"] - rows[name]],
                fmt="o-" if numeric else "o",
                capsize=3,
                label=", ".join(f"{key} = {value}" for key, value in zip(others, setting, strict=True)),
            )
            if not sweep.ranges.empty:
                ends = rows[f"{name}_range_low"], rows[f"{name}_range_high"]
                axes.vlines(places, *ends, color=drawn[0].get_color(), linewidth=9, alpha=0.25)
        axes.set(xlabel=across, ylabel=label)
        if not numeric:
            axes.margins(x=0.25)
            axes.tick_params("x", labelrotation=30)
    if others:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
