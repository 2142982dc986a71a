"""A run's report.html, and the figures on it."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from controller.cosim.results.fields import SectionSummary, Volumes
from controller.cosim.results.run_result import RunResult
from controller.report.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Captioned,
    clock_axis,
    new_figure,
)
from controller.report.page import Page
from controller.report.pictures import picture_of
from controller.report.road_drawing import Weave, road_drawing
from controller.report.text import MOVEMENT_NAMES, Outline
from controller.report.traffic import manual_note, manual_table, traffic_figures
from controller.studies.run.text import game_leads, key_figures, later_tables, on_road, share_story, steering
from controller.studies.unused import use_of
from scenarios.unused import used_toml

MAX_PLOTTED_SECTIONS = 12
SMOOTHING_STEPS = 20
_MAX_POINTS = 2000
_REPLAY_LEGEND = {
    "stay": (BLUE, "through, stays"),
    "bypass": (ORANGE, "through, bypasses"),
    "through": (SKY, "through, no choice yet or exempt"),
    "enter": (GREEN, "entering"),
    "exit": (PURPLE, "exiting"),
    "lane2": (GREY, "other through"),
}


def lay_out(run: RunResult, page: Page, outline: Outline) -> None:
    """With several sections, a figure's name starts with its section's, as in weave_2/share."""
    summary = run.summary
    page.show(_road(run))
    page.key_figures(key_figures(run))
    page.opening(outline)
    page.findings(outline)
    if len(summary["phases"]) > 1 and game_leads(run):
        page.text(
            "The share has settled at the end of the first ten steps whose mean is within 0.02 of the "
            "equilibrium. On the road, chance can meet that rule early.",
            style="note",
        )
    with_game = _sections_with(run, "stay_share", "xi")
    with_traffic, several = (
        _sections_with(run, "stay_share", "xi", "speed_kmh"),
        run.steps["section"].nunique() > 1,
    )
    measured = {section["section"]: section for section in summary.get("sections", [])}

    def show(name: str, figures: Iterable[Captioned]) -> None:
        page.show(*(shown.of(name) if several else shown for shown in figures))

    for name in with_traffic[:MAX_PLOTTED_SECTIONS]:
        of_section = f" at {name}" * several
        if (section := measured.get(name)) and section.get("volumes"):
            page.heading(f"The traffic{of_section}")
            page.table(manual_table({"SUMO": section}, section["hcm"]))
            page.text(manual_note(section["hcm"]), style="note")
            if picture := picture_of(run, section):
                show(name, traffic_figures({"": picture}, section["hcm"]))
        page.heading(f"Over time{of_section}")
        if game_leads(run) and name in with_game:
            show(name, _game_figures(run, name))
        show(name, _delay_figures(run, name))
    if len(with_traffic) > MAX_PLOTTED_SECTIONS:
        page.text(
            f"The first {MAX_PLOTTED_SECTIONS} sections are plotted; steps.csv has them all.", style="note"
        )
    if replays := [replay for replay in run.replay if replay["vehicles"]]:
        page.heading("Replay of the busiest minutes")
        page.replay(replays, _REPLAY_LEGEND, _clock_offset_s(run))
    for table in later_tables(run):
        page.heading("Who stays in lane 1, beside the game on paper")
        page.text(share_story(run))
        page.table(table)
        for name in with_game[:MAX_PLOTTED_SECTIONS]:
            if several:
                page.heading(f"The game at {name}")
            show(name, _game_figures(run, name))
    page.heading("Settings")
    page.text(", ".join(f"{name} {version}" for name, version in summary["versions"].items()), style="note")
    page.details(
        "The settings that were used (scenario.toml has every key)",
        used_toml(use_of(run.scenario, summary["engine"])),
    )


def _road(run: RunResult) -> Captioned | None:
    weaves = [
        Weave.of(one, one.get("volumes") or _by_loops(run, one))
        for one in run.summary.get("sections", [])
        if run.summary["steps"] > run.scenario.warmup_steps
    ]
    return road_drawing(weaves, "in this run")


def _by_loops(run: RunResult, section: SectionSummary) -> Volumes:
    """A run of release 0.1 has no volumes, but it has its loops' counts."""
    steps = run.steps[run.steps["section"] == section["section"]][run.scenario.warmup_steps :]
    mainline, on_ramp, off_ramp = (
        float(steps[f"count_{loops}"].mean()) * 3600 / run.scenario.control.interval_s
        for loops in ("mainline", "on_ramp", "off_ramp")
    )
    return Volumes(
        mainline_vph=mainline, on_ramp_vph=on_ramp, off_ramp_vph=off_ramp, ramp_to_ramp_vph=0, truck_share=0
    )


def _sections_with(run: RunResult, *columns: str) -> list[str]:
    """Those that have a value in any of these columns."""
    has_value = run.steps.reindex(columns=list(columns)).notna().any(axis=1)
    return run.steps["section"][has_value].unique().tolist()


def _game_figures(run: RunResult, name: str) -> Iterator[Captioned]:
    steps = run.steps[run.steps["section"] == name]
    pooled = f" SUMO's line pools the {SMOOTHING_STEPS} steps around each point." * on_road(run)
    yield Captioned(
        "share",
        f"The stay share at the merge gore, against the theory.{pooled}",
        partial(_by_the_clock, run, share_figure, steps),
    )
    yield Captioned(
        "demand",
        "Each movement's share of the traffic that lane 1's through drivers meet (solid), and their mean estimate of "
        "it (dotted)."
        + " At first, only the on-ramp's vehicles have come."
        * bool(steps["n_enter"].iloc[0] == 1),
        partial(_by_the_clock, run, demand_figure, steps),
    )
    if steps["mean_pi"].notna().any():
        yield Captioned(
            "policies", _policy_caption(run, name), partial(_by_the_clock, run, policy_figure, steps)
        )


def _delay_figures(run: RunResult, name: str) -> Iterator[Captioned]:
    if on_road(run) and run.summary["delay_s"] is not None:
        steps = run.steps[run.steps["section"] == name]
        vehicles = run.vehicles[run.vehicles["section"] == name]
        if run.scenario.warmup_steps:
            vehicles = vehicles[~vehicles["in_warmup"]]
        yield Captioned(
            "delay",
            "Delay over the whole trip, with the wait to be inserted.",
            partial(_by_the_clock, run, delay_figure, steps, vehicles),
        )


def _policy_caption(run: RunResult, section: str) -> str:
    control = run.scenario.control
    learned = not on_road(run) or control.stay_share is None
    caption = (
        "The chance of staying that the model's CAVs and human drivers (HDVs) have learned."
        if learned
        else "The chance of staying that the scenario set."
    )
    if not on_road(run):
        return caption
    if steering(run) == "nobody" or (control.only and section not in control.only):
        return f"{caption} No vehicle here was commanded, so they had no effect on the road."
    return f"{caption} Only CAVs were commanded." if control.commands == "cav" else caption


def _clock_offset_s(run: RunResult) -> float | None:
    """From SUMO's time to the time of day."""
    if (start_s := run.summary.get("clock_start_s")) is None or run.steps.empty:
        return None
    return start_s - (float(run.steps["time_s"].min()) - run.scenario.control.interval_s)


def _by_the_clock(run: RunResult, draw: Callable[..., Figure], *tables: pd.DataFrame) -> Figure:
    figure = draw(*tables)
    clock_axis(figure.axes[0], run.summary.get("clock_start_s"), run.scenario.control.interval_s)
    return figure


def share_figure(steps: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    if "through_vehicles" in steps:
        pooled = _pooled(steps["stay_share"], steps["through_vehicles"])
        _line(axes, steps, pooled, color=BLUE, label="SUMO", linewidth=2, zorder=3)
    _line(axes, steps, steps["abm"], color=ORANGE, label="ABM", linewidth=2)
    _line(axes, steps, steps["equilibrium"], color=BLACK, label="Sorted equilibrium", linewidth=1)
    _line(axes, steps, steps["xi"], color=RED, label="ξ, selfish", linestyle="--")
    _line(axes, steps, steps["gamma"], color=GREEN, label="Γ, social optimum", linestyle=":", linewidth=2.5)
    return _labelled(figure, axes, "Stay share")


def demand_figure(steps: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    for name, label, colour in (
        ("enter", "Entering", GREEN),
        ("exit", "Exiting", PURPLE),
        ("2", "Lane 2", GREY),
    ):
        _line(axes, steps, steps[f"n_{name}"], color=colour, label=label)
        _line(axes, steps, steps[f"estimated_{name}"], color=colour, linestyle=":")
    return _labelled(figure, axes, "Share of demand")


def policy_figure(steps: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    for name, label, colour in (
        ("mean_pi_cav", "CAVs", BLUE),
        ("mean_pi_hdv", "HDVs", RED),
        ("mean_pi", "All", BLACK),
    ):
        if steps[name].notna().any():
            _line(axes, steps, steps[name], color=colour, label=label)
    axes.set_ylim(-0.03, 1.03)
    return _labelled(figure, axes, "Chance of staying, π")


def delay_figure(steps: pd.DataFrame, vehicles: pd.DataFrame) -> Figure:
    figure, (over_time, by_movement) = new_figure(1, 2, height=2.6, width_ratios=[2, 1])
    pooled = _pooled(steps["delay_s"], steps["count_mainline"] + steps["count_on_ramp"])
    _line(over_time, steps, pooled, color=BLACK)
    over_time.set(xlabel="Step in which the gore was passed", ylabel="Mean delay, s", ylim=(0, None))
    means = vehicles.groupby("movement")["delay_s"].mean().reindex(list(MOVEMENT_NAMES)).dropna()
    bars = by_movement.barh([MOVEMENT_NAMES[name] for name in means.index], means, color=SKY)
    by_movement.bar_label(bars, fmt="%.1f", padding=3)
    by_movement.margins(x=0.15)
    by_movement.invert_yaxis()
    by_movement.set(xlabel="Mean delay, s")
    return figure


def _pooled(values: "pd.Series[float]", weights: "pd.Series[int]") -> "pd.Series[float]":
    def total(series: "pd.Series[Any]") -> "pd.Series[float]":
        return series.rolling(SMOOTHING_STEPS, center=True, min_periods=1).sum()

    return total(values * weights) / total(weights.where(values.notna()))


def _line(axes: Any, steps: pd.DataFrame, values: "pd.Series[float]", **style: Any) -> None:
    every = 1 + len(steps) // _MAX_POINTS
    axes.plot(
        steps["step"].iloc[::every], values.iloc[::every], marker="o" if len(steps) == 1 else "", **style
    )


def _labelled(figure: Figure, axes: Any, quantity: str) -> Figure:
    axes.set(xlabel="Step", ylabel=quantity)
    figure.legend(loc="outside upper center", ncols=5)
    return figure
