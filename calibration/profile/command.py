"""The command that fits drivers to trajectories."""

from typing import Annotated

import typer

from calibration.observation.command import SampleShare, SiteKeys, SiteName, Trajectories, Window
from controller.studies import options as o
from scenarios.load import parse_assignments


def profile(
    trajectories: Trajectories,
    site: SiteName = None,
    window_m: Window = None,
    sample_share: SampleShare = None,
    assignments: SiteKeys = None,
    period: Annotated[int, typer.Option(metavar="N", help="Which of the file's recordings to use.")] = 1,
    generations: Annotated[
        int, typer.Option(metavar="G", help="Rounds of the search, of ten runs each.")
    ] = 10,
    seeds: o.Seeds = 10,
    seed: Annotated[int, typer.Option(metavar="N", min=0, max=2**30, help="The first seed.")] = 1,
    out: o.Folder = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
    units: o.UnitsOption = "metric",
) -> None:
    """Build a replica of an observed site, and fit a driver profile to its trajectories."""
    from calibration.profile import study

    result = study.fit_profile(
        trajectories,
        o.folder_or_new(out),
        site=site,
        window_m=window_m,
        sample_share=sample_share,
        overrides=parse_assignments(assignments or []),
        period=period,
        generations=generations,
        seeds=seeds,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        report=not no_report,
        progress=not quiet,
    )
    result.print()
    if result.folder:
        print(f"Use it:  --set vehicles.humans={result.folder / study.PROFILE_FILE}")
