"""Every study: its commands, and the kind of folder that it makes.

A study describes itself in its folder's __init__.py, by names alone, so that no code loads until it is needed.
Those of other packages come through the entry points `sumo_weave.studies`.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import pkgutil
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sumo_net.support.errors import InputError
from sumo_net.support.units import Units, showing

if TYPE_CHECKING:
    from controller.studies.result import Result

_BUILT_IN = (
    "run",
    "sweep",
    "compare",
    "capacity",
    "league",
    "alternatives",
    "equilibrium",
    "paper",
    "validation",
)
ENTRY_POINTS = "sumo_weave.studies"
_CHECKOUT = Path(__file__).parents[2]


class Group(StrEnum):
    """What a user wants. These are the headings of --help, in order."""

    ROAD = "Describe a road and its traffic"
    RUN = "Run a scenario"
    JUDGE = "Judge a controller or a design"
    FIT = "Fit drivers and coefficients to traffic"
    MODEL = "The paper's model"
    RESULTS = "Stored results"


@dataclass(frozen=True)
class Command:
    name: str
    function: str  # as module:function. Typer reads its options, so the module must be light.
    group: Group

    def load(self) -> Callable[..., None]:
        return pkgutil.resolve_name(self.function)


@dataclass(frozen=True)
class Study:
    kind: str  # what messages call its results, after "a"
    commands: tuple[Command, ...]
    marker: str = ""  # the file that only a finished folder of this kind has; none if it makes no folder
    result: str = ""  # its subclass of Result, as module:Class

    def finished(self, folder: Path) -> bool:
        return bool(self.marker) and (folder / self.marker).is_file()


def studies() -> Iterator[Study]:
    """Ours, and then those of the entry points. `registry_faults` tells of any that are missing.

    The latter load only when reached, so a strategy can still import its own neighbour named calibration.py.
    """
    for name in _BUILT_IN:
        yield pkgutil.resolve_name(f"controller.studies.{name}:STUDY")
    yield from _from_above()[0]


def registry_faults() -> list[str]:
    """Why a study may be missing. Say this wherever a command or a kind of folder is not found."""
    return _from_above()[1]


@functools.cache
def _from_above() -> tuple[list[Study], list[str]]:
    points = importlib.metadata.entry_points(group=ENTRY_POINTS)
    found, faults = [], []
    for point in points:
        try:
            if not isinstance(study := point.load(), Study):
                raise TypeError(f"{point.value} is not a Study")
            found.append(study)
        except Exception as error:  # another package's fault must not cost the user every command
            faults.append(f"The study '{point.name}' does not load ({error}). Install its package again.")
    if not _declared_in_checkout() <= {point.value for point in points}:
        faults = [f"pip's record of sumo-weave is out of date. Install it again: pip install -e {_CHECKOUT}"]
    return found, faults


def _declared_in_checkout() -> set[str]:
    """pip copies the entry points when it installs, and a checkout can change after that."""
    with contextlib.suppress(OSError, ValueError, KeyError):
        project = tomllib.loads((_CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
        return set(project["entry-points"][ENTRY_POINTS].values())
    return set()


def study_in(folder: Path) -> Study | None:
    """The study that has finished in this folder."""
    return next((study for study in studies() if study.finished(folder)), None)


def load_results(folder: str | Path, *, units: Units | None = None) -> Any:
    """Open a folder that any of the commands made, as the result that its Python function returns.

    Nothing is run or written. The folder may be from an earlier release.
    """
    path = Path(folder)
    if study := study_in(path):
        with showing(units):
            return pkgutil.resolve_name(study.result).load(path)
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Give the folder that a command wrote its results to.")
    if faults := registry_faults():
        raise InputError(" ".join([f"Cannot tell what {path} holds.", *faults]))
    if (path / "batch.json").exists():
        raise InputError(
            f"{path} holds a batch that has not finished, or only a part of a study. Repeat the command that "
            "made it, with the same --out: it goes on from where it stopped."
        )
    raise InputError(f"{path} holds no results of sumo-weave. Give the folder that a command wrote them to.")


def redraw_report(folder: str | Path, *, units: Units | None = None) -> Path:
    """Write the folder's report.html again from its stored results, and return its path."""
    try:
        result: Result = load_results(folder, units=units)
        return result.write_report(Path(folder))
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        fault = f"missing: {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"A table or summary in {folder} has been changed, perhaps by a spreadsheet ({fault[:200]}). "
            "Put the original back, or repeat the command that made the folder."
        ) from error
