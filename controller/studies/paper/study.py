"""What a study is made of: settings to run, figures of each, and the claims that they test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from controller.game.costs import Array, Coefficients, Costs
from controller.studies.batch import Estimate
from controller.studies.paper.claims import Claim
from controller.studies.sweep import Engine
from scenarios.settings import Scenario

T = TypeVar("T")
BUSY_LANE_2 = [0.2, 0.2, 0.6]


@dataclass(frozen=True)
class Grid:
    """Which engine a study is planned for, and whether as a quick trial."""

    engine: Engine
    small: bool

    @property
    def on_road(self) -> bool:
        return self.engine == "sumo"

    def pick(self, abm: T, sumo: T, small: T, small_sumo: T | None = None) -> T:
        if self.small:
            return small_sumo if self.on_road and small_sumo is not None else small
        return sumo if self.on_road else abm

    def steps(self, abm: int, sumo: int) -> int:
        return self.pick(abm, sumo, abm, max(4, sumo // 25))


@dataclass(frozen=True)
class Setting:
    """`overrides` are dotted scenario keys. Figures are taken from step `measure_from` on."""

    labels: dict[str, Any]
    overrides: dict[str, Any]
    measure_from: int | None = None  # by default the last phase's second half, on the ABM its last 100 steps
    series: tuple[str, ...] = ()  # what to store for each step


@dataclass(frozen=True)
class Cell:
    """One setting's results, seed by seed. A setting with nothing random in it has one."""

    labels: dict[str, Any]
    scenario: Scenario
    results: list[dict[str, Any]]

    def __getitem__(self, name: str) -> Array:
        """Shape (seeds,) for a figure, and (seeds, steps) for a series."""
        return np.array([result.get(name) for result in self.results], dtype=float)

    def exact(self, name: str) -> float:
        """A figure of the theory, which is the same on every seed."""
        return float(self[name][0])

    @property
    def on_road(self) -> bool:
        return self.results[0]["engine"] == "sumo"

    def costs(self) -> Costs:
        """The game at the last demand."""
        demand = self.scenario.demand
        shares = np.array(demand.changes[-1].shares if demand.changes else demand.shares)
        return Costs(shares / shares.sum(), Coefficients(**self.scenario.costs.values()))


class Cells(list[Cell]):
    """A study's results on one engine."""

    def where(self, **labels: Any) -> "Cells":
        return Cells(cell for cell in self if all(cell.labels[name] == labels[name] for name in labels))

    def one(self, **labels: Any) -> Cell:
        (cell,) = self.where(**labels)
        return cell

    def values(self, label: str) -> list[Any]:
        return list(dict.fromkeys(cell.labels[label] for cell in self))


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    open_settings: str  # what the paper does not say, and what is used here
    settings: Callable[[Grid], list[Setting]]
    row: Callable[[Cell], Mapping[str, Estimate | float | str]]  # a setting's line in the study's table
    findings: Callable[[Cells], Mapping[str, Estimate]]  # by claim; one that is left out was not tested
    claims: Sequence[Claim] = field(default=())
