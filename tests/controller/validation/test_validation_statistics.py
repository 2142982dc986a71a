"""The three analyses, on made-up observations whose answer is known."""

import numpy as np
import pandas as pd
import pytest

from controller.game.costs import PUBLISHED
from controller.studies.validation import optimum, plateau, shares
from controller.studies.validation.observe import SCANNED_SHARES, valley

BALANCED = {"n_enter": 1 / 3, "n_exit": 1 / 3, "n_2": 1 / 3, "over_capacity": False}
GAMMA = 0.62487


def curve(best, rng, noise=0.01, commanded=SCANNED_SHARES):
    x, seed = np.tile(commanded, 4), np.repeat(range(4), len(commanded))
    log_delay = 2 + 0.3 * seed + 0.6 * (x - best) ** 2 + rng.normal(0, noise, len(x))
    runs = pd.DataFrame(
        {"mix": 0, "seed": seed, "commanded": x, "stay_share": x, "delay_s": np.exp(log_delay)}
    )
    return optimum.fit_curve(runs.assign(**BALANCED))


@pytest.mark.parametrize(("best", "verdict"), [(0.6, "yes"), (0.4, "no")])
def test_the_minimum_and_the_excess_at_gamma(best, verdict):
    row = optimum.optimum_row(curve(best, np.random.default_rng(1), noise=0), {"": PUBLISHED})
    assert row["best_share"] == pytest.approx(best, abs=0.002)
    assert row["excess_pct"] == pytest.approx(100 * np.expm1(0.6 * (GAMMA - best) ** 2), abs=0.002)
    assert optimum.optimum_verdict(pd.DataFrame([row])) == verdict


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(0, 0.99, "yes"), (0, 1.01, "undecided"), (0.99, 3, "undecided"), (1.01, 3, "no")],
)
def test_gamma_may_cost_one_percent_of_delay_at_the_worst_mix(low, high, verdict):
    optima = pd.DataFrame({"excess_pct_low": [0, low], "excess_pct_high": [0.1, high], "extrapolated": False})
    assert optimum.optimum_verdict(optima) == verdict


def test_the_minimum_is_unbiased_and_its_interval_holds():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame([optimum.optimum_row(curve(0.55, rng), {}) for _ in range(60)])
    assert np.log(rows["lowest_delay_s"]).mean() == pytest.approx(2.45, abs=0.001)
    assert ((rows["best_share_low"] <= 0.55) & (rows["best_share_high"] >= 0.55)).mean() >= 0.87


def test_a_gamma_outside_the_measured_shares_is_never_confirmed():
    narrow = curve(0.55, np.random.default_rng(1), noise=0, commanded=(0.3, 0.4, 0.5))
    row = optimum.optimum_row(narrow, {"": PUBLISHED})
    assert row["extrapolated"]
    assert optimum.optimum_verdict(pd.DataFrame([row])) == "undecided"


def test_past_the_measured_shares_delay_goes_on_in_a_straight_line():
    narrow = curve(0.1, np.random.default_rng(1), noise=0, commanded=(0.1, 0.3, 0.5))
    at_the_edge, growth = np.exp(0.6 * 0.4**2), 2 * 0.6 * 0.4
    assert narrow.excess_pct(1.0)[0] == pytest.approx(100 * (at_the_edge * (1 + growth * 0.5) - 1))


def test_the_excess_over_several_mixes():
    rng = np.random.default_rng(1)
    bests = np.array([0.6, 0.4, 0.5])
    optima = pd.DataFrame([optimum.optimum_row(curve(best, rng, noise=0), {"": PUBLISHED}) for best in bests])
    figures, excess = optimum.excess_figures(optima), 100 * np.expm1(0.6 * (GAMMA - bests) ** 2)
    assert figures["mean_excess_pct"] == pytest.approx(excess.mean(), abs=0.002)
    assert figures["worst_excess_pct"] == pytest.approx(excess[1], abs=0.002)
    assert figures["gamma_bias"] == pytest.approx(GAMMA - 0.5, abs=0.002)
    assert figures["within_tolerance"] == 2


def test_the_valley_stops_short_of_jams():
    assert valley(SCANNED_SHARES, [7.3, 6.8, 6.6, 6.7, 6.9, 7.3]) == list(SCANNED_SHARES)
    narrowed = valley(SCANNED_SHARES, [84, 51, 20, 21, 207, 324])
    assert 0.36 < narrowed[0] < 0.52 and 0.68 < narrowed[-1] < 0.75


def test_shares_pool_by_vehicles_with_students_interval():
    rows = pd.DataFrame(
        {"mix": [0, 0, 1, 1, 1], "stay_share": [0.2, 0.6, 0.5, 0.6, 0.7], "vehicles": [300, 100, 9, 9, 9]}
    )
    mixes = shares.by_mix(rows.assign(**BALANCED), {"xi": [0.4] * 5})
    assert mixes["stay_share"].tolist() == pytest.approx([0.3, 0.6])
    assert mixes["stay_share_high"][1] == pytest.approx(0.6 + 4.3027 * 0.1 / np.sqrt(3), abs=1e-4)
    figures = shares.error_figures(mixes, "xi")
    assert [figures[name] for name in ("mean_error", "worst_error", "bias")] == pytest.approx(
        [0.15, 0.2, -0.05]
    )


@pytest.mark.parametrize(
    ("low", "high", "noise", "verdict"),
    [
        (0.005, 0.0199, 0.005, "yes"),
        (0.005, 0.0201, 0.005, "undecided"),
        (0.0249, 0.05, 0.015, "undecided"),
        (0.0251, 0.05, 0.015, "no"),
    ],
)
def test_noise_alone_does_not_refute_the_model(low, high, noise, verdict):
    assert shares.share_verdict({"mean_error_low": low, "mean_error_high": high, "noise": noise}) == verdict


@pytest.mark.parametrize(("reaction", "verdict"), [(0, "no"), (0.89, "no"), (0.91, "yes"), (1, "yes")])
def test_the_offset_is_the_part_of_the_plateau_that_hdvs_make(reaction, verdict):
    rows = []
    for seed, before in enumerate((0.58, 0.62)):
        for p, share in plateau.fleets((0.2, 0.8)):
            on_plateau = np.clip((before - p * share) / (1 - p), 0, 1)
            humans = before + reaction * (on_plateau - before)
            rows.append((seed, p, share, 1 - p, humans, p * share + (1 - p) * humans))
    names = ["seed", "penetration", "commanded", "hdv_share", "hdv_stay_share", "stay_share"]
    figures = plateau.offset_figures(pd.DataFrame(rows, columns=names))
    assert [figures[choice]["offset"] for choice in ("stay", "bypass")] == pytest.approx([reaction] * 2)
    assert plateau.plateau_verdict(figures) == verdict
