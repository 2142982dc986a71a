"""The fitted site as a scenario, with copies of its inputs beside it, so that the folder can go anywhere."""

import shutil
from pathlib import Path
from typing import Any

import tomli_w

from calibration.detectors.bench import Bench
from calibration.detectors.result import SITE_FILE, CalibrationSummary
from scenarios.keys import listed
from scenarios.load import PATH_KEYS, names_files, to_data
from scenarios.settings import FORMAT
from sumo_net.options import write_config
from sumo_net.staging import Staging
from sumo_net.support.reading import MAX_XML_MB, require_file
from sumo_net.support.writing import whole_file, write_text

_INPUTS = "inputs"


def write_site(folder: Path, bench: Bench, summary: CalibrationSummary) -> None:
    """Each set of [vehicles.sets] carries its score."""
    data = to_data(bench.scenario)
    data["observed"]["file"] = bench.files
    vehicles = data.setdefault("vehicles", {})
    if summary["fitted"]:
        vehicles["humans"] = list(summary["drivers"])
    for name, one in summary["drivers"].items():
        if (drivers := one["set"]) is None:
            continue
        if drivers.get("fitted_to", summary["scenario"]) != summary["scenario"]:
            # Borrowed drivers keep their own site and its score, but must not seem to pass here if they fail.
            vehicles["sets"][name] |= {} if one["passed"] else {"passed": False}
        else:
            scores = {
                "passed": one["passed"],
                "speed_error": one["speed_error"],
                "geh_share": one["geh_share"],
            }
            rounded = {
                key: round(x, 3) if isinstance(x, float) else x for key, x in scores.items() if x is not None
            }
            vehicles.setdefault("sets", {})[name] = drivers | rounded | {"fitted_to": summary["scenario"]}
    _copy_inputs(data, folder)
    write_text(folder / SITE_FILE, tomli_w.dumps({"format": FORMAT, **data}))


def _copy_inputs(data: dict[str, Any], folder: Path) -> None:
    copies: dict[str, str] = {}

    def copied(name: str, key: str) -> str:
        if name not in copies:
            source, target = Path(name), folder / _INPUTS / Path(name).name
            if any(Path(taken).name.lower() == source.name.lower() for taken in copies):
                target = target.parent / str(len(copies)) / source.name
            target.parent.mkdir(parents=True, exist_ok=True)
            if key == "sumocfg":
                staging = Staging()
                write_config(target, staging.add_config(source))
                staging.write(target.parent)
            else:
                require_file(source, MAX_XML_MB)
                with whole_file(target) as partial:
                    shutil.copyfile(source, partial)
            copies[name] = target.relative_to(folder).as_posix()
        return copies[name]

    for *parents, key in PATH_KEYS:
        table = data
        for part in parents:
            table = table.get(part, {})
        if given := table.get(key):
            names = [copied(one, key) if names_files(key, one) else one for one in listed(given)]
            table[key] = names if isinstance(given, list) else names[0]
