"""The road's drawing and the pictures of its traffic show what SUMO's own files say."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import controller
from controller.report.pictures import picture_of
from controller.report.traffic import manual_table
from controller.studies.compare.pictures import pool_pictures
from controller.studies.run.result import load_run

STORED = Path(__file__).parents[2] / "stored"
STEPS, HOURS = 16, 16 * 30 / 3600


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    overrides = {
        "steps": STEPS,
        "demand.shares": [3, 1, 2],
        "sumo.args": ["--lanechange-output", "changes.xml"],
    }
    folder = tmp_path_factory.mktemp("pictures")
    return load_run(controller.run("steady", folder, overrides=overrides, report=False).folder)


def drawn(run, name):
    return next(shown for shown in run.page().figures if shown.name == name).draw()


def volumes_on(figure):
    labels = (re.fullmatch(r"(.*): ([\d,]+) veh/h", text.get_text()) for text in figure.axes[0].texts)
    return {label[1]: float(label[2].replace(",", "")) for label in labels if label}


def test_the_drawing_has_the_volumes_that_passed_the_gore(run):
    passed = run.vehicles.dropna(subset="step")["movement"].value_counts() / HOURS
    assert volumes_on(drawn(run, "road")) == pytest.approx(
        {
            "Came through": passed.sum() - passed["enter"],
            "On-ramp": passed["enter"],
            "Off-ramp": passed["exit"],
            "Went on": passed.sum() - passed["exit"],
        },
        abs=0.51,
    )


def test_the_bars_are_the_lane_changes_that_sumo_logged_in_the_weave(run):
    logged = ElementTree.parse(next(run.folder.rglob("changes.xml"))).iter("change")
    places = [float(change.get("pos")) for change in logged if change.get("from").startswith("weave_")]
    bars = np.sum(
        [[bar.get_height() for bar in stack] for stack in drawn(run, "lane_changes").axes[0].containers], 0
    )
    expected = np.histogram(places, 12, (0, run.summary["sections"][0]["length_m"]))[0]
    assert expected.sum() > 100 and bars * HOURS == pytest.approx(expected, abs=1.01)


def test_each_speed_is_drawn_in_its_own_lane_place_and_time(run):
    panels = {axes.get_ylabel(): axes.images[0] for axes in drawn(run, "speeds").axes if axes.images}
    for cell in run.speeds[run.speeds["lane"] > 0].iloc[::37].itertuples():
        image = panels[f"Lane {cell.lane}"]
        (rows, columns), (_, last_minute, low_m, high_m) = image.get_array().shape, image.get_extent()
        row, column = (
            rows * (cell.position_m - low_m) / (high_m - low_m),
            columns * (cell.step + 0.5) / 2 / last_minute,
        )
        assert image.origin == "lower"
        assert image.get_array()[int(row), int(column)] == pytest.approx(cell.speed_kmh, abs=0.5)


def test_flow_over_density_is_the_speed_and_the_line_is_the_manuals_capacity(run):
    points, capacity = drawn(run, "flow_density").axes[0].lines
    speed_kmh = np.sum(points.get_ydata()) / np.sum(points.get_xdata()) / 3  # two lanes and the auxiliary one
    assert speed_kmh == pytest.approx(run.summary["speed_kmh"], rel=0.005)
    assert capacity.get_ydata()[0] == run.summary["hcm"]["capacity_vph"]


def test_a_comparison_shows_the_speeds_of_the_median_seed_and_pools_the_rest(run):
    one = picture_of(run, run.summary["sections"][0], columns=5)
    assert one["column_s"] == 120 and len(one["speeds_kmh"][0][0]) == 4

    def seed(number, changes):
        own = one | {"speeds_kmh": number, "changes_an_hour": changes}
        return {arm: {"seed": number, "pictures": [own]} for arm in ("uncontrolled", "controlled")}

    pooled = pool_pictures([seed(1, {"exit": [4, 2]}), seed(2, {})], 2)["sections"][0]["controlled"]
    assert (pooled["speeds_kmh"], pooled["changes_an_hour"]) == (2, {"exit": [2, 1]})
    assert pooled["flow_vph"] == 2 * one["flow_vph"]


def test_the_manual_stands_beside_the_simulation_only_where_it_applies():
    simulated = {"SUMO": {"speed_kmh": 80, "density_pc_km_lane": 10}}
    manual = {"speed_kmh": 70, "density_pc_km_lane": 20, "los": "F", "capacity_vph": 5630}
    rows = {label: cells for label, *cells in manual_table(simulated, manual).rows}
    assert (rows["Speed, km/h"], rows["Level of service"]) == (["80.0", "70.0"], ["B", "F"])
    assert rows["Capacity, veh/h"] == ["–", "5,630"]
    assert manual_table(simulated, None).header == ["In the weave", "SUMO"]


@pytest.mark.parametrize("name", ["run", "abm"])
def test_a_run_of_release_0_1_still_draws(name, tmp_path):
    old = load_run(STORED / f"{name}-format-1")
    assert 'class="key"' in old.write_report(tmp_path).read_text("utf-8")
    if name == "run":
        on_ramp_vph = old.steps["count_on_ramp"].mean() * 120
        assert volumes_on(drawn(old, "road"))["On-ramp"] == pytest.approx(on_ramp_vph, abs=0.5)


def test_a_run_prints_briefly_and_shows_tables_and_one_figure_in_a_notebook(run):
    assert (
        len(repr(run)) < 600
        and f"{run.summary['delay_s']:.1f} s" in repr(run)
        and str(run.folder) in repr(run)
    )
    cell = run._repr_html_()
    assert "<table" in cell and cell.count("<img") == 1 and "<script" not in cell
    assert list(run.figures()) == [
        *("road", "speeds", "flow_density", "lane_changes", "share", "demand", "policies", "delay")
    ]


@pytest.mark.parametrize(("jammed", "level"), [(0, "D"), (0.2, "D, but F on some seeds"), (0.5, "F")])
def test_an_arm_that_broke_down_is_not_graded_by_its_mean_density_alone(jammed, level):
    table = manual_table({"arm": {"density_pc_km_lane": 20, "breakdown": jammed}}, None)
    assert ["Level of service", level] in table.rows
