"""A validation's result, and its three answers in words and tables. A refit uses many of the same words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import pandas as pd

from controller.report.text import Outline, Table, exists, number, with_interval
from controller.studies.result import CsvFile, Result, ScenarioFile
from controller.studies.validation import STUDY
from controller.studies.validation.fields import (
    ErrorFigures,
    ExcessFigures,
    NoAnswer,
    OptimumAnswer,
    PlateauAnswer,
    RoadFields,
    SharesAnswer,
    ValidationSummary,
)
from controller.studies.validation.observe import DEMAND
from controller.studies.validation.optimum import TOLERATED_EXCESS_PCT
from controller.studies.validation.shares import CLAIMED_ERROR
from scenarios.settings import Scenario
from sumo_net.support.units import reworded

_JAMMED = "The road was over capacity, which the model does not cover. Lower the demand to test it."


class Answer(NamedTuple):
    question: str
    verdict: str
    evidence: str
    table: Table  # it may have no rows


@dataclass(repr=False)
class Validation(Result):
    """The model against SUMO's own drivers. `summary` is validation.json, and each table is the file of its name."""

    STUDY = STUDY
    FILES = (
        CsvFile("shares", text=("section",)),
        CsvFile("conditions", text=("condition",), optional=True),
        CsvFile("delays", text=("section",)),
        CsvFile("optima", optional=True),
        CsvFile("plateau"),
        ScenarioFile("scenario", optional=True),
    )

    scenario: Scenario | None  # None when opened from a folder of release 0.1.0, which did not store it
    summary: ValidationSummary
    shares: pd.DataFrame  # a row for each mix
    conditions: pd.DataFrame  # a row for each road or load
    delays: pd.DataFrame  # a row for each run at a commanded share
    optima: pd.DataFrame  # a row for each mix of those
    plateau: pd.DataFrame  # a row for each fleet

    def outline(self) -> Outline:
        summary, found = self.summary, answers(self)
        title = f"{summary['scenario']}: the theory against SUMO's own drivers"
        setting = (
            f"On {reworded(road_text(summary['road']))}: {summary['runs']} runs of "
            f"{summary['run_s'] / 60:g} minutes, "
            f"{summary['seeds']} seed(s) a setting, from seed {summary['seed']}. Stay shares are measured at the "
            "merge gore, n is (enter, exit, lane 2), and intervals are 95%."
        )
        verdicts = Table(["Question", "Verdict", "Evidence"], [answer[:3] for answer in found], prose=True)
        brief: list[str] = [title]
        printed: list[str | Table] = [setting, ""]
        for question, verdict, evidence, table in found:
            brief.append(f"{question} {verdict}")
            printed += [brief[-1], evidence, *([table] if table.rows else [])]
        printed += [f"Note: {limit}" for limit in summary["limits"]]
        return Outline(title, [setting], summary["warnings"], [verdicts], summary["limits"], brief, printed)


def answers(result: Validation) -> list[Answer]:
    """The three questions, each with its verdict, the evidence in words, and its table."""
    shares, optimum, plateau = (summary := result.summary)["shares"], summary["optimum"], summary["plateau"]
    questions = (
        "1. Do uncontrolled drivers stay in the share ξ?",
        "2. Is total delay lowest at Γ?",
        "3. Do HDVs offset CAVs, so that the plateau appears?",
    )
    verdicts = [f"{answer['verdict'].capitalize()}." for answer in (shares, optimum, plateau)]
    evidence = _shares_evidence(shares), _optimum_evidence(optimum), _plateau_evidence(plateau)
    tables = _conditions_table(result), _optima_table(result), _plateau_table(result)
    return list(map(Answer, questions, verdicts, evidence, tables))


def _shares_evidence(figures: SharesAnswer) -> str:
    if figures["verdict"] == "not answered":
        return f"{_JAMMED} In the jam, ξ misses the stay share {error_sentences(figures)}"
    return f"ξ misses the stay share {error_sentences(figures)} The paper claims at most {CLAIMED_ERROR}."


def _optimum_evidence(answer: OptimumAnswer | NoAnswer) -> str:
    if answer["verdict"] == "not answered":
        return "No minimum of delay could be measured; the notes say why."
    figures = cast(OptimumAnswer, answer)
    text = f"Delay at Γ is {excess_sentences(figures)}"
    if figures["gamma_in_interval"] is None:
        return text
    return f"{text} Γ lies inside the best share's interval at {figures['gamma_in_interval']} mix(es)."


def _plateau_evidence(figures: PlateauAnswer) -> str:
    if figures["verdict"] == "not answered":
        return _JAMMED
    return (
        f"At n = ({mix_text(figures['mix'])}), HDVs make {bounded(figures['stay'], 'offset', '.0%')} of the offset "
        f"that the plateau needs when CAVs stay, and {bounded(figures['bypass'], 'offset', '.0%')} when they bypass."
    )


def _conditions_table(result: Validation) -> Table:
    rows = [
        [
            reworded(row["condition"]),
            number(row["stay_share"]),
            bounded(row, "mean_error"),
            number(row["worst_error"]),
            number(row["bias"], "+.3f"),
            f"{row['over_capacity']} of {row['mixes']}",
        ]
        for row in result.conditions.to_dict("records")
    ]
    return Table(["Condition", "Stay share", "Mean error", "Worst", "ξ − share", "Mixes over capacity"], rows)


def _optima_table(result: Validation) -> Table:
    rows = [
        [
            mix_cell(row),
            bounded(row, "best_share"),
            number(row["gamma"]),
            number(row["lowest_delay_s"], ".2f"),
            excess_cell(row),
        ]
        for row in result.optima.to_dict("records")
    ]
    return Table(["n", "Best share", "Γ", "Lowest delay, s", "Excess delay at Γ, %"], rows)


def _plateau_table(result: Validation) -> Table:
    rows = [
        [
            f"{row['penetration']:.0%} that {row['cavs']}" if row["penetration"] else "none",
            bounded(row, "hdv_stay_share"),
            bounded(row, "stay_share"),
            number(row["full_offset"]),
            number(row["no_offset"]),
        ]
        for row in result.plateau.to_dict("records")
        if row["penetration"] or row["cavs"] == "stay"
    ]
    return Table(["CAVs", "HDVs' stay share", "Stay share of all", "With a full offset", "With none"], rows)


def mix_text(shares: Sequence[float]) -> str:
    return ", ".join(f"{share:.2f}" for share in shares)


def bounded(figures: Mapping[Any, Any], name: str, spec: str = ".3f") -> str:
    """The figure `name`, with the interval that name_low and name_high give."""
    return with_interval(figures[name], figures[f"{name}_low"], figures[f"{name}_high"], spec)


def road_text(road: RoadFields) -> str:
    where = "the built-in road" if road["network"] == "built-in" else road["network"]
    text = f"{where} (weave of {road['weave_length_m']:.0f} m, {road['mainline_lanes']} mainline lanes"
    text += f", {road['lane_change_model']})" if "lane_change_model" in road else ")"
    if "through_vph" in road:
        text += (
            f", with {road['through_vph']:.0f} veh/h of lane-1 through traffic "
            f"and {road['other_vph']:.0f} veh/h of the other movements"
        )
    return text


def error_sentences(figures: ErrorFigures) -> str:
    """What follows "ξ misses"."""
    text = (
        f"by {bounded(figures, 'mean_error')} on average over {figures['mixes']} mix(es), and by "
        f"{figures['worst_error']:.3f} at worst, at n = ({mix_text(figures['worst_mix'])})."
    )
    if exists(figures["noise"]):
        text += f" Sampling noise alone would give a mean of {figures['noise']:.3f}."
    if figures["over_capacity"]:
        text += f" Demand exceeded capacity at {figures['over_capacity']} of them"
        text += (
            f"; at the others the mean is {figures['mean_error_within_capacity']:.3f} "
            f"and the worst {figures['worst_error_within_capacity']:.3f}."
            if figures["over_capacity"] < figures["mixes"]
            else "."
        )
    return text


def excess_sentences(figures: ExcessFigures) -> str:
    """What follows "delay at Γ is"."""
    text = (
        f"{figures['mean_excess_pct']:.2f}% above the measured minimum on average, and "
        f"{figures['worst_excess_pct']:.2f}% at worst, at n = ({mix_text(figures['worst_mix'])}). It is within "
        f"{TOLERATED_EXCESS_PCT:g}% at {figures['within_tolerance']} of {figures['mixes']} mix(es). "
        f"Γ less the best share is {number(figures['gamma_bias'], '+.3f')} on average."
    )
    if figures["extrapolated"]:
        text += (
            f" At {figures['extrapolated']} mix(es) Γ lies outside the measured shares, "
            "so the excess is extrapolated and may be far larger."
        )
    return text


def excess_cell(row: Mapping[Any, Any], prefix: str = "") -> str:
    return bounded(row, f"{prefix}excess_pct", ".2f") + (" or more" if row[f"{prefix}extrapolated"] else "")


def mix_cell(row: Mapping[Any, Any]) -> str:
    return mix_text([row[name] for name in DEMAND]) + (" (over capacity)" if row["over_capacity"] else "")


def shares_table(mixes: pd.DataFrame, predictions: Mapping[str, str]) -> Table:
    """Every mix, with the predictions whose columns and headings are given."""
    several = "section" in mixes and mixes["section"].nunique() > 1
    rows = [
        [
            f"{row['section']}: {mix_cell(row)}" if several else mix_cell(row),
            bounded(row, "stay_share"),
            *(number(row[name]) for name in predictions),
        ]
        for row in mixes.to_dict("records")
    ]
    return Table(["n", "Measured stay share", *predictions.values()], rows)
