"""Opening a finished study's folder: its summary and its tables, with one message for whatever is wrong."""

import json
from collections.abc import Collection, Mapping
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
    try:
        summary = json.loads(read_text(summary_file, _MAX_MB))
        if summary["format"] > newest_format:
            raise InputError(f"{folder} is from a newer release. Upgrade sumo-weave.")
        if missing := set(keys) - set(summary):
            raise KeyError(min(missing))
        return summary, {name: read_own_table(folder / f"{name}.csv", text) for name, text in tables.items()}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} is not whole ({error}). Repeat the command that made it.") from error
