"""A capacity study's report.html, and the figures on it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from controller.cosim.results.traffic import JAM_WINDOW_S
from controller.report.figures import BLACK, BLUE, GREY, RED, Captioned, new_figure
from controller.report.page import Page
from controller.report.text import Outline
from controller.studies.capacity.result import ArmFigures, Capacity, CapacitySummary, is_bound, own_changes
from controller.studies.sets import DRIVERS, own_figures, sets_figure
from controller.studies.unused import use_of
from scenarios.unused import used_toml
from sumo_net.support.units import shown

_STATES = ((False, BLUE, "Before breakdown"), (True, RED, "After"))


def lay_out(result: Capacity, page: Page, outline: Outline) -> None:
    page.opening(outline)
    page.show(*_by_set(result.summary))
    page.findings(outline)
    caption = "The flow through the weave as demand rises, over the last five minutes. Each line is one seed"
    caption += (
        " of one set of drivers, and the capacity is their mean." if own_figures(result.summary) else "."
    )
    page.show(Captioned("flow", caption, lambda: _flow_figure(result)))
    caption = "Speed against flow, in five-minute means. The speed is the weave's or, if lower, that at the merge gore."
    page.show(Captioned("speed", caption, lambda: _speed_figure(result)))
    page.text(_method(result.summary), style="note")
    page.details("The scenario, with its rising demand", used_toml(use_of(result.scenario)))


def _by_set(summary: CapacitySummary) -> Iterator[Captioned]:
    if sets := own_figures(summary):
        each = {name: (own["capacity_vph"], own["capacity_vph_ci"]) for name, own in sets.items()}
        label = f"Capacity with no control{', at least' * is_bound(summary, summary)}, veh/h"
        yield sets_figure(label, each, (summary["capacity_vph"], summary["capacity_vph_ci"]), mark=None)
    if sets and (controlled := summary["controlled"]) and controlled["capacity_change_pct"] is not None:
        mean = controlled["capacity_change_pct"], controlled["capacity_change_pct_ci"]
        yield sets_figure("Change in capacity under control, %", own_changes(summary), mean).of("change")


def _method(summary: CapacitySummary) -> str:
    shares = summary["proportions"]
    return (
        f"Of all traffic, {shares['on_ramp']:.0%} comes by the on-ramp, {shares['off_ramp']:.0%} leaves by the "
        f"off-ramp and {shares['truck_share']:.0%} is trucks. Demand rises in these proportions by "
        f"{summary['rise_pct']:g}% of the expected capacity each minute. Traffic has broken down when it runs at under "
        "half the speed limit for five minutes, in the weave or in lane 1 or 2 at the merge gore. The flow before "
        "breakdown is that of the busiest five minutes until then, and discharge is the flow in the ten minutes after. "
        "Capacity is the higher of the two in each run, as lane 1 can queue while the other lanes still have room."
    )


def _flow_figure(result: Capacity) -> Figure:
    figure, panels = _panels(result)
    for axes, figures, runs in panels:
        longest = max(runs, key=len)
        axes.plot(longest["minute"], longest["demand_vph"], color=GREY, label="Demand")
        for number, run in enumerate(runs):
            for broken_down, colour, label in _STATES:
                in_state = run["broken_down"] == broken_down
                part = run[in_state | in_state.shift(-1, fill_value=False)]
                style = {"color": colour, "lw": 0.9, "alpha": 0.7, "label": None if number else label}
                axes.plot(part["minute"], part["flow_vph"], **style)
        _mark_capacities(axes.axhline, figures, result)
        axes.set(xlabel="Minutes")
        axes.legend(loc="lower right")
    panels[0][0].set(ylabel="Flow, veh/h")
    return figure


def _speed_figure(result: Capacity) -> Figure:
    figure, panels = _panels(result)
    speed = shown("km/h")
    for axes, figures, runs in panels:
        points = pd.concat(runs)
        for broken_down, colour, label in _STATES:
            part = points[points["broken_down"] == broken_down]
            axes.plot(
                part["flow_vph"],
                part["speed_kmh"] * speed.factor,
                ".",
                color=colour,
                ms=3,
                alpha=0.6,
                label=label,
            )
        _mark_capacities(axes.axvline, figures, result)
        axes.set(xlabel="Flow, veh/h")
        axes.legend(loc="lower left", markerscale=3)
    panels[0][0].set(ylabel=f"Speed, {speed.name}", ylim=(0, None))
    return figure


def _panels(result: Capacity) -> tuple[Figure, list[tuple[Any, ArmFigures, list[pd.DataFrame]]]]:
    """For each arm its axes, its figures, and each seed's curves as five-minute means."""
    arms: list[tuple[str, str, ArmFigures]] = [("uncontrolled", "No control", result.summary)]
    if controlled := result.summary["controlled"]:
        arms.append(("controlled", f"With {controlled['strategy']}", controlled))
    figure, all_axes = new_figure(1, len(arms), height=3.6, sharex=True, sharey=True)
    panels = []
    for axes, (arm, title, figures) in zip(all_axes, arms, strict=True):
        axes.set_title(title)
        runs = result.curves[result.curves["arm"] == arm].groupby(
            [key for key in (DRIVERS, "seed") if key in result.curves]
        )
        panels.append((axes, figures, [_smoothed(run, result) for _, run in runs]))
    return figure, panels


def _smoothed(run: pd.DataFrame, result: Capacity) -> pd.DataFrame:
    window = max(1, round(JAM_WINDOW_S / result.scenario.control.interval_s))
    run = run.iloc[result.scenario.warmup_steps :]
    return run.assign(
        **{name: run[name].rolling(window).mean() for name in ("demand_vph", "flow_vph", "speed_kmh")}
    )


def _mark_capacities(line: Any, figures: ArmFigures, result: Capacity) -> None:
    ours = "Capacity is at least this" if is_bound(figures, result.summary) else "Simulated capacity"
    for vph, dashes, label in (
        (figures["capacity_vph"], "-", ours),
        (result.summary["hcm_capacity_vph"], "--", "The manual's capacity"),
    ):
        if vph:
            line(vph, color=BLACK, ls=dashes, lw=1, label=label)
