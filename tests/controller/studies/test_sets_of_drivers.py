"""Studies under several sets of drivers: each set as it would be alone, and honest figures over them all."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import controller
from controller.studies.alike import on_one_step
from controller.studies.league.play import FIGURES
from controller.studies.league.result import _story
from controller.studies.league.score import Scorer
from controller.studies.sets import on_the_sign, over_sets
from scenarios import load_scenario
from scenarios.driver_sets import each_set
from scenarios.drivers import simulation_step
from scenarios.league import Cell

SETS = {"calm": {"type": {"tau": 1.5}, "step_s": 0.5, "passed": False}, "keen": {"type": {"tau": 1.0}}}
SITE = load_scenario("steady", {"steps": 3, "vehicles": {"humans": list(SETS), "sets": SETS}})
QUICK = {"jobs": 1, "report": False}
FAILED = "The drivers 'calm' did not pass their calibration."


def student(values):
    return stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values))


def test_sets_are_averaged_within_a_seed_so_copies_of_a_set_narrow_nothing():
    rows = np.random.default_rng(1).normal(size=(3, 6))
    found = over_sets(rows)
    assert found.mean[1:] == pytest.approx((*student(rows.mean(axis=0)), 6))
    assert found.range == pytest.approx([min(rows.mean(axis=1)), max(rows.mean(axis=1))])
    assert over_sets([rows[0]] * 4).mean[1:3] == pytest.approx(student(rows[0]))


def test_a_set_that_lacks_seeds_keeps_its_weight_and_one_that_lacks_all_leaves_no_range():
    found = over_sets([[1, 2, 6, np.nan], [5, 5, 5, 5]])
    assert found.mean == pytest.approx((4, *(np.add(student([1, 2, 6]), 5) / 2), 3))
    nothing = over_sets([[1, 2], [np.nan, np.nan]]).fields("x")
    assert nothing == {"x": None, "x_ci": None, "x_range": None}


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ((-3, [-4, -2]), "With every set, delay falls by more than chance"),
        ((-3, [-7, 1]), "With 'b', these seeds cannot tell"),
        ((-3, None), "With 'b', these seeds cannot tell"),
        ((3, [2, 4]), "falls with 'a', and rises with 'b'. So the answer depends on the drivers"),
        ((3, [-1, 7]), "falls with 'a', and rises with 'b', though that may be chance"),
    ],
)
def test_the_sign_is_agreed_on_only_beyond_chance(second, said):
    assert said in on_the_sign("delay", {"a": (-9, [-10, -8]), "b": second})


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """The folder begins with one set, and then takes the other."""
    folder, how = tmp_path_factory.mktemp("sets"), {"seeds": 2, "split": False, **QUICK}
    alone = controller.compare(each_set(SITE)["keen"], folder, **how).summary
    return alone, controller.compare(SITE, folder, **how)


def test_a_comparison_has_each_set_as_it_is_alone_and_leads_with_their_range(compared):
    alone, result = compared
    summary, delays = result.summary, result.runs.pivot_table("delay_s", "drivers", "arm")
    changes = 100 * (delays["controlled"] / delays["uncontrolled"] - 1)
    assert summary["delay_change_pct"] == pytest.approx(changes.mean())
    assert summary["delay_change_pct_range"] == pytest.approx(sorted(changes))
    assert summary["drivers"]["keen"]["figures"] == alone["figures"] and summary["seeds"] == [1, 2]
    assert not {"drivers", "delay_change_pct_range"} & set(alone)
    assert len(list(result.folder.glob("results/*"))) == 4
    assert [text for text in summary["warnings"] if "drivers 'calm' did" in text or "only '" in text] == [
        FAILED
    ]
    stored = controller.load_results(result.folder)
    assert stored.summary == summary and stored.outline().story[0].startswith("Over 2 sets of drivers")
    assert "drivers" in [shown.name for shown in stored.drawings()]
    assert "step_s" not in stored.scenario.sumo.model_fields_set  # or a rerun would give all sets one step


def test_a_folder_refuses_a_set_that_has_changed(compared):
    with pytest.raises(controller.InputError, match=r"calm\.type\.tau was 1\.5, and is now 2"):
        changed = {"vehicles.sets.calm.type.tau": 2}
        controller.compare(SITE, compared[1].folder, seeds=2, split=False, overrides=changed, **QUICK)


def test_a_sweep_keeps_each_sets_step_and_gives_the_range_of_each_setting(tmp_path):
    vary = {"vehicles.humans": ["bold", list(SETS)]}
    result = controller.sweep(SITE, vary, tmp_path, seeds=2, keep=True, **QUICK)
    runs = result.runs.set_index("run")
    steps = {
        runs["drivers"][n]: controller.load_run(tmp_path / f"runs/{n:05d}").scenario.sumo.step_s
        for n in runs.index
    }
    assert steps == {"bold": 1, "calm": 0.5, "keen": 1}
    delays = runs[runs["drivers"] != "bold"].pivot_table("delay_s", "drivers", "seed")
    for one in (result, controller.load_results(tmp_path)):
        assert one.varied == ["vehicles.humans"] and one.means["drivers"].tolist() == ["bold", "calm", "keen"]
        both = one.ranges.iloc[1]
        assert [both["delay_s_range_low"], both["delay_s_range_high"]] == pytest.approx(
            sorted(delays.mean(axis=1))
        )
        assert both["delay_s_high"] == pytest.approx(student(delays.mean())[1]) and both["delay_s_n"] == 2
        assert [text for text in one.outline().warnings if "calibration" in text] == [FAILED]
        assert any("step too (0.5 and 1 s)" in text for text in one.warnings)
    assert (tmp_path / "ranges.csv").is_file() and "drivers" not in controller.sweep(
        SITE, engine="abm", **QUICK
    ).runs


def test_a_set_that_is_swept_alone_is_named_beside_the_others(tmp_path):
    for humans in ("sumo", ["bold", "us101"], "i24"):
        controller.sweep("steady", {"vehicles.humans": [humans]}, tmp_path, overrides={"steps": 1}, **QUICK)
    assert pd.read_csv(tmp_path / "runs.csv")["drivers"].tolist() == ["sumo", "bold", "us101", "i24"]


def test_a_sweep_takes_no_new_value_under_a_changed_set_and_warns_of_another_step(tmp_path):
    given = {"steps": 1, "sumo.step_s": 1}
    result = controller.sweep(SITE, {"fleet.penetration": [0.2]}, tmp_path, overrides=given, **QUICK)
    assert sum("fitted at a step of 0.5 s" in text for text in result.outline().warnings) == 1
    given["vehicles.sets.keen.type.tau"] = 1.1
    with pytest.raises(controller.InputError, match=r"keen\.type\.tau was 1, and is now 1\.1"):
        controller.sweep(SITE, {"fleet.penetration": [0.9]}, tmp_path, overrides=given, **QUICK)


def test_cruise_control_shortens_the_step_only_of_the_sets_that_need_it():
    fine = load_scenario(SITE, {"vehicles.sets.calm.step_s": 0.1})
    arms = [
        load_scenario(one, {"vehicles.cavs": cavs})
        for one in each_set(fine).values()
        for cavs in ("human", "acc")
    ]
    alike = on_one_step(arms, {"vehicles.cavs": ["human", "acc"]}, None)
    assert [simulation_step(arm) for arm in alike] == [0.1, 0.1, 0.2, 0.2]


def test_a_leagues_range_worked_by_hand():
    delays = {
        ("site", "a"): {"no control": [10, 10], "x": [5, 5], "y": [8, 8]},
        ("site", "b"): {"no control": [40, 40], "x": [44, 44], "y": [36, 36]},
        ("other", "sumo"): {"no control": [10, 10], "x": [9, 9], "y": [10, 10]},
    }
    played = pd.DataFrame(
        dict.fromkeys(FIGURES, 1.0)
        | {"cell": cell, "drivers": drivers, "arm": arm, "seed": seed, "delay_s": delay}
        for (cell, drivers), arms in delays.items()
        for arm, values in arms.items()
        for seed, delay in enumerate(values)
    )
    x, y = Scorer(played, [Cell(name, "own", SITE) for name in ("site", "other")]).standings(["y", "x"])
    assert x["delay_change_pct_range"] == pytest.approx([-30, 0]) and x["collisions"] == 6
    assert (x["delay_change_pct"]["mean"], x["delay_change_pct"]["seeds"]) == pytest.approx((-15, 2))
    assert y["drivers"]["b"]["delay_change_pct"]["mean"] == pytest.approx(-5)
    assert x["worst_run"] == {"cell": "site", "what": "b, seed 1", "change": pytest.approx(10)}
    assert "disagree on who is first: x with 'a'; y with 'b'" in " ".join(_story([x, y], 2))


def test_a_league_plays_every_set_of_a_users_cell(tmp_path):
    controller.league("fixed", tmp_path, scenarios=SITE, seeds=1, **QUICK)
    result = controller.load_results(tmp_path)
    delays = result.played.pivot_table("delay_s", "drivers", "arm")
    changes = sorted(100 * (delays["fixed"] / delays["no control"] - 1))
    assert result.summary["standings"][0]["delay_change_pct_range"] == pytest.approx(changes)
    assert result.ranges.iloc[-1][
        ["delay_change_pct_range_low", "delay_change_pct_range_high"]
    ].tolist() == pytest.approx(changes)
    assert f"In 'steady': {FAILED}" in result.summary["warnings"] and result.page().figures


def test_capacity_is_lower_with_longer_gaps_and_its_range_is_that_of_the_sets():
    given = {
        "vehicles.sets.calm": {"step_s": 1, "type": {"tau": 3}},
        "vehicles.sets.keen.type.tau": 2,
        "control.commands": "off",
    }
    result = controller.capacity(SITE, seeds=1, rise_pct=10, overrides=given, **QUICK)
    summary = result.summary
    calm, keen = (summary["drivers"][name]["capacity_vph"] for name in SETS)
    assert calm < keen and summary["capacity_vph_range"] == [calm, keen]
    assert summary["capacity_vph"] == pytest.approx((calm + keen) / 2) and FAILED in summary["warnings"]
    assert set(result.curves["drivers"]) == set(SETS) and result.scenario.vehicles.humans == list(SETS)
    assert f"{calm:,.0f} to {keen:,.0f} veh/h" in result.outline().story[0]


def test_the_environment_says_that_it_uses_only_the_first_set():
    gym = pytest.importorskip("controller.gym")
    with pytest.warns(UserWarning, match="only 'calm', the first of 2|did not pass") as said:
        gym.WeaveEnv(SITE)
    assert len(said) == 2
