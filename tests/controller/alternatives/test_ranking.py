"""The order, its intervals and its doubts, from runs whose figures are made up so that the answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from controller.studies.alternatives.doubts import doubts_of
from controller.studies.alternatives.ranking import Ranking
from controller.studies.alternatives.result import _groups, calibration
from controller.studies.alternatives.runs import FIGURES
from controller.studies.alternatives.study_file import Terms

TERMS = Terms(base="x", alternatives={"a": {}}, value_of_time=20, days_per_year=250)
DAYS = np.array([100.0, 140, 90, 180, 120])  # far apart, so that only pairing can tell arms apart
NOISE = np.array([0.3, -0.2, 0.1, -0.3, 0.1])


def runs_of(hours, **others):
    """`hours` has each arm's difference from the base, for two sets. `others` change an arm's other figures."""
    usual = dict.fromkeys((*FIGURES, "removed", "blocked_s", "clearing_min", "mean_due_s"), 0.0)
    usual |= {"vehicles": 3600, "vehicle_km": 5000, "trips_digest": "same", "warnings": []}
    return pd.DataFrame(
        usual
        | {"alternative": name, "drivers": drivers, "seed": seed, "vehicle_hours": one, "delay_s": one - 60}
        | others.get(name, {})
        for name, by_set in {"base": (0, 0), **hours}.items()
        for drivers, change in enumerate(by_set)
        for seed, one in enumerate(DAYS + change)
    )


def test_savings_are_paired_within_a_seed_and_money_follows_from_them():
    table = Ranking(runs_of({"a": (-10 + NOISE, -20 + NOISE), "b": (5, 5)}), []).table(TERMS)
    row = table.iloc[1]
    expected = stats.ttest_rel(DAYS, DAYS - 15 + NOISE).confidence_interval()
    assert table["rank"].tolist() == [2, 1, 3]
    assert [row["hours_saved_low"], row["hours_saved_high"]] == pytest.approx(expected)
    assert [row["hours_saved_range_low"], row["hours_saved_range_high"]] == pytest.approx([10, 20])
    assert row["delay_change_pct"] == pytest.approx(-1500 / (DAYS.mean() - 60))
    assert row["yearly_benefit"] == pytest.approx(15 * 20 * 250)


@pytest.mark.parametrize(
    ("change", "told_apart", "depends"),
    [
        ((-2 + NOISE, -1 + NOISE), True, False),
        ((-0.1 + NOISE, 0.05 + NOISE), False, False),
        ((-5 + NOISE, 4.9 + NOISE), False, True),
        ((-5 + NOISE, 0.1 + NOISE), True, True),
    ],
)
def test_chance_and_the_drivers_are_told_apart(change, told_apart, depends):
    [pair] = Ranking(runs_of({"a": change}), []).pairs()
    assert (pair["first"], pair["told_apart"], pair["depends_on_drivers"]) == ("a", told_apart, depends)


@pytest.mark.parametrize(
    ("figures", "why"),
    [
        ({"vehicles": 3500}, "other vehicles"),
        ({"trips_digest": "diverted"}, "other vehicles"),
        ({"mean_due_s": 30}, "other vehicles"),
        ({"unfinished": 1, "trips_digest": "stuck"}, "road not emptied"),
        ({"teleports": 40}, "trips cut short"),
    ],
)
def test_time_that_was_saved_by_not_serving_the_vehicles_earns_no_rank_and_no_money(figures, why):
    runs = runs_of({"a": (-50, -50)}, a=figures)
    table = Ranking(runs, []).table(TERMS)
    assert table["not_ranked"][1] == why and table["rank"][0] == 1
    assert pd.isna(table["rank"][1]) and pd.isna(table["yearly_benefit"][1])
    said = " ".join(doubts_of(runs, table, 60))
    assert ("was not empty in 10 of 10 runs of 'a'" in said) == (why == "road not emptied")
    assert ("400 in 'a'" in said) == (why == "trips cut short")


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ({"delay_s": 1}, "against the limit in force"),
        ({"vehicle_km": 5500}, "The trips of 'a' are 10.0% longer"),
    ],
)
def test_less_delay_with_more_time_ranks_last_and_is_explained(figures, said):
    runs = runs_of({"a": (9, 9)}, a=figures)
    table = Ranking(runs, []).table(TERMS)
    [doubt] = doubts_of(runs, table, 60)
    assert table["rank"].tolist() == [1, 2] and said in doubt


@pytest.mark.parametrize(
    ("fits", "said"),
    [
        ([(None, None)], "never calibrated"),
        ([(True, "i94")], "never calibrated to this site. They were fitted to 'i94'"),
        ([(False, None)], "did not pass"),
        ([(True, None), (False, None), (None, None)], "Only 1 of the 3"),
        ([(True, None)] * 2, "All 2"),
    ],
)
def test_the_calibration_is_told_as_it_is(fits, said):
    assert said in calibration([{"passed": passed, "other_site": site} for passed, site in fits])


def test_groups_hold_just_the_pairs_that_cannot_be_told_apart():
    pairs = pd.DataFrame(map(list, ["ab", "ac", "bc", "cd", "ae"]), columns=["first", "second"])
    assert _groups(pairs) == [list("abc"), list("cd"), list("ae")]
