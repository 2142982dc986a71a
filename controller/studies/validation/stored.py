"""Opening the folder that `validate` made, without running anything."""

from pathlib import Path

import pandas as pd

from controller.studies.stored import reading_summary, require_finished
from controller.studies.validation.study import FORMAT, SCENARIO_FILE, SUMMARY_FILE, TABLES, Validation
from scenarios.load import load_scenario
from sumo_net.support.writing import read_own_table

_MAX_MB = 10
_MAY_BE_EMPTY = ("conditions", "optima")  # an empty table has no file


def read_validation(folder: Path) -> Validation:
    """Open a validation's folder, from this release or an earlier one."""
    require_finished(folder / SUMMARY_FILE, "validate")
    with reading_summary(
        folder / SUMMARY_FILE, FORMAT, _MAX_MB, "is not a whole validation folder"
    ) as summary:
        tables = {name: _table(folder / f"{name}.csv") for name in TABLES}
    scenario = load_scenario(folder / SCENARIO_FILE) if (folder / SCENARIO_FILE).is_file() else None
    return Validation(scenario, summary, **tables, folder=folder)


def _table(path: Path) -> pd.DataFrame:
    if path.stem in _MAY_BE_EMPTY and not path.exists():
        return pd.DataFrame()
    return read_own_table(path, ("section", "condition"))
