"""Which row of a table is the header, and what each of its names means."""

import re

from scenarios.tables import Grid, Row
from sumo_net.support.errors import InputError

_NAMES = {
    "n_enter": "enter|entering|entry|on ?ramp",
    "n_exit": "exit|exiting|off ?ramp",
    "n_2": "2|lane ?2( through)?",
    "stay_share": "stay(ing)? ?(share|rate|fraction|proportion)|share (of )?stay(ing|ers)?",
    "stay": "stay|stays|stayed|staying|stayers",
    "bypass": "bypass(es|ed|ing|ers)?",
    "vehicles": "(through )?vehicles|(lane ?1 )?through|sample size",
    "other_vehicles": "other vehicles",
    "commanded": "commanded( stay)?",
    "delay_s": "(mean |average )?delay( s)?",
    "seed": "seed",
    "mix": "mix",
    "over_capacity": "over ?capacity",
    "mean_pi": "mean pi",
}
_FILLER = re.compile(r"\b(observed|measured|counts?|flow|vph|veh|h|pct|percent)\b")
_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_HEADER_WITHIN_ROWS = 100
DEMAND_COLUMNS = ("n_enter", "n_exit", "n_2")


def find_header(grid: Grid) -> tuple[Row, dict[str, int]]:
    """The header, and the position of each column that is understood."""
    header = max(grid.rows[:_HEADER_WITHIN_ROWS], key=lambda row: len({*map(meaning, row.cells)} - {None}))
    columns: dict[str, int] = {}
    # A column with the documented name wins over others that might mean the same.
    exact = {_words(cell) for cell in header.cells}
    for position, cell in enumerate(header.cells):
        name = meaning(cell)
        if name is None or (_words(name) in exact and _words(cell) != _words(name)):
            continue
        if name in columns:
            raise InputError(
                f"{grid.place(header.line)}: '{header.cells[columns[name]]}' and '{cell}' both give {name}. "
                "Remove or rename one."
            )
        columns[name] = position
    missing = [name for name in DEMAND_COLUMNS if name not in columns]
    if not columns.keys() & {"stay_share", "stay", "commanded"}:
        missing.append("stay_share")
    if missing:
        raise InputError(
            f"{grid.place(header.line)}: no column is named {', '.join(missing)}. The header needs n_enter, n_exit, "
            "n_2 and stay_share (or the counts stay and bypass), and may have vehicles."
        )
    return header, columns


def meaning(cell: str) -> str | None:
    if len(cell) > 80:
        return None
    words = " ".join(_FILLER.sub(" ", _words(cell)).split())
    for spelling in (words, re.sub(r"^n ?| (share|vehicles)$", "", words)):
        for name, pattern in _NAMES.items():
            if re.fullmatch(pattern, spelling):
                return name
    return None


def in_percent(cell: str) -> bool:
    return bool(_PERCENT.search(cell))


def _words(cell: str) -> str:
    """In lower case, without a unit in brackets. Bare numbers have none, so that data is never a header."""
    if not re.search(r"[^\W\d_]", cell):
        return ""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", cell[:80]).lower()))
