"""The command that fits drivers to detectors."""

from typing import Annotated

import typer

from controller.studies import options as o


@o.shared_options
def detectors(
    scenario: o.ScenarioName,
    batch: o.Batch,
    check: Annotated[bool, typer.Option("--check", help="Only score the scenario's own drivers.")] = False,
    runs: Annotated[int, typer.Option(metavar="N", help="The most runs that the search may take.")] = 800,
    sets: Annotated[int, typer.Option(metavar="K", help="How many sets of drivers to look for.")] = 4,
    seeds: Annotated[
        int, typer.Option(metavar="K", help="The fresh seeds on which each set is scored.")
    ] = 12,
) -> None:
    """Fit sets of drivers to the flows and speeds of a site's detectors."""
    from calibration.detectors import study
    from calibration.detectors.result import SITE_FILE

    result = study.fit_detectors(
        scenario, check=check, runs=runs, sets=sets, seeds=seeds, **batch.arguments()
    )
    result.print()
    if result.folder and not check:
        print(f"Use it:  --scenario {result.folder / SITE_FILE}")
