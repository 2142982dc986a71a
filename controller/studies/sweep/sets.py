"""A sweep under several sets of drivers: its means by set, and their ranges in words and as a table."""

from collections.abc import Iterator, Sequence

import pandas as pd

from controller.batch import means_table
from controller.measures import Measure
from controller.report.text import Table, counted
from controller.studies.sets import DRIVERS, quoted, span_in


def has_sets(runs: pd.DataFrame, varied: Sequence[str]) -> bool:
    """Whether any setting was run under more than one."""
    if DRIVERS not in runs:
        return False
    return len(runs.drop_duplicates([*varied, DRIVERS])) > (
        len(runs.drop_duplicates(varied)) if varied else 1
    )


def means_by_set(runs: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    return means_table(runs, [*varied, *[DRIVERS] * has_sets(runs, varied)])


def have_the_same_sets(means: pd.DataFrame, ranges: pd.DataFrame) -> bool:
    return bool((ranges["sets"] == means[DRIVERS].nunique(dropna=False)).all())


def range_story(means: pd.DataFrame, ranges: pd.DataFrame, varied: Sequence[str]) -> Iterator[str]:
    """The range of delay or, where settings are compared, whether the sets agree on the best."""
    if "delay_s" not in ranges or ranges["delay_s"].isna().any():
        return
    best = ranges.loc[[ranges["delay_s"].idxmin()]].to_dict("records")[0]
    where = f" at {_setting(ranges, ranges['delay_s'].idxmin(), varied)}" if varied else ""
    if len(ranges) == 1:
        yield f"Over {best['sets']} sets of drivers, delay is {span_in(best, 'delay_s', '.2f')} s{where}."
    elif have_the_same_sets(means, ranges):
        winners: dict[str, list[str]] = {}
        for name, own in means.groupby(DRIVERS, sort=False, dropna=False):
            winners.setdefault(_setting(means, own["delay_s"].idxmin(), varied), []).append(str(name))
        each = "; ".join(f"{setting} with {quoted(names)}" for setting, names in winners.items())
        yield (
            f"The mean delay is least{where}, where it is {span_in(best, 'delay_s', '.2f')} s over {best['sets']} sets "
            "of drivers. "
            + (
                "Every set has its least there."
                if len(winners) == 1
                else f"The sets disagree on the least: {each}."
            )
            + " This goes by the means alone, so it may be chance."
        )


def _setting(table: pd.DataFrame, row: object, varied: Sequence[str]) -> str:
    return " and ".join(f"{key} = {table[key].to_dict()[row]}" for key in varied)


def ranges_shown(ranges: pd.DataFrame, varied: Sequence[str], shown: Sequence[Measure]) -> Table:
    rows = [
        [
            *(row[key] for key in varied),
            counted(row["sets"], "set"),
            *(span_in(row, one.name, one.spec) for one in shown),
        ]
        for row in ranges.to_dict("records")
    ]
    return Table([*varied, "Range over the sets", *(one.heading() for one in shown)], rows)
