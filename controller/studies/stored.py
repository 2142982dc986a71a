"""Opening a finished study's folder: its summary and its tables, with one message for whatever is wrong."""

import contextlib
import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sumo_net.support.errors import InputError
from sumo_net.support.reading import read_text
from sumo_net.support.writing import read_own_table

_MAX_MB = 50


def read_study(
    summary_file: Path, newest_format: int, keys: Collection[str], tables: Mapping[str, tuple[str, ...]]
) -> tuple[Any, dict[str, pd.DataFrame]]:
    """The summary, which must have `keys`, and each table by name. `tables` gives each one's columns of text."""
    folder = summary_file.parent
    with reading_summary(summary_file, newest_format, _MAX_MB, "is not whole") as summary:
        if missing := set(keys) - set(summary):
            raise KeyError(min(missing))
        return summary, {name: read_own_table(folder / f"{name}.csv", text) for name, text in tables.items()}


def require_finished(summary_file: Path, command: str) -> None:
    """A study writes its summary last."""
    if not summary_file.is_file():
        raise InputError(
            f"{summary_file.parent} has no {summary_file.name}. Give a folder that {command} made, "
            "and if that was broken off, repeat its command to finish it."
        )


@contextlib.contextmanager
def reading_summary(summary_file: Path, newest_format: int, limit_mb: float, fault: str) -> Iterator[Any]:
    """The summary. Damage found in it, or in what the block reads beside it, is reported as `fault`."""
    folder = summary_file.parent
    try:
        summary = json.loads(read_text(summary_file, limit_mb))
        if summary["format"] > newest_format:
            raise InputError(f"{folder} is from a newer release. Upgrade sumo-weave.")
        yield summary
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"{folder} {fault} ({error}). Repeat the command that made it.") from error
