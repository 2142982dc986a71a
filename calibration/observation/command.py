"""The command that observes trajectories, and the options that `profile` shares with it."""

from pathlib import Path
from typing import Annotated

import typer

from controller.studies import options as o
from scenarios.load import parse_assignments
from sumo_net.support.writing import to_json

Trajectories = Annotated[
    Path, typer.Argument(help="NGSIM, SUMO's FCD output, or a table of id, time, position, lane.")
]
SiteName = Annotated[
    str | None,
    typer.Option("--site", metavar="NAME|FILE", help="us101, a site file, or the folder of a run."),
]
Window = Annotated[
    float | None, typer.Option(metavar="W", help="Read lanes this many metres before the merge gore.")
]
SampleShare = Annotated[
    float | None, typer.Option(metavar="S", help="The share of the traffic that the file holds.")
]
SiteKeys = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a key of the site. Repeatable.")
]


def observe(
    trajectories: Trajectories,
    site: SiteName = None,
    window_m: Window = None,
    sample_share: SampleShare = None,
    interval_s: Annotated[float, typer.Option(metavar="T", help="The length of a time window.")] = 300,
    assignments: SiteKeys = None,
    coefficients: o.CoefficientFile = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON. Only --out then makes a folder.")
    ] = False,
    out: o.Folder = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
    units: o.UnitsOption = "metric",
) -> None:
    """Count what the vehicles in a file of trajectories did at a weave, and write observations for refit."""
    from calibration.observation import study

    result = study.observe(
        trajectories,
        out if as_json else o.folder_or_new(out),
        site=site,
        window_m=window_m,
        sample_share=sample_share,
        interval_s=interval_s,
        overrides=parse_assignments(assignments or []),
        coefficients=coefficients,
        report=not no_report,
        progress=not quiet,
    )
    if as_json:
        print(to_json(result.summary))
    else:
        result.print()
