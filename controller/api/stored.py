"""Any folder of results: which kind it is, opening it, and drawing its report again."""

import pkgutil
from pathlib import Path
from typing import Any, NamedTuple

from sumo_net.support.errors import InputError


class _Kind(NamedTuple):
    marker: str  # a file that only a finished folder of this kind has
    loader: str  # imported when needed, as module:function
    reporter: str


_KINDS = {
    "comparison": _Kind(
        "comparison.json",
        "controller.api.comparison:load_comparison",
        "controller.report.compare_page:write_comparison_report",
    ),
    "sweep": _Kind(
        "means.csv", "controller.api.batches:load_sweep", "controller.report.sweep_page:write_sweep_report"
    ),
    "run": _Kind(
        "summary.json", "controller.api.results:load_run", "controller.report.run_page:write_run_report"
    ),
}


def load_results(folder: str | Path) -> Any:
    """Open a folder that any of the commands made, as the result that its Python function returns.

    Nothing is run or written. The folder may be from an earlier release.
    """
    return pkgutil.resolve_name(_KINDS[kind_of(folder)].loader)(Path(folder))


def redraw_report(folder: str | Path) -> Path:
    """Write the folder's report.html again from its stored results, and return its path."""
    return pkgutil.resolve_name(_KINDS[kind_of(folder)].reporter)(load_results(folder), Path(folder))


def kind_of(folder: str | Path) -> str:
    path = Path(folder)
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Give the folder that a command wrote its results to.")
    for name, kind in _KINDS.items():
        if (path / kind.marker).is_file():
            return name
    if (path / "batch.json").exists():
        raise InputError(
            f"{path} holds a batch that has not finished, or only a part of a study. Repeat the command that "
            "made it, with the same --out: it goes on from where it stopped."
        )
    raise InputError(f"{path} holds no results of sumo-weave. Give the folder that a command wrote them to.")


def require_kind(folder: str | Path, wanted: str) -> Path:
    """For the loader of one kind: say what the folder is, if it is another."""
    if (found := kind_of(folder)) != wanted:
        raise InputError(
            f"{folder} holds a {found}, not a {wanted}. Open it with controller.load_results({str(folder)!r})."
        )
    return Path(folder)
