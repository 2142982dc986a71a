"""What a reader must be told before trusting the ranking."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from controller.measures import MEASURES, TOTALLED
from controller.report.text import number
from controller.studies.alternatives.ranking import HOURS, NOT_EMPTIED, change_of
from controller.studies.alternatives.study_file import BASE
from controller.studies.run_warnings import strategy_warnings, wording
from controller.studies.sets import quoted

FEW_SEEDS = 5
_OTHER_LENGTH_PCT = 0.5
_OTHER_FREE_TIME = 0.01  # of the base's vehicle-hours


def doubts_of(runs: pd.DataFrame, table: pd.DataFrame, clearing_min: float) -> Iterator[str]:
    """`runs` are all the study's, and `table` is its ranking at today's demand."""
    if (seeds := runs["seed"].nunique()) < FEW_SEEDS:
        yield (
            f"With {seeds} seeds the intervals are wide. Run {FEW_SEEDS} or more before you decide."
            if seeds > 1
            else "One seed gives no intervals, so the order may be chance. Run more before you decide."
        )
    yield from _gridlock(runs, clearing_min)
    for name in TOTALLED:
        if (totals := runs.groupby("alternative", sort=False)[name].sum()).any():
            where = ", ".join(f"{count:.0f} in {arm!r}" for arm, count in totals.items() if count)
            yield f"{MEASURES[name].warning.format(int(totals.sum()))} Over all runs: {where}."
    rows = {row["alternative"]: row for row in table.to_dict("records")}
    by_arm = dict(list(runs.groupby("alternative", sort=False)))
    for name in list(rows)[1:]:
        own, base = by_arm[name], by_arm[BASE]
        said = strategy_warnings(list(own["warnings"]), list(base["warnings"]))
        yield from (f"In {name!r}: {text}" for text in said)
        if not said and (own[HOURS].to_numpy() == base[HOURS].to_numpy()).all():
            yield f"{name!r} gave the base's very figures on every seed, so its change never reached the traffic."
        if pd.isna(rows[name]["not_ranked"]) and rows[BASE]["not_ranked"] != NOT_EMPTIED:
            yield from _unlike_trips(name, rows[name], rows[BASE])


def _gridlock(runs: pd.DataFrame, clearing_min: float) -> Iterator[str]:
    def where(which: Any) -> str:
        counts = which.groupby(runs["alternative"], sort=False).agg(["sum", "size"])
        return ", ".join(f"{had} of {size} runs of {arm!r}" for arm, had, size in counts.itertuples() if had)

    if (is_left := runs["unfinished"] > runs["removed"]).any():
        yield (
            f"Gridlock, or far more demand than capacity: {clearing_min:g} min after the demand ended, the road was "
            f"not empty in {where(is_left)}. Their time and delay are too low, and so is what others save against "
            "them. If the queue was still moving, raise clearing_min."
        )
    if (is_blocked := runs["blocked_s"] > 0).any():
        yield (
            f"Gridlock: a vehicle stood still in the weave for over a minute in {where(is_blocked)}. "
            "Real drivers would have forced their way, so these runs may overstate delay."
        )
    if (lost := runs["removed"] > 0).any():
        yield f"SUMO took vehicles off the road before their destination in {where(lost)}, which cuts their time short."


def _unlike_trips(name: str, own: Mapping[Any, Any], base: Mapping[Any, Any]) -> Iterator[str]:
    """Where the same vehicles would take another time even on an empty road."""
    saved = own["hours_saved"]
    less_delay = (base["delay_s"] * base["vehicles"] - own["delay_s"] * own["vehicles"]) / 3600
    if abs(longer_pct := own[change_of("vehicle_km")]) > _OTHER_LENGTH_PCT:
        yield (
            f"The trips of {name!r} are {abs(longer_pct):.1f}% {'longer' if longer_pct > 0 else 'shorter'} than the "
            "base's, and that counts in its vehicle-hours, fuel and emissions. Unless that is the alternative's "
            "doing, let both roads begin and end at the same places."
        )
    elif abs(saved - less_delay) > _OTHER_FREE_TIME * base[HOURS]:
        yield (
            f"In {name!r}, vehicle-hours change by {number(-saved / base[HOURS], '+.1%')}, but delay explains "
            f"{number(-less_delay / base[HOURS], '+.1%')}. It is measured against the limit in force, and these "
            "trips meet other limits than the base's."
        )


def kinds_of_warning(runs: pd.DataFrame) -> list[str]:
    """Each kind of the runs' own warnings once, with the arms that had it."""
    first, arms = dict[str, str](), defaultdict[str, dict[str, None]](dict)
    for arm, texts in zip(runs["alternative"], runs["warnings"], strict=True):
        for text in texts:
            first.setdefault(wording(text), text)
            arms[wording(text)][arm] = None
    return [f"In {quoted(list(arms[kind]))}, for example: {text}" for kind, text in first.items()]
