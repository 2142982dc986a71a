"""A refit's result: what calibration.json holds, the same in words and tables, and as a coefficients.toml.

A figure that does not exist is NaN here, and null in the file.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import pandas as pd
import tomli_w

from calibration.refit import STUDY
from calibration.refit.problem import SYMBOLS
from controller.game.costs import Coefficients
from controller.report.text import Outline, Table, number
from controller.studies.result import CsvFile, Result
from controller.studies.validation.fields import ErrorFigures, ExcessFigures, RoadFields
from controller.studies.validation.observe import DEMAND
from controller.studies.validation.result import (
    bounded,
    error_sentences,
    excess_cell,
    excess_sentences,
    mix_cell,
    mix_text,
    road_text,
)
from scenarios.coefficients import FORMAT
from sumo_net.support.units import reworded

_PREDICTORS = {"refit": "ξ, refitted", "published": "ξ, published", "constant": "A constant"}


class Direction(TypedDict):
    """A change of several coefficients together, which the observations cannot see (`open`) or hardly see."""

    step: dict[str, float]
    effect: float
    open: bool


class DelayFit(TypedDict, total=False):
    """Only where delays were fitted. `scale_s` is the seconds that a unit of social cost stands for."""

    delay_weight: float
    scale_s: float
    scale_s_low: float
    scale_s_high: float


class Origin(TypedDict, total=False):
    """Where the observations came from. The last five are there only if SUMO was run for them."""

    source: str
    command: str
    road: RoadFields
    sections: list[str]
    seed: int
    run_s: float
    seeds: int
    runs: int


class FitFigures(TypedDict):
    """What every fit gives."""

    format: int
    coefficients: dict[str, float]
    held: list[str]
    share_mixes: int
    share_rows: int
    delay_mixes: int
    delay_rows: int
    bootstrap_draws: int
    loose_directions: list[Direction]
    held_out_by: Literal["cross-validation", "other mixes and seeds"]
    held_out: dict[str, ErrorFigures]  # for "refit", "published" and "constant"
    held_out_delay: dict[str, ExcessFigures]  # for "refit" and "published"; empty without delays
    notes: list[str]
    warnings: list[str]


class CalibrationSummary(FitFigures, DelayFit, Origin):
    """The whole of calibration.json."""


@dataclass(repr=False)
class Calibration(Result):
    """Refitted `coefficients`, which `controller.run` takes, with the `summary` and the tables of the folder."""

    STUDY = STUDY
    SUMMARY_KEYS = ("coefficients", "held_out")
    FILES = (
        *map(CsvFile, ("estimates", "predictions", "held_out", "observations")),
        CsvFile("optima", optional=True),
        CsvFile("held_out_observations", optional=True),
    )

    summary: CalibrationSummary
    estimates: pd.DataFrame  # a row for each coefficient
    predictions: pd.DataFrame  # ξ and Γ with their intervals, at a few mixes
    held_out: pd.DataFrame  # a row for each mix that was left out, with its predicted shares
    optima: pd.DataFrame  # a row for each mix that was left out, with its delay at Γ
    observations: pd.DataFrame
    held_out_observations: pd.DataFrame  # empty where each mix was left out in turn

    def __post_init__(self) -> None:
        self.coefficients = Coefficients(**self.summary["coefficients"])

    def outline(self) -> Outline:
        summary, story = self.summary, _story(self.summary)
        title = f"{summary['source']}: refitted coefficients"
        values = ", ".join(
            f"{symbol} = {summary['coefficients'][name]:.3f}" for name, symbol in SYMBOLS.items()
        )
        refit, published = (summary["held_out"][name]["mean_error"] for name in ("refit", "published"))
        errors = (
            f"On unseen demand, ξ misses by {refit:.3f} on average, and the published ξ by {published:.3f}."
        )
        tables = [_estimates_table(self), _errors_table(self)]
        printed: list[str | Table] = [*story, *tables, *([optima_table(self)] if len(self.optima) else [])]
        printed += [f"Note: {note}" for note in (*what_is_open(summary), *summary["notes"])]
        return Outline(
            title, story, summary["warnings"], tables, summary["notes"], [title, values, errors], printed
        )


def coefficients_toml(result: Calibration) -> str:
    """The text of coefficients.toml: the values, where they were fitted, and how well they predicted."""
    summary, estimates = result.summary, result.estimates
    errors = summary["held_out"]["refit"]
    record: dict[str, Any] = {
        "command": summary["command"],
        "held": summary["held"],
        "on_a_bound": estimates.loc[estimates["status"] == "on a bound", "coefficient"].tolist(),
        "fitted_to_delays": summary["delay_mixes"] > 0,
        "held_out_mean_error": round(errors["mean_error"], 4),
        "held_out_worst_error": round(errors["worst_error"], 4),
    }
    if delay := summary["held_out_delay"].get("refit"):
        record["held_out_mean_excess_delay_pct"] = round(delay["mean_excess_pct"], 2)
        record["held_out_worst_excess_delay_pct"] = round(delay["worst_excess_pct"], 2)
    record["warnings"] = summary["warnings"]
    fitted_on = {"fitted_on": summary["road"]} if summary["road"] else {}
    return tomli_w.dumps({"format": FORMAT, "costs": summary["coefficients"], **fitted_on, "fit": record})


def _story(summary: CalibrationSummary) -> list[str]:
    """What was fitted, and how well it predicts what it never saw."""
    fitted = (
        f"Fitted to {summary['share_rows']} uncontrolled stay shares at {summary['share_mixes']} demand mixes"
    )
    if summary["delay_mixes"]:
        fitted += (
            f", and {summary['delay_rows']} delays at commanded shares at {summary['delay_mixes']} mix(es)"
        )
    if summary["road"]:
        fitted += f", on {reworded(road_text(summary['road']))}"
    unseen = (
        "On mixes left out of the fit in turn"
        if summary["held_out_by"] == "cross-validation"
        else "On mixes and seeds that the fit never saw"
    )
    paragraphs = [f"{fitted}.", f"{unseen}, ξ misses {error_sentences(summary['held_out']['refit'])}"]
    errors = {name: figures["mean_error"] for name, figures in summary["held_out"].items()}
    if errors["refit"] >= min(errors["published"], errors["constant"]):
        rival = "the published coefficients" if errors["published"] <= errors["constant"] else "a constant"
        paragraphs.append(f"The refit predicts no better than {rival}.")
    if delay := summary["held_out_delay"]:
        paragraphs.append(f"{unseen}, delay at Γ is {excess_sentences(delay['refit'])}")
    return paragraphs


def what_is_open(summary: CalibrationSummary) -> list[str]:
    """Which combinations of coefficients the observations do not fix."""
    sentences = []
    if not summary["delay_mixes"] and {"beta", "delta", "omega"} & set(summary["held"]):
        sentences.append(
            "Stay shares fix only δ − β and δ + ω: raising β and δ while lowering ω leaves every ξ as it is, and "
            "moves Γ. What was held settles that choice."
        )
    for direction in summary["loose_directions"]:
        step = ", ".join(
            f"{SYMBOLS[name]} {number(part, '+.2f')}" for name, part in direction["step"].items()
        )
        sentences.append(
            f"The data leave this change open, as it alters no prediction of them: {step}."
            if direction["open"]
            else f"The data hardly fix this change, which moves the predictions by {direction['effect']:.4f}: {step}."
        )
    return sentences


def _estimates_table(result: Calibration) -> Table:
    rows = [
        [
            f"{SYMBOLS[row['coefficient']]} {row['coefficient']}",
            bounded(row, "value"),
            number(row["published"]),
            row["status"],
        ]
        for row in result.estimates.to_dict("records")
    ]
    if "scale_s" in result.summary:
        rows.append(
            ["Delay for a unit of cost, s", bounded(result.summary, "scale_s"), number(None), "fitted"]
        )
    return Table(["Coefficient", "Value (95% interval)", "Published", "Status"], rows)


def _errors_table(result: Calibration) -> Table:
    rows = [
        [
            _PREDICTORS[name],
            bounded(figures, "mean_error", ".4f"),
            number(figures["worst_error"], ".4f"),
            number(figures["bias"], "+.4f"),
        ]
        for name, figures in result.summary["held_out"].items()
    ]
    return Table(["On unseen mixes", "Mean error (95% interval)", "Worst", "Predicted − measured"], rows)


def predictions_table(result: Calibration) -> Table:
    rows = []
    for row in result.predictions.to_dict("records"):
        xi, gamma = ([bounded(row, name), number(row[f"published_{name}"])] for name in ("xi", "gamma"))
        rows.append([mix_text([row[name] for name in DEMAND]), *xi, *gamma])
    return Table(["n", "ξ (95% interval)", "ξ, published", "Γ (95% interval)", "Γ, published"], rows)


def optima_table(result: Calibration) -> Table:
    rows = []
    for row in result.optima.to_dict("records"):
        refit, published = (
            [number(row[f"{name}gamma"]), excess_cell(row, name)] for name in ("refit_", "published_")
        )
        rows.append([mix_cell(row), bounded(row, "best_share"), *refit, *published])
    return Table(
        ["Unseen n", "Best share", "Γ, refitted", "Excess delay, %", "Γ, published", "Excess delay, %"], rows
    )
