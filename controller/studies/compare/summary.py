"""What comparison.json holds, and how it follows from the runs: paired changes and warnings.

docs/compare.md explains each field, and a test keeps the two in step.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, mode
from typing import Any, Literal, NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from controller.cosim.results.fields import ManualFigures, Volumes
from controller.game.costs import Array
from controller.measures import ANY, CHANGE_PCT, POOLED, POOLED_BY_SECTION
from controller.studies.run_warnings import wording
from controller.studies.sets import over_sets, own_figures
from controller.studies.statistics import Bounds, mean_and_bounds, paired, ratio_by_seed
from sumo_net.hcm import level_of_service
from sumo_net.shapes import Shape

FORMAT = 1
Arm = Literal["human_following", "uncontrolled", "same_share", "controlled"]
Part = Literal["change", "manner", "share", "following", "combined"]
Arms = Mapping[str, Mapping[str, Any]]  # one seed: the summary of each arm that ran, perhaps an old release's

FEWEST_FIRST_SEEDS = 10  # fewer say too little about the spread to stop on
ALL_ARMS: tuple[Arm, ...] = ("uncontrolled", "same_share", "controlled", "human_following")
# Each change is from one arm to another, in percent of a third.
_PARTS: dict[Part, tuple[Arm, Arm, Arm]] = {
    "change": ("uncontrolled", "controlled", "uncontrolled"),
    "manner": ("uncontrolled", "same_share", "uncontrolled"),
    "share": ("same_share", "controlled", "uncontrolled"),
    "following": ("human_following", "uncontrolled", "human_following"),
    "combined": ("human_following", "controlled", "human_following"),
}


class _Split(TypedDict):
    """The changes that need a third or a fourth arm."""

    manner_pct: float | None
    manner_pct_ci: Bounds
    share_pct: float | None
    share_pct_ci: Bounds
    following_pct: float | None
    following_pct_ci: Bounds
    combined_pct: float | None
    combined_pct_ci: Bounds


class Contrast(_Split):
    """One figure: its mean in each arm, and its changes in percent with their 95% intervals."""

    uncontrolled: float | None
    controlled: float | None
    same_share: float | None
    human_following: float | None
    change_pct: float | None
    change_pct_ci: Bounds
    seeds: NotRequired[int]  # how many all of these rest on


class SectionComparison(TypedDict):
    """One weave, with a contrast for each measure of a section. `watched` is true where `control.only` left it out."""

    section: str
    approach_m: float
    length_m: float | None
    mainline_lanes: int | None
    shape: NotRequired[Shape | None]
    watched: bool
    volumes: Volumes | None
    hcm: ManualFigures | None
    local_delay_s: Contrast
    delay_s: Contrast
    compliance: Contrast


class Precision(TypedDict):
    """What --precision asked for, and whether the limit on seeds allowed it."""

    target: float
    first_seeds: int
    max_seeds: int
    reached: bool


class ComparisonSummary(_Split):
    """The whole comparison. Changes are in mean delay, and below 0 means less delay."""

    format: int
    scenario: str
    strategy: str | None
    obeying_share: NotRequired[float]
    seeds: list[int]
    steps: int
    arms: list[Arm]
    delay_change_pct: float | None
    delay_change_pct_ci: Bounds
    median_change_pct: float | None
    median_seed: int | None
    best_change_pct: float | None
    worst_change_pct: float | None
    breakdown_share: dict[Arm, float | None]
    over_capacity: bool
    precision: Precision | None
    figures: dict[str, Contrast]
    sections: list[SectionComparison]
    warnings: list[str]
    versions: dict[str, str]


def percent(contrast: Contrast, part: Part = "change") -> tuple[float | None, Bounds]:
    """One of a figure's changes, and its interval."""
    fields: Mapping[str, Any] = contrast
    return fields[f"{part}_pct"], fields[f"{part}_pct_ci"]


def summarise_arms(
    by_seed: Sequence[Arms],
    *,
    strategy: str | None = None,
    only: Sequence[str] = (),
    adaptive: bool = False,
    sets: int = 1,
) -> ComparisonSummary:
    """`only` is `control.only`. `adaptive` says that the number of seeds depended on their results.

    With several `sets` of drivers, `by_seed` has all the seeds of the first, then those of the second, and so on.
    """
    first = by_seed[0]["controlled"]
    seeds = [arms["controlled"]["seed"] for arms in by_seed]
    figures = {name: contrast(by_seed, name, adaptive, sets) for name in POOLED}
    delay, ran = figures["delay_s"], [arm for arm in ALL_ARMS if arm in by_seed[0]]
    changes, ranked_seeds = _ranked_changes(by_seed, seeds)
    return {
        "format": FORMAT,
        "scenario": first["scenario"],
        "strategy": strategy,
        "seeds": seeds[: len(seeds) // sets],
        "steps": first["steps"],
        "arms": ran,
        "delay_change_pct": delay["change_pct"],
        "delay_change_pct_ci": delay["change_pct_ci"],
        "manner_pct": delay["manner_pct"],
        "manner_pct_ci": delay["manner_pct_ci"],
        "share_pct": delay["share_pct"],
        "share_pct_ci": delay["share_pct_ci"],
        "following_pct": delay["following_pct"],
        "following_pct_ci": delay["following_pct_ci"],
        "combined_pct": delay["combined_pct"],
        "combined_pct_ci": delay["combined_pct_ci"],
        "median_change_pct": float(np.median(changes)) if changes else None,
        # Of two middle seeds, the one that is worse for control.
        "median_seed": ranked_seeds[len(changes) // 2] if changes else None,
        "best_change_pct": min(changes, default=None),
        "worst_change_pct": max(changes, default=None),
        "breakdown_share": {arm: figures["breakdown"][arm] for arm in ran},
        "over_capacity": any(
            _over_capacity(arms[arm]) for arms in by_seed for arm in ("uncontrolled", "controlled")
        ),
        "precision": None,
        "figures": figures,
        "sections": [_section(by_seed, n, only, adaptive, sets) for n in range(len(first["sections"]))],
        "warnings": [*_pairing_warnings(by_seed), *_run_warnings(by_seed)],
        "versions": first["versions"],
    }


def with_every_field(stored: dict[str, Any], runs: pd.DataFrame) -> ComparisonSummary:
    """A field that release 0.1 lacked is worked out from arms.csv, or else is None. Later summaries stay as stored."""
    if "breakdown_share" in stored:
        return cast(ComparisonSummary, stored)
    shared: dict[str, Any] = {name: stored[name] for name in ("scenario", "steps", "versions")}
    shared |= {"sections": [], "warnings": []}
    by_seed = [
        {row["arm"]: row | shared for row in rows.to_dict("records")}
        for _, rows in runs.groupby("seed", sort=False)
    ]
    empty = dict.fromkeys(key for key in Contrast.__annotations__ if key in Contrast.__required_keys__)

    def filled(figures: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
        return figures | {name: empty | figures.get(name, {}) for name in names}

    commanded = any(section["commands"]["controlled"] for section in stored["sections"])
    sections = [
        dict.fromkeys(SectionComparison.__annotations__)
        | {"watched": commanded and not section["commands"]["controlled"]}
        | filled(section, POOLED_BY_SECTION)
        for section in stored["sections"]
    ]
    whole = {**summarise_arms(cast(Any, by_seed)), **stored}
    return cast(
        ComparisonSummary, whole | {"figures": filled(stored["figures"], POOLED), "sections": sections}
    )


def contrast(by_seed: Sequence[Arms], name: str, adaptive: bool = False, sets: int = 1) -> Contrast:
    """One figure's mean in each arm, and its changes from arm to arm, all on the same seeds.

    Adding seeds until an interval is narrow favours samples that happen to vary little. To make up for that,
    an `adaptive` interval keeps Student's factor for the smallest first round, as Stein's rule does.
    """
    most = FEWEST_FIRST_SEEDS if adaptive else None
    columns = {arm: _column(by_seed, arm, name).reshape(sets, -1) for arm in ALL_ARMS}
    by_set = [_on_the_same_seeds({arm: rows[n] for arm, rows in columns.items()}) for n in range(sets)]
    found: dict[str, Any] = {
        arm: mean_and_bounds(over_sets([values[arm] for values in by_set]).mean)[0] for arm in ALL_ARMS
    }
    for part, (start, end, base) in _PARTS.items():
        changes = [ratio_by_seed(values[end] - values[start], values[base]) for values in by_set]
        found |= over_sets(changes, CHANGE_PCT if start == base else ANY, most_counted=most).fields(
            f"{part}_pct"
        )
    return cast(Contrast, found | {"seeds": min(int(_counted(values).sum()) for values in by_set)})


def _counted(values: Mapping[Arm, Array]) -> Any:
    return np.isfinite(paired(values["uncontrolled"], values["controlled"])).any(axis=0)


def _on_the_same_seeds(values: Mapping[Arm, Array]) -> dict[Arm, Array]:
    """NaN but on the seeds that both main arms have. An arm that lacks one of those has no value at all."""
    counted = _counted(values)
    return {
        arm: np.where(counted & np.isfinite(column[counted]).all(), column, np.nan)
        for arm, column in values.items()
    }


def _column(by_seed: Sequence[Arms], arm: Arm, name: str) -> Array:
    return np.array([arms.get(arm, {}).get(name) for arms in by_seed], dtype=float)


def _ranked_changes(by_seed: Sequence[Arms], seeds: list[int]) -> tuple[list[float], list[int]]:
    """Each seed's own change in delay, from the best to the worst, and the seeds in that order."""
    before, after = (_column(by_seed, arm, "delay_s").tolist() for arm in ("uncontrolled", "controlled"))
    ranked = sorted(
        (100 * (new / old - 1), seed)
        for old, new, seed in zip(before, after, seeds, strict=True)
        if old > 0 and np.isfinite(new)
    )
    return [change for change, _ in ranked], [seed for _, seed in ranked]


def _over_capacity(run: Mapping[str, Any]) -> bool:
    if "over_capacity" in run:
        return bool(run["over_capacity"])
    # A run stored by release 0.1 has only the count that that release went by.
    return bool(run["never_inserted"] > max(5, 0.01 * run["vehicles"]))


def _section(
    by_seed: Sequence[Arms], number: int, only: Sequence[str], adaptive: bool, sets: int
) -> SectionComparison:
    own = [{arm: run["sections"][number] for arm, run in arms.items()} for arms in by_seed]
    described = {
        key: own[0]["controlled"][key] for key in ("section", "approach_m", "length_m", "mainline_lanes")
    }
    described["shape"] = own[0]["controlled"].get("shape")
    described["watched"] = bool(only) and described["section"] not in only
    for key in ("volumes", "hcm"):
        described[key] = _typical([table for arms in own if (table := arms["uncontrolled"].get(key))])
    if (manual := described["hcm"]) and manual["los"] != "F":  # F can also mean demand above capacity
        manual["los"] = level_of_service(manual["density_pc_km_lane"])
    figures = {name: contrast(own, name, adaptive, sets) for name in POOLED_BY_SECTION}
    return cast(SectionComparison, described | figures)


def _typical(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
    """Each field's mean over the seeds or, for a grade, its commonest value."""
    if not tables:
        return None
    return {
        key: (mode if isinstance(first, str) else fmean)([table[key] for table in tables])
        for key, first in tables[0].items()
    }


def _run_warnings(by_seed: Sequence[Arms]) -> list[str]:
    """Every warning of every run. One that all the runs of an arm share is given once."""
    arms_with: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for arms in by_seed:
        for arm, run in arms.items():
            for text in dict.fromkeys(run["warnings"]):
                arms_with[text][arm].append(run["seed"])
    found = []
    for text, seeds_of in arms_with.items():
        if sum(map(len, seeds_of.values())) == sum(map(len, by_seed)):
            found.append(f"Every run: {text}")
            continue
        for arm, seeds in seeds_of.items():
            who = ["Every seed"] if len(seeds) == len(by_seed) > 1 else [f"Seed {seed}" for seed in seeds]
            found += [f"{label}, {arm}: {text}" for label in who]
    return found


def folded_warnings(summary: ComparisonSummary) -> list[str]:
    """The warnings for a reader: of many that differ only in their numbers, the first stands for the rest."""
    alike = defaultdict(list)
    for warning in summary["warnings"]:
        of_a_run = warning.startswith(("Seed ", "Every seed, ", "Every run: "))
        alike[wording(warning.partition(": ")[2]) if of_a_run else warning].append(warning)
    shown = []
    for first, *others in alike.values():
        runs: Counter[str] = Counter()
        for warning in (first, *others):
            seeds, _, arm = warning.partition(": ")[0].partition(", ")
            runs[arm] += len(summary["seeds"]) if seeds.startswith("Every") else 1
        counted = " and ".join(f"{count} {arm}" for arm, count in runs.items())
        where = (
            f"There is such a warning for {counted} runs"
            if runs.keys() <= {*summary["arms"]} and not own_figures(summary)
            else "There are more"
        )
        shown.append(f"{first} ({where}; comparison.json has each.)" if others else first)
    return shown


def _pairing_warnings(by_seed: Sequence[Arms]) -> list[str]:
    counted = [arms["controlled"] for arms in by_seed if "other_departures" in arms["controlled"]]
    if not (differ := sum(run["other_departures"] for run in counted)):
        return []
    return [
        f"The arms do not have the same departures: {differ:,} of {sum(run['vehicles'] for run in counted):,} "
        "vehicles start in another lane, at another time or with another driver under control. A departLane "
        'such as "random" or "free" does that. The interval allows for it, but it is wider than it need be; '
        "give each flow a fixed lane to narrow it."
    ]
