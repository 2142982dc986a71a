"""The report of a study of alternatives, for a client to read on a screen or on paper."""

import json
from collections.abc import Iterator, Sequence

from controller.measures import DELAYS_BY_MOVEMENT, MEASURES, Measure, caveats_of, measures_of
from controller.report.page import Page
from controller.report.text import Outline, Table, exists, number, seed_range
from controller.studies.alternatives import figures
from controller.studies.alternatives.ranking import change_of
from controller.studies.alternatives.result import (
    HOURS_SPEC,
    Alternatives,
    Arm,
    Row,
    StudySummary,
    calibration,
    growth_in_words,
    interval_in,
    rank_of,
)
from controller.studies.alternatives.study_file import BASE
from controller.studies.sets import DRIVERS, quoted
from sumo_net.support.units import quantity

_EMITTED = ("fuel_kg", "co2_kg", "nox_kg")
_ROUGHNESS = ("rear_end_conflicts", "lane_change_conflicts", "hard_braking")


def lay_out(study: Alternatives, page: Page, outline: Outline) -> None:
    summary = study.summary
    page.cites_the_paper = False
    page.heading("The question")
    page.text(
        summary["question"] or "Which of these changes would save road users the most time?", style="lead"
    )
    described = [
        [one["name"], one["description"] or _changes(one), _control(one)] for one in summary["alternatives"]
    ]
    page.table(Table(["Alternative", "What it is", "Control"], described, prose=True))
    page.heading("The answer")
    answer, *doubts = outline.story
    page.text(answer, style="lead")
    page.table(outline.tables[0])
    page.text(*doubts)
    page.text(*outline.warnings, style="warning")
    page.show(figures.hours_saved(study))
    page.table(outline.tables[1])
    page.text(*outline.notes, style="note")
    _robustness(study, page)
    _calibration(summary, page)
    page.heading("The alternatives")
    page.text("The sketches are not to scale. Their volumes are the mean demand of one run.", style="note")
    page.gallery(*figures.roads(study), wide=True)
    _speeds(study, page)
    _movements(study, page)
    _side_effects(study, page)
    page.heading("Assumptions")
    page.text(*_assumptions(summary))
    changes = [[one["name"], _changes(one)] for one in summary["alternatives"][1:]]
    page.table(Table(["Alternative", "Settings that differ from the base's"], changes, prose=True))
    if summary["run_warnings"]:
        page.details("What single runs warned of", "\n".join(summary["run_warnings"]))


def _changes(arm: Arm) -> str:
    return "; ".join(f"{key} = {json.dumps(one, ensure_ascii=False)}" for key, one in arm["changes"].items())


def _control(arm: Arm) -> str:
    if arm["strategy"] is None:
        return "None"
    share = arm["obeying_share"]
    return f"{arm['strategy']}, obeyed by {'all' if share == 1 else f'{100 * share:.3g}% of'} vehicles"


def _robustness(study: Alternatives, page: Page) -> None:
    if study.has_sets:
        today = study.by_drivers[study.by_drivers["growth_pct"] == 0]
        cells = {(row["alternative"], row[DRIVERS]): _standing(row) for row in today.to_dict("records")}
        sets = today[DRIVERS].unique().tolist()
        rows = [[name, *(cells[name, one] for one in sets)] for name in _in_order(study)]
        page.table(Table(["Alternative", *sets], rows), "With each set of drivers")
        page.text("Each cell has the rank, and the vehicle-hours saved against doing nothing.", style="note")
    for growth in study.summary["growth_pct"]:
        page.table(study.ranked_table(growth), growth_in_words(growth))
        page.text(*study.doubts(growth))


def _standing(row: Row) -> str:
    if not exists(row["rank"]):
        return rank_of(row)
    saved = f"\n{interval_in(row, 'hours_saved', HOURS_SPEC)}" * (row["alternative"] != BASE)
    return f"Rank {rank_of(row)}{saved}"


def _in_order(study: Alternatives) -> list[str]:
    return [row["alternative"] for row in study.rows()]


def _calibration(summary: StudySummary, page: Page) -> None:
    page.heading("The site's calibration")
    page.text(*filter(None, [summary["site_description"], calibration(summary["drivers"])]))
    rows = []
    for one in summary["drivers"]:
        verdict = {True: "Passed", False: "Failed", None: "Never calibrated"}[one["passed"]]
        verdict += f", but at {one['other_site']}" * bool(one["other_site"])
        scores = (number(one["speed_error"], ".1%"), number(one["geh_share"], ".0%"))
        rows.append([one["name"], verdict, *scores, f"{one['step_s']:g}"])
    page.table(Table(["Drivers", "Calibration", "Speed error", "Flows with GEH under 5", "Step, s"], rows))
    if any(one["passed"] is not None for one in summary["drivers"]):
        page.text(
            "The speed error is the root mean square of the relative errors at the detectors. GEH is the usual "
            "measure of how far a simulated flow is from a counted one. A match with today's traffic does not prove "
            "how drivers would behave on a changed road.",
            style="note",
        )


def _speeds(study: Alternatives, page: Page) -> None:
    drivers = f" with the drivers {study.summary['drivers'][0]['name']!r}" * study.has_sets
    page.heading("Where and when it jams")
    page.text(
        "Each map has the mean speed of the freeway's lanes, on one scale for all. Traffic drives up the page, and "
        "the weave lies between the dashed lines. Red is a jam, and in grey cells no vehicle was seen. "
        f"These are the runs of seed {study.maps['seed']}{drivers}.",
        style="note",
    )
    for maps in figures.speed_maps(study):
        page.gallery(*maps)


def _movements(study: Alternatives, page: Page) -> None:
    measures = [MEASURES[name] for name in DELAYS_BY_MOVEMENT if study.table[name].notna().any()]
    page.heading("Who gains and who loses")
    losers = [
        f"{' and '.join(who)} in {row['alternative']!r}"
        for row in study.rows()
        if (who := [one.in_a_sentence for one in measures if row[f"{change_of(one.name)}_low"] > 0])
    ]
    if losers:
        page.text(f"These movements lose time by more than chance: {'; '.join(losers)}.")
    elif len(study.summary["seeds"]) > 1:
        page.text("These seeds show no movement that loses by more than chance.")
    page.table(_with_changes(study, measures, [f"{one.brief}, s" for one in measures]))
    page.text(
        "Each cell has the mean delay of a vehicle, and under it the change from the base with its 95% interval. "
        "Delay includes the wait to get onto the road.",
        style="note",
    )
    queues = [one.shown() for one in measures_of("queues")]
    rows = [[row["alternative"], *(_at_least(row, one) for one in queues)] for row in study.rows()]
    page.table(Table(["Alternative", *(one.heading() for one in queues)], rows), "Queues")
    page.text(
        "Lengths and times are means over the runs, and percentages are shares of the runs.", style="note"
    )


def _at_least(row: Row, measure: Measure) -> str:
    return "at least " * (row.get(measure.at_least_if, 0) > 0) + number(row[measure.name], measure.spec)


def _side_effects(study: Alternatives, page: Page) -> None:
    page.heading("Fuel, emissions and conflicts")
    if (measured := study.summary["device_seeds"]) < (seeds := len(study.summary["seeds"])):
        page.text(
            f"These figures rest on only {measured} of the {seeds} seeds, and all others on every seed."
        )
    for names in (_EMITTED, _ROUGHNESS):
        measures = [MEASURES[name].shown() for name in names]
        page.table(_with_changes(study, measures, [one.heading(short=True) for one in measures]))
        page.text(*caveats_of(measures), style="note")


def _with_changes(study: Alternatives, measures: Sequence[Measure], headings: Sequence[str]) -> Table:
    def cell(row: Row, one: Measure) -> str:
        value = number(row[one.name], one.spec_of_one_run or one.spec)
        if row["alternative"] == BASE or not exists(row[change_of(one.name)]):
            return value
        spec = "+.1f" if one.name in _EMITTED else "+.0f"
        return f"{value}\n{interval_in(row, change_of(one.name), spec, '%')}"

    rows = [[row["alternative"], *(cell(row, one) for one in measures)] for row in study.rows()]
    return Table(["Alternative", *headings], rows)


def _assumptions(summary: StudySummary) -> Iterator[str]:
    base, *others = summary["alternatives"]
    warmup = f", of which the first {summary['warmup_min']:g} min only fill the road" * bool(
        summary["warmup_min"]
    )
    yield (
        f"Each alternative was simulated in SUMO on {seed_range(summary['seeds'])}. A seed is one random day of "
        f"traffic, and brings the same vehicles to every alternative that is ranked. Demand lasts "
        f"{summary['demand_min']:g} min{warmup}. A run then goes on until the road is empty, for "
        f"{summary['clearing_min']:g} min at most. Totals are those of one such period."
    )
    if base["strategy"] is None:
        controlled = [one["name"] for one in others if one["strategy"]]
        but = f" but {quoted(controlled)}" if controlled else ""
        yield f"The base runs with no control, and so does every alternative{but}."
    else:
        yield f"The base runs under its own strategy, {_control(base)}. So does every alternative that names no other."
    length = (
        f", which is {quantity(length_m, 'm')} of freeway" if (length_m := summary["study_length_m"]) else ""
    )
    yield (
        f"Only time within the simulated road counts{length}. Nobody changes route, time or mode because of an "
        "alternative, and no new traffic is drawn in. What a queue does to the streets behind a ramp is left out."
    )
    if any("road.weave_length_m" in one["changes"] for one in others):
        yield (
            "Simulated drivers may gain more from a longer weave than real ones do. Check a change of length "
            "against the Highway Capacity Manual."
        )
    if summary["growth_pct"]:
        yield "At a growth of demand, every flow grows alike, and the drivers stay the same."
    if summary["value_of_time"]:
        value = f"{summary['value_of_time']:,g} {summary['currency']}".strip()
        yield (
            f"A year's worth is the vehicle-hours saved, times {value} "
            f"for each, times {summary['days_per_year']:g} days. It leaves out what an alternative costs, and "
            "puts no price on fuel or crashes."
        )
    yield (
        "An interval covers chance in the simulation, and not the model's errors. It holds for its own comparison, "
        "so among many, about one in twenty will miss."
    )
