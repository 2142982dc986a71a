"""Recovery from a late shock, across forgetting factors."""

from controller.studies.batch import Estimate, estimate
from controller.studies.paper.claims import A_FEW_STEPS, Claim, at_least, at_most
from controller.studies.paper.recovery import recovery, shock_at
from controller.studies.paper.study import Cell, Cells, Grid, Setting, Study


def settings(grid: Grid) -> list[Setting]:
    return [
        Setting(
            {"forgetting": factor},
            {
                **shock_at(grid.steps(400, 400), grid.steps(1400 if factor == 1 else 400, 220)),
                "sensing.estimator": "shared",
                "sensing.forgetting": factor,
            },
            series=("mean_pi",),
        )
        for factor in grid.pick([1, 0.99, 0.95, 0.9, 0.8, 0.5], [1, 0.95, 0.8], [1, 0.95])
    ]


def row(cell: Cell) -> dict[str, Estimate | float]:
    return {
        "sorted": cell.exact("equilibrium"),
        "stay_share": estimate(cell["stay_share"]),
        "recovery_steps": recovery(cell),
    }


def findings(cells: Cells) -> dict[str, Estimate]:
    return {
        "stale": recovery(cells.one(forgetting=1)),
        "fresh": recovery(*(cell for cell in cells if cell.labels["forgetting"] <= 0.95)),
    }


STUDY = Study(
    "forgetting",
    "Forgetting factors",
    "The same jump in demand, at step 400, with shared beliefs and σ = 0.05.",
    settings,
    row,
    findings,
    [
        Claim("stale", "Steps to recover with λ = 1", "hundreds", "Steps to recover", at_least(200), ".0f"),
        Claim("fresh", "Steps to recover with λ ≤ 0.95", "a few", "The slowest", at_most(A_FEW_STEPS), ".0f"),
    ],
)
