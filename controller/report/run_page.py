"""A run's report.html."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from controller.cosim.results import RunResult
from controller.report.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_figure, styled
from controller.report.page import Page
from controller.report.run_text import MOVEMENT_NAMES, gap_notes, run_tables, story
from scenarios.load import to_toml

SMOOTHING_STEPS = 20
MAX_PLOTTED_SECTIONS = 12
_MAX_POINTS = 2000
_REPLAY_LEGEND = {
    "stay": (BLUE, "through, stays"),
    "bypass": (ORANGE, "through, bypasses"),
    "through": (SKY, "through, no choice yet or exempt"),
    "enter": (GREEN, "entering"),
    "exit": (PURPLE, "exiting"),
    "lane2": (GREY, "other through"),
}


def write_run_report(run: RunResult, folder: Path) -> Path:
    summary, scenario = run.summary, run.scenario
    on_road = summary["engine"] == "sumo"
    page = Page(f"{scenario.name}: {'SUMO' if on_road else 'agent-based model'}, seed {scenario.seed}")
    page.text(*story(run), style="lead")
    page.text(*summary["warnings"], style="warning")
    for table in run_tables(summary):
        page.table(table)
    page.text(*gap_notes(summary), style="note")
    if len(summary["phases"]) > 1:
        page.text(
            "Recovery is the end of the first ten steps whose mean share is within 0.02 of the equilibrium. "
            "On the road, chance can meet that rule early.",
            style="note",
        )

    sections = list(run.steps.groupby("section", sort=False))
    with_traffic = [
        (name, steps) for name, steps in sections if steps[["stay_share", "xi"]].notna().any(axis=None)
    ]
    for name, steps in with_traffic[:MAX_PLOTTED_SECTIONS]:
        page.heading(f"Section {name}" if len(sections) > 1 else "Over time")
        counted = f" SUMO's line pools the {SMOOTHING_STEPS} steps around each point." if on_road else ""
        page.figure(share_figure(steps), f"The stay share at the merge gore, against the theory.{counted}")
        page.figure(
            _demand_figure(steps), "True demand (solid) and the drivers' mean estimate of it (dotted)."
        )
        applied = {"all": "", "cav": " Only the CAVs' are applied.", "off": " None is applied."}
        unused = applied[scenario.control.commands] if on_road else ""
        page.figure(_policy_figure(steps), f"The mean policies of CAVs and HDVs.{unused}")
        if on_road and summary["delay_s"] is not None:
            vehicles = run.vehicles[run.vehicles["section"] == name]
            page.figure(
                _delay_figure(steps, vehicles), "Delay over the whole trip, with the wait to be inserted."
            )
    if len(with_traffic) > MAX_PLOTTED_SECTIONS:
        page.text(
            f"The first {MAX_PLOTTED_SECTIONS} sections are plotted; steps.csv has them all.", style="note"
        )
    if replays := [replay for replay in run.replay if replay["vehicles"]]:
        page.heading("Replay of the last minutes")
        page.replay(replays, _REPLAY_LEGEND)
    page.heading("Settings")
    page.text(", ".join(f"{name} {version}" for name, version in summary["versions"].items()), style="note")
    page.details("scenario.toml", to_toml(scenario))
    return page.save(folder)


@styled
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


@styled
def _demand_figure(steps: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    for name, label, colour in (
        ("enter", "Entering", GREEN),
        ("exit", "Exiting", PURPLE),
        ("2", "Lane 2", GREY),
    ):
        _line(axes, steps, steps[f"n_{name}"], color=colour, label=label)
        _line(axes, steps, steps[f"estimated_{name}"], color=colour, linestyle=":")
    return _labelled(figure, axes, "Share of demand")


@styled
def _policy_figure(steps: pd.DataFrame) -> Figure:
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


@styled
def _delay_figure(steps: pd.DataFrame, vehicles: pd.DataFrame) -> Figure:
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
