import json
from xml.etree import ElementTree

import pandas as pd
import pytest

import calibration
import controller
from controller.studies.validation.design import open_bench
from controller.studies.validation.observe import observe_run
from scenarios import load_scenario
from sumo_net.build import NET_FILE, build_network
from sumo_net.routes import ROUTES_FILE


def test_an_observation_agrees_with_sumos_own_output(tmp_path):
    trips = tmp_path / "run/sumo/tripinfo.xml"
    settings = {"steps": 30, "control.commands": "off"}
    run = controller.run("steady", tmp_path / "run", overrides=settings, report=False)
    (row,) = observe_run(load_scenario("steady", settings), None, blocks=False)["rows"]
    delays = [
        float(t.get("timeLoss")) + float(t.get("departDelay")) for t in ElementTree.parse(trips).getroot()
    ]
    assert row["delay_s"] == pytest.approx(sum(delays) / len(delays))
    counted = run.vehicles.query("movement == 'through' and gore_time_s > 180")
    assert (row["vehicles"], row["stay_share"]) == pytest.approx(
        (len(counted), counted["gore_lane"].eq(1).mean())
    )


def test_the_command_answers_three_questions_and_resumes(tmp_path, command):
    (tmp_path / "fit.toml").write_text("[costs]\ngamma = 20\n[fitted_on]\nthrough_vph = 1500\n")
    options = ["--small", "--seeds", 1, "--jobs", 1, "--coefficients", "fit.toml", "--out", "out"]
    done = command("controller", "validate", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "through_vph was 1500, here 900" in done.stderr
    assert done.stdout.count("? Undecided.") == 3  # one seed cannot settle anything
    summary = json.loads((tmp_path / "out/validation.json").read_text())
    assert summary["shares"]["bias"] > 0.2  # with bypassing so dear, ξ is over 0.8
    conditions = pd.read_csv(tmp_path / "out/conditions.csv", index_col=0)["stay_share"]
    assert conditions.index.tolist()[2:] == [
        "1500 + 2400 veh/h",
        "weave of 150 m",
        "weave of 600 m",
        "SL2015",
    ]
    assert conditions.is_unique
    assert (tmp_path / "out/report.html").read_text().count("<figure>") == 4

    results = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*/results/*")}
    overrides = {"costs.file": str(tmp_path / "fit.toml")}
    again = controller.validate(out=tmp_path / "out", seeds=1, small=True, overrides=overrides, report=False)
    assert again.summary["shares"]["bias"] == summary["shares"]["bias"]
    assert len(results) == summary["runs"] and all(
        path.stat().st_mtime_ns == then for path, then in results.items()
    )
    with pytest.raises(controller.InputError, match="other settings"):
        controller.validate(out=tmp_path / "out", seeds=1, small=True)


def test_a_users_wide_road_takes_its_demand_from_the_routes(tmp_path):
    network = build_network(tmp_path, mainline_lanes=3)
    result = controller.validate(
        overrides={"road.net": str(network), "steps": 8}, seeds=1, small=True, jobs=1
    )
    assert result.summary["road"]["mainline_lanes"] == 3
    assert not result.conditions["condition"].str.contains("weave").any()
    assert "other lengths were not tried" in result.summary["limits"][1]
    assert result.shares["n_enter"].max() > 0.5 > 0.3 > result.shares["n_enter"].min()


def test_a_users_own_traffic_is_observed_in_blocks(tmp_path):
    change = {"step": 34, "shares": [0.7, 0.1, 0.2]}
    settings = {"steps": 66, "demand.changes": [change], "demand.through_vph": 400, "demand.other_vph": 600}
    controller.run("steady", tmp_path / "run", overrides=settings, report=False)
    config = tmp_path / "run/sumo/own.sumocfg"
    config.write_text(
        f'<configuration><net-file value="{NET_FILE}"/><route-files value="{ROUTES_FILE}"/>'
        '<end value="1980"/></configuration>'
    )
    own = {"road.sumocfg": str(config)}
    fitted = calibration.calibrate(
        overrides=own, seeds=1, hold="beta,gamma,delta,omega,rho", bootstrap=39, jobs=1
    )
    assert fitted.observations["n_enter"].tolist() == pytest.approx([1 / 3, 0.7], abs=0.12)
    assert fitted.summary["road"]["through_vph"] == pytest.approx(400, rel=0.2)
    assert "cannot calibrate Γ" in fitted.summary["notes"][0]

    result = controller.validate(overrides=own | {"steps": 12}, seeds=1, small=True, jobs=1)
    assert result.conditions.empty and len(result.optima) == 1
    assert "were not tried" in result.summary["limits"][1]


def test_a_changing_demand_is_held_at_its_mean_load():
    change = {"step": 100, "through_vph": 1300}
    bench = open_bench(
        load_scenario("steady", {"demand.changes": [change], "control.stay_share": 0.1}), 1, False
    )
    assert (bench.steady.demand.through_vph, bench.steady.demand.changes) == (1200, [])
    assert bench.steady.control.stay_share is None
    with pytest.raises(controller.InputError, match="nothing to observe"):
        open_bench(load_scenario("steady", {"demand.through_vph": 0}), 1, False)


def test_typed_volumes_and_another_strategy_make_the_same_kind_of_bench():
    volumes = {"mainline_vph": 4500, "on_ramp_vph": 600, "off_ramp_vph": 700, "ramp_to_ramp_vph": 100}
    settings = {"road.mainline_lanes": 3, "demand": volumes, "control.strategy": "fixed", "warmup_steps": 30}
    bench = open_bench(load_scenario("steady", settings | {"control.stay_share": 0.5}), 1, small=True)
    demand = bench.steady.demand
    # All that is on the mainline, and all that enters it.
    assert demand.through_vph + demand.other_vph + demand.outer_lane_vph == pytest.approx(4500 + 500, abs=0.2)
    assert "100 veh/h from ramp to ramp" in bench.notes[0]
    assert (bench.steady.control.strategy, bench.steady.warmup_steps) == ("game", 10)
