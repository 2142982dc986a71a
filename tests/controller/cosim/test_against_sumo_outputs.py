"""What a run records, checked against files that SUMO wrote itself."""

from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import controller
from controller.cosim.simulator.trips import _trip_values
from sumo_net.binaries import run_program


@pytest.fixture(scope="module", params=[1.0, 0.5], ids=["1 s steps", "0.5 s steps"])
def run(request, tmp_path_factory):
    arguments = [
        "--fcd-output",
        "fcd.xml",
        "--fcd-output.attributes",
        "lane,acceleration",
        "--vehroute-output",
        "routes.xml",
    ]
    overrides = {"seed": 11, "steps": 30, "sumo.step_s": request.param, "sumo.args": arguments}
    overrides |= {"sumo.devices": True}
    return controller.run("steady", tmp_path_factory.mktemp("run") / "out", overrides=overrides, report=False)


def elements(run, name, tag):
    return list(ElementTree.parse(run.folder / "sumo" / name).iter(tag))


@pytest.fixture(scope="module")
def tracks(run):
    """For each vehicle, its (time, lane) at every simulation step."""
    found = {}
    for frame in elements(run, "fcd.xml", "timestep"):
        for vehicle in frame:
            found.setdefault(vehicle.get("id"), []).append((float(frame.get("time")), vehicle.get("lane")))
    return found


def test_realised_lane_and_gore_time_are_those_of_the_trajectories(run, tracks):
    crossed = run.vehicles.dropna(subset="realised")
    assert len(crossed) > 150
    for vehicle in crossed.itertuples():
        track = tracks[vehicle.id]
        last = max(n for n, (_, lane) in enumerate(track) if lane.startswith("approach"))
        assert vehicle.realised == {"approach_0": "stay", "approach_1": "bypass"}[track[last][1]]
        assert vehicle.gore_time_s == pytest.approx(track[last + 1][0], abs=run.scenario.sumo.step_s)


def test_movements_are_those_of_the_routes_and_entry_lanes(run, tracks):
    routes = {v.get("id"): v.find("route").get("edges") for v in elements(run, "routes.xml", "vehicle")}
    recorded = run.vehicles.set_index("id")["movement"]
    assert len(routes) > 500
    for name, edges in routes.items():
        by_lane = "through" if tracks[name][0][1] == "entry_0" else "lane2"
        assert recorded[name] == (
            "enter" if "on_ramp" in edges else "exit" if "off_ramp" in edges else by_lane
        )


@pytest.mark.parametrize(
    ("column", "row", "count"),
    [
        ("count_mainline", "gore", "nVehEntered"),
        ("count_on_ramp", "on_ramp", "nVehEntered"),
        ("count_off_ramp", "off_ramp", "nVehContrib"),
    ],
)
def test_loop_counts_are_those_of_the_loop_output(run, column, row, count):
    counts = Counter()
    for interval in elements(run, "loops.xml", "interval"):
        counts[interval.get("id").split(".")[2], float(interval.get("end"))] += int(interval.get(count))
    assert run.steps[column].sum() > 100
    assert run.steps[column].tolist() == [counts[row, time] for time in run.steps["time_s"]]


def test_delay_is_time_loss_and_wait_over_every_trip(run):
    trips = elements(run, "tripinfo.xml", "tripinfo")
    delay = pd.Series({t.get("id"): float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips})
    assert any(trip.get("arrival") == "-1.00" for trip in trips)
    assert run.summary["delay_s"] == pytest.approx(delay.mean())
    assert sorted(run.vehicles["id"]) == sorted(delay.index)
    assert run.vehicles["delay_s"].to_numpy() == pytest.approx(delay[run.vehicles["id"]].to_numpy())


def test_stay_share_of_a_step_is_that_of_its_vehicles(run):
    crossed = run.vehicles.dropna(subset="realised")
    shares = (crossed["realised"] == "stay").groupby((crossed["gore_time_s"] // 30).astype(int)).mean()
    np.testing.assert_allclose(run.steps["stay_share"], shares.reindex(run.steps["step"]))


def test_commands_end_at_the_gore(run):
    changes = [change.attrib for change in elements(run, "lanechanges.xml", "change")]
    commanded = [change for change in changes if "traci" in change["reason"]]
    bypassers = set(run.vehicles.query("command == 'bypass'")["id"])
    assert len(commanded) > 50
    assert {change["id"] for change in commanded} <= bypassers
    vehicles = run.vehicles.set_index("id")
    for change in commanded:
        if change["from"] != "approach_0":  # too late, in the very step in which it crossed the gore
            assert vehicles.loc[change["id"], ["gore_time_s", "realised"]].tolist() == [
                float(change["time"]),
                "stay",
            ]
    stayers = set(run.vehicles.query("command == 'stay'")["id"])
    assert {change["from"].split("_")[0] for change in changes if change["id"] in stayers} <= {
        "weave",
        "beyond",
    }
    assert any(change["id"] in stayers for change in changes), "released drivers change lane as they like"


def test_device_figures_are_those_of_the_device_outputs(run):
    braked = {v.get("id") for v in elements(run, "fcd.xml", "vehicle") if float(v.get("acceleration")) < -4}
    emitted_mg = sum(float(e.get("CO2_abs")) for e in elements(run, "tripinfo.xml", "emissions"))
    assert run.summary["hard_braking"] == len(braked) > 0
    assert run.summary["lane_changes"] == len(elements(run, "lanechanges.xml", "change"))
    assert run.summary["co2_kg"] == pytest.approx(emitted_mg / 1e6)


def test_watching_changes_no_trip_and_the_saved_configuration_runs_uncontrolled(tmp_path, trips_in):
    watched = controller.run(
        "rush-hour", tmp_path / "off", overrides={"steps": 15, "control.commands": "off"}, report=False
    )
    controller.run("rush-hour", tmp_path / "on", overrides={"steps": 15}, report=False)
    run_program(
        "sumo",
        ["-c", str(tmp_path / "on/sumo/run.sumocfg"), "--tripinfo-output", str(tmp_path / "plain.xml")],
    )
    plain = trips_in(tmp_path / "plain.xml")
    assert trips_in(tmp_path / "off/sumo/tripinfo.xml") == plain
    assert trips_in(tmp_path / "on/sumo/tripinfo.xml") != plain
    assert watched.vehicles["command"].isna().all()
    assert watched.vehicles["realised"].notna().sum() > 100


@pytest.mark.parametrize("name", ["v1", "a&amp;b"])
def test_trips_are_read_as_an_xml_parser_reads_them(name, tmp_path):
    trip = 'depart="1.00" departDelay="0.50" arrival="9.00" duration="8.00" routeLength="99.00" '
    trip += 'waitingCount="2" timeLoss="3.25" vaporized=""'
    path = tmp_path / "tripinfo.xml"
    path.write_text(
        f'<tripinfos>\n<tripinfo id="{name}" {trip}/>\n<tripinfo id="v2" {trip}/>\n</tripinfos>\n'
    )
    assert _trip_values(path) == [tuple(one.attrib.values()) for one in ElementTree.parse(path).getroot()]
    path.write_text(path.read_text()[:-14])
    with pytest.raises(controller.RunError, match="disk may be full"):
        _trip_values(path)
