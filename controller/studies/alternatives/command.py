"""The command that ranks an agency's alternatives."""

from pathlib import Path
from typing import Annotated

import typer

from controller.studies import options as o


@o.shared_options
def alternatives(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The base and its alternatives.")],
    batch: o.Batch,
    strategy: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:Class", help="Your own strategy, for the study to name. Repeatable."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="K", help="In place of the study file's seeds.")
    ] = None,
    small: o.Small = False,
    keep: o.Keep = False,
    dry_run: o.DryRun = False,
) -> None:
    """Rank changes of road, demand or control against doing nothing, in one report."""
    from controller.studies.alternatives import study

    with o.dry_run_if(dry_run):
        result = study.alternatives(
            study_file, seeds=seeds, small=small, strategies=strategy or (), keep=keep, **batch.arguments()
        )
    result.print()
