"""A comparison under several sets of drivers: what its summary gains, and the same in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from controller.cosim.results.fields import figure
from controller.report.text import CHANGE, Table, number, seed_range, with_bounds
from controller.studies.compare.summary import Arms, ComparisonSummary, summarise_arms
from controller.studies.sets import (
    MEAN_OF_SETS,
    TWO_DOUBTS,
    Stored,
    on_the_sign,
    own_figures,
    span,
    warnings_of_sets,
)
from scenarios.settings import Scenario

_SAME_IN_EVERY_SET = ("format", "scenario", "strategy", "seeds", "steps", "arms", "precision", "versions")


def summarise_sets(
    by_set: Mapping[str, Sequence[Arms]], sets: Iterable[Scenario], **how: Any
) -> ComparisonSummary:
    """The mean over the sets, with each one's own summary under `drivers`. `how` goes to `summarise_arms`."""
    each = {name: summarise_arms(by_seed, **how) for name, by_seed in by_set.items()}
    first, *others = each.values()
    found: dict[str, Any] = dict(first)
    if others:
        whole = summarise_arms([arms for one in by_set.values() for arms in one], sets=len(each), **how)
        found |= {
            **whole,
            "median_seed": first["median_seed"],  # that of the pictures
            "delay_change_pct_range": figure(whole["figures"]["delay_s"], "change_pct_range"),
            "drivers": {
                name: {key: value for key, value in own.items() if key not in _SAME_IN_EVERY_SET}
                for name, own in each.items()
            },
        }
    found["warnings"] = warnings_of_sets({name: own["warnings"] for name, own in each.items()}, sets)
    return cast(ComparisonSummary, found)


def own_changes(summary: ComparisonSummary) -> dict[str, Stored]:
    return {
        name: (own["delay_change_pct"], own["delay_change_pct_ci"])
        for name, own in own_figures(summary).items()
    }


def range_headline(summary: ComparisonSummary) -> str:
    changes = own_changes(summary)
    if summary["delay_change_pct"] is None:
        return (
            "With some set of drivers no vehicle was delayed without control, so there is no range to report."
        )
    mean = with_bounds(summary["delay_change_pct"], summary["delay_change_pct_ci"])
    return (
        f"Over {len(changes)} sets of drivers, control changes delay by "
        f"{span(figure(summary, 'delay_change_pct_range'))}%. The mean over the sets is {mean} percent, on "
        f"{seed_range(summary['seeds'])}. {on_the_sign('delay', changes)}"
    ).strip()


def range_notes(summary: ComparisonSummary) -> list[str]:
    means = (
        "The other tables give means over the sets, so a change there need not be that between its two means."
    )
    return [f"{TWO_DOUBTS} {means}"] if own_figures(summary) else []


def sets_table(summary: ComparisonSummary) -> Table:
    rows = [
        [
            name,
            *(number(own["figures"]["delay_s"][arm], ".2f") for arm in ("uncontrolled", "controlled")),
            with_bounds(own["delay_change_pct"], own["delay_change_pct_ci"], CHANGE),
            " → ".join(number(own["breakdown_share"][arm], ".0%") for arm in ("uncontrolled", "controlled")),
        ]
        for name, own in [*own_figures(summary).items(), (MEAN_OF_SETS, summary)]
    ]
    header = [
        "Drivers",
        "Delay uncontrolled, s",
        "Controlled",
        "Change, % (95% interval)",
        "Seeds with a jam",
    ]
    return Table(header, rows)
