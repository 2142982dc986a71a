"""How far our traffic reaches on a user's network, held against the files that SUMO reads and writes."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from controller.studies.single import run_on_sumo
from scenarios import load_scenario
from scenarios.plan import make_plan
from sumo_net.binaries import run_program

NET = Path(__file__).parents[1] / "cases" / "roads" / "ramp-weave.net.xml"
ROOM = {"road.upstream_length_m": 1500, "road.on_ramp_length_m": 600}


def plan_on(net, *more):
    demand = {"mainline_vph": 3000, "on_ramp_vph": 900, "off_ramp_vph": 600}
    keys = {"steps": 6, "road": {"net": str(net), "arrivals": "natural"}, "demand": demand}
    return make_plan(
        load_scenario(keys, {"control.commands": "off"} | {k: v for m in more for k, v in m.items()})
    )


def lanes_in(path):
    lanes = (lane.attrib for lane in ElementTree.parse(path).iter("lane"))
    return {lane["id"]: (lane["length"], lane["speed"]) for lane in lanes if not lane["id"].startswith(":")}


def test_a_network_that_begins_too_late_is_prolonged_in_the_runs_copy(tmp_path, trips_in):
    run = run_on_sumo(plan_on(NET, ROOM, {"road.downstream_length_m": 900}), tmp_path)
    lanes = lanes_in(tmp_path / "sumo" / "prolonged.net.xml")
    assert lanes.items() > lanes_in(NET).items()
    for lane, wanted_m in (("up", 1500), ("on", 600)):
        assert float(lanes[f"{lane}_0"][0]) + float(lanes[f"{lane}.prolonged_0"][0]) == pytest.approx(
            wanted_m, abs=1
        )
    starts = {trip["departLane"] for trip in trips_in(tmp_path / "sumo" / "tripinfo.xml").values()} - {""}
    assert starts == {"on.prolonged_0", "up.prolonged_0", "up.prolonged_1", "up.prolonged_2"}
    prolonged, too_short = run.summary["warnings"]
    assert "'up' by 643 m" in prolonged and "ends 457 m after" in too_short
    assert set(run.vehicles["movement"]) == {"through", "lane2", "enter", "exit"}


def test_a_queue_that_reaches_the_start_names_the_key():
    crawl = {"road.downstream_speeds": [{"step": 0, "speed_kmh": 10}], "steps": 14, "demand.scale": 1.6}
    for room, is_reached in (
        ({}, True),
        ({"road.upstream_length_m": 4000, "road.on_ramp_length_m": 2500}, False),
    ):
        text = " ".join(run_on_sumo(plan_on(NET, crawl, room)).summary["warnings"])
        assert [f"Raise {key}" in text for key in ROOM] == [is_reached] * 2


def test_routes_pass_other_ramps_and_widths_and_stop_at_an_intersection(tmp_path):
    points = {name: (400 * at, 0) for at, name in enumerate("abcdefgh")}
    points |= {"p": (100, -60), "r": (1300, -60), "x": (2300, -60), "s": (1300, -400), "t": (1000, -60)}
    lanes = {
        "ab": 2,
        "pb": 1,
        "bc": 3,
        "cd": 4,
        "de": 3,
        "re": 1,
        "ef": 4,
        "fx": 1,
        "fg": 3,
        "gh": 3,
        "sr": 2,
        "tr": 1,
    }
    shifts = {
        "ab bc": 1,
        "pb bc": 0,
        "bc cd": 1,
        "cd de": -1,
        "de ef": 1,
        "re ef": 0,
        "ef fx": 0,
        "ef fg": -1,
    }
    links = [
        (a, lane, b, lane + shift)
        for pair, shift in shifts.items()
        for a, b in [pair.split()]
        for lane in range(lanes[a])
        if 0 <= lane + shift < lanes[b]
    ]
    for kind, form, rows in (
        ("node", 'id="{}" x="{}" y="{}"', [(name, *point) for name, point in points.items()]),
        (
            "edge",
            'id="{}" from="{}" to="{}" numLanes="{}" speed="28"',
            [(e, *e, n) for e, n in lanes.items()],
        ),
        ("connection", 'from="{}" fromLane="{}" to="{}" toLane="{}"', links),
    ):
        body = "".join(f"<{kind} {form.format(*row)}/>" for row in rows)
        (tmp_path / f"{kind}.xml").write_text(f"<{kind}s>{body}</{kind}s>")
    run_program("netconvert", ["-n", "node.xml", "-e", "edge.xml", "-x", "connection.xml"], tmp_path)

    plan = plan_on(
        tmp_path / "net.net.xml", ROOM, {"road.upstream_length_m": 1400, "road.downstream_length_m": 600}
    )
    assert plan.layout.chains[0].mainline == ["ab", "bc", "cd", "de", "ef", "fg", "gh"]
    narrower, intersection = plan.warnings
    assert "narrower 'ab'" in narrower and "begins with 're'" in intersection
    trips = plan.inputs.files.draw(plan.flows.scaled(20)).trips
    assert {trip.route[0] for trip in trips} == {"ab", "re"}
    assert sum(trip.route[0] == "ab" for trip in trips) == pytest.approx(3000, rel=0.06)
