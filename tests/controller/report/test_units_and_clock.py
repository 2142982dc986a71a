"""US units and clock times, in what people read and nowhere else."""

import json
import re
from pathlib import Path

import pytest
from matplotlib.text import Text
from typer.testing import CliRunner

import controller
from controller.cli import app
from sumo_net.support.units import clock_time, reworded, showing

STORED = Path(__file__).parents[2] / "stored"
METRIC = re.compile(r"km\b|(?<![\w-])m(?![\w-])|[Mm]etres")
MILE_KM = 1.609344


def words(result, drawn=True):
    """All that its page says, but for the scenario's own keys."""
    page = result.page()
    blocks = [str(block) for kind, block in page._blocks if kind not in ("details", "figure", "replay")]
    figures = [shown.draw() for shown in page.figures if drawn]
    return " ".join([*blocks, *(one.get_text() for figure in figures for one in figure.findobj(Text))])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clock")
    (folder / "counts.csv").write_text("time,main,on,off\n23:58,50,10,10\n23:59,50,10,10\n24:00,50,10,10\n")
    counts = {"files": str(folder / "counts.csv"), "mainline": "main", "on_ramp": "on", "off_ramp": "off"}
    scenario = {"warmup_steps": 2, "demand.counts": counts | {"unit": "vehicles"}, "control.commands": "off"}
    return controller.run(scenario, folder / "run", report=False, units="us")


def test_a_run_reads_in_feet_and_miles_and_is_stored_in_metres(run):
    said, stored = words(run), json.loads((run.folder / "summary.json").read_text())
    assert not METRIC.findall(said) and "984 ft" in said
    assert f"{stored['speed_kmh'] / MILE_KM:.1f} mph" in said and stored["sections"][0]["length_m"] == 300
    assert f"{stored['density_veh_km_lane'] * MILE_KM:.1f} veh/mi/lane" in said
    assert f"{stored['vehicle_km'] / MILE_KM:,.0f} vehicle-miles" in said
    metric = controller.load_results(run.folder)
    assert "mph" not in words(metric, drawn=False)
    ours, theirs = (
        next(shown for shown in one.drawings() if shown.name == "speeds").draw().axes[0].images[0]
        for one in (run, metric)
    )
    assert ours.get_array().max() * MILE_KM == pytest.approx(theirs.get_array().max())
    assert ours.get_extent()[3] * 0.3048 == pytest.approx(theirs.get_extent()[3])


def test_a_run_on_counts_goes_by_their_clock_past_midnight(run):
    assert run.summary["clock_start_s"] == 86_400 - 120 and "due from 23:59 to 00:01" in repr(run)
    axes = next(shown for shown in run.drawings() if shown.name == "delay").draw().axes[0]
    ticks = {
        label.get_text(): step for label, step in zip(axes.get_xticklabels(), axes.get_xticks(), strict=True)
    }
    assert ticks["00:00"] == 4 and axes.get_xlabel() == "Time of day"
    assert "23:59 to 00:01" in controller.abm(run.scenario).outline().title
    assert clock_time(6 * 3600 + 90) == "06:01:30"


@pytest.mark.parametrize(
    "folder",
    sorted(
        path.parent
        for path in STORED.glob("*/*")
        if path.name in ("comparison.json", "means.csv", "capacity.json", "validation.json", "league.json")
    ),
    ids=lambda path: path.name,
)
@pytest.mark.filterwarnings("ignore")
def test_no_stored_study_keeps_a_metric_unit(folder):
    assert not METRIC.findall(words(controller.load_results(folder, units="us"), drawn=False))


@pytest.mark.parametrize(
    ("metric", "us"),
    [
        ("It stood 30 m along its 1,000 m.", "It stood 98 ft along its 3,281 ft."),
        ("Speeds of 88 to 121 km/h, for 5 min.", "Speeds of 55 to 75 mph, for 5 min."),
        ("The road's start at 'exit 300 m' is 2 m on.", "The road's start at 'exit 300 m' is 6.6 ft on."),
        ("road.upstream_length_m asks for 500 m.", "road.upstream_length_m asks for 1,640 ft (500 m)."),
    ],
)
def test_a_stored_sentence_is_converted_but_for_names_and_keys(metric, us):
    assert reworded(metric) == metric
    with showing("us"):
        assert reworded(metric) == reworded(us) == us


def test_the_option_changes_what_is_printed_but_not_json_nor_the_next_command():
    road = "hcm --length-m 300 --mainline-lanes 3 --speed-kmh 100 --mainline-vph 4000"
    road += " --on-ramp-vph 600 --off-ramp-vph 500"
    us, as_json, metric = (
        CliRunner().invoke(app, f"{road} {more}").output for more in ("--units us", "--units us --json", "")
    )
    speed_kmh = json.loads(as_json)["speed_kmh"]
    assert f"{speed_kmh / MILE_KM:.1f} mph" in us and f"{speed_kmh:.1f} km/h" in metric
    with pytest.raises(controller.InputError, match="metric"):
        controller.run("steady", units="imperial")
