"""What a strategy can see and do, checked against SUMO's own output files."""

from typing import Annotated, ClassVar
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import psutil
import pytest
from pydantic import Field

import controller
from controller.studies.single import run_on_sumo
from scenarios import load_scenario
from scenarios.plan import make_plan


def run(strategy, folder=None, backend="libsumo", **overrides):
    settings = {"steps": 12} | {key.replace("__", "."): value for key, value in overrides.items()}
    if folder:
        folder.mkdir(exist_ok=True)
        settings["sumo.args"] = ["--lanechange-output", "changes.xml", "--fcd-output", "fcd.xml"]
        settings["sumo.args"] += ["--fcd-output.attributes", "speed,lane,pos"]
    return run_on_sumo(
        make_plan(load_scenario("steady", settings)), folder, strategy=strategy, backend=backend
    )


def output(folder, name, tag):
    rows = []
    for parent in ElementTree.parse(next(folder.rglob(name))).iter():
        rows += [{**parent.attrib, **child.attrib} for child in parent if child.tag == tag]
    return pd.DataFrame(rows).astype({"time": float, "pos": float, "speed": float})


def merges(folder):
    return output(folder, "changes.xml", "change").query("`from` == 'weave_0'").groupby("id").first()


class MergeLate(controller.Strategy):
    after_m: Annotated[float, Field(ge=0)] = 120

    def on_vehicle(self, vehicle):
        if vehicle.movement == "enter":
            vehicle.change_after(self.after_m)


class MergeRule(controller.Strategy):
    def on_vehicle(self, vehicle):
        if vehicle.movement == "enter":
            vehicle.change_after(self.section.length_m - 130)

    def on_step(self, vehicle):
        if vehicle.gap_is_free():
            vehicle.change_now()


def test_a_strategy_that_does_nothing_leaves_every_trip_alone():
    class Looks(controller.Strategy):
        def on_vehicle(self, vehicle):
            vehicle.follow()

        def on_step(self, vehicle):
            vehicle.gap_is_free(), vehicle.leader(), vehicle.neighbours("right")

    watched, plain = run(Looks), run(None, control__commands="off")
    assert watched.vehicles["delay_s"].equals(plain.vehicles["delay_s"])
    assert watched.steps["mean_pi"].isna().all() and "policies" in watched.summary["gaps"]["mean_pi"]


@pytest.mark.parametrize("commands", ["all", "cav", "off"])
def test_it_is_told_once_of_each_vehicle_that_obeys_and_of_no_other(commands):
    told, left = [], []

    class Listens(controller.Strategy):
        def on_vehicle(self, vehicle):
            told.append((vehicle.id, vehicle.movement, vehicle.position_m))

        def on_leave(self, vehicle):
            left.append(vehicle.id)

    result = run(Listens, control__commands=commands, fleet__penetration=0.4)
    passed = result.vehicles.dropna(subset="step").set_index("id")
    expected = {"all": passed, "cav": passed.query("kind == 'cav'"), "off": passed[:0]}[commands]
    heard = {name: movement for name, movement, _ in told}
    assert len(heard) == len(told) and len(set(left)) == len(left)
    assert {name: heard[name] for name in heard.keys() & set(passed.index)} == dict(expected["movement"])
    assert all(position_m < -150 for *_, position_m in told)
    assert set(expected.index[expected["arrived"]]) <= set(left) <= heard.keys()


def test_a_held_vehicle_merges_where_it_was_told(tmp_path):
    result = run(MergeLate, tmp_path, control__parameters={"after_m": 150})
    assert merges(tmp_path)["pos"].min() >= 150
    assert result.summary["holds"] >= len(merges(tmp_path)) > 30
    assert controller.load_run(tmp_path).scenario.control.parameters == {"after_m": 150}


def test_the_merge_rule_takes_free_gaps_early_and_the_same_on_both_backends(tmp_path):
    result = run(MergeRule, tmp_path)
    asked = merges(tmp_path).query("pos < 170")
    assert len(asked) > 20 and asked["reason"].str.contains("traci").all()
    summary = result.summary
    assert summary["changes_asked"] - summary["changes_refused"] >= len(asked)
    assert summary["changes_refused"] < 0.3 * summary["changes_asked"] and summary["commands_ignored"] == 0
    assert run(MergeRule, backend="traci", steps=5).vehicles.equals(run(MergeRule, steps=5).vehicles)


@pytest.mark.parametrize("road", [{}, {"road__weave_length_m": 120}, {"road__mainline_lanes": 4}])
def test_no_command_makes_a_vehicle_miss_its_exit(road):
    class HoldsEveryone(controller.Strategy):
        def on_vehicle(self, vehicle):
            vehicle.change_after(1e6)

    result = run(HoldsEveryone, demand__other_vph=700, demand__through_vph=400, steps=16, **road)
    assert result.summary["holds_cut_short"] > 20
    assert result.summary["missed_exits"] == result.summary["teleports"] == result.summary["blocked_s"] == 0
    assert result.vehicles.query("step < 10")["arrived"].all()


def test_no_lane_change_is_asked_for_that_would_strand_a_vehicle():
    class AlwaysLeft(controller.Strategy):
        movements = ("exit",)

        def on_vehicle(self, vehicle):
            vehicle.follow()

        def on_step(self, vehicle):
            vehicle.change_now("left")

    result = run(AlwaysLeft, demand__other_vph=900, road__mainline_lanes=3, steps=16)
    assert result.summary["changes_asked"] > 20 and result.summary["commands_ignored"] > 20
    assert result.summary["missed_exits"] == result.summary["blocked_s"] == 0
    assert result.vehicles.query("step < 10")["arrived"].all()


def test_commands_that_cannot_apply_are_counted():
    class Muddled(controller.Strategy):
        movements = ("enter",)

        def on_vehicle(self, vehicle):
            vehicle.bypass()

    result = run(Muddled, steps=4)
    assert result.summary["commands_ignored"] >= (result.vehicles["gore_lane"] == 0).sum() > 0
    assert any("ignored" in warning for warning in result.summary["warnings"])


def test_advice_caps_the_speed_and_the_lost_time_is_counted(tmp_path, trips_in):
    class Slow(controller.Strategy):
        movements = ("through",)

        def on_vehicle(self, vehicle):
            vehicle.advise_speed(np.float64(20))

    result = run(Slow, tmp_path, demand__other_vph=0, demand__through_vph=200)
    states = output(tmp_path, "fcd.xml", "vehicle")
    assert 17 < states[states["lane"].str.startswith("weave")]["speed"].max() <= 20.01
    assert states[states["lane"].str.startswith("beyond")]["speed"].max() > 25
    for name, trip in trips_in(tmp_path / "sumo/tripinfo.xml").items():
        if float(trip["arrival"]) > 0:
            free_s = float(trip["routeLength"]) / (27.78 * float(trip["speedFactor"]))
            lost_s = result.vehicles.set_index("id")["delay_s"][name] - float(trip["departDelay"])
            assert lost_s == pytest.approx(float(trip["duration"]) - free_s, abs=1.5)


@pytest.mark.parametrize("step_s", [1.0, 0.5])
def test_a_meter_lets_its_flow_through_and_the_wait_is_delay(step_s):
    class Meter(controller.Strategy):
        def on_start(self, section):
            section.meter(400)

    settings = {"demand__shares": [1, 0, 0], "demand__other_vph": 800, "steps": 20, "sumo__step_s": step_s}
    metered = run(Meter, **settings)
    assert metered.steps["count_on_ramp"][2:].mean() * 120 == pytest.approx(400, rel=0.04)
    # Arrivals at twice the rate of service, for 600 s, wait 150 s on average.
    assert metered.summary["delay_enter_s"] == pytest.approx(150, rel=0.3)
    assert metered.summary["collisions"] == metered.summary["emergency_braking"] == 0
    assert run(Meter, control__commands="off", **settings).summary["delay_enter_s"] < 15


def test_loop_readings_are_those_of_sumos_file(tmp_path):
    read = []

    class Reads(controller.Strategy):
        def on_interval(self, section):
            read.append(section.loops("downstream")[0])

    run(Reads, tmp_path)
    rows = [
        row
        for row in ElementTree.parse(tmp_path / "sumo/loops.xml").iter()
        if row.get("id", "").endswith("downstream.1")
    ]
    for name, field, scale in (("nVehContrib", 0, 1), ("speed", 1, 1), ("occupancy", 2, 100)):
        ours = [scale * reading[field] for reading in read[3:]]
        assert np.mean(ours) == pytest.approx(np.mean([float(row.get(name)) for row in rows[3:]]), rel=0.01)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_an_exception_shows_the_users_line_and_keeps_the_steps(backend, tmp_path):
    class Faulty(controller.Strategy):
        def on_interval(self, section):
            return 1 / (section.step - 3)

    before = psutil.Process().children(recursive=True)
    with pytest.raises(
        controller.RunError, match=r"(?s)Faulty.*section\.step - 3.*ZeroDivisionError"
    ) as raised:
        run(Faulty, tmp_path, backend)
    assert "cosim/hosting" not in str(raised.value) and isinstance(raised.value.__cause__, ZeroDivisionError)
    kept = controller.load_run(tmp_path)
    assert (kept.summary["complete"], len(kept.steps)) == (False, 3) and kept.summary["vehicles"] > 30
    assert psutil.Process().children(recursive=True) == before


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"after": 1}, "Did you mean 'after_m'"),
        ({"after_m": "far"}, "valid number"),
        ({"after_m": -1}, "greater"),
    ],
)
def test_parameters_are_checked_by_name_and_type(given, message):
    with pytest.raises(controller.InputError, match=message):
        run(MergeLate, control__parameters=given)


def test_parameters_are_saved_with_their_defaults_and_constants_are_not():
    class Tuned(MergeLate):
        gain: "int" = 2
        table: ClassVar[float] = 1.0
        seen: int

    assert run(Tuned, steps=1).scenario.control.parameters == {"after_m": 120, "gain": 2}
