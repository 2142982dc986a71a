"""From stations to a scenario's demand, boundary and sets of drivers. No test here runs SUMO."""

import itertools
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios import load_scenario
from scenarios.demand import queue_growing
from scenarios.demand_keys import Jam
from scenarios.driver_sets import each_set
from scenarios.load import to_toml
from scenarios.observed.observations import Observations
from scenarios.observed.places import Place
from scenarios.observed.site import ObservedSite
from scenarios.observed.volumes import work_out_volumes
from scenarios.plan import make_plan
from sumo_net.support.errors import InputError

PLACES = {
    "up": Place("mainline", -200, "", ()),
    "on": Place("on", -30, "", ()),
    "inside": Place("mainline", 150, "", ()),
    "off": Place("off", 330, "", ()),
    "down": Place("mainline", 600, "", ()),
}
STATIONS = {"Up": {"position_m": -200}, "On": {"ramp": "on"}, "Down": {"position_m": 600}}
SET = {"type": {"tau": 1.2}, "step_s": 0.5, "sumo_args": ["--step-method.ballistic"]}


def counts_of(mainline, on, off):
    return {"up": mainline, "on": on, "off": off, "inside": mainline + on, "down": mainline + on - off}


def volumes_from(counts, places=PLACES):
    flows = {name: np.array([one], dtype=float) for name, one in counts.items()}
    seen = Observations(0, True, 300, ("",), flows, flows, {})
    return work_out_volumes(seen, {name: places[name] for name in counts}, 300)


@given(st.integers(2000, 8000), st.integers(50, 1500), st.integers(50, 1500))
def test_any_three_stations_that_tell_different_things_give_the_volumes(mainline, on, off):
    counts = counts_of(*np.outer([mainline, on, off], [1, 1.2, 0.7, 0.9]))
    for names in itertools.combinations(counts, 3):
        if set(names) in ({"up", "on", "inside"}, {"inside", "off", "down"}):
            with pytest.raises(InputError, match="demand does not follow"):
                volumes_from({name: counts[name] for name in names})
            continue
        found = volumes_from({name: counts[name] for name in names})
        expected = [counts["up"], counts["on"], counts["off"]]
        assert np.allclose([found.mainline, found.on_ramp, found.off_ramp], expected) and not found.faults


def test_in_a_gap_another_station_stands_in_and_otherwise_the_count_is_interpolated():
    counts = counts_of(np.array([3000.0, 4000, 3400]), np.full(3, 500), np.full(3, 400))
    counts["up"] = np.array([3000, np.nan, 3400])
    assert volumes_from(counts).mainline.tolist() == [3000, 4000, 3400]
    alone = volumes_from({name: counts[name] for name in ("up", "on", "off")})
    assert alone.mainline.tolist() == [3000, 3200, 3400] and "up has no count in 1 of 3" in alone.notes[-1]


def test_flows_that_do_not_balance_are_named_and_impossible_ones_refused():
    counts = counts_of(np.full(12, 4000), np.full(12, 800), np.full(12, 600))
    (fault,) = volumes_from(counts | {"down": np.full(12, 3500)}).faults
    assert "down counts 3,500 veh/h, where up, on, off give 4,200" in fault
    with pytest.raises(InputError, match="off-ramp's flow is below 0 in most periods"):
        volumes_from({"up": counts["up"], "on": counts["on"], "down": np.full(12, 5500)})


@given(st.integers(0, 100), st.integers(0, 200))
def test_a_queue_that_ends_gives_back_every_vehicle(start, length):
    growing = queue_growing([Jam(step=start, end_step=start + length)], 300, 30)
    assert (
        growing.sum() == 0 and growing.cumsum().min() == 0 and growing.cumsum().max() == min(60, length // 2)
    )


def site(folder, up_kmh, down_kmh, **keys):
    rows = ["time,station,flow_vph,speed_kmh"]
    for period, speeds in enumerate(zip(up_kmh, down_kmh, strict=True)):
        time, more = f"07:{5 * period:02}", 10 * period
        rows += [f"{time},Up,{3000 + more},{speeds[0]}", f"{time},On,{600 + more},"]
        rows += [f"{time},Down,{3100 + more},{speeds[1]}"]
    (folder / "stations.csv").write_text("\n".join(rows))
    return load_scenario({"observed": {"file": str(folder / "stations.csv"), "stations": STATIONS}}, keys)


def test_a_scenario_with_stations_gets_its_demand_its_length_and_room(tmp_path):
    scenario = site(tmp_path, [100, 99, 50, 45], [100, 99, 98, 97])
    plan = make_plan(scenario)
    assert (plan.clock.steps, plan.clock.warmup_steps, plan.scenario.road.arrivals) == (50, 10, "natural")
    assert plan.layout.net.getEdge("on_ramp").getLength() == 800
    # From 2,000 m up, the station at -200 m is 65 s away, which is two steps.
    assert plan.flows.mainline(2)[[0, 17, 18, 49]].round().tolist() == [3000, 3000, 3010, 3030]
    assert (plan.flows.exit + plan.flows.ramp_to_ramp)[0] == pytest.approx(500, abs=5)
    assert plan.scenario.demand.jams == [Jam(step=28)] and not plan.scenario.road.downstream_speeds
    for saved in (scenario, plan.scenario):
        again = make_plan(load_scenario(tomllib.loads(to_toml(saved))))
        assert np.array_equal(again.flows.through, plan.flows.through)

    fitted = SET | {"ramp_to_ramp_share": 0.5, "queue_growth": 0.1}
    flows = make_plan(load_scenario(scenario, {"vehicles": {"humans": "a", "sets": {"a": fitted}}})).flows
    assert flows.mainline(2)[[27, 28]] == pytest.approx([3010, 3020 * 1.1])
    assert (flows.enter[0], flows.ramp_to_ramp[0]) == (300, 300)


@pytest.mark.parametrize(("position_m", "boundary"), [(600, ["Down"]), (350, [])])
def test_a_queue_from_downstream_sets_the_limit_but_slowness_just_past_the_weave_does_not(
    tmp_path, position_m, boundary
):
    keys = {"observed.stations.Down.position_m": position_m}
    plan = make_plan(site(tmp_path, [100, 100, 50, 40], [100, 100, 50, 40], **keys))
    assert ObservedSite.of(plan.scenario, plan.layout.net, plan.layout.sections).boundary == boundary
    limits = [(one.step, *one.speed_kmh) for one in plan.scenario.road.downstream_speeds]
    assert limits == [(0, 100), (30, 50), (40, 40)] * len(boundary)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"observed.file": []}, "observed.file"),
        (
            {"observed.stations.Up": {"edge": "a"}},
            "stations.Up: an edge and loops belong to your own network",
        ),
        ({"observed.stations.On.position_m": 50}, "stations.On: position_m counts from the merge gore"),
        ({"observed.stations.Down.use": "speed"}, "demand does not follow"),
        ({"observed.stations.Other.use": "flow"}, "say where it stands"),
        ({"road.weaves": 2}, "one weave"),
        ({"vehicles.humans": ["sumo", "SUMO"]}, "twice"),
        ({"vehicles": {"humans": "a", "sets": {"a": {"type": {"taw": 1}}}}}, "sets.a.type.*taw"),
    ],
)
def test_a_faulty_site_is_refused_with_its_key(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        make_plan(site(tmp_path, [100, 99], [100, 98], **keys))


def test_a_set_brings_its_step_and_options_and_another_step_warns():
    scenario = load_scenario("freeway", {"vehicles": {"humans": ["a", "bold"], "sets": {"a": SET}}})
    own, bold = (make_plan(one) for one in each_set(load_scenario(tomllib.loads(to_toml(scenario)))).values())
    assert (own.clock.step_s, own.inputs.argument_options, own.notes) == (
        0.5,
        {"step-method.ballistic": "true"},
        (),
    )
    assert (bold.clock.step_s, bold.inputs.argument_options) == (1, {})
    notes = " ".join(make_plan(load_scenario(scenario, {"sumo.step_s": 0.25})).notes)
    assert "fitted at a step of 0.5 s" in notes and "first of 2 sets" in notes


def test_other_scenarios_take_the_drivers_of_i94_without_its_demand():
    home, away = load_scenario("i94").vehicles, load_scenario("freeway", {"vehicles.humans": "I94"}).vehicles
    assert away.humans == home.humans and len(home.humans) >= 4
    assert len({(one.type["carFollowModel"], *one.sumo_args) for one in home.sets.values()}) >= 3
    for name, one in home.sets.items():
        assert one.passed and one.ramp_to_ramp_share
        assert away.sets[name].model_dump() == one.model_dump() | {
            "ramp_to_ramp_share": None,
            "queue_growth": None,
        }
    assert list(each_set(load_scenario("freeway", {"vehicles.humans": "i94-idm"}))) == ["i94-idm"]
    assert load_scenario("i94", {"vehicles.humans": "i94"}).vehicles == home
