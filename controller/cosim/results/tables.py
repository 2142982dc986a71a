"""From the sections' records and SUMO's trips to the steps and vehicles tables."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from controller.cosim.interface import LoopCounts
from controller.cosim.records import Passage, SectionRecord
from controller.cosim.results.traffic import traffic_columns
from scenarios.chances import first_cav, is_cav
from scenarios.plan import Clock, Rules
from scenarios.site import Planned

_NOT_AT_GORE = (np.nan, np.nan, np.nan)


def vehicles_table(
    records: Sequence[SectionRecord], planned: Planned, trips: pd.DataFrame, rules: Rules, clock: Clock
) -> pd.DataFrame:
    """A row for each vehicle seen at a section, and for each one of ours that never got that far."""
    due = set(trips.index.tolist())
    tables = []
    for record in records:
        name, rows = record.section.name, dict[str, tuple[Any, ...]](record.crossings)
        both_ramps = set(record.ramp_to_ramp)
        for vehicle in record.passages:
            if vehicle not in rows:
                rows[vehicle] = ("through", *_NOT_AT_GORE)
        for vehicle, (first_section, movement) in planned.items():
            if vehicle not in rows and first_section == name and vehicle in due:
                if movement == "ramp_to_ramp":
                    both_ramps.add(vehicle)
                rows[vehicle] = ("enter" if vehicle in both_ramps else movement, *_NOT_AT_GORE)
        table = _section_vehicles(record, rows, trips, rules)
        table["ramp_to_ramp"] = table["id"].isin(both_ramps)
        tables.append(table)
    table = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    if clock.warmup_steps:
        table["in_warmup"] = trips["in_warmup"].reindex(table["id"]).eq(True).to_numpy()
    return table


def _section_vehicles(
    record: SectionRecord, rows: dict[str, tuple[Any, ...]], trips: pd.DataFrame, rules: Rules
) -> pd.DataFrame:
    movement, lane, step, time_s = zip(*rows.values(), strict=True) if rows else [()] * 4
    unbound = Passage()
    bound = [record.passages.get(vehicle, unbound) for vehicle in rows]
    cavs_from = first_cav(rules.fleet)

    def kind(vehicle: str, moves: str, passage: Passage) -> str | None:
        if moves != "through" or passage.exempt == "road":
            return "cav" if is_cav(rules.seed, vehicle, rules.fleet) else "hdv"
        # Only players count in the figures by kind, so a through vehicle that is none has no kind.
        return None if passage.driver is None else "cav" if passage.driver >= cavs_from else "hdv"

    trip = trips.reindex(pd.Index(list(rows), dtype=object))
    observed = {key: column for one in record.observers for key, column in one.vehicle_columns(rows).items()}
    text = partial(pd.Series, dtype=object)

    def whole(values: Any) -> Any:
        return pd.array(np.array(values, dtype=float), dtype="Int64")

    return pd.DataFrame(
        {
            "id": text(list(rows)),
            "section": text([record.section.name] * len(rows)),
            "movement": text(movement),
            "kind": text(list(map(kind, rows, movement, bound))),
            "driver": whole([passage.driver for passage in bound]),
            **observed,
            "command": text([passage.command for passage in bound]),
            "realised": text([passage.realised for passage in bound]),
            "gore_time_s": np.array(time_s, dtype=float).round(3),
            "delay_s": trip["delay_s"].to_numpy(float),
            "step": whole(step),
            "gore_lane": whole(lane),
            "exempt": text([passage.exempt for passage in bound]),
            "stops": whole(trip["stops"]),
            "arrived": trip["arrived"].eq(True).to_numpy(),
            "stopped_in_weave": np.array([vehicle in record.stopped for vehicle in rows], dtype=bool),
        }
    )


def steps_table(records: Sequence[SectionRecord], vehicles: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """A row for each section and control interval."""
    by_section = dict(list(vehicles[["step", "delay_s"]].groupby(vehicles["section"], sort=False)))
    tables = [
        _section_steps(record, by_section.get(record.section.name, vehicles.iloc[:0]), clock)
        for record in records
    ]
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _section_steps(record: SectionRecord, vehicles: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    step = np.arange(len(record.intervals))
    counts = np.array([one.counts for one in record.intervals], int).reshape(-1, len(LoopCounts._fields))
    return pd.DataFrame(
        {
            "section": record.section.name,
            "step": step,
            "time_s": clock.begin_s + (step + 1) * clock.interval_s,
            "stay_share": record.stay_shares(),
            **{name: column for one in record.observers for name, column in one.step_columns().items()},
            "through_vehicles": np.array([one.through for one in record.intervals], dtype=int),
            **{f"count_{name}": row for name, row in zip(LoopCounts._fields, counts.T, strict=True)},
            "delay_s": vehicles.groupby("step")["delay_s"].mean().reindex(step).to_numpy(float),
            **traffic_columns(record, clock),
        }
    )
