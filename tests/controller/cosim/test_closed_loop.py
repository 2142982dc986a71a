import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import controller
from controller.strategies.draws import Ranks
from scenarios.chances import chances

# model.md's Γ at (⅓, ⅓, ⅓) and at (0.2, 0.2, 0.6); with 90% altruists it is the sorted equilibrium.
BEFORE, AFTER = 0.624870, 0.820701


@pytest.fixture(scope="module")
def shocks():
    return [controller.run("shock", overrides={"seed": seed}) for seed in range(1, 6)]


def test_the_road_settles_at_the_sorted_equilibrium(shocks):
    for first, expected in ((100, BEFORE), (300, AFTER)):
        shares = [run.steps["stay_share"][first : first + 100].mean() for run in shocks]
        assert np.mean(shares) == pytest.approx(expected, abs=0.02)


def test_the_main_job_gives_what_release_0_2_1_gave(shocks):
    """The published figures of the paper's system stand only while this holds."""
    assert (shocks[0].summary["stay_share"], shocks[0].summary["delay_s"]) == pytest.approx(
        (565 / 720, 7.3642797)
    )


def test_commands_are_carried_out_safely(shocks):
    for run in shocks:
        crossed = run.vehicles.dropna(subset=["command", "realised"])
        assert run.summary["compliance"] == (crossed["command"] == crossed["realised"]).mean() >= 0.99
        assert run.summary["collisions"] == run.summary["teleports"] == 0


def test_drivers_with_a_given_policy_stay_in_that_share(shocks):
    crossed = pd.concat([run.vehicles for run in shocks]).dropna(subset="realised")
    for _, group in crossed.groupby(pd.cut(crossed["pi"], [0, 0.1, 0.5, 0.7, 0.85, 1]), observed=False):
        error = np.sqrt((group["pi"] * (1 - group["pi"])).sum()) / len(group)
        assert (group["realised"] == "stay").mean() == pytest.approx(
            group["pi"].mean(), abs=4 * error + 0.005
        )


def test_the_loops_find_the_demand(shocks):
    steps = pd.concat([run.steps for run in shocks]).query("step >= 250")
    estimated = steps[["estimated_enter", "estimated_exit", "estimated_2"]].mean()
    assert estimated.tolist() == pytest.approx([0.2, 0.2, 0.6], abs=0.02)


def test_one_seed_gives_the_same_tables_twice_on_both_backends_and_from_the_saved_scenario(tmp_path):
    def tables(name, scenario, **options):
        controller.run(scenario, tmp_path / name, report=False, **options)
        return [(tmp_path / name / table).read_bytes() for table in ("steps.csv", "vehicles.csv")]

    short = {"steps": 12, "demand.changes.0.step": 6, "seed": 5}
    first = tables("first", "shock", overrides=short)
    assert tables("again", tmp_path / "first/scenario.toml") == first
    assert tables("socket", "shock", overrides=short, backend="traci") == first
    assert tables("other", "shock", overrides=short | {"seed": 6}) != first


def test_cav_mode_commands_only_cavs():
    run = controller.run(
        "steady", overrides={"steps": 20, "control.commands": "cav", "fleet.penetration": 0.5}
    )
    players = run.vehicles.dropna(subset="driver")
    assert (players["command"].notna() == (players["kind"] == "cav")).all()
    assert set(players.query("kind == 'hdv'")["realised"].dropna()) == {"stay", "bypass"}


@pytest.mark.parametrize(("draw", "matched"), [("gaps", True), ("speed", True), ("independent", False)])
def test_matched_draws_send_the_faster_drivers_to_bypass(draw, matched, tmp_path, trips_in):
    overrides = {"steps": 60, "control.draw": draw, "control.stay_share": 0.6}
    run = controller.run("steady", tmp_path / "out", overrides=overrides, report=False)
    trips = trips_in(tmp_path / "out/sumo/tripinfo.xml")
    commanded = run.vehicles.dropna(subset="command")
    factor = (
        commanded["id"]
        .map(lambda name: float(trips[name]["speedFactor"]))
        .groupby(commanded["command"])
        .mean()
    )
    assert (factor["bypass"] - factor["stay"] > 0.05) == matched
    assert (commanded["command"] == "stay").mean() == pytest.approx(0.6, abs=0.08)


def test_an_interval_with_no_through_vehicles_teaches_nothing():
    run = controller.run("steady", overrides={"steps": 40, "demand.through_vph": 60})
    moved = run.steps["mean_pi"].diff().shift(-1).iloc[:-1] != 0
    empty = run.steps["through_vehicles"].iloc[:-1] == 0
    assert empty.any() and not empty.all()
    assert (moved == ~empty).all()


def test_the_abm_column_is_the_abm_commands_result():
    overrides = {"steps": 10, "demand.changes.0.step": 5}
    on_road, alone = (
        controller.run("shock", overrides=overrides),
        controller.abm("shock", overrides=overrides),
    )
    assert on_road.steps["abm"].tolist() == pytest.approx(alone.steps["stay_share"].tolist())


def test_measured_feedback_moves_drivers_to_the_quicker_lane():
    """With lane 1 crowded and lane 2 empty, bypassing is quicker, whatever these formulas say."""
    overrides = {"steps": 80, "demand.through_vph": 1700, "demand.other_vph": 300, "demand.shares": [1, 0, 0]}
    overrides |= {"fleet.initial_pi": 0.9, "fleet.penetration": 0, "costs.gamma": 100}
    by_formula = controller.run("steady", overrides=overrides)
    by_delay = controller.run("steady", overrides=overrides | {"control.feedback": "measured"})
    assert by_delay.steps["mean_pi"].iloc[-1] < 0.85
    assert by_formula.steps["mean_pi"].iloc[-20:].mean() > 0.9


@given(st.sampled_from([1, 2, 5, 10**6]), st.integers(0, 1000))
def test_ranks_are_uniform_whatever_the_ties(distinct_scores, seed):
    rng, ranks = np.random.default_rng(seed), Ranks()
    quantiles = [ranks.quantile(rng.integers(distinct_scores), chances(seed, str(n))[1]) for n in range(600)]
    assert stats.kstest(quantiles, "uniform").pvalue > 1e-4
