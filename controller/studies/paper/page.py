"""report.html for the paper's experiments."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from controller.report.figures import Captioned
from controller.report.page import Page
from controller.report.text import MISSING, Outline, Table, seed_range
from controller.studies.paper import claims, recovery
from controller.studies.paper.plan import folder_name
from controller.studies.paper.result import DAGGER, Reproduction, figure_text, readings_table
from sumo_net.support.units import reworded

_FOLD_PAST_ROWS = 20


def lay_out(result: Reproduction, page: Page, outline: Outline) -> None:
    page.text(*outline.story, style="lead")
    page.text(*result.warnings[: result.small], style="warning")
    page.table(outline.tables[0])
    page.text(
        "Brackets, bars and bands are 95% intervals over seeds. Each study below states its measures.",
        style="note",
    )
    if len(result.readings):
        page.text(DAGGER, style="note")
        page.table(readings_table(result), "Other readings of the paper")
    page.heading("Rules and settings")
    page.text(*claims.RULES, recovery.RULE, *_common_settings(result))
    page.text(*result.warnings[result.small :], style="warning")

    for number, study in result.studies.items():
        cells = result.cells[study.name]
        page.heading(f"{number}. {study.title}")
        page.text(study.open_settings)
        draw = partial(study.figure, cells)
        page.show(Captioned(study.name, study.caption, draw, saved_as=f"{folder_name(study.name)}/figure"))
        own = result.claims[result.claims["study"] == study.name]
        rules = [[f"{row.id}. {row.claim}", row.measure, row.holds_if] for row in own.itertuples()]
        page.table(Table(["Claim", "Measure", "Holds if"], rules, prose=True))
        for engine in result.engines:
            table = _study_table(result.tables[study.name], engine, list(cells[engine][0].labels))
            if len(table.rows) > _FOLD_PAST_ROWS:
                text = pd.DataFrame(list(table.rows), columns=list(table.header)).to_string(index=False)
                page.details(f"{engine.upper()}: all {len(table.rows)} settings", text)
            else:
                page.text(f"{engine.upper()}:", style="note")
                page.table(table)
    versions = cells[result.engines[0]][0].results[0]["versions"]
    page.text(", ".join(f"{name} {version}" for name, version in versions.items()), style="note")


def _common_settings(result: Reproduction) -> list[str]:
    """The settings that all studies share, in words."""
    scenario = result.scenario
    road, demand = scenario.road, scenario.demand
    seeds = seed_range(range(scenario.seed, scenario.seed + result.seeds))
    coefficients = ", ".join(f"{name} = {value:g}" for name, value in scenario.costs.values().items())
    paragraphs = [
        f"Unless a study says otherwise: N = {scenario.fleet.size}, η = 0.08, π(0) = 0.5, p = 90%, θ = 90°, "
        "demand (enter, exit, lane 2) = (0.2, 0.2, 0.6), and drivers who know the demand. On the ABM, as in the "
        "paper, π has no floor, and figures are means over the last 100 steps. Random runs use "
        f"{seeds}; an ABM run with nothing random in it is made once. Coefficients: {coefficients}."
    ]
    if "sumo" in result.engines:
        paragraphs.append(
            f"SUMO: {demand.through_vph:g} veh/h of lane-1 through traffic and {demand.other_vph:g} veh/h of the "
            f"rest, a {road.weave_length_m:g} m weave at {road.speed_kmh:g} km/h, and a step of "
            f"{scenario.control.interval_s:g} s, so each update rests on about "
            f"{demand.through_vph * scenario.control.interval_s / 3600:.2g} vehicles. π keeps "
            f"{scenario.fleet.pi_floor:g} away from 0 and 1. Shares are counted at the merge gore over the second "
            "half of the last phase of demand. A social cost is the model's at that share; a delay is measured."
        )
    return list(map(reworded, paragraphs))


def _study_table(table: pd.DataFrame, engine: str, labels: list[str]) -> Table:
    own = table[table["engine"] == engine].dropna(axis="columns", how="all")
    names = [
        str(name)
        for name in own
        if name not in ("engine", "steps", "seeds") and not str(name).endswith(("_low", "_high"))
    ]

    def cell(row: Mapping[Hashable, Any], name: str) -> str:
        if isinstance(row[name], str):
            return row[name]
        if name in labels or name.endswith("_deg"):
            return f"{row[name]:.3g}" if math.isfinite(row[name]) else MISSING
        return figure_text(
            row, name, ".0f" if name.endswith("_steps") else ".2f" if name.endswith("_s") else ".3f"
        )

    return Table(names, [[cell(row, name) for name in names] for row in own.to_dict("records")])
