"""The calibration report: what a reviewer needs in order to accept the model, or to refuse it."""

import math

import pandas as pd
from matplotlib.figure import Figure

from calibration.detectors.result import Calibration, CalibrationSummary, Jam, SetSummary, criteria_table
from calibration.detectors.scoring import GEH_LIMIT, geh, root_mean_square
from controller.report.figures import BLACK, Captioned, new_figure
from controller.report.page import Page
from controller.report.text import MISSING, Outline, Table, number
from scenarios.observed.queues import JAMMED
from scenarios.vehicle_keys import CORRECTIONS
from sumo_net.support.units import quantity, reworded, shown

_COLUMNS, _MOST_TICKS = 3, 5
_WAYS = {"mainline": "mainline", "on": "on-ramp", "off": "off-ramp"}
_METHOD = (
    "Every figure is of the mean over the seeds, and pools all stations and periods that have data. GEH is "
    "√(2(m − c)²/(m + c)) for the modelled and counted flows in veh/h. The limits on GEH and on total counts follow "
    "the FHWA's Traffic Analysis Toolbox, volume III (2004). The others are this program's own."
)
_HELD_OUT = (
    "The search never saw the observations that were held out ({}). On other days, the limit on the speed error "
    "also allows for how far those days are from the rest."
)


def lay_out(result: Calibration, page: Page, outline: Outline) -> None:
    summary, stations = result.summary, result.stations
    page.text(*[summary["description"]] * bool(summary["description"]), style="note")
    page.opening(outline)
    page.table(outline.tables[0], "Criteria")
    page.text(_METHOD, *[_HELD_OUT.format(summary["held_out"])] * bool(summary["held_out"]), style="note")
    page.heading("Observed and simulated")
    for column, label in (("speed_kmh", f"Speed, {shown('km/h').name}"), ("flow_vph", "Flow, veh/h")):
        if stations[f"observed_{column}"].notna().any():
            caption = f"{label}, at each station: the road in black, and each set of drivers in a colour."
            name = column.partition("_")[0]
            page.show(Captioned(name, caption, lambda c=column, y=label: _figure(result, c, y)))  # type: ignore[misc]
    if summary["observed_jams"]:
        page.table(_jams_table(summary), "The jam")
        page.text(
            f"A station is jammed while its speed is under {JAMMED:.0%} of its free speed.", style="note"
        )
    page.table(_drivers_table(summary["drivers"]), "The drivers")
    page.text(
        "The seeds needed are those that give the mean speed at the slowest station within 5%, with 95% confidence. "
        f"This report has {len(summary['seeds'])}. A small difference between two remedies needs more.",
        style="note",
    )
    if summary["rejected"]:
        page.table(criteria_table(summary["rejected"]), "Sets that were fitted and not kept")
    page.heading("What was assumed")
    page.text(*map(reworded, [*summary["reading"], *summary["assumptions"]]))
    page.heading(f"Period by period, for '{summary['best']}'")
    for station, own in stations[stations["drivers"] == summary["best"]].groupby("station", sort=False):
        page.text(_station_title(summary, str(station)) + _own_error(summary, own))
        page.table(_periods_table(own))
    programs = summary["versions"]
    page.text(
        f"Simulated with SUMO {programs['sumo']} and sumo-weave {programs['sumo_weave']}.", style="note"
    )


def _station_title(summary: CalibrationSummary, name: str) -> str:
    place = summary["stations"][name]
    side = "before" if place["position_m"] < 0 else "past"
    return f"{name}: {_WAYS[place['way']]}, {quantity(abs(place['position_m']), 'm')} {side} the merge"


def _own_error(summary: CalibrationSummary, own: pd.DataFrame) -> str:
    """The criterion pools the stations, so one in free flow can hide another's miss."""
    scored = own[(own["observed_speed_kmh"] > 0) & ~own["station"].isin(summary["boundary"])]
    error = root_mean_square((scored["speed_kmh"] / scored["observed_speed_kmh"] - 1).to_numpy())
    return "" if error is None else f". Its own speed error is {error:.1%}."


def _figure(result: Calibration, column: str, label: str) -> Figure:
    summary, observed = result.summary, f"observed_{column}"
    factor = shown("km/h").factor if column == "speed_kmh" else 1
    drawn = [own for _, own in result.stations.groupby("station", sort=False) if own[observed].notna().any()]
    columns = min(len(drawn), _COLUMNS)
    figure, panels = new_figure(
        math.ceil(len(drawn) / columns), columns, height=3, sharey=column == "speed_kmh"
    )
    for axes, own in zip(panels, drawn, strict=False):
        for drivers, rows in own.groupby("drivers", sort=False):
            axes.plot(range(len(rows)), rows[column] * factor, label=str(drivers))
        axes.plot(
            range(len(rows)), rows[observed] * factor, "o-", color=BLACK, markersize=3, label="observed"
        )
        ticks = range(0, len(rows), math.ceil(len(rows) / _MOST_TICKS))
        axes.set_xticks(ticks, rows["time"].iloc[list(ticks)])
        name = own["station"].iloc[0]
        unscored = "\n(put into the model, and not scored)" * (
            name in summary["boundary"] and column == "speed_kmh"
        )
        axes.set(title=_station_title(summary, name).replace(": ", "\n", 1) + unscored, ylabel=label)
    for axes in panels[: len(drawn)]:
        axes.set_ylim(bottom=0)
    for axes in panels[len(drawn) :]:
        axes.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _jams_table(summary: CalibrationSummary) -> Table:
    def words(jam: Jam) -> str:
        return f"from {jam['start']}, {jam['minutes']:g} min" if jam["start"] else "none"

    sets = summary["drivers"]
    rows = [
        [name, words(jam), *(words(one["jams"][name]) for one in sets.values())]
        for name, jam in summary["observed_jams"].items()
    ]
    return Table(["Station", "Observed", *sets], rows)


def _drivers_table(sets: dict[str, SetSummary]) -> Table:
    def described(one: SetSummary) -> dict[str, object]:
        drivers = one["set"] or {}
        return {
            **drivers.get("type", {}),
            **{key: drivers.get(key) for key in (*CORRECTIONS, "step_s")},
            "SUMO's options": " ".join(drivers.get("sumo_args", [])) or None,
            "At a bound of the search": ", ".join(one["at_bounds"]) or None,
            "Runs of the search": one["search_runs"] or None,
            "Most vehicles waiting to enter": round(one["most_waiting"]),
            "Seeds needed": one["seeds_needed"],
        }

    columns = [described(one) for one in sets.values()]
    of_types = [key for one in sets.values() for key in (one["set"] or {}).get("type", {})]
    rows = [
        [key, *(MISSING if one.get(key) is None else one[key] for one in columns)]
        for key in dict.fromkeys([*of_types, *columns[0]])
        if any(one.get(key) is not None for one in columns)
    ]
    return Table(["", *sets], rows)


def _periods_table(own: pd.DataFrame) -> Table:
    speed = shown("km/h")
    gehs = abs(geh(own["flow_vph"].to_numpy(), own["observed_flow_vph"].to_numpy()))
    rows = [
        [
            row["time"],
            *(number(row[key], ",.0f") for key in ("observed_flow_vph", "flow_vph")),
            number(one, ".1f") + " FAIL" * bool(one >= GEH_LIMIT),
            *(number(row[key], speed.spec(".0f")) for key in ("observed_speed_kmh", "speed_kmh")),
        ]
        for row, one in zip(own.to_dict("records"), gehs, strict=True)
    ]
    return Table(
        ["From", "Observed, veh/h", "Simulated", "GEH", f"Observed, {speed.name}", "Simulated"], rows
    )
