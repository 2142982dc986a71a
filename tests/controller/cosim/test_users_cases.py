"""Users' scenarios that once gave wrong numbers. The right ones are plain SUMO's, with seed 1."""

import pytest

import controller
from sumo_net.find import find_weaves, survey
from sumo_net.support.errors import InputError
from tests.users_cases import CASES, EVERY_TRIP, elements, plain, variant, watch


def test_vehicles_dropped_after_max_depart_delay_are_counted_and_warned_of():
    summary = watch(CASES / "max-depart-delay/road.sumocfg").summary
    assert [summary[name] for name in ("vehicles", "dropped", "never_inserted")] == [903, 149, 149]
    (warning,) = [warning for warning in summary["warnings"] if "max-depart-delay" in warning]
    assert "149" in warning and "too low" in warning


@pytest.mark.parametrize("case", ["ssm-vtype-file", "ssm-braking-undercount", "ssm-output-replaced"])
def test_hard_braking_is_right_and_the_users_conflicts_are_kept(tmp_path, case):
    summary = watch(CASES / case / "road.sumocfg", tmp_path, sumo_devices=True).summary
    assert (summary["hard_braking"], summary["vehicles"], summary["warnings"]) == (104, 618, [])
    if case != "ssm-braking-undercount":
        assert len(elements(tmp_path / "sumo/output/conflicts.xml", "conflict")) == 52


def test_a_saved_state_sets_the_clock():
    run = watch(CASES / "load-state/road.sumocfg")
    assert run.steps["time_s"].tolist() == list(range(330, 901, 30))
    assert [run.summary[name] for name in ("vehicles", "throughput_vph", "warnings")] == [460, 2484, []]
    assert run.summary["delay_s"] == pytest.approx(5.63, abs=0.005)


@pytest.mark.parametrize(
    "options", [{"begin": 200}, {"load-state.offset": 100}, {"begin": 210, "load-state.offset": 90}], ids=str
)
def test_the_clock_of_a_moved_state_is_sumos(tmp_path, options):
    state = ["--load-state", str(CASES / "load-state/warm.state.xml")]
    config = variant(tmp_path / "mine", options | {"end": 360})
    run = watch(config, sumo_args=state, sumo_devices=True)
    steps = elements(plain(config, *state, "--summary-output", "summary.xml")["summary.xml"], "step")
    assert run.steps["time_s"].tolist() == [float(step["time"]) + 30 for step in steps[::30]]
    assert run.summary["warnings"] == []


def test_a_light_that_stops_only_the_ramp_leaves_the_weave(tmp_path):
    network = CASES / "meter-at-merge/meter.net.xml"
    assert find_weaves(network) == find_weaves(CASES / "base/weave.net.xml") != []
    summary = watch(CASES / "meter-at-merge/road.sumocfg").summary
    assert (summary["vehicles"], round(summary["delay_s"], 2)) == (618, 7.51)
    (tmp_path / "lights.net.xml").write_text(network.read_text().replace("yGG", "Grr"))
    assert survey(tmp_path / "lights.net.xml").rejected == {"weave": "a traffic light stops the mainline"}


@pytest.mark.parametrize("config", ["road.sumocfg", "escape.sumocfg"])
def test_variables_and_escapes_in_paths_are_read_as_sumo_does(monkeypatch, config):
    monkeypatch.setenv("WEAVE_BASE", "../base")
    summary = watch(CASES / "env-in-config" / config).summary
    assert (summary["vehicles"], round(summary["delay_s"], 2)) == (618, 5.82)


def test_an_unset_variable_is_named(monkeypatch):
    monkeypatch.delenv("WEAVE_BASE", raising=False)
    with pytest.raises(InputError, match="WEAVE_BASE"):
        watch(CASES / "env-in-config/road.sumocfg")


def test_conflicts_and_braking_are_those_of_the_trajectories_on_both_backends(tmp_path):
    config = variant(tmp_path / "mine", {"end": 150, "precision": 6}, case="jam-hidden")
    attributes = ["--fcd-output.attributes", "speed,acceleration,leaderID,leaderSpeed,leaderGap"]
    made = plain(config, "--fcd-output", "fcd.xml", "--fcd-output.max-leader-distance", 100, *attributes)
    states = elements(made["fcd.xml"], "vehicle")
    close = {
        (state["id"], state["leaderID"])
        for state in states
        if state["leaderID"]
        and 0 < float(state["leaderGap"]) < 3 * (float(state["speed"]) - float(state["leaderSpeed"]))
    }
    braked = {state["id"] for state in states if float(state["acceleration"]) < -4.005}
    overrides = {"road.sumocfg": str(config), "control.commands": "off", "sumo.devices": True}
    for backend in ("libsumo", "traci"):
        summary = controller.run("steady", overrides=overrides, backend=backend).summary
        assert summary["conflicts"] == len(close) > 5
        assert summary["hard_braking"] == len(braked) > 5


def listed_vehicles(count, name="v{}"):
    vehicles = "".join(
        f'<vehicle id="{name.format(n)}" route="main" depart="{n / 2}" departLane="0"/>' for n in range(count)
    )
    return (
        f'<routes><vType id="car"/><route id="main" edges="entry approach weave onward"/>{vehicles}</routes>'
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": 0.5},
        {"scale": 2},
        {"max-depart-delay": 0},
        {"max-depart-delay": "0:0:4"},
        {"keep-after-arrival": 20},
    ],
    ids=str,
)
def test_every_vehicle_is_accounted_for_when_the_routes_outlast_the_run(tmp_path, options):
    config = variant(tmp_path / "mine", options, routes=listed_vehicles(400))
    summary = watch(config).summary
    made = plain(config, "--summary-output", "summary.xml", "--tripinfo-output", "trips.xml", *EVERY_TRIP)
    discarded = int(elements(made["summary.xml"], "step")[-1]["discarded"])
    assert summary["vehicles"] == len(elements(made["trips.xml"], "tripinfo"))
    assert summary["dropped"] == (discarded if "max-depart-delay" in options else 0)
    about_counts = [warning for warning in summary["warnings"] if warning.startswith("SUMO ")]
    assert [f" {discarded} vehicle" in warning for warning in about_counts] == [True] * (discarded > 0)


def test_vehicles_taken_off_the_road_are_warned_of(tmp_path):
    thinning = '<calibrator id="c" edge="approach" pos="100"><flow begin="0" end="120" vehsPerHour="600"/></calibrator>'
    config = variant(tmp_path / "mine", {}, additional=thinning)
    summary = watch(config).summary
    trips = elements(plain(config, "--tripinfo-output", "trips.xml")["trips.xml"], "tripinfo")
    removed = sum(trip["vaporized"] == "calibrator" for trip in trips)
    assert summary["removed"] == removed > 5
    assert f"(calibrator: {removed})" in " ".join(summary["warnings"])


def test_trips_that_sumo_does_not_record_are_warned_of(tmp_path):
    types = tmp_path / "types.add.xml"
    types.write_text(
        '<additional><vType id="DEFAULT_VEHTYPE"><param key="has.tripinfo.device" value="false"/></vType></additional>'
    )
    config = variant(tmp_path / "mine", {}, routes=listed_vehicles(10))
    warnings = watch(config, sumo_args=["-a", str(types)]).summary["warnings"]
    assert "SUMO counts 10 vehicle(s) put on the road, but recorded trips for 0." in " ".join(warnings)


def test_an_id_that_is_used_twice_counts_twice(tmp_path):
    routes = listed_vehicles(1).replace("</routes>", "") + "".join(
        f'<vehicle id="{name}" route="main" depart="{time}"/>'
        for name, time in (("a", 100), ("b", 110), ("v0", 115))
    )
    config = variant(tmp_path / "mine", {"route-steps": 1}, routes=routes + "</routes>")
    assert watch(config).summary["vehicles"] == 4
