"""The counted share's interval: how often it holds the truth, and what a run says with it."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binomtest

import controller
from controller.game_runs.phases import share_interval
from controller.studies.run.text import chance_notes, share_story, shares_table


@pytest.mark.parametrize("stayed", [0, 7, 10])
def test_without_wander_it_is_wilsons(stayed):
    wilson = binomtest(20 * stayed, 200).proportion_ci(method="wilson")
    assert share_interval(np.full(20, stayed / 10), np.full(20, 10)) == pytest.approx(list(wilson), abs=1e-4)
    assert share_interval(np.full(20, 0.5), np.array([2] * 9 + [0] * 11)) is None


@pytest.mark.parametrize("policy_known", [True, False])
def test_it_holds_a_wandering_share_where_the_count_alone_does_not(policy_known):
    rng, truth, held, by_count = np.random.default_rng(1), np.full(100, 0.6), [], []
    for _ in range(500):
        policy = truth + lfilter([1], [1, -0.85], rng.normal(0, 0.03, 200))[100:]
        vehicles = rng.poisson(7.5, 100)
        stayed = rng.binomial(vehicles, policy.clip(0, 1))
        low, high = share_interval(stayed / vehicles.clip(1), vehicles, *[policy, truth] * policy_known)
        held.append(low <= 0.6 <= high)
        by_count.append(abs(stayed.sum() / vehicles.sum() - 0.6) < 1.96 * np.sqrt(0.24 / vehicles.sum()))
    assert np.mean(by_count) < 0.88 and 0.93 < np.mean(held) < 0.995


def test_commands_that_are_not_carried_out_make_a_real_difference():
    def run(**settings):
        settings |= {"steps": 40, "control.stay_share": 0.1}
        return controller.run("steady", overrides=settings, report=False)

    obeyed, ignored = run(), run(**{"road.approach_length_m": 100, "demand.shares": [0.1, 0.1, 0.8]})
    assert ignored.summary["compliance"] < 0.8
    assert "within chance" in share_story(obeyed) and "within chance" in chance_notes(obeyed)[0]
    assert "more than chance" in share_story(ignored) and "more than chance" in chance_notes(ignored)[0]
    low, high = obeyed.summary["stay_share_ci"]
    assert shares_table(obeyed).rows[1] == ["Its 95% interval", f"{low:.3f} to {high:.3f}"]

    phases = [{name: value for name, value in obeyed.summary["phases"][0].items() if name != "stay_share_ci"}]
    stored = dataclasses.replace(obeyed, summary=obeyed.summary | {"phases": phases})
    assert chance_notes(stored) == [] and "interval" not in str(shares_table(stored).rows)
