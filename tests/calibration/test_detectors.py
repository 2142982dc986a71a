"""`detectors`, on a small site whose observations come from the loops of an ordinary run."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import calibration
import controller
from calibration.detectors.bench import Bench, hold_out
from calibration.detectors.emulator import Emulator
from calibration.detectors.scoring import Readings, Target, score
from scenarios import load_scenario
from scenarios.observed.site import unsettled
from sumo_net.support.errors import InputError
from tests.own_scenario import LOWER, NEXT, write_scenario

SITE = {
    "warmup_steps": 2,
    "road": {"approach_length_m": 200, "upstream_length_m": 500, "on_ramp_length_m": 200},
    "observed": {"stations": {"up": {"position_m": -100}, "on": {"ramp": "on"}, "down": {"position_m": 550}}},
}
DEMAND = {"demand": {"mainline_vph": 2400, "on_ramp_vph": 500, "off_ramp_vph": 500}}
LOOPS = {"approach_0": 100, "approach_1": 100, "on_ramp_0": 170, "beyond_0": 250, "beyond_1": 250}
STATION_OF = {"approach": "up", "on_ramp": "on", "beyond": "down"}


def loop_table(path, station_of, first_s):
    rows = pd.DataFrame(one.attrib for one in ElementTree.parse(path).iter("interval"))
    rows = rows.astype({"begin": float, "nVehContrib": int, "speed": float}).query("begin >= @first_s")
    rows = rows.assign(station=rows["id"].map(station_of), period=(rows["begin"] - first_s) // 300)
    sums = rows.assign(driven=rows["nVehContrib"] * rows["speed"]).groupby(
        ["station", "period"], as_index=False
    )
    sums = sums[["nVehContrib", "driven"]].sum()
    times = [f"07:{5 * int(period):02}" for period in sums["period"]]
    flows, speeds = sums["nVehContrib"] * 12, 3.6 * sums["driven"] / sums["nVehContrib"]
    return pd.DataFrame({"time": times, "station": sums["station"], "flow_vph": flows, "speed_kmh": speeds})


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    loops = "".join(
        f'<inductionLoop id="{lane}" lane="{lane}" pos="{metres}" period="60" file="seen.xml"/>'
        for lane, metres in LOOPS.items()
    )
    (folder / "loops.xml").write_text(f"<additional>{loops}</additional>")
    keys = {"steps": 22, "control.commands": "off", "sumo.args": ["-a", str(folder / "loops.xml")]}
    controller.run(SITE, overrides=DEMAND | keys)
    table = loop_table(folder / "seen.xml", lambda lane: STATION_OF[lane[:-2]], 60)
    table.to_csv(folder / "stations.csv", index=False)
    return folder / "stations.csv"


def check(file, keys=DEMAND, out=None, **options):
    overrides = {"observed.file": str(file), **keys}
    return calibration.fit_detectors(SITE, out, check=True, overrides=overrides, jobs=1, **options)


def test_a_check_drives_as_an_ordinary_run_does_and_fails_drivers_who_are_too_slow(observed, tmp_path):
    slow = {"humans": ["slow", "sumo"], "sets": {"slow": {"type": {"speedFactor": 0.7}}}}
    result = check(observed, DEMAND | {"vehicles": slow, "name": "<i>x</i>"}, tmp_path / "out", seeds=1)
    wrong, true = (rows for _, rows in result.stations.groupby("drivers"))
    assert true["flow_vph"].tolist() == true["observed_flow_vph"].tolist()
    assert true["speed_kmh"].tolist() == pytest.approx(true["observed_speed_kmh"].tolist(), abs=0.02)
    summary = json.loads((tmp_path / "out" / "detectors.json").read_text())
    assert (summary["passed"], summary["best"], summary["geh_share"]) == (True, "sumo", 1)
    error = np.sqrt(((wrong["speed_kmh"] / wrong["observed_speed_kmh"] - 1) ** 2).mean())
    assert summary["drivers"]["slow"]["speed_error"] == pytest.approx(error, abs=1e-3)
    assert error > 0.2 and not summary["drivers"]["slow"]["passed"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "FAIL" in page and "07:05" in page and "<i>x" not in page


def test_a_fit_resumes_refuses_other_data_and_runs_wherever_it_is_moved(observed, tmp_path):
    data, out = shutil.copy(observed, tmp_path / "mine.csv"), tmp_path / "fit"
    options = {"runs": 6, "sets": 1, "seeds": 2, "overrides": {"observed.file": str(data)}, "report": False}
    result = calibration.fit_detectors(SITE, out, **options)
    searched = pd.read_csv(out / "runs" / "krauss" / "runs.csv")
    assert result.summary["search_runs"] == len(searched) == 6 and searched.loc[0, "tau"] == 1
    assert not {*searched["seed"]} & {*result.summary["seeds"]}
    made = {path: path.stat().st_mtime_ns for path in out.rglob("results/*.json")}
    assert calibration.fit_detectors(SITE, out, **options).summary == result.summary
    assert {path: path.stat().st_mtime_ns for path in out.rglob("results/*.json")} == made
    data.write_text(data.read_text().replace("07:0", "08:0"))
    with pytest.raises(InputError, match=r"mine\.csv"):
        calibration.fit_detectors(SITE, out, **options)

    data.unlink()
    moved = out.rename(tmp_path / "moved")
    assert controller.load_results(moved).summary["best"] == "fit-krauss"
    assert controller.run(moved / "scenario.toml", overrides={"steps": 4}).scenario.sumo.step_s == 0.5
    again = calibration.fit_detectors(moved / "scenario.toml", check=True, seeds=2)
    assert again.stations["speed_kmh"].tolist() == result.stations["speed_kmh"].tolist()
    borrowed = load_scenario("freeway", {"vehicles.humans": str(moved / "scenario.toml")}).vehicles.first_set
    assert borrowed.type["tau"] and borrowed.ramp_to_ramp_share is None


def test_on_a_users_configuration_the_drivers_take_the_wheel_of_their_vehicles(tmp_path):
    loops = "".join(
        f'<inductionLoop id="L{n}" lane="{LOWER}_{n}" pos="99" period="60" file="a.xml"/>' for n in range(3)
    )
    config = write_scenario(tmp_path / "mine", loops)
    (tmp_path / "seen.csv").write_text("time,station,flow_vph,speed_kmh\n01:05,a,3000,90\n01:05,b,3000,90\n")
    stations = {"a": {"loops": ["L0", "L1", "L2"]}, "b": {"edge": NEXT, "position_m": 100}}
    site = {
        "road": {"sumocfg": str(config)},
        "observed": {"file": str(tmp_path / "seen.csv"), "interval_s": 300, "stations": stations},
        "vehicles": {
            "humans": "slow",
            "sets": {"slow": {"type": {"speedFactor": 0.5, "sigma": 0}, "step_s": 1}},
        },
    }
    result = calibration.fit_detectors(site, tmp_path / "out", check=True, seeds=1, jobs=1, report=False)
    assert (
        result.stations["speed_kmh"].between(0.7 * 50.4, 1.05 * 50.4).all()
    )  # half of 28 m/s, less for traffic
    assert "It fails on: speed error" in repr(result) and "slower than the road" in repr(result)
    shutil.rmtree(tmp_path / "mine")
    assert controller.run(tmp_path / "out" / "scenario.toml", overrides={"steps": 2}).summary["vehicles"]


def test_on_a_users_network_the_demand_comes_from_stations_far_up_the_road(tmp_path):
    network = write_scenario(tmp_path / "mine").with_name("my.net.xml.gz")
    rows = "".join(f"07:00,{name},{vph},95\n" for name, vph in (("a", 2400), ("on", 600), ("off", 300)))
    (tmp_path / "seen.csv").write_text(f"time,station,flow_vph,speed_kmh\n{rows}")
    stations = {"a": {"position_m": -900}, "on": {"edge": "on"}, "off": {"ramp": "off"}}
    site = {
        "road": {"net": str(network)},
        "observed": {"file": str(tmp_path / "seen.csv"), "interval_s": 300, "stations": stations},
    }
    flows = calibration.fit_detectors(site, check=True, seeds=2, jobs=1).stations.set_index("station")[
        "flow_vph"
    ]
    expected = pd.Series({"a": 2400, "on": 600, "off": 300})
    assert (abs(flows - expected) < 3 * np.sqrt(6 * expected)).all()  # Poisson's spread, over ten minutes


def bench_of(folder, days, minutes, jam_from=0):
    rows = ["time,station,flow_vph,speed_kmh"]
    for day, minute in ((day, minute) for day in range(days) for minute in range(0, minutes, 5)):
        time, more = f"2026-03-0{2 + day} {7 + minute // 60:02}:{minute % 60:02}", minute + 100 * day
        kmh = (50 if minute >= jam_from else 100) + minute % 3
        rows += [
            f"{time},up,{3000 + more},{kmh}",
            f"{time},on,{500 + minute},",
            f"{time},down,{3000 + more},{99 - minute % 4}",
        ]
    (folder / "days.csv").write_text("\n".join(rows))
    given = load_scenario(SITE, {"observed.file": str(folder / "days.csv")})
    return hold_out(given, Bench.of(given))


def test_every_third_day_is_held_out_or_the_last_third_of_a_long_one(tmp_path):
    fitted, held = bench_of(tmp_path, 4, 20)
    assert held.days == ("2026-03-04",) and held.bench.scenario.demand.mainline_vph == 3200
    assert fitted.scenario.demand.mainline_vph == 3133 and len(fitted.site.seen.days) == 3
    assert "jammed from the first period" in fitted.faults[-1]
    fitted, held = bench_of(tmp_path, 1, 120, jam_from=30)
    assert not fitted.faults
    assert (fitted.target.periods, held.periods) == (16, slice(16, None))
    assert bench_of(tmp_path, 1, 120, jam_from=90)[1] is bench_of(tmp_path, 2, 60)[1] is None


def test_the_criteria_catch_a_starved_ramp_a_late_jam_and_collisions_and_give_a_boundary_no_credit():
    flows = np.array([[4000.0] * 8, [1300] * 8, [4000] * 8])
    speeds = np.array([[100.0, *[50] * 7], [np.nan] * 8, [50] * 8])
    target = Target(["up", "on", "down"], Readings(flows, speeds), 300, {"up": 100, "down": 100}, ["down"])

    def scored(flows=flows, speeds=speeds, collisions=0):
        run = {
            key: dict(zip(target.stations, one, strict=True))
            for key, one in (("flow_vph", flows), ("speed_kmh", speeds))
        }
        found = score(target, [run | {"collisions": collisions, "teleports": collisions, "vehicles": 3000}])
        return found["speed_error"], {one["name"] for one in found["criteria"] if not one["passed"]}

    assert scored() == (0, set())
    late = replace(target, observed=Readings(flows, np.where(np.arange(8) < 5, np.nan, speeds)))
    assert late.jam("up", target.observed) == late.jam("up", late.observed) == (5, 3)
    assert scored(flows=flows * [[1], [0.9], [1]]) == (0, {"total_flow_error"})  # its GEH is 3.7
    assert scored(flows=flows * [[0.9], [1], [1]])[1] == {"geh_share", "total_flow_error"}
    assert scored(collisions=4)[1] == {"incidents"}
    assert scored(speeds=speeds * [[1.18], [1], [1]]) == (pytest.approx(0.18), {"speed_error"})
    assert scored(speeds=np.where(np.arange(8) < 5, 100, speeds))[1] == {
        "speed_error",
        "jam_start_s",
        "jam_length_s",
    }


def test_the_emulator_finds_where_the_mean_miss_is_zero_though_each_run_is_noisy():
    rng = np.random.default_rng(1)
    points = rng.random((60, 2))
    emulator = Emulator(2)
    emulator.learn(points, 4 * (points - [0.3, 0.7]) + rng.normal(0, 0.5, points.shape))
    grid = np.mgrid[0:1:41j, 0:1:41j].reshape(2, -1).T
    misfit, _ = emulator.predict(grid)
    assert grid[misfit.argmin()] == pytest.approx([0.3, 0.7], abs=0.1) and misfit.min() < 0.1


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [("freeway", {}, r"no \[observed\]"), ("i94", {}, "observed.file"), ("made-up", {"runs": 0}, "--runs")],
)
def test_bad_input_is_refused_before_a_folder_is_made(tmp_path, scenario, options, words):
    with pytest.raises(InputError, match=words):
        calibration.fit_detectors(scenario, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_figures_of_i94_are_those_that_its_stations_give(field_data):
    shipped = load_scenario("i94")
    file = field_data / "i94" / "detectors.csv"
    worked_out = Bench.of(unsettled(load_scenario(shipped, {"observed.file": str(file)}))).scenario
    assert (worked_out.demand, worked_out.steps) == (shipped.demand, shipped.steps)
    assert (
        shipped.demand.mainline_vph
        == pd.read_csv(file).set_index(["time", "station"])["flow_vph"]["06:00", "S790"]
    )
