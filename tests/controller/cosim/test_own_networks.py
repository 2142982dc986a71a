"""Users' own networks and configurations: small ones written here, and the field data."""

import gzip
import hashlib
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import controller
from sumo_net.binaries import run_program
from tests.own_scenario import LOWER, MORE, NEXT, WEAVE, write_network, write_scenario


def contents(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


def plain_trips(config, end_s, scratch, trips_in):
    copy = shutil.copytree(config.parent, scratch / "copy", copy_function=shutil.copyfile)
    copy.chmod(0o755)
    (copy / "Output").mkdir()
    arguments = ["-c", config.name, "--seed", "1", "--end", str(end_s), "--tripinfo-output", "plain.xml"]
    run_program(
        "sumo", [*arguments, "--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"], copy
    )
    return trips_in(copy / "plain.xml")


@pytest.mark.parametrize("network", [{}, {"lefthand": True, "internal_links": False}], ids=["right", "left"])
def test_a_users_scenario_runs_under_control(tmp_path, network, trips_in):
    config = write_scenario(tmp_path / "mine", **network)
    before = contents(config.parent)
    run = controller.run("steady", tmp_path / "out", overrides={"road.sumocfg": str(config)}, report=False)
    assert contents(config.parent) == before
    assert (tmp_path / "out/sumo/output/my-loop.xml").exists()
    assert (
        gzip.decompress((tmp_path / "out/sumo/output/my-trips.xml.gz").read_bytes()).count(b"<tripinfo ")
        > 400
    )
    assert run.steps["time_s"].tolist() == list(range(3630, 4201, 30))
    assert set(run.steps["section"]) == {WEAVE} and run.scenario.sumo.step_s == 0.5

    vehicles = run.vehicles.assign(flow=run.vehicles["id"].str.split(".").str[0])
    movements = vehicles.groupby("flow")["movement"].apply(set)
    assert movements[["through", "enter", "exit"]].tolist() == [{"enter"}, {"exit"}, {"through", "lane2"}]
    trips = trips_in(tmp_path / "out/sumo/tripinfo.xml")
    late = vehicles.query("flow == 'late'")
    in_lane_1 = late["id"].map(lambda name: trips[name]["departLane"] == f"{LOWER}_0")
    assert in_lane_1.sum() > 5 and late["command"][in_lane_1].notna().mean() > 0.7
    lorries = vehicles.query("flow == 'lorry' and movement == 'through'")
    assert set(lorries["exempt"]) == {"barred"} and lorries["command"].isna().all()
    assert run.summary["commands"] > 60 and run.summary["compliance"] >= 0.95
    leaving_next = [trip for name, trip in trips.items() if name.startswith("next")]
    assert {trip["arrivalLane"] for trip in leaving_next} - {""} == {"off2_0"}
    assert [run.summary[name] for name in ("missed_exits", "teleports", "collisions")] == [0, 0, 0]


def test_watching_a_users_scenario_changes_no_trip(tmp_path, trips_in):
    config = write_scenario(tmp_path / "mine")
    controller.run(
        "steady",
        tmp_path / "out",
        overrides={"road.sumocfg": str(config), "control.commands": "off"},
        report=False,
    )
    assert trips_in(tmp_path / "out/sumo/tripinfo.xml") == plain_trips(config, 4200, tmp_path, trips_in)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_vehicles_that_are_removed_or_rerouted_under_command_do_no_harm(tmp_path, backend, trips_in):
    meddling = (
        f'<calibrator id="c" edge="{LOWER}" pos="100"><flow begin="3600" end="3750" vehsPerHour="600"/></calibrator>'
        f'<rerouter id="r" edges="{LOWER}" probability="0.2" vTypes="car"><interval begin="3750" end="4200">'
        '<destProbReroute id="off"/></interval></rerouter>'
    )
    config = write_scenario(tmp_path / "mine", meddling)
    overrides = {"road.sumocfg": str(config), "steps": 14}
    run = controller.run("steady", tmp_path / "out", overrides=overrides, backend=backend, report=False)
    commanded = run.vehicles.dropna(subset="command")
    rerouted = commanded.query("movement == 'exit' and arrived")
    trips = trips_in(tmp_path / "out/sumo/tripinfo.xml")
    assert len(rerouted) > 2 and rerouted["realised"].isna().all()
    assert {trips[name]["arrivalLane"] for name in rerouted["id"]} == {"off_0"}
    removed = [name for name in commanded["id"] if trips[name]["vaporized"] == "calibrator"]
    assert run.summary["commands_lost"] >= len(removed) > 5
    assert run.summary["missed_exits"] == 0


def hourly_flows(run, period_steps):
    """From SUMO's own loop output."""
    rows = [
        (
            loop.get("id").split(".")[-2],
            float(loop.get("begin")) // (30 * period_steps),
            int(loop.get("nVehEntered")),
        )
        for loop in ElementTree.parse(run.folder / "sumo/loops.xml").iter("interval")
    ]
    counts = (
        pd.DataFrame(rows, columns=["row", "period", "vehicles"]).groupby(["period", "row"]).sum().unstack()
    )
    return counts["vehicles"][["gore", "on_ramp", "off_ramp"]].to_numpy() * 120 / period_steps


def test_a_users_network_runs_from_their_counts(tmp_path):
    (tmp_path / "counts.csv").write_text(
        "time;main (veh/h);on (veh/h);off (veh/h)\n07:00;1800;300;240\n07:15;3600;700;500\n"
    )
    counts = {"files": str(tmp_path / "counts.csv"), "mainline": "main", "on_ramp": "on", "off_ramp": "off"}
    overrides = {"road.net": str(write_network(tmp_path)), "demand.counts": counts}
    run = controller.run("steady", tmp_path / "out", overrides=overrides, report=False)
    expected = np.array([[1800, 300, 240], [3600, 700, 500]])
    assert (abs(hourly_flows(run, 30) - expected) / 4 < 4 * np.sqrt(expected / 4) + 15).all()


@pytest.mark.parametrize(
    ("config", "weaves"), [("i210/I210.sumocfg.xml", 10), ("multiramp/multiRamp.sumocfg", 2)]
)
def test_field_corridors_run_under_control_and_are_unchanged_by_watching(
    field_data, tmp_path, trips_in, config, weaves
):
    overrides = {"road.sumocfg": str(field_data / config), "steps": 6}
    run = controller.run("steady", overrides=overrides)
    assert len(run.summary["sections"]) == weaves and run.summary["missed_exits"] == 0
    busy = [section for section in run.summary["sections"] if section["through_vehicles"]]
    assert min(s["abm"] for s in busy) <= run.summary["abm"] <= max(s["abm"] for s in busy)
    long_enough = [section["section"] for section in run.summary["sections"] if section["approach_m"] >= 300]
    crossed = run.vehicles[run.vehicles["section"].isin(long_enough)].dropna(subset=["command", "realised"])
    assert len(crossed) > 10 and (crossed["command"] == crossed["realised"]).mean() >= 0.95
    controller.run(
        "steady", tmp_path / "off", overrides=overrides | {"control.commands": "off"}, report=False
    )
    assert trips_in(tmp_path / "off/sumo/tripinfo.xml") == plain_trips(
        field_data / config, 180, tmp_path, trips_in
    )


def test_a_section_of_i210_matches_its_real_counts(field_data, tmp_path):
    files = [
        str(field_data / f"i210/Data/15min{name}Flow(vehPerHour)_fewIncidents.csv")
        for name in ("Main", "Onramp", "Offramp")
    ]
    counts = {
        "files": files,
        "mainline": "Mainline 15",
        "on_ramp": "Onramp 13",
        "off_ramp": "Offramp 12",
        "end": "13:15",
    }
    road = {"net": str(field_data / "i210/I210.net(zipper).xml"), "sections": ["S53_M"]}
    run = controller.run(
        "steady", tmp_path / "out", overrides={"road": road, "demand.counts": counts}, report=False
    )
    (simulated,), counted = hourly_flows(run, 30), np.array([5740, 540, 91.4])
    assert (np.sqrt(2 * (simulated - counted) ** 2 / (simulated + counted)) < 5).all()


def test_ramp_to_ramp_traffic_misleads_the_loops_and_is_warned_of(tmp_path):
    config = write_scenario(tmp_path / "mine")
    routes = config.with_name("my.rou.xml")
    routes.write_text(
        routes.read_text()
        .replace(f"on {WEAVE} {MORE} {NEXT} end", f"on {WEAVE} {MORE} off")
        .replace("exp(0.12)", "exp(0.25)")
    )
    run = controller.run("steady", overrides={"road.sumocfg": str(config)})
    assert f"At {WEAVE}, the loops' demand is off" in " ".join(run.summary["warnings"])


def test_a_runs_own_configuration_can_be_attached_to(tmp_path):
    first = controller.run("steady", tmp_path, overrides={"steps": 5, "sumo.devices": True}, report=False)
    overrides = {"road.sumocfg": str(tmp_path / "sumo/run.sumocfg"), "sumo.devices": True}
    assert controller.run("steady", overrides=overrides).summary["vehicles"] == first.summary["vehicles"]
