"""Every declared measure reaches every study, table and page, and a folder that lacks one has it missing."""

import html
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import controller
from controller.measures import MEASURES, ON_THE_ROAD, POOLED, POOLED_BY_SECTION, TOTALLED, measures_of

ROOT = Path(__file__).parents[2]
SHORT = {"steps": 6, "sumo.devices": True, "demand.changes": [{"step": 3, "factor": 1.2}]}
SHORT |= {"demand": {"mainline_vph": 2200, "on_ramp_vph": 600, "off_ramp_vph": 600, "ramp_to_ramp_vph": 100}}
BATCH = {"overrides": SHORT, "jobs": 1}
OF_A_RUN = [name for name, one in MEASURES.items() if one.scope != "section" and name != "cost_gini"]
SHOWN = measures_of("delay", *ON_THE_ROAD)
pytestmark = pytest.mark.filterwarnings("ignore::sumo_net.support.errors.ResultWarning")


def play(out, seeds=1, **more):
    return controller.league("game", out, scenarios="steady", seeds=seeds, **BATCH, **more)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("measures")


@pytest.fixture(scope="module")
def run(folder):
    return controller.run("steady", folder / "run", overrides=SHORT)


@pytest.fixture(scope="module")
def league(folder):
    return play(folder / "league")


def rows_on_page(result):
    """The text of each row of each table."""
    rows = re.findall(r"<tr.*?</tr>", (result.folder / "report.html").read_text("utf-8"), re.DOTALL)
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh]\b.*?>(.*?)</t[dh]>", row)] for row in rows]


def table(result, name):
    return pd.read_csv(result.folder / f"{name}.csv")


def assert_as_in_the_run(row, run, names):
    expected = pd.Series({name: run.summary[name] for name in names}, dtype=float)
    pd.testing.assert_series_equal(row[list(names)].astype(float), expected, check_names=False)


def test_a_run_has_every_measure_unless_it_lacks_what_that_needs(run):
    (section,) = run.summary["sections"]
    assert set(OF_A_RUN) <= run.summary.keys()
    assert {name for name, one in MEASURES.items() if one.scope != "run"} <= section.keys()
    plain = controller.run("steady", overrides=SHORT | {"sumo.devices": False}).summary
    lacking = {*run.summary, *section} - {*plain, *plain["sections"][0]}
    assert lacking == {name for name, one in MEASURES.items() if one.needs == "sumo.devices"}
    rows = {row[0]: row[1] for row in rows_on_page(run)}
    assert [one.name for one in SHOWN if one.label not in rows] == ["stay_share"]  # which has its own table
    assert rows["Fuel"] == f"{run.summary['fuel_kg']:.1f} kg"


@pytest.mark.parametrize("is_varied", [False, True])
def test_a_sweep_has_every_measure(is_varied, run, tmp_path):
    vary = {"fleet.size": [run.scenario.fleet.size]} if is_varied else {}
    sweep = controller.sweep("steady", vary, tmp_path, keep=False, **BATCH)
    for name in ("runs", "means"):
        assert_as_in_the_run(table(sweep, name).iloc[0], run, OF_A_RUN)
    cells = {cell for row in rows_on_page(sweep) for cell in row}
    assert {one.heading() for one in SHOWN} <= cells


def test_a_comparison_has_every_measure(run, tmp_path):
    comparison = controller.compare("steady", tmp_path, seeds=1, split=False, **BATCH)
    assert_as_in_the_run(table(comparison, "arms").iloc[1], run, POOLED)
    figures, (section,) = comparison.summary["figures"], comparison.summary["sections"]
    assert_as_in_the_run(pd.Series({name: figures[name]["controlled"] for name in figures}), run, POOLED)
    assert all(section[name]["controlled"] == run.summary["sections"][0][name] for name in POOLED_BY_SECTION)
    labels = {row[0] for row in rows_on_page(comparison)}
    assert {one.brief if one.topic == "delay" else one.heading() for one in SHOWN} <= labels


def test_a_league_has_every_measure(run, league):
    for name in ("played", "cells"):
        assert_as_in_the_run(table(league, name).set_index("arm").loc["game"], run, POOLED)
    (standing,), base = league.summary["standings"], league.played.iloc[0]
    labels = [row[0] for row in rows_on_page(league)]
    for one in measures_of("effects"):
        change = 100 * (run.summary[one.name] / base[one.name] - 1) if base[one.name] else None
        assert standing[f"{one.name}_change_pct"]["mean"] == pytest.approx(change)
        assert (f"Change in {one.in_a_sentence}, %" in labels) == (change is not None)
    for name in TOTALLED:
        assert standing[name] == run.summary[name]
        assert f"{MEASURES[name].brief} ({base[name]:.0f} with no control)" in labels
    manual = (ROOT / "docs/league.md").read_text("utf-8")
    assert [name for name in (*league.summary, *standing) if f"`{name}`" not in manual] == []


def test_every_measure_is_documented():
    manual = (ROOT / "docs/outputs.md").read_text("utf-8")
    assert [name for name in MEASURES if f"`{name.removeprefix('before_')}`" not in manual] == []


@pytest.mark.parametrize("name", ["played", "cells"])
def test_a_leagues_released_columns_keep_their_order(name, league):
    released = list(pd.read_csv(ROOT / f"tests/stored/league-format-1/{name}.csv"))
    assert [column for column in table(league, name) if column in released] == released


def test_a_league_whose_first_seed_lacks_measures_says_what_they_rest_on(league, tmp_path):
    folder = shutil.copytree(league.folder, tmp_path / "old")
    for path in folder.glob("results/*.json"):
        stored = json.loads(path.read_text("utf-8"))
        del stored["result"]["fuel_kg"], stored["result"]["missed_exits"]
        path.write_text(json.dumps(stored), "utf-8")
    old = play(folder, report=False)
    assert old.cells[["fuel_kg", "missed_exits"]].isna().all(axis=None)
    assert old.summary["standings"][0]["fuel_kg_change_pct"] == {"mean": None, "ci": None, "seeds": 0}

    grown = play(folder, seeds=2)
    assert (set(grown.cells["fuel_kg_n"]), set(grown.cells["co2_kg_n"])) == ({1}, {2})
    assert grown.summary["standings"][0]["missed_exits"] is None
    rows = {row[0]: row[-1] for row in rows_on_page(grown)}
    assert rows["Change in fuel, %"].endswith(", 1 of 2 seeds") and "seeds" not in rows["Change in CO2, %"]


def test_a_released_comparison_has_fuel_only_on_the_seeds_that_are_added(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/comparison-format-1", tmp_path / "old")
    released = list(pd.read_csv(folder / "arms.csv"))
    assert "Fuel" not in controller.load_results(folder)._repr_html_()
    grown = controller.compare("steady", folder, seeds=3, overrides={"steps": 6}, jobs=1)
    assert [column for column in grown.runs if column in released] == released
    assert set(grown.runs.dropna(subset="fuel_kg")["seed"]) == {3}
    assert {"Fuel, kg, 1 of 3 seeds", "CO2, kg"} <= {row[0] for row in rows_on_page(grown)}


def test_a_released_sweep_has_a_newer_measure_only_on_the_seeds_that_are_added(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/seeds-format-1", tmp_path / "old")
    assert "Speed" not in controller.load_results(folder)._repr_html_()
    grown = controller.sweep("steady", {}, folder, seeds=3, overrides={"steps": 3}, jobs=1)
    assert grown.means.loc[0, ["delay_s_n", "speed_kmh_n", "breakdown_n"]].tolist() == [3, 1, 1]
    assert dict(rows_on_page(grown))["Speed in the weave, km/h"].endswith(", 1 of 3 seeds")
