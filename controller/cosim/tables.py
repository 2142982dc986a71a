"""From the sections' records and SUMO's trips to the steps and vehicles tables."""

from typing import Any

import numpy as np
import pandas as pd

from controller.cosim.detectors import LoopCounts
from controller.cosim.drivers import make_drivers, share_columns, theory_columns
from controller.cosim.records import Passage
from controller.cosim.section import SectionControl
from controller.game.abm import simulate
from controller.game.costs import Costs
from scenarios.plan import Plan

_NOT_AT_GORE = (np.nan, np.nan, np.nan)


def vehicles_table(
    sections: list[SectionControl], planned: dict[str, tuple[str, str]], trips: pd.DataFrame
) -> pd.DataFrame:
    """A row for each vehicle seen at a section, and for each one of ours that never got that far."""
    due = set(trips.index.tolist())
    tables = []
    for control in sections:
        name, rows = control.section.name, dict[str, tuple[Any, ...]](control.crossings)
        for vehicle in control.passages:
            if vehicle not in rows:
                rows[vehicle] = ("through", *_NOT_AT_GORE)
        for vehicle, (first_section, movement) in planned.items():
            if vehicle not in rows and first_section == name and vehicle in due:
                rows[vehicle] = (movement, *_NOT_AT_GORE)
        tables.append(_section_vehicles(name, rows, control.passages, trips))
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _section_vehicles(
    section: str, rows: dict[str, tuple[Any, ...]], passages: dict[str, Passage], trips: pd.DataFrame
) -> pd.DataFrame:
    movement, lane, step, time_s = zip(*rows.values(), strict=True) if rows else [()] * 4
    unbound = Passage()
    bound = [passages.get(vehicle, unbound) for vehicle in rows]
    trip = trips.reindex(pd.Index(list(rows), dtype=object))

    def text(values: Any) -> Any:
        return pd.Series(values, dtype=object)

    def whole(values: Any) -> Any:
        return pd.array(np.array(values, dtype=float), dtype="Int64")

    return pd.DataFrame(
        {
            "id": text(list(rows)),
            "section": text([section] * len(rows)),
            "movement": text(movement),
            "kind": text([passage.kind for passage in bound]),
            "driver": whole([passage.driver for passage in bound]),
            "pi": np.array([passage.pi for passage in bound], dtype=float),
            "command": text([passage.command for passage in bound]),
            "realised": text([passage.realised for passage in bound]),
            "gore_time_s": np.array(time_s, dtype=float).round(3),
            "delay_s": trip["delay_s"].to_numpy(float),
            "step": whole(step),
            "gore_lane": whole(lane),
            "exempt": text([passage.exempt for passage in bound]),
            "stops": whole(trip["stops"]),
            "arrived": trip["arrived"].eq(True).to_numpy(),
        }
    )


def steps_table(plan: Plan, sections: list[SectionControl], vehicles: pd.DataFrame) -> pd.DataFrame:
    by_section = dict(list(vehicles[["step", "delay_s"]].groupby(vehicles["section"], sort=False)))
    tables = [
        _section_steps(plan, number, control, by_section.get(control.section.name, vehicles.iloc[:0]))
        for number, control in enumerate(sections)
    ]
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _section_steps(plan: Plan, number: int, control: SectionControl, vehicles: pd.DataFrame) -> pd.DataFrame:
    def gather(name: str, width: int, kind: type = float) -> np.ndarray:
        values = [getattr(interval, name) for interval in control.intervals]
        return np.array(values, dtype=kind).reshape(-1, width).T

    (stayed,), (through,) = gather("stayed", 1), gather("through", 1, int)
    true, policies, step = gather("true", 3), gather("policies", 3), np.arange(len(control.intervals))
    share = stayed / np.where(through > 0, through, np.nan)
    coefficients = control.drivers.coefficients
    counts = gather("counts", len(LoopCounts._fields), int)
    return pd.DataFrame(
        {
            "section": control.section.name,
            "step": step,
            "time_s": plan.clock.begin_s + (step + 1) * plan.scenario.control.interval_s,
            "stay_share": share,
            "mean_pi": policies[0],
            **theory_columns(control.drivers, true),
            "abm": simulate(make_drivers(plan.scenario, number, coefficients), true).mean_pi,
            "mean_pi_cav": policies[1],
            "mean_pi_hdv": policies[2],
            "social_cost": Costs(true, coefficients).social(share),
            **share_columns("n", true),
            **share_columns("estimated", gather("estimated", 3)),
            **share_columns("measured", gather("measured", 3)),
            "through_vehicles": through,
            **{f"count_{name}": row for name, row in zip(LoopCounts._fields, counts, strict=True)},
            "delay_s": vehicles.groupby("step")["delay_s"].mean().reindex(step).to_numpy(float),
        }
    )
