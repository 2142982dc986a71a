"""A sweep's, or a set of replications', means: as a table and as report.html."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from controller.report.figures import new_figure, styled
from controller.report.page import Page
from controller.report.text import Table, seed_range, with_interval
from controller.studies.sweep import SweepResult
from scenarios.load import to_toml

MAX_ROWS = 200
_MAX_LINES = 8
_HEADLINES = {
    "stay_share": ("Stay share", ".3f"),
    "equilibrium": ("Sorted equilibrium", ".3f"),
    "recovery_steps": ("Steps to recover", ".0f"),
    "social_cost": ("Model's social cost", ".3f"),
    "delay_s": ("Delay, s", ".2f"),
}
_DETAILS = {
    "before_stay_share": ("Stay share before the change", ".3f"),
    "before_equilibrium": ("Sorted equilibrium before", ".3f"),
    **_HEADLINES,
    "xi": ("ξ", ".3f"),
    "gamma": ("Γ", ".3f"),
    "abm": ("ABM", ".3f"),
    "compliance": ("Compliance", ".1%"),
    "collisions": ("Collisions", ".1f"),
    "teleports": ("Teleports", ".1f"),
    "never_inserted": ("Vehicles never inserted", ".1f"),
}


def sweep_table(sweep: SweepResult) -> Table:
    settings = sweep.means.head(MAX_ROWS).to_dict("records")
    if not sweep.varied:
        known = {name: style for name, style in _DETAILS.items() if name in sweep.means}
        rows = [[label, _cell(settings[0], name, spec)] for name, (label, spec) in known.items()]
        return Table(["Figure", "Mean (95% interval)"], rows)
    shown = _headlines(sweep)
    rows = [
        [row[key] for key in sweep.varied] + [_cell(row, name, spec) for name, (_, spec) in shown.items()]
        for row in settings
    ]
    return Table([*sweep.varied, *(label for label, _ in shown.values())], rows)


def _cell(row: dict[Any, Any], name: str, spec: str) -> str:
    mean, low, high, known = (row[name + suffix] for suffix in ("", "_low", "_high", "_n"))
    text = with_interval(mean, None if low == high else low, high, spec)
    return text if known in (0, row["runs"]) else f"{text}, {known} of {row['runs']} runs"


def sweep_warnings(sweep: SweepResult) -> list[str]:
    runs, found = sweep.runs, []
    if (failed := runs[runs["status"] != "ok"]).size:
        found.append(
            f"{len(failed)} of {len(runs)} runs failed; runs.csv has each cause. {failed['error'].iloc[0]}"
        )
    if "warnings" in runs and (warned := runs["warnings"][runs["warnings"].fillna("") != ""]).size:
        found.append(
            f"{len(warned)} of {len(runs)} runs have warnings in runs.csv. The first: {warned.iloc[0]}"
        )
    if len(sweep.means) > MAX_ROWS:
        found.append(f"The table shows the first {MAX_ROWS} settings; means.csv has them all.")
    return found


def write_sweep_report(sweep: SweepResult, folder: Path) -> Path:
    page = Page(f"{sweep.scenario.name}: {'sweep' if sweep.varied else 'replications'}")
    seeds = seed_range(sweep.runs["seed"].tolist())
    page.text(f"{len(sweep.runs)} runs: means over {seeds}, with 95% intervals.", style="lead")
    page.text(*sweep_warnings(sweep), style="warning")
    if sweep.varied and _headlines(sweep):
        page.figure(_figure(sweep), f"Means and 95% intervals. At most {_MAX_LINES} lines are drawn.")
    page.table(sweep_table(sweep))
    page.details("The scenario before any key is varied", to_toml(sweep.scenario))
    return page.save(folder)


def _headlines(sweep: SweepResult) -> dict[str, tuple[str, str]]:
    # On the road, delay is measured; the formula at a noisy share would only distract.
    hidden = "social_cost" if "delay_s" in sweep.means else None
    return {name: style for name, style in _HEADLINES.items() if name in sweep.means and name != hidden}


@styled
def _figure(sweep: SweepResult) -> Figure:
    across, *others = sweep.varied
    names = [name for name in _headlines(sweep) if name != "equilibrium"] or ["equilibrium"]
    figure, panels = new_figure(1, len(names))
    groups = list(sweep.means.groupby(others, sort=False)) if others else [((), sweep.means)]
    for axes, name in zip(panels, names, strict=True):
        for setting, group in groups[:_MAX_LINES]:
            label = ", ".join(f"{key} = {value}" for key, value in zip(others, setting, strict=True))
            x = group[across] if group[across].dtype.kind in "fi" else group[across].astype(str)
            axes.errorbar(
                x, group[name], group[f"{name}_high"] - group[name], fmt="o-", capsize=3, label=label
            )
        axes.set(xlabel=across, ylabel=_HEADLINES[name][0])
    if others:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
