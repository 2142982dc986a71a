"""Studies of alternatives on SUMO, against its own files."""

import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from typer.testing import CliRunner

import controller
from controller.cli import app
from controller.studies.alternatives.arms import arms_of, load_base
from controller.studies.alternatives.study_file import read_study
from sumo_net.loops import SIGNS_FILE

TESTS = Path(__file__).parents[2]
VOLUMES = {"mainline_vph": 3600, "on_ramp_vph": 600, "off_ramp_vph": 600, "ramp_to_ramp_vph": 120}
SLOW = "=<i>$slow_$"


@pytest.mark.parametrize(
    "site",
    [
        {"road.arrivals": "natural", "demand": VOLUMES},
        {"demand.through_vph": 1200, "road.weaves": 2},
    ],
    ids=["natural", "sorted"],
)
def test_a_seed_brings_the_same_vehicles_whatever_the_lanes(site, tmp_path):
    changes = {
        "wider": {"road.mainline_lanes": 4, "road.off_ramp_lanes": 2},
        "narrower": {"road.mainline_lanes": 2},
    }
    file = read_study({"base": "steady", "alternatives": changes})
    base = load_base(file, {"steps": 10, "road.mainline_lanes": 3, "vehicles.truck_share": 0.2, **site})
    found = []
    for name, plan in arms_of(file, base, small=False)["sumo"].plans.items():
        (tmp_path / name).mkdir()
        plan.inputs.write(tmp_path / name)
        root = ElementTree.parse(tmp_path / name / "weave.rou.xml")
        ends = {one.get("id"): re.sub(" .* ", " ", one.get("edges")) for one in root.iter("route")}
        vehicles = [one.attrib for one in root.iter("vehicle")]
        found.append([(one["id"], one["depart"], one.get("type"), ends[one["route"]]) for one in vehicles])
        lanes = {one["departLane"] for one in vehicles if ends[one["route"]].startswith("entry")}
        assert len(lanes) == plan.scenario.road.mainline_lanes
    assert len(found[0]) > 200 and all(one == found[0] for one in found)


def test_a_queue_from_downstream_covers_the_same_road_wherever_the_exit_is(tmp_path):
    changes = {"longer": {"road.weave_length_m": 450}, "shorter": {"road.weave_length_m": 200}}
    file = read_study({"base": "steady", "alternatives": changes})
    base = load_base(file, {"steps": 1, "road.downstream_speeds": [{"step": 0, "speed_kmh": [30, 50]}]})
    arms = arms_of(file, base, small=False)["sumo"]
    for name, plan in arms.plans.items():
        (tmp_path / name).mkdir()
        plan.inputs.write(tmp_path / name)
        signs = ElementTree.parse(tmp_path / name / SIGNS_FILE).iter("variableSpeedSign")
        slowed = [list(map(plan.layout.net.getLane, sign.get("lanes").split())) for sign in signs]
        assert [sum(lane.getLength() for lane in lanes) for lanes in slowed] == [400, 400]
        assert all(len({lane.getShape()[0][1] for lane in lanes}) == 1 for lanes in slowed)
    assert not any("flatters" in note for note in arms.notes)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    changes = {
        SLOW: {"road": {"weave_length_m": 900, "speed_kmh": 60}, "description": "<script>alert(1)</script>"},
        "toll": {"demand.scale": 0.5},
    }
    site = {"steps": 3, "warmup_steps": 1, "vehicles.humans": ["sumo", "bold"]}
    keys = {"base": "steady", "seeds": 1, "alternatives": changes}
    return controller.alternatives(keys, tmp_path_factory.mktemp("study"), overrides=site, keep=True, jobs=1)


def test_the_figures_are_those_of_sumos_trips_which_all_end(study, trips_in):
    runs = pd.read_csv(study.folder / "runs.csv").query("alternative.str.contains('slow')")
    hours = []
    for number in runs["run"]:
        trips = pd.DataFrame(trips_in(study.folder / f"runs/{number:05d}/sumo/tripinfo.xml").values())
        trips = trips[["depart", "departDelay", "arrival"]].astype(float)
        due = trips["depart"] - trips["departDelay"]
        assert due.max() < 90 < trips["arrival"].max() and trips["arrival"].min() > 0
        hours.append((trips["arrival"] - due)[due >= 30].sum() / 3600)
    row = pd.read_csv(study.folder / "alternatives.csv").iloc[1]
    assert row["vehicle_hours"] == pytest.approx(sum(hours) / 2)
    assert [row["vehicle_hours_range_low"], row["vehicle_hours_range_high"]] == pytest.approx(sorted(hours))
    assert row["vehicle_km_change_pct"] == pytest.approx(0, abs=0.2)


def test_a_lower_limit_ranks_last_and_less_demand_not_at_all(study):
    table = study.table.set_index("alternative")
    assert list(table.index) == ["base", SLOW, "toll"]
    assert table["rank"][SLOW] == 2 and table["not_ranked"]["toll"] == "other vehicles"
    assert "Not ranked: 'toll', which did not serve the same vehicles" in repr(study)


def test_the_page_keeps_users_text_as_text_and_the_folder_opens_again(study):
    page = (study.folder / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page and "<i>" not in page
    assert "never calibrated" in page and "The base runs with no control" in page and "Worth" not in page
    assert page.count("<img") == 1 + 2 * 3
    assert f"\n'{SLOW}," in (study.folder / "alternatives.csv").read_text("utf-8")
    assert controller.load_results(study.folder).outline() == study.outline()


def test_on_a_users_configuration_with_growth_a_diversion_a_blockage_and_their_own_strategy(tmp_path):
    class Idle(controller.Strategy):
        pass

    stop = '<vehicle id="wreck" route="join" depart="0"><stop lane="on_0" duration="900"/></vehicle><flow'
    edits = {"mine": ("", ""), "shut": ("weave off", "weave onward"), "blocked": ("<flow", stop)}
    for name, edit in edits.items():
        routes = shutil.copytree(TESTS / "cases/networks/base", tmp_path / name) / "traffic.rou.xml"
        routes.write_text(routes.read_text().replace(*edit, 1))
    changes = {name: {"road.sumocfg": str(tmp_path / name / "road.sumocfg")} for name in ("shut", "blocked")}
    keys = {"base": tmp_path / "mine/scenario.toml", "seeds": 1, "growth_pct": 100, "clearing_min": 3}
    keys["alternatives"] = changes | {"own": {"control.strategy": "Idle"}}
    study = controller.alternatives(keys, overrides={"steps": 1}, strategies=Idle, jobs=1)
    assert study.table["not_ranked"].fillna("").tolist() == ["", "other vehicles", "other vehicles", ""]
    assert study.by_growth["vehicles"][4] > 1.5 * study.by_growth["vehicles"][0]
    said = " ".join(study.summary["warnings"])
    assert "not empty in 2 of 2 runs of 'blocked'." in said and "The strategy Idle gave no command" in said


def test_the_small_form_of_the_how_to(tmp_path, monkeypatch):
    text = (TESTS.parent / "docs/alternatives.md").read_text("utf-8")
    study_file, command = (re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("toml", "sh"))
    monkeypatch.chdir(tmp_path)
    Path("remedies.toml").write_text(study_file)
    done = CliRunner().invoke(app, [*shlex.split(command)[3:], "--jobs", "1"])
    assert done.exit_code == 0, done.exception
    table = pd.read_csv("trial/alternatives.csv")
    assert sorted(table["rank"].dropna().index) == list(range(7)) and table["vehicles"].nunique() == 1
    assert table["vehicle_km_change_pct"].abs().max() < 0.5 and table["yearly_benefit_low"].notna().all()
    assert "only a trial" in Path("trial/report.html").read_text("utf-8")


def test_devices_on_some_seeds_and_maps_of_the_whole_road(tmp_path):
    keys = {"base": "steady", "device_seeds": 1, "alternatives": {"a": {"road.speed_kmh": 90}}}
    site = {"steps": 1, "road.upstream_length_m": 1500}
    for seeds in (1, 2):
        study = controller.alternatives(keys, tmp_path, seeds=seeds, overrides=site, jobs=1, report=False)
    runs, row = pd.read_csv(tmp_path / "runs.csv"), study.table.iloc[1]
    first, second = runs["co2_kg"].dropna()
    assert row["co2_kg_change_pct"] == pytest.approx(100 * (second / first - 1), rel=1e-4)
    assert pd.isna(row["co2_kg_low"]) and pd.notna(row["vehicle_hours_low"])
    assert study.maps["pictures"]["a"][0]["from_m"] == pytest.approx(-1500, abs=50)
