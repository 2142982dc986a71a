"""Opening the folder that `validate` made, without running anything."""

import json
from pathlib import Path

import pandas as pd

from controller.studies.validation.study import FORMAT, SCENARIO_FILE, SUMMARY_FILE, TABLES, Validation
from scenarios.load import load_scenario
from sumo_net.support.errors import InputError
from sumo_net.support.reading import read_text
from sumo_net.support.writing import read_own_table

_MAX_MB = 10
_MAY_BE_EMPTY = ("conditions", "optima")  # an empty table has no file


def read_validation(folder: Path) -> Validation:
    """Open a validation's folder, from this release or an earlier one."""
    if not (folder / SUMMARY_FILE).is_file():
        raise InputError(
            f"{folder} has no {SUMMARY_FILE}. Give a folder that validate made, "
            "and if that was broken off, repeat its command to finish it."
        )
    try:
        summary = json.loads(read_text(folder / SUMMARY_FILE, _MAX_MB))
        if summary["format"] > FORMAT:
            raise InputError(f"{folder} is from a newer release. Upgrade sumo-weave.")
        tables = {name: _table(folder / f"{name}.csv") for name in TABLES}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is not a whole validation folder ({error}). Repeat the command that made it."
        ) from error
    scenario = load_scenario(folder / SCENARIO_FILE) if (folder / SCENARIO_FILE).is_file() else None
    return Validation(scenario, summary, **tables, folder=folder)


def _table(path: Path) -> pd.DataFrame:
    if path.stem in _MAY_BE_EMPTY and not path.exists():
        return pd.DataFrame()
    return read_own_table(path, ("section", "condition"))
