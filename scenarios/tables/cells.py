"""What the text and workbook readers both produce: trimmed cells in numbered rows."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sumo_net.support.errors import InputError

MAX_FILE_MB = 50
MAX_ROWS = 1_100_000
MAX_CELLS = 10_000_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_FORCED_TEXT = re.compile(r'="(.*)"')


class TypedNumber(str):
    """A cell that a workbook stores as a number, so that its point is surely a decimal point."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """Rows of equal width, title rows included, without the empty rows and columns."""

    path: Path
    rows: list[Row]
    separator: str | None = None
    sheet: str | None = None

    def place(self, line: int) -> str:
        """Where a message should send the user."""
        if self.sheet is None:
            return f"{self.path}, line {line}"
        return f"{self.path}, sheet '{self.sheet}', row {line}"


def clean(text: str) -> str:
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    if text.startswith("=") and (forced := _FORCED_TEXT.fullmatch(text)):
        text = forced[1]
    return " ".join(text.split())


def require_size(path: Path, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{path} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Cut it down."
        )


def squared(path: Path, rows: list[Row]) -> list[Row]:
    """Drop the empty columns and pad the short rows."""
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    require_size(path, len(rows), len(rows) * len(used))
    full = not used or used[-1] == len(used) - 1
    return [
        row
        if full and len(row.cells) == len(used)
        else Row(row.line, [row.cells[column] if column < len(row.cells) else "" for column in used])
        for row in rows
    ]
