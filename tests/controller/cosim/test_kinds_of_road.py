"""Runs on each kind of weave, held against SUMO's own files. benchmarks/kinds_of_road.py is the full form."""

from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

from controller.game_runs.abm_run import run_on_abm
from controller.studies.single import run_on_sumo
from scenarios import load_scenario
from scenarios.plan import make_plan
from sumo_net.binaries import run_program
from sumo_net.support.errors import InputError

ROADS = Path(__file__).parents[2] / "cases" / "roads"
VOLUMES = {"mainline_vph": 1500, "on_ramp_vph": 900, "off_ramp_vph": 700, "ramp_to_ramp_vph": 300}
EAGER = {"control.strategy": "cooperative", "control.parameters.always": True}


def plan_of(keys, kind=None):
    road = {"road.net": str(ROADS / f"{kind}.net.xml")} if kind else {}
    return make_plan(load_scenario({"steps": 6, "demand": VOLUMES}, road | keys))


@pytest.mark.parametrize(
    ("kind", "control"),
    [
        ("collector", EAGER),
        ("collector", {"control.strategy": "game"}),
        ("two-sided", EAGER),
        ("two-sided", {"control.strategy": "spread"}),
        ("left-side", {"control.stay_share": 0.0}),
        ("major", {"control.strategy": "alinea", "control.parameters.occupancy": 0.01}),
        ("two-lane-entrance", EAGER),
        ("solid-line", EAGER),
    ],
)
def test_every_vehicle_gets_where_it_is_going(tmp_path, trips_in, kind, control):
    run = run_on_sumo(plan_of(control, kind).until_empty(20), tmp_path, pictures=False)
    summary, trips = run.summary, trips_in(tmp_path / "sumo" / "tripinfo.xml").values()
    assert (summary["missed_exits"], summary["teleports"], summary["collisions"]) == (0, 0, 0)
    ends = Counter((trip["departLane"].split("_")[0], trip["arrivalLane"].split("_")[0]) for trip in trips)
    counted = run.steps[["count_mainline", "count_on_ramp"]].sum().tolist()
    assert counted == [ends[start, "down"] + ends[start, "off"] for start in ("up", "on")]
    if kind in ("collector", "two-sided"):
        assert run.steps[["xi", "gamma", "abm", "mean_pi", "stay_share"]].isna().all(axis=None)
        assert summary["xi"] is None and "does not apply" in summary["gaps"]["xi"]
    if kind == "two-sided":
        assert summary["holds"] == ends["on", "off"] > 0
    if kind == "left-side":
        assert summary["stay_share"] == 0
    if kind in ("major", "two-lane-entrance"):
        starts = Counter(trip["departLane"] for trip in trips)
        assert 0.3 < starts["on_0"] / (starts["on_0"] + starts["on_1"]) < 0.7


def test_the_model_alone_is_refused_where_its_lanes_do_not_exist():
    for road in ({"mainline_lanes": 1}, {"off_ramp_side": "left"}):
        with pytest.raises(InputError, match="does not apply"):
            run_on_abm(load_scenario({"road": road}))


@pytest.mark.parametrize(
    ("kind", "both_ramps_vph"), [("two-sided", 0), ("major", 700), ("collector", 700), ("two-lane-exit", 700)]
)
def test_the_floor_keeps_every_entrys_and_exits_flow(kind, both_ramps_vph):
    usual, floor = (plan_of({"steps": 1200, "demand.weaving": on}, kind).inputs.files for on in (True, False))
    trips = floor.draw(floor.flows).trips
    assert [trip.depart_s for trip in trips] == [trip.depart_s for trip in usual.draw(usual.flows).trips]
    vph = Counter((trip.route[0], trip.route[-1]) for trip in trips)
    assert vph["on", "off"] / 10 == pytest.approx(both_ramps_vph, rel=0.04)
    assert (vph["on", "off"] + vph["up", "off"]) / 10 == pytest.approx(700, rel=0.04)
    assert not vph["on", "off"] or not vph["up", "off"]


@pytest.mark.parametrize("side", ["right", "left"])
def test_nobody_crosses_a_solid_line_the_way_that_it_bars(tmp_path, side):
    line = {"lanes": [1, 2], "from_m": -400, "to_m": 150, "bars": "left"}
    road = {"road.solid_lines": [line], "road.on_ramp_side": side, "road.off_ramp_side": side}
    run_on_sumo(plan_of(road | {"sumo.devices": True, "control.commands": "off", "steps": 10}), tmp_path)
    changes = ElementTree.parse(tmp_path / "sumo" / "lanechanges.xml").iter("change")
    made = {(one.get("from"), one.get("to")) for one in changes}
    for edge, first in (("approach.2", 0), ("weave", 1)):
        one, two = (f"{edge}_{index}" for index in ((first, first + 1) if side == "right" else (1, 0)))
        assert (one, two) not in made
    assert any(source.startswith("approach.2") for source, _ in made)


def test_a_longer_weave_makes_no_trip_longer_within_a_study_length(tmp_path, trips_in):
    lengths = []
    for weave_m in (200, 700):
        keys = {
            "road.weave_length_m": weave_m,
            "road.study_length_m": 2000,
            "control.commands": "off",
            "steps": 3,
        }
        (folder := tmp_path / str(weave_m)).mkdir()
        run_on_sumo(plan_of(keys).until_empty(20), folder, pictures=False)
        trips = trips_in(folder / "sumo" / "tripinfo.xml")
        lengths.append(
            {name: float(trip["routeLength"]) + float(trip["departPos"]) for name, trip in trips.items()}
        )
    assert lengths[1] == pytest.approx(lengths[0], abs=3)
    assert max(lengths[0].values()) == pytest.approx(2000, abs=25)  # junctions have some length


def test_a_cloverleafs_loop_carries_the_traffic_of_both_its_weaves_once(tmp_path):
    """The loop leaves the eastbound road past the crossing, and joins the northbound one before it."""
    points = {"w": (-900, 0), "a": (-80, 0), "b": (80, 0), "e": (600, 0), "r": (-300, -40)}
    points |= {"s": (0, -900), "c": (0, -80), "d": (0, 80), "n": (0, 600), "x": (40, 300)}
    lanes = {"wa": 2, "ab": 3, "be": 2, "ra": 1, "bc": 1, "sc": 2, "cd": 3, "dn": 2, "dx": 1}
    shape = ' shape="80,-6 140,-15 190,-70 180,-160 90,-190 20,-140 6,-80"'
    links = [(a, 0, b, 0) for a, b in (("ra", "ab"), ("ab", "bc"), ("bc", "cd"), ("cd", "dx"))]
    for before, weave, after in (("wa", "ab", "be"), ("sc", "cd", "dn")):
        links += [link for n in (0, 1) for link in ((before, n, weave, n + 1), (weave, n + 1, after, n))]
    edges = [(name, *name, count, shape * (name == "bc")) for name, count in lanes.items()]
    for kind, form, rows in (
        ("node", 'id="{}" x="{}" y="{}"', [(name, *point) for name, point in points.items()]),
        ("edge", 'id="{}" from="{}" to="{}" numLanes="{}" speed="22"{}', edges),
        ("connection", 'from="{}" fromLane="{}" to="{}" toLane="{}"', links),
    ):
        body = "".join(f"<{kind} {form.format(*row)}/>" for row in rows)
        (tmp_path / f"{kind}.xml").write_text(f"<{kind}s>{body}</{kind}s>")
    run_program("netconvert", ["-n", "node.xml", "-e", "edge.xml", "-x", "connection.xml"], tmp_path)

    plan = plan_of({"road.net": str(tmp_path / "net.net.xml"), "control.commands": "off"})
    counts = run_on_sumo(plan.until_empty(20)).steps.groupby("section").sum(numeric_only=True)
    routes = [trip.route for trip in plan.inputs.files.draw(plan.flows).trips]
    assert counts["count_off_ramp"]["ab"] == sum(route[-1] == "bc" for route in routes) > 0
    assert counts["count_on_ramp"]["cd"] == sum(route[0] == "bc" for route in routes) > 0
