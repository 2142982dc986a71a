"""What all four command lines share: how a failure becomes a message and an exit status."""

import contextlib
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated, Any, NoReturn, cast

import typer

from sumo_net.support.errors import InputError, ResultWarning, RunError
from sumo_net.support.units import Units, reworded, showing
from sumo_net.support.versions import installed_versions

_seen_early: set[str] = set()


def new_app(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def _print_version(asked: bool) -> None:
    if asked:
        ours, sumo = installed_versions().values()
        print(f"sumo-weave {ours}, with SUMO {sumo}, on Python {sys.version.split()[0]}")
        raise typer.Exit


Version = Annotated[
    bool,
    typer.Option("--version", callback=_print_version, is_eager=True, help="Show our version, and SUMO's."),
]


def _show_units(context: typer.Context, units: str) -> str:
    context.with_resource(showing(cast(Units, units.strip().lower())))
    return units


# It holds for the whole command, which need not pass it on.
UnitsOption = Annotated[
    str,
    typer.Option(
        "--units",
        metavar="metric|us",
        callback=_show_units,
        help="us shows feet, miles and mph. Data stays metric.",
    ),
]


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> None:
    """Cells are printed as plain text, never read as markup, and never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(
        box=box.SIMPLE_HEAD, title=title and Text(title, "bold"), title_justify="left", pad_edge=False
    )
    for number, name in enumerate(header):
        table.add_column(Text(name), justify="right" if number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextlib.contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total). In a log, where a bar cannot move, a line marks each tenth."""
    if not shown:
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        TextColumn(title, markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        "left",
    )
    # No refresh thread: it would compete with the simulation, and write while SUMO's output is being captured.
    bar = Progress(
        *columns, console=console, auto_refresh=False, redirect_stdout=False, speed_estimate_period=600
    )
    last_time, last_tenth = 0.0, 0

    def show(done: int, total: int) -> None:
        nonlocal last_time, last_tenth
        if not bar.tasks:
            bar.add_task(title, total=total, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done)
        if console.is_terminal and time.monotonic() > last_time + 0.2:
            last_time = time.monotonic()
            bar.refresh()
        elif (
            not console.is_terminal
            and last_tenth < 10 * done // total < 10
            and (bar.tasks[0].elapsed or 0) > 5
        ):
            last_tenth = 10 * done // total
            console.print(bar.get_renderable())

    try:
        yield show
    finally:
        if bar.tasks:
            bar.stop()


def print_warning(text: str) -> None:
    """Unless the user saw it already, while the command was at work."""
    if (text := reworded(text)) not in _seen_early:
        print(f"Warning: {text}", file=sys.stderr)


def run_app(app: typer.Typer, name: str) -> None:
    """Exit status: 0 done, 1 a run failed, 2 bad input, 130 interrupted."""
    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        # A console without ξ or Γ must not cost the user a finished run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    _print_our_warnings_plainly()
    command = typer.main.get_command(app)
    invoke = command.invoke

    def invoke_and_explain(context: Any) -> Any:
        try:
            return invoke(context)
        except KeyboardInterrupt as interrupt:  # Typer would drop its words
            print(f"Interrupted. {interrupt}".strip(), file=sys.stderr)
            sys.exit(130)

    command.invoke = invoke_and_explain  # type: ignore[method-assign, assignment]
    try:
        command(prog_name=name)
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename or 'The system'}: {error.strerror or error}.", 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _print_our_warnings_plainly() -> None:
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, ResultWarning):
            print_warning(str(message))
            _seen_early.add(reworded(str(message)))
        else:
            show_others(message, category, *place, **more)

    warnings.showwarning = show


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
