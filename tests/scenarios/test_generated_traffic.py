"""The traffic that we generate, as plain SUMO drives it."""

import hashlib
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

from scenarios import load_scenario
from scenarios.chances import is_cav
from scenarios.plan import make_plan
from scenarios.profiles import profile_file, profile_names
from sumo_net.binaries import run_program
from sumo_net.options import write_config
from sumo_net.support.errors import InputError
from sumo_net.vehicle_types import check_with_sumo, read_profile

HOV_ROAD = Path(__file__).parents[1] / "cases/networks/hov-lane-demand"
SHORT = {"steps": 10, "warmup_steps": 0, "demand.changes": []}


def write(folder, overrides, base="freeway"):
    """Write a short run's inputs. Returns the plan, and each vehicle's attributes together with its type's."""
    folder.mkdir(exist_ok=True)
    plan = make_plan(load_scenario(base, SHORT | overrides))
    write_config(folder / "run.sumocfg", plan.inputs.write(folder).options)
    root = ElementTree.parse(folder / "weave.rou.xml")
    types = {vtype.get("id"): vtype.attrib for vtype in root.iter("vType")}
    routes = {route.get("id"): route.get("edges").split() for route in root.iter("route")}
    return plan, {
        v.get("id"): types[v.get("type", "DEFAULT_VEHTYPE")] | v.attrib | {"edges": routes[v.get("route")]}
        for v in root.iter("vehicle")
    }


def drive(folder, *options):
    run_program("sumo", ["-c", "run.sumocfg", "--tripinfo-output", "trips.xml", *options], folder)
    return {trip.get("id"): trip.attrib for trip in ElementTree.parse(folder / "trips.xml").iter("tripinfo")}


def test_the_released_route_file_is_unchanged(tmp_path):
    make_plan(load_scenario("corridor")).inputs.write(tmp_path)
    text = (tmp_path / "weave.rou.xml").read_bytes()
    assert hashlib.md5(text).hexdigest() == "1e4e3987d90e937af583ea256f269842"  # as release 0.1.0 wrote it


def test_on_natural_arrivals_anyone_may_change_lane_and_every_type_is_the_profiles(tmp_path):
    _, vehicles = write(tmp_path, {"road.mainline_lanes": 3, "demand.mainline_vph": 5000})
    drive(tmp_path, "--lanechange-output", "lc.xml")
    assert {vehicle["lcStrategic"] for vehicle in vehicles.values()} == {"1.14"}
    assert any(
        c.get("from").startswith("entry") for c in ElementTree.parse(tmp_path / "lc.xml").iter("change")
    )


def test_volumes_and_trucks_come_as_typed(tmp_path):
    given = {"mainline_vph": 3000, "on_ramp_vph": 900, "off_ramp_vph": 700, "ramp_to_ramp_vph": 200}
    _, vehicles = write(tmp_path, {"steps": 120, "demand": given, "vehicles.truck_share": 0.2})
    counted = Counter((v["edges"][0], v["edges"][-1]) for v in vehicles.values())
    counted["trucks"] = sum(v.get("vClass") == "truck" for v in vehicles.values())
    expected = {("entry", "beyond"): 2500, ("entry", "off_ramp"): 500, ("on_ramp", "beyond"): 700}
    for key, mean in (expected | {("on_ramp", "off_ramp"): 200, "trucks": 780}).items():
        assert abs(counted[key] - mean) < 3.5 * mean**0.5, key


def test_without_weaving_the_same_vehicles_swap_destinations(tmp_path):
    hour = {"steps": 120, "demand": {"on_ramp_vph": 900, "off_ramp_vph": 700, "ramp_to_ramp_vph": 200}}
    _, usual = write(tmp_path / "usual", hour)
    plan, floor = write(tmp_path / "floor", hour | {"demand.weaving": False})
    for key in ("depart", "departLane", "vClass"):
        assert {name: v.get(key) for name, v in usual.items()} == {
            name: v.get(key) for name, v in floor.items()
        }
    # 700 veh/h would enter and 500 exit, so 200 must still enter, and the off-ramp keeps its 700.
    counted = Counter((v["edges"][0], v["edges"][-1]) for v in floor.values())
    assert counted["entry", "off_ramp"] == 0
    for route, mean in ((("on_ramp", "beyond"), 200), (("on_ramp", "off_ramp"), 700)):
        assert abs(counted[route] - mean) < 3.5 * mean**0.5
    assert plan.flows.enter == pytest.approx(200) and not plan.flows.exit.any()


def test_cruise_control_goes_to_the_controllers_cavs_and_leaves_speed_factors_alone(tmp_path):
    given = {"fleet.penetration": 0.4, "steps": 4}
    plan, vehicles = write(tmp_path / "cacc", given | {"vehicles.cavs": "cacc"})
    automated = {name for name, v in vehicles.items() if v.get("carFollowModel") == "CACC"}
    assert automated == {name for name in vehicles if is_cav(1, name, plan.scenario.fleet)} != set(vehicles)
    assert plan.clock.step_s == 0.2
    write(tmp_path / "human", given)
    factors = [
        {name: trip["speedFactor"] for name, trip in drive(tmp_path / arm, "--end", "400").items()}
        for arm in ("cacc", "human")
    ]
    assert factors[0] == factors[1] and len(factors[0]) == len(vehicles)
    with pytest.raises(InputError, match=r"sumo\.step_s is 1"):
        write(tmp_path, {"vehicles.cavs": "acc", "sumo.step_s": 1})


@pytest.mark.parametrize("arrivals", ["sorted", "natural"])
def test_each_vehicle_starts_in_a_lane_that_it_may_use(tmp_path, arrivals):
    given = {"vehicles.truck_share": 0.3, "road.arrivals": arrivals}
    _, vehicles = write(tmp_path, given, HOV_ROAD / "scenario.toml")
    trips = drive(tmp_path, "--end", "900")
    assert set(trips) == set(vehicles)
    in_hov_lane = [name for name, trip in trips.items() if trip["departLane"].endswith("_2")]
    assert len(in_hov_lane) > 15 and {vehicles[name]["vClass"] for name in in_hov_lane} == {"hov"}


def test_a_road_that_is_closed_to_trucks_is_refused(tmp_path):
    net = ElementTree.parse(HOV_ROAD / "hov.net.xml")
    for lane in net.findall("edge[@id='onward']/lane"):
        lane.set("allow", "passenger hov")
    net.write(tmp_path / "cars.net.xml")
    with pytest.raises(InputError, match="edge onward is open to the class 'truck'"):
        make_plan(load_scenario("freeway", {"road.net": tmp_path / "cars.net.xml"}))


def test_the_road_downstream_slows_by_lane_from_the_given_step(tmp_path):
    speeds = [{"step": 5, "speed_kmh": [54, 36]}]
    write(tmp_path, {"road.downstream_speeds": speeds, "demand.scale": 0.2, "vehicles.truck_share": 0})
    drive(tmp_path)
    loops = {
        (e.get("id"), float(e.get("begin"))): e
        for e in ElementTree.parse(tmp_path / "loops.xml").iter("interval")
    }
    for lane, limit in ((1, 15), (2, 10)):
        speed = [float(loops[f"weave.weave.downstream.{lane}", 30 * step].get("speed")) for step in range(10)]
        assert max(speed[:5]) > 22 and 0.8 * limit < max(speed[6:]) < 1.25 * limit
    with pytest.raises(InputError, match="one for each of the 2 lanes"):
        write(tmp_path, {"road.downstream_speeds": [{"step": 0, "speed_kmh": [50, 40, 30]}]})


@pytest.mark.parametrize("name", profile_names())
def test_a_built_in_profile_reaches_every_vehicle(tmp_path, name):
    profile = read_profile(profile_file(name))
    check_with_sumo(profile, profile_file(name))
    _, vehicles = write(tmp_path, {"vehicles.humans": name.upper()})
    for key in ("carFollowModel", "tau", "lcAssertive"):
        cars = {v.get(key) for v in vehicles.values() if v.get("vClass") != "truck"}
        assert cars == {car.vtype.get(key) for car in profile.cars}


def test_a_users_types_come_in_their_proportions(tmp_path):
    (tmp_path / "mine.xml").write_text(
        """<routes><vType id="unused" tau="3"/><vType id="new#1" tau="1.1"/><vType id="bike" vClass="bicycle"/>
        <vTypeDistribution id="mix" vTypes="new#1" probabilities="3">
            <vType id="old" probability="1"><carFollowing-IDM tau="1.4"/></vType>
        </vTypeDistribution>
        <vType id="semi" vClass="trailer" tau="2"/><flow id="f" type="mix" number="1" from="x" to="y"/></routes>"""
    )
    given = {"vehicles.humans": str(tmp_path / "mine.xml"), "vehicles.truck_share": 0.2, "steps": 40}
    _, vehicles = write(tmp_path / "run", given)
    shares = {tau: n / len(vehicles) for tau, n in Counter(v["tau"] for v in vehicles.values()).items()}
    assert shares == pytest.approx({"1.1": 0.6, "1.4": 0.2, "2": 0.2}, abs=0.04)
    assert drive(tmp_path / "run", "--end", "120")


@pytest.mark.parametrize(
    ("types", "words"),
    [
        ('<vType id="a" lcAsertive="2"/>', "lcAsertive"),
        ('<vType id="a" tau="-1"/>', "SUMO refuses a vType"),
        ('<vType id="a" probability="many"/>', "probability 'many'"),
        ('<vType id="a" vClass="truck"/>', "no vType for cars"),
        ('<vType id="a"/><vType id="a"/>', "repeated id 'a'"),
        ('<vTypeDistribution id="m" vTypes="b"/>', "names 'b'"),
    ],
)
def test_a_faulty_file_of_types_is_refused(tmp_path, types, words):
    (tmp_path / "mine.xml").write_text(f"<additional>{types}</additional>")
    with pytest.raises(InputError, match=f"mine.xml.*{words}"):
        make_plan(load_scenario("freeway", {"vehicles.humans": str(tmp_path / "mine.xml")}))


def test_a_file_of_types_is_found_beside_its_scenario_and_a_name_stays_a_name(tmp_path):
    (tmp_path / "mine.toml").write_text('[vehicles]\nhumans = "types.xml"')
    assert load_scenario(tmp_path / "mine.toml").vehicles.humans == str(tmp_path / "types.xml")
    assert load_scenario(tmp_path / "mine.toml", {"vehicles.humans": "Bold"}).vehicles.humans == "bold"
    with pytest.raises(InputError, match="Did you mean 'bold'"):
        load_scenario("freeway", {"vehicles.humans": "bolt"})
