"""Studies under several sets of drivers: each set as it would be alone, and honest figures over them all."""

import numpy as np
import pytest
from scipy import stats

import controller
from controller.studies.sets import on_the_sign, over_sets
from scenarios import load_scenario
from scenarios.driver_sets import each_set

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
