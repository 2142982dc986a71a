"""Observing a weave: from a file of trajectories to its counts, shares and speeds, beside ξ."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from calibration.observation.result import Observed, ObservedSummary
from calibration.trajectories.passages import LEFT_OUT, MOVEMENTS, behaviour, hourly, observations_table
from calibration.trajectories.reading import Traffic, read_traffic, site_settings
from controller.game.equilibria import selfish_share
from controller.game.general import costs_at, with_flows
from controller.game_runs.models import model_of, range_warnings
from scenarios.coefficients import load_coefficients
from scenarios.settings import Costs
from sumo_net.support.errors import InputError
from sumo_net.support.units import Units, showing
from sumo_net.support.writing import Out, claim_folder

INTERVAL_LIMITS_S = (10, 86_400)
# The report draws this much of the first period, at about a point a second.
_DRAWN_S, _DRAWN_TRACKS = 300.0, 700
_MANY_LEFT_OUT, _THIN_VPH = 0.25, 900.0


def observe(
    trajectories: str | Path,
    out: Out = None,
    *,
    site: str | Path | None = None,
    window_m: float | None = None,
    sample_share: float | None = None,
    interval_s: float = 300,
    overrides: Mapping[str, Any] | None = None,
    coefficients: str | Path | None = None,
    report: bool = True,
    progress: bool = False,
    units: Units | None = None,
) -> Observed:
    """Count what the vehicles in a file of trajectories did at a weave, in time windows of `interval_s`.

        calibration.observe("trajectories.csv", site="us101").summary["stay_share"]

    `site` is "us101", a site file, or for SUMO's output the run's folder. `overrides` sets the site's keys.
    `coefficients` names a fit whose ξ is shown beside the published one.
    """
    if not INTERVAL_LIMITS_S[0] <= interval_s <= INTERVAL_LIMITS_S[1]:
        raise InputError("--interval-s is {:g}; give {} to {:,}.".format(interval_s, *INTERVAL_LIMITS_S))
    path, fits = Path(trajectories), {"published": Costs()}
    if coefficients is not None:
        fits[Path(coefficients).name] = load_coefficients(coefficients)
    with showing(units):
        traffic = read_traffic(path, site, site_settings(overrides, window_m, sample_share), progress)
        result = _describe(traffic, path.name, interval_s, fits)
    if out is not None:
        result.save(folder := claim_folder(out, f"{traffic.site.name}-observed"))
        if report:
            result.write_report(folder)
    return result


def _describe(traffic: Traffic, file: str, interval_s: float, fits: Mapping[str, Costs]) -> Observed:
    """`fits` are the coefficients, by name, whose ξ is set beside the observed share."""
    site, layout, counted = traffic.site, traffic.layout, traffic.counted
    seen = behaviour(traffic.tracks, counted, layout)
    times = counted.groupby("period")["gore_time_s"]
    duration_s = float((times.max() - times.min()).sum())
    flows = {name: hourly(cast(Any, seen)[name], duration_s, site.sample_share) for name in MOVEMENTS}
    reasons = traffic.passages["left_out"].value_counts()
    summary = ObservedSummary(
        format=Observed.FORMAT,
        **seen,
        file=file,
        site=site.name,
        length_m=round(layout.length_m, 1),
        mainline_lanes=layout.mainline_lanes,
        window_m=layout.window_m,
        sample_share=site.sample_share,
        rows=traffic.rows,
        tracks=len(traffic.passages),
        left_out={reason: int(reasons[reason]) for reason in LEFT_OUT if reason in reasons},
        periods=times.ngroups,
        duration_s=duration_s,
        flows_vph=flows,
        predictions=[],
        warnings=list(traffic.notes),
    )
    summary["warnings"] += _doubts(summary)
    for name, costs in fits.items():
        _predict(summary, name, costs)
    observations = observations_table(counted, interval_s, site.sample_share)
    return Observed(summary, observations, traffic.passages.round(2), _paths(traffic))


def _predict(summary: ObservedSummary, name: str, costs: Costs) -> None:
    counts, flows = np.array([summary["enter"], summary["exit"], summary["lane2"]]), summary["flows_vph"]
    xi = math.nan
    if counts.sum():
        early = summary["exit_in_lane_1"] / summary["exit"] if summary["exit"] else 1.0
        arrivals = "natural" if early > 0.5 else "sorted"
        model = model_of(costs, arrivals, summary["length_m"], summary["mainline_lanes"], early)
        others = flows["enter"] + flows["exit"] + flows["lane2"]
        mainline = sum(flows.values()) - flows["enter"]
        demand = with_flows(counts / counts.sum(), others, flows["through"], mainline)
        xi = float(selfish_share(costs_at(demand, model)))
        summary["warnings"] += range_warnings(model, demand[:, None], "The site")
    low, high = summary["stay_share_ci"]
    inside = None if math.isnan(xi + low) else low <= xi <= high
    summary["predictions"].append({"coefficients": name, "xi": xi, "inside_interval": inside})


def _doubts(summary: ObservedSummary) -> list[str]:
    doubts = []
    if (lost := sum(summary["left_out"].values())) > _MANY_LEFT_OUT * summary["tracks"]:
        doubts.append(
            f"{lost:,} of {summary['tracks']:,} tracks were left out, so the flows are too low. "
            "If they start past the line where lanes are read, lower --window-m."
        )
    a_lane = (sum(summary["flows_vph"].values()) - summary["flows_vph"]["enter"]) / summary["mainline_lanes"]
    if summary["sample_share"] == 1 and a_lane < _THIN_VPH and summary["lane_speeds_kmh"][1] < 60:
        doubts.append(
            f"Traffic is slow, yet the file has only {a_lane:,.0f} veh/h a lane. If it holds a sample of the "
            "vehicles, give --sample-share, or the flows are too low. If its times count frames, give "
            "units.frames_per_s. Counts and shares hold either way."
        )
    return doubts


def _paths(traffic: Traffic) -> pd.DataFrame:
    tracks, counted = traffic.tracks, traffic.counted
    first = counted[counted["period"] == counted["period"].min()].sort_values("gore_time_s")
    start_s = first["gore_time_s"].min()
    chosen = first[first["gore_time_s"] < start_s + _DRAWN_S][:_DRAWN_TRACKS].index
    points = np.concatenate([np.arange(tracks.first[track], tracks.last[track] + 1) for track in chosen])
    paths = pd.DataFrame(
        {
            "track": tracks.track[points],
            "time_s": (tracks.time_s[points] - start_s).round(1),
            "position_m": tracks.position_m[points].round(1),
            "lane": tracks.lane[points],
        }
    )
    in_view = paths["position_m"].between(-traffic.layout.window_m - 60, traffic.layout.length_m + 60)
    return paths[in_view & ~paths.assign(time_s=paths["time_s"] // 1).duplicated(["track", "time_s", "lane"])]
