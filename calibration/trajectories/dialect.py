"""How a text table is written, judged from its first lines: encoding, separator, decimal mark and header."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from sumo_net.support.errors import InputError

HEAD_BYTES = 400_000
WHITESPACE = r"\s+"
_FEWEST_COLUMNS = 4
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # in order of trust, as a comma may be a decimal mark
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_NUMBERS = {
    decimal: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{decimal}]\d*)?([eE][-+]?\d+)?")
    for decimal, group in (".,", ",.")
}


@dataclass(frozen=True)
class Dialect:
    encoding: str
    separator: str
    header: list[str]  # "1", "2", ... where the file has none
    has_header: bool
    first_line: int  # the number, from 1, of the first line under the header
    sample: list[list[str]]


def encoding_of(head: bytes) -> str:
    if marked := next((name for name, marks in _MARKS.items() if head.startswith(marks)), None):
        return marked
    if b"\0" in head[:4096]:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8-sig"


def find_dialect(path: Path, head: bytes) -> Dialect:
    """The table is the many lines of one width. Its header is the last full line of words above the numbers."""
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")):
        raise InputError(f"{path} is a workbook, an archive or Parquet. Unpack it, or save it as CSV.")
    encoding = encoding_of(head)
    text = head.decode(encoding, errors="replace").replace("\0", "")
    lines = re.split(r"\r\n|\r|\n", text)[: -1 if len(head) == HEAD_BYTES else None][:2000]
    tables = {separator: [_cells(line, separator) for line in lines] for separator in _SEPARATORS}
    widths = {
        separator: Counter(
            len(row) for row in rows if len(row) >= _FEWEST_COLUMNS and _is_data(row)
        ).most_common(1)
        for separator, rows in tables.items()
    }
    most = max((found[0][1] for found in widths.values() if found), default=0)
    if not most:
        raise InputError(
            f"{path} has no rows of id, time, position and lane. Give a table, or SUMO's FCD output."
        )
    separator = next(name for name, found in widths.items() if found and found[0][1] >= 0.6 * most)
    rows, width = tables[separator], widths[separator][0][0]
    first = next(n for n, row in enumerate(rows) if len(row) >= _FEWEST_COLUMNS and _is_data(row))
    above = [
        n for n in range(first) if sum(map(bool, rows[n])) >= _FEWEST_COLUMNS and len(rows[n]) >= width - 1
    ]
    # A line of units under the header has the shorter words.
    top = max(above[-2:], key=lambda n: len(set(rows[n])) + len("".join(rows[n])) / 1000, default=None)
    header = [str(n + 1) for n in range(width)] if top is None else rows[top]
    header += [""] * (width - len(header))
    return Dialect(encoding, separator, header, top is not None, first + 1, rows[first:])


def decimal_mark(path: Path, dialect: Dialect) -> str:
    """Any number that can be read in only one way settles it for the whole file."""
    cells = {cell for row in dialect.sample for cell in row if "," in cell or "." in cell}
    fits = {mark: {cell for cell in cells if pattern.fullmatch(cell)} for mark, pattern in _NUMBERS.items()}
    points, commas = len(fits["."] - fits[","]), len(fits[","] - fits["."])
    doubtful = sorted(fits["."] & fits[","])
    if points == commas and dialect.separator != "," and any("," in cell for cell in doubtful):
        raise InputError(
            f"{path}: '{doubtful[0]}' can be read in two ways. Give the decimal mark with --set units.decimal=. "
            "or --set units.decimal=,"
        )
    return "," if commas > points else "."


def _cells(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return [cell.strip('"') for cell in line.split()]
    return [
        cell.strip()
        for cell in next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True), [])
    ]


def _is_data(row: list[str]) -> bool:
    return sum(
        bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,:eE+ '’\xa0\u202f/T-]*", cell)) for cell in row
    ) >= 2 and not (
        row[0].startswith("#")
        or sum(bool(re.search(r"[^\W\d_]{3} ", cell + " ")) for cell in row) > len(row) - 2
    )
