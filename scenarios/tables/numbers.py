"""Numbers as people write them. The decimal mark is settled once for all the cells read together."""

import math
import re
from collections.abc import Sequence

from scenarios.tables.cells import Grid, TypedNumber
from sumo_net.support.errors import InputError

_MISSING = {"", "-", "--", "---", "–", "—", ".", "..", "?", "na", "n/a", "n.a.", "nan", "null", "none", "nil"}
_MISSING |= {"#n/a", "#na", "<na>", "\\n", "missing", "no data", "k.a."}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{decimal}]\d*)?"
    return re.compile(rf"[-+−]?(?:{plain}|{grouped})")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("−", "-", ", '’"), ",": str.maketrans("−,", "-.", ". '’")}


def is_missing(text: str) -> bool:
    """Blank, or a usual way to write that there is no value."""
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    """A number with either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def read_numbers(
    grid: Grid,
    cells: Sequence[tuple[int, str]],
    decimal: str | None = None,
    decimal_setting: str = "--decimal",
    *,
    percent: bool = False,
) -> list[float]:
    """The finite value of each (line, text), or NaN where it is missing.

    Pass all of a file's numeric cells in one call: one "0,5" then settles every "1,234".
    `decimal_setting` is how messages name the option. With `percent`, "25%" is 0.25.
    """
    # Where each spelling is first met; counts repeat, so there are far fewer spellings than cells.
    lines = {text: line for line, text in reversed(cells) if not isinstance(text, TypedNumber)}
    digits = {
        text: text.removesuffix("%").rstrip() if percent else text for text in lines if not is_missing(text)
    }
    ordered = sorted(((lines[text], number) for text, number in digits.items()), key=lambda cell: cell[0])
    mark = decimal or _decimal_mark(grid, ordered, decimal_setting)
    for line, text in ordered:
        if not _PATTERNS[mark].fullmatch(text):
            problem = f"does not fit the decimal mark '{mark}'" if is_number(text) else "is not a number"
            raise InputError(f"{grid.place(line)}: '{text[:40]}' {problem}. Correct it or leave it blank.")
    known = {
        text: float(number.translate(_TO_PYTHON[mark])) / (1 if number == text else 100)
        for text, number in digits.items()
    }
    values = [
        float(text) if isinstance(text, TypedNumber) else known.get(text, math.nan) for _, text in cells
    ]
    for (line, text), value in zip(cells, values, strict=True):
        if math.isinf(value):
            raise InputError(f"{grid.place(line)}: '{text[:40]}' is too large. Correct it.")
    return values


def _decimal_mark(grid: Grid, cells: list[tuple[int, str]], setting: str) -> str:
    doubtful = []
    for line, text in cells:
        if "." in text or "," in text:
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if marks:
                doubtful.append((line, text))
    for line, text in doubtful:
        # A spreadsheet that separates with commas quotes "1,234" for its thousands.
        if grid.separator != "," or "." in text:
            small, large = text.replace(",", "."), text.replace(",", "").replace(".", "")
            raise InputError(
                f"{grid.place(line)}: '{text}' may be {small} or {large}. "
                f"Give the decimal mark, '.' or ',', with {setting}."
            )
    return "."
