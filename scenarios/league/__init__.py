"""The league's scenarios, which are called cells. A published set never changes; a new one gets a new number."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from scenarios.load import load_scenario
from scenarios.settings import Scenario

VERSION = 1


class Cell(NamedTuple):
    """`kind` is light, peak, overload or diagram, or "own" for a scenario from outside the set."""

    name: str
    kind: str
    scenario: Scenario


def league_cells() -> dict[str, Cell]:
    """The current set, by name."""
    data = tomllib.loads((Path(__file__).parent / f"v{VERSION}.toml").read_text("utf-8"))
    cells = {}
    for name, own in data["cells"].items():
        kind = own.pop("kind")
        base = data["diagram" if kind == "diagram" else "freeway"]
        cells[name] = Cell(name, kind, load_scenario(base, {"name": name, **own}))
    return cells
