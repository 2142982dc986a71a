"""A calibration's report.html."""

from pathlib import Path

from calibration import text
from calibration.files import coefficients_toml
from calibration.fitting import Calibration, split
from controller.report.page import Page
from controller.report.validation_figures import delays_figure, shares_figure
from controller.report.validation_page import DELAYS_CAPTION
from controller.report.validation_text import shares_table
from controller.studies.validation.optimum import fit_curves

XI_LABELS = {"refit": "Refitted ξ", "published": "Published ξ"}
GAMMA_LABELS = {"refit_gamma": "Refitted Γ", "published_gamma": "Published Γ"}
_MAX_LISTED_MIXES = 200


def write_report(result: Calibration, folder: Path) -> Path:
    summary = result.summary
    page = Page(f"{summary['source']}: refitted coefficients")
    page.text(*text.story(summary), style="lead")
    page.text(*summary["warnings"], *summary["notes"], style="warning")

    page.heading("Coefficients")
    page.table(text.estimates_table(result))
    page.text(*text.what_is_open(summary))
    page.table(text.predictions_table(result))
    page.text(
        f"n is (enter, exit, lane 2). Intervals come from {summary['bootstrap_draws']} bootstrap fits. They show how "
        "far other observations would move the fit, and not how far the model is from the road; the errors below do.",
        style="note",
    )

    page.heading("Stay shares on unseen mixes")
    page.figure(
        shares_figure(result.held_out, XI_LABELS),
        "Each dot is a demand mix that was left out of the fit, with a 95% interval where it was observed repeatedly.",
    )
    page.table(text.errors_table(result))
    if len(result.optima):
        page.heading("Delay on unseen mixes")
        rows = result.held_out_observations if len(result.held_out_observations) else result.observations
        page.figure(
            delays_figure(fit_curves(split(rows).delays), result.optima, GAMMA_LABELS), DELAYS_CAPTION
        )
        page.table(text.optima_table(result))
    if len(result.held_out) <= _MAX_LISTED_MIXES:
        page.heading("Every unseen mix")
        page.table(shares_table(result.held_out, XI_LABELS))
    page.details("coefficients.toml", coefficients_toml(result))
    return page.save(folder)
