"""What every reader gives: a file's rows as columns of numbers. Files are read piece by piece, never whole."""

import contextlib
import gzip
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from sumo_net.support.errors import InputError
from sumo_net.support.reading import require_file

MAX_FILE_MB = 20_000
MAX_ROWS = 50_000_000
Progress = Callable[[int, int], None]


class Names:
    """Numbers the names in a column, such as the vehicles' ids, in the order in which they are met."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.first_lines: list[int] = []

    def number(self, name: str, line: int) -> int:
        if name not in self.numbers:
            self.numbers[name] = len(self.numbers)
            self.first_lines.append(line)
        return self.numbers[name]


@dataclass
class Rows:
    """One entry a row in each array. `vehicle`, `lane` and `kind` are numbers from `ids`, `lanes` and `kinds`."""

    path: Path
    ids: Names
    lanes: Names
    kinds: Names
    vehicle: NDArray[np.int32]
    time_s: NDArray[np.float64]
    position_m: NDArray[np.float64]
    lane: NDArray[np.int32]
    kind: NDArray[np.int32] | None = None
    recording: NDArray[np.int32] | None = None  # each has vehicle ids of its own
    trucks: tuple[str, ...] = ("truck", "trailer", "bus")  # the kinds that are trucks, unless the site says
    notes: list[str] = field(default_factory=list)


@contextlib.contextmanager
def open_rows(path: Path) -> Iterator[tuple[IO[bytes], Callable[[], tuple[int, int]]]]:
    """A plain or gzipped file, and a function that tells how many of its kilobytes have been read."""
    require_file(path, MAX_FILE_MB)
    size_kb = path.stat().st_size // 1000 + 1
    try:
        with path.open("rb") as raw:
            zipped = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            stream = cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw
            yield stream, lambda: (raw.tell() // 1000 + 1, size_kb)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}. Copy or download it again.") from error
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def require_rows(path: Path, count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{path} has over {MAX_ROWS:,} rows, which is the limit. Split it by time.")


def joined(pieces: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate(list(pieces))
