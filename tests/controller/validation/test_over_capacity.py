"""A jam must never pass as evidence about the model."""

from pathlib import Path

import pandas as pd
import pytest

import calibration
import controller
from controller.studies.validation import shares
from controller.studies.validation.observe import observe_run
from scenarios import load_scenario

JAMMED = Path(__file__).parents[2] / "cases/networks/jam-hidden/scenario.toml"
SHORT = {"seeds": 1, "small": True, "jobs": 1, "overrides": {"steps": 15}}


def test_a_users_jammed_weave_answers_no_question():
    # Plain sumo leaves 154 of this scenario's 915 vehicles waiting.
    result = controller.validate(JAMMED, **SHORT)
    summary = result.summary
    assert result.shares["over_capacity"].all() and result.delays["over_capacity"].all()
    assert [summary[name]["verdict"] for name in ("shares", "optimum", "plateau")] == ["not answered"] * 3
    assert any(f"of {summary['runs']} runs were over capacity" in text for text in summary["warnings"])
    assert "Lower the demand" in result._repr_html_()


def test_a_users_jammed_weave_is_not_fitted(tmp_path):
    with pytest.raises(controller.InputError, match="every observation is over capacity"):
        calibration.calibrate(JAMMED, tmp_path, **SHORT)
    assert pd.read_csv(tmp_path / "observations.csv")["over_capacity"].all()


@pytest.mark.parametrize(("through_vph", "over"), [(600, False), (4000, True)])
def test_a_run_is_over_capacity_when_one_lane_cannot_carry_its_demand(through_vph, over):
    settings = {
        "steps": 8,
        "control.commands": "off",
        "demand.through_vph": through_vph,
        "demand.other_vph": 900,
    }
    result = observe_run(load_scenario("steady", settings), None, blocks=False)
    assert result["over_capacity"] is result["rows"][0]["over_capacity"] is over


def test_a_mix_is_over_capacity_if_half_its_runs_are_and_then_refutes_nothing():
    jammed = [False] * 12 + [True, False, False, False] + [True, True, False, False] * 8
    rows = pd.DataFrame({"mix": [run // 4 for run in range(48)], "over_capacity": jammed})
    rows = rows.assign(n_enter=0.3, n_exit=0.3, n_2=0.4, vehicles=900, stay_share=[0.6] * 16 + [0.9] * 32)
    mixes = shares.by_mix(rows, {"xi": [0.61] * 48})
    assert mixes["over_capacity"].tolist() == [False] * 4 + [True] * 8
    figures = shares.error_figures(mixes, "xi")
    assert (figures["over_capacity"], figures["mean_error_within_capacity"]) == pytest.approx((8, 0.01))
    assert (shares.share_verdict(figures), shares.mixes_verdict(mixes)) == ("no", "yes")
