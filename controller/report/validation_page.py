"""A validation's report.html."""

from pathlib import Path

from controller.report import validation_figures as figures
from controller.report.page import Page
from controller.report.text import Table
from controller.report.validation_text import answers, setting, shares_table
from controller.studies.validation.optimum import TOLERATED_EXCESS_PCT, fit_curves
from controller.studies.validation.plateau import FULL_OFFSET
from controller.studies.validation.shares import CLAIMED_ERROR
from controller.studies.validation.study import Validation
from scenarios.load import to_toml

DELAYS_CAPTION = (
    "Delay at commanded shares, over all vehicles. Each seed is run at every share, and its own level is taken "
    "out. The grey band is the best share's 95% interval, from resampled seeds."
)


def write_validation_report(result: Validation, folder: Path) -> Path:
    summary, (shares, optimum, plateau) = result.summary, answers(result)
    page = Page(f"{summary['scenario']}: the theory against SUMO's own drivers")
    page.text(setting(summary), style="lead")
    verdicts = [[answer.question, answer.verdict, answer.evidence] for answer in (shares, optimum, plateau)]
    page.table(Table(["Question", "Verdict", "Evidence"], verdicts, prose=True))
    page.text(*summary["warnings"], *summary["limits"], style="warning")

    page.heading(shares.question)
    page.figure(
        figures.shares_figure(result.shares, {"xi": "ξ"}),
        "No vehicle is commanded. Each dot is a demand mix, with a 95% interval over its seeds.",
    )
    for table in shares.tables:
        page.figure(
            figures.conditions_figure(result.conditions),
            "The error with one thing changed at a time, on a smaller set of mixes; and by section, if there are "
            "several. Intervals are over mixes.",
        )
        page.table(table)

    page.heading(optimum.question)
    for table in optimum.tables:
        page.figure(
            figures.delays_figure(fit_curves(result.delays), result.optima, {"gamma": "Γ"}), DELAYS_CAPTION
        )
        page.table(table)
    if not optimum.tables:
        page.text(optimum.evidence)

    page.heading(plateau.question)
    page.figure(
        figures.plateau_figure(result.plateau),
        "Only CAVs are commanded. In the model, HDVs hold the share of all level until none of them is left to "
        "switch. Both lines start from the measured share with no CAVs, so an error in ξ plays no part.",
    )
    page.table(plateau.tables[0])

    page.heading("Every mix")
    page.table(shares_table(result.shares, {"xi": "ξ"}))
    page.text(
        f"A verdict is yes or no only where the whole 95% interval is on one side of a limit: a mean error of "
        f"{CLAIMED_ERROR}, an excess delay of {TOLERATED_EXCESS_PCT:g}% at any mix, and {FULL_OFFSET:.0%} of the "
        "offset. More seeds may settle one that is undecided.",
        style="note",
    )
    page.details("The scenario and its coefficients", to_toml(result.scenario))
    return page.save(folder)
