"""`sumo-weave`, the one command. Each study brings its own, and heavy imports wait until a command needs them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from controller.studies.registry import Command, Group, redraw_report, registry_faults, studies
from controller.studies.run.command import run
from scenarios.load import built_in_names, shipped_scenarios
from sumo_net.support.console import UnitsOption, new_app, run_app
from sumo_net.support.errors import InputError, suggest


def list_scenarios() -> None:
    """List the built-in scenarios and the league's cells."""
    built_in = built_in_names()
    for name, scenario in shipped_scenarios().items():
        print(f"{name:<15}{'' if name in built_in else 'League: '}{scenario.description}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of any command.")],
    units: UnitsOption = "metric",
) -> None:
    """Draw report.html again from a stored folder. Nothing is simulated."""
    print(f"Report:  {redraw_report(folder)}")


_OF_NO_STUDY = (
    Command("build", "sumo_net.__main__:build", Group.ROAD),
    Command("find", "sumo_net.__main__:find", Group.ROAD),
    Command("hcm", "sumo_net.__main__:hcm", Group.ROAD),
    Command("counts", "scenarios.__main__:counts", Group.ROAD),
    Command("list", "controller.cli:list_scenarios", Group.RUN),
    Command("report", "controller.cli:report", Group.RESULTS),
)


def _commands() -> Iterator[Command]:
    yield from _OF_NO_STUDY
    for study in studies():
        yield from study.commands


class _OneCommand(TyperGroup):
    """Loads only the command that is asked for, and lists them all by what the user wants."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        for command in _commands():
            if command.name == cmd_name:
                alone = new_app("")
                alone.command(cmd_name)(command.load())
                return typer.main.get_command(alone)
        advice = registry_faults() or [suggest(cmd_name, [command.name for command in _commands()])]
        raise InputError(" ".join([f"No such command '{cmd_name}'.", *advice]))

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for group in Group:
            names = [command.name for command in _commands() if command.group == group]
            if rows := [(name, self.get_command(ctx, name).get_short_help_str(200)) for name in names]:
                with formatter.section(group):
                    formatter.write_dl(rows)
        for fault in registry_faults():
            formatter.write_text(fault)


app = new_app("Stay or Bypass at a freeway weave, on SUMO. With no command, runs --scenario.")
app.callback(cls=_OneCommand, invoke_without_command=True)(run)


def main() -> None:
    run_app(app, "sumo-weave")
