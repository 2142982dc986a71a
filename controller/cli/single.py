"""The commands that run one scenario."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options as o
from controller.cli.batches import show_sweep
from sumo_net.support.errors import InputError

if TYPE_CHECKING:
    from controller.cosim.results import RunResult


def run(
    context: typer.Context,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="A built-in name or a TOML file.")
    ] = None,
    out: o.Folder = None,
    seed: o.Seed = None,
    seeds: o.Seeds = 1,
    assignments: o.Assignments = None,
    coefficients: o.CoefficientFile = None,
    backend: Annotated[
        o.Backend, typer.Option(help="In this process, or over a socket.")
    ] = o.Backend.libsumo,
    gui: Annotated[bool, typer.Option("--gui", help="Watch the run in sumo-gui.")] = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    if command := context.invoked_subcommand:
        if any(
            getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"
            for name in context.params
        ):
            raise InputError(f"Put the options after the command, as in: {command} --scenario shock")
        return
    if scenario is None:
        raise InputError(
            "Give a scenario, as in --scenario shock. The command 'list' names them; --help says more."
        )
    shared: dict[str, Any] = {
        "overrides": o.overrides(assignments, seed, coefficients),
        "backend": backend.value,
    }
    shared |= {"out": o.folder_or_new(out), "report": not no_report, "progress": not quiet}
    if seeds == 1 and scheduler is None:
        from controller.api import runs

        _show(runs.run(scenario, gui=gui, **shared))
    elif gui:
        raise InputError("--gui shows one run, here. Leave out --seeds and --scheduler.")
    else:
        from controller.api import batches

        show_sweep(batches.sweep(scenario, seeds=seeds, jobs=jobs, scheduler=scheduler, **shared))


def abm(
    scenario: o.ScenarioName,
    out: o.Folder = None,
    seed: o.Seed = None,
    seeds: o.Seeds = 1,
    assignments: o.Assignments = None,
    coefficients: o.CoefficientFile = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    no_report: o.NoReport = False,
    quiet: o.Quiet = False,
) -> None:
    """Run a scenario on the agent-based model alone."""
    from controller.api import batches, runs

    shared: dict[str, Any] = {"overrides": o.overrides(assignments, seed, coefficients)}
    shared |= {"out": o.folder_or_new(out), "report": not no_report}
    if seeds == 1 and scheduler is None:
        _show(runs.abm(scenario, **shared))
    else:
        where: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": not quiet}
        show_sweep(batches.sweep(scenario, seeds=seeds, engine="abm", **where, **shared))


def _show(result: "RunResult") -> None:
    from controller.report.run_text import gap_notes, run_tables

    for table in run_tables(result.summary):
        table.print()
    for note in gap_notes(result.summary):
        print(note)
    o.finish(result.folder, result.summary["warnings"])
