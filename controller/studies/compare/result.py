"""A comparison's result, from this release or an earlier one, and the same in sentences and tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from controller.batch.earlier_releases import scenario_in_report
from controller.cosim.results.fields import figure as field
from controller.measures import MEASURES, ON_THE_ROAD, Measure, Topic, caveats_of, measures_of
from controller.report.text import (
    CHANGE,
    Outline,
    Table,
    covers,
    number,
    on_fewer,
    period,
    seed_range,
    with_bounds,
)
from controller.strategies.loading import share_set_by
from controller.studies.compare import STUDY
from controller.studies.compare.pictures import Pictures
from controller.studies.compare.sets import range_headline, range_notes, sets_table
from controller.studies.compare.summary import (
    FORMAT,
    ComparisonSummary,
    Contrast,
    Part,
    folded_warnings,
    percent,
    with_every_field,
)
from controller.studies.result import CsvFile, JsonFile, Result, ScenarioFile
from controller.studies.run.text import SEVERAL_SECTIONS_NOTE
from controller.studies.sets import DRIVERS, own_figures, span
from scenarios.settings import Scenario
from sumo_net.support.units import shown

_HEADER = ["Uncontrolled", "Controlled", "Change, % (95% interval)"]


@dataclass(repr=False)
class Comparison(Result):
    """Control against no control: the `scenario`, `summary`, the table `runs`, and the `folder`."""

    STUDY = STUDY
    FORMAT = FORMAT
    FILES = (
        ScenarioFile("scenario", optional=True),
        CsvFile("runs", stem="arms", text=("arm", DRIVERS)),
        JsonFile("pictures", optional=True),
    )

    scenario: Scenario | None  # release 0.1 recorded it only in the report, which a folder may lack
    summary: ComparisonSummary
    runs: pd.DataFrame  # a row for each set of drivers, seed and arm
    pictures: Pictures | None = None

    @classmethod
    def read_fields(cls, folder: Path) -> dict[str, Any]:
        stored = super().read_fields(folder)
        return stored | {
            "scenario": stored["scenario"] or scenario_in_report(folder),
            "summary": with_every_field(stored["summary"], stored["runs"]),
        }

    def outline(self) -> Outline:
        summary = self.summary
        return Outline(
            title(summary),
            [*comparison_story(summary), *self._clock_notes()],
            folded_warnings(summary),
            comparison_tables(summary),
            table_notes(summary),
            brief=[title(summary), headline(summary)],
            main_figure=("drivers", "change"),
        )

    def _clock_notes(self) -> list[str]:
        if not (scenario := self.scenario):
            return []
        times_s = (steps * scenario.control.interval_s for steps in (scenario.warmup_steps, scenario.steps))
        return covers(period(field(self.summary, "clock_start_s"), *times_s))


load_comparison = Comparison.load


def change(contrast: Contrast, part: Part = "change") -> str:
    """Such as '−5.6 (−7.1 to −4.2)'."""
    return with_bounds(*percent(contrast, part))


def compared(summary: ComparisonSummary, *topics: Topic) -> list[tuple[Measure, Contrast]]:
    """The measures that either arm has."""
    return [
        (measure.shown(), figure)
        for measure in measures_of(*topics)
        if (figure := summary["figures"].get(measure.name))
        and (figure["uncontrolled"], figure["controlled"]) != (None, None)
    ]


def split_parts(summary: ComparisonSummary) -> dict[Part, str]:
    """The names of the two parts of the change, where the third arm ran."""
    if "same_share" not in summary["arms"] or changed_nothing(summary):
        return {}
    is_given = share_set_by(summary["strategy"] or "") == "share"
    return {"manner": "Manner", "share": "Share" if is_given else "Share and sorting"}


def changed_nothing(summary: ComparisonSummary) -> bool:
    return summary["best_change_pct"] == summary["worst_change_pct"] == 0


def title(summary: ComparisonSummary) -> str:
    return f"{summary['scenario']}: {summary['strategy'] or 'control'} against no control"


def headline(summary: ComparisonSummary) -> str:
    delay, seeds = summary["figures"]["delay_s"], seed_range(summary["seeds"])
    if on_fewer(delay.get("seeds"), len(summary["seeds"])):
        seeds = f"the {delay['seeds']} of {len(summary['seeds'])} seeds that had vehicles"
    if own_figures(summary) and not changed_nothing(summary):
        return range_headline(summary)
    if delay["change_pct"] is None:
        return "No vehicle was delayed without control, so there is no change to report."
    if changed_nothing(summary):
        return (
            f"Control changed nothing: over {seeds}, delay was {delay['uncontrolled']:.2f} s a vehicle with and "
            "without it. That happens where no vehicle obeys, or the strategy finds no cause to act."
        )
    return (
        f"Control {_effect(delay)}: from {delay['uncontrolled']:.2f} s to {delay['controlled']:.2f} s a vehicle, "
        f"a change in percent of {change(delay)}, over {seeds}."
    )


def key_figures(summary: ComparisonSummary) -> list[tuple[str, str]]:
    """Up to four figures, each with words that need no knowledge of the model."""
    if summary["delay_change_pct"] is None:
        return []
    certainty = "on one seed, which may be chance"
    if bounds := summary["delay_change_pct_ci"]:
        certainty = f"most likely between {number(bounds[0], CHANGE)} and {number(bounds[1], CHANGE)}%"
    found = [(f"{number(summary['delay_change_pct'], CHANGE)}%", f"change in delay, {certainty}")]
    if sets := own_figures(summary):
        found = [
            (
                f"{span(field(summary, 'delay_change_pct_range'))}%",
                f"change in delay, over {len(sets)} sets of drivers",
            ),
            (found[0][0], f"is the mean of those sets, {certainty}"),
        ]
    speed = shown("km/h")
    for name, form, words in (
        ("delay_s", "{:.1f} → {:.1f} s", "of delay for the average vehicle"),
        ("speed_kmh", "{:.0f} → {:.0f} " + speed.name, "is the mean speed in the weave"),
        ("breakdown", "{:.0%} → {:.0%}", "of the seeds had a jam"),
        ("throughput_vph", "{:,.0f} → {:,.0f}", "vehicles an hour finished their trips"),
    ):
        figure = summary["figures"][name]
        if None not in (means := (figure["uncontrolled"], figure["controlled"])):
            fewer = on_fewer(figure.get("seeds"), len(summary["seeds"]))
            factor = MEASURES[name].shown().factor
            found.append(
                (
                    form.format(*(factor * (mean or 0) for mean in means)),
                    f"{words}, without and with control{fewer}",
                )
            )
    return found[:4]


def comparison_story(summary: ComparisonSummary) -> list[str]:
    """The findings as paragraphs, the headline first."""
    if summary["delay_change_pct"] is None:
        return [headline(summary)]
    acted = not changed_nothing(summary)
    paragraphs = [
        [headline(summary), _obeying(summary), _precision(summary)],
        [_seeds(summary) if acted else "", _breakdowns(summary)],
        [_split(summary)],
        [_following(summary)],
        [_over_capacity(summary)],
        _watched(summary) if acted else [],
    ]
    return [text for sentences in paragraphs if (text := " ".join(filter(None, sentences)))]


def _effect(delay: Contrast, part: Part = "change") -> str:
    if (bounds := percent(delay, part)[1]) is None:
        return "was tried on one seed, which cannot tell its effect on delay from chance"
    low, high = bounds
    return "lowered delay" if high < 0 else "raised delay" if low > 0 else "made no clear difference to delay"


def _obeying(summary: ComparisonSummary) -> str:
    share = summary.get("obeying_share")
    return "" if share is None else f"The share of vehicles that obey is {100 * share:.3g}%."


def _precision(summary: ComparisonSummary) -> str:
    if (asked := summary["precision"]) is None:
        return ""
    if asked["reached"]:
        return f"The interval is within the ±{asked['target']:g} points that were asked for."
    return (
        f"The interval is still wider than ±{asked['target']:g} points at the limit of {asked['max_seeds']} "
        "seeds; raise --max-seeds to go on."
    )


def _seeds(summary: ComparisonSummary) -> str:
    if len(summary["seeds"]) < 2:
        return ""
    median, best, worst = (
        number(value, CHANGE)
        for value in (summary["median_change_pct"], summary["best_change_pct"], summary["worst_change_pct"])
    )
    over = " and set by set" * bool(own_figures(summary))
    return f"Seed by seed{over}, the median change was {median}%, the best {best}% and the worst {worst}%."


def _breakdowns(summary: ComparisonSummary) -> str:
    without, with_control = (summary["breakdown_share"][arm] for arm in ("uncontrolled", "controlled"))
    if without is None or with_control is None:
        return ""
    if without == with_control == 0:
        return "Traffic did not break down into a jam on any seed."
    are_few = any(0 < share <= 0.5 for share in (without, with_control))
    rare = " A few jams can carry a mean, so read the median too." * are_few
    return (
        f"Traffic broke down into a jam on {without:.0%} of the seeds without control, and on {with_control:.0%} "
        f"with it.{rare}"
    )


def _split(summary: ComparisonSummary) -> str:
    if not split_parts(summary):
        return ""
    delay = summary["figures"]["delay_s"]
    rest = {
        "share": "the fixed share",
        "learning": "the game's choices: how many vehicles stay, and the sorting of drivers into stayers and bypassers",
        "other": "the controller's choices: how many vehicles stay, and which",
    }[share_set_by(summary["strategy"] or "")]
    return (
        f"Of the change, {change(delay, 'manner')} comes from the manner of commanded lane changes, and "
        f"{change(delay, 'share')} from {rest}."
    )


def _following(summary: ComparisonSummary) -> str:
    delay = summary["figures"]["delay_s"]
    if delay["following_pct"] is None:
        return ""
    return (
        "The CAVs follow other vehicles in their own way, with and without control, so that is no part of the "
        f"change above. Against {delay['human_following']:.2f} s where all follow as humans, their way of "
        f"following alone {_effect(delay, 'following')}: a change in percent of {change(delay, 'following')}. "
        f"Following and control together give {change(delay, 'combined')}."
    )


def _over_capacity(summary: ComparisonSummary) -> str:
    if not summary["over_capacity"]:
        return ""
    return (
        "Demand exceeded the road's capacity in at least one run, and there delay grows for as long as the queue "
        f"lasts. Throughput is the steadier measure; its change in percent is "
        f"{change(summary['figures']['throughput_vph'])}."
    )


def _watched(summary: ComparisonSummary) -> list[str]:
    """Delay within a section comes from SUMO's devices, which may be off."""
    return [
        f"At {section['section']}, where no command was given, control elsewhere {_effect(local)}."
        for section in summary["sections"]
        if section["watched"] and (local := section["local_delay_s"])["change_pct"] is not None
    ]


def table_notes(summary: ComparisonSummary) -> list[str]:
    """Where the rows of the table of delays do not add up and why, and what the other figures cannot show."""
    notes = range_notes(summary) + [SEVERAL_SECTIONS_NOTE] * (len(summary["sections"]) > 1)
    left_out = summary["figures"]["through_without_driver"]
    if max(left_out["uncontrolled"] or 0, left_out["controlled"] or 0) >= 1:
        notes.append(
            "The delays of CAVs and HDVs leave out through vehicles that had no choice of lane or never reached the "
            f"approach: {number(left_out['uncontrolled'], '.0f')} a run without control, and "
            f"{number(left_out['controlled'], '.0f')} with it."
        )
    return notes + caveats_of(one for one, _ in compared(summary, *ON_THE_ROAD))


def comparison_tables(summary: ComparisonSummary) -> list[Table]:
    """Delay by group of vehicles, the other figures, and each section if there are several."""
    parts, has_sets = split_parts(summary), bool(own_figures(summary))
    header = _HEADER + ["Range over the sets"] * has_sets

    def row(label: str, contrast: Contrast, spec: str) -> list[str]:
        return [
            label + on_fewer(contrast.get("seeds"), len(summary["seeds"])),
            number(contrast["uncontrolled"], spec),
            number(contrast["controlled"], spec),
            change(contrast),
            *[span(field(contrast, "change_pct_range"))] * has_sets,
        ]

    def split(label: str, contrast: Contrast) -> list[str]:
        by_part = (number(percent(contrast, part)[0], CHANGE) for part in parts)
        return [*row(label, contrast, MEASURES["delay_s"].spec), *by_part]

    tables = [
        Table(
            ["Delay, s", *header, *parts.values()],
            [split(one.brief, figure) for one, figure in compared(summary, "delay")],
        ),
        Table(
            ["Mean of a run", *header],
            [row(one.heading(), figure, one.spec) for one, figure in compared(summary, *ON_THE_ROAD)],
        ),
    ]
    if len(sections := summary["sections"]) > 1:
        local = any(section["local_delay_s"]["uncontrolled"] is not None for section in sections)
        rows = [
            [
                *split(section["section"], section["local_delay_s" if local else "delay_s"]),
                number(section["compliance"]["controlled"], MEASURES["compliance"].spec),
            ]
            for section in sections
        ]
        title = "Delay within a section, s" if local else "Trip delay by section, s"
        tables.append(Table([title, *header, *parts.values(), "Compliance"], rows))
    return [sets_table(summary), *tables] if has_sets else tables
