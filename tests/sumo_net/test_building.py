"""The road that keys build, held against networks that were written by hand and against SUMO's own files."""

import json
import random
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from scenarios import load_scenario
from scenarios.plan import make_plan
from sumo_net.__main__ import app
from sumo_net.build import build_network
from sumo_net.find import survey
from sumo_net.shapes import shape_of
from sumo_net.support.errors import InputError

ROADS = Path(__file__).parents[1] / "cases" / "roads"
LONG = {"weave_length_m": 450}
KEYS = {
    "ramp-weave": {},
    "two-lane-entrance": {"on_ramp_lanes": 2, "lanes_after": 4, **LONG},
    "two-lane-exit": {"off_ramp_lanes": 2},
    "major": {"mainline_lanes": 2, "on_ramp_lanes": 2, "off_ramp_lanes": 2, "lanes_after": 3, **LONG},
    "collector": {"mainline_lanes": 1, "weave_length_m": 150, "speed_kmh": 72, "ramp_speed_kmh": 39.6},
    "left-side": {"on_ramp_side": "left", "off_ramp_side": "left"},
    "two-sided": {"off_ramp_side": "left", **LONG},
    "solid-line": {"solid_lines": [{"lanes": [1, 2]}]},
}


def wiring(path, names):
    """Of the five edges at the weave: each lane's limit and lines, the weave's length, and the connections."""
    root, roles = ElementTree.parse(path), {name: role for role, name in enumerate(names.split())}
    lanes = {
        (roles[edge.get("id")], *map(lane.get, ("index", "speed", "changeLeft", "changeRight")))
        + (lane.get("length"),) * (edge.get("id") == "weave")
        for edge in root.iter("edge")
        if edge.get("id") in roles
        for lane in edge.iter("lane")
    }
    return lanes, {
        (roles[link.get("from")], link.get("fromLane"), roles[link.get("to")], link.get("toLane"))
        for link in root.iter("connection")
        if link.get("from") in roles
    }


@pytest.mark.parametrize("kind", KEYS)
def test_keys_build_the_road_that_was_written_by_hand(tmp_path, kind):
    built, by_hand = build_network(tmp_path, **{"mainline_lanes": 3} | KEYS[kind]), ROADS / f"{kind}.net.xml"
    assert wiring(built, "approach on_ramp weave off_ramp beyond") == wiring(by_hand, "up on weave off down")
    assert shape_of(*survey(built).sections) == shape_of(*survey(by_hand).sections)


@pytest.mark.parametrize("seed", range(12))
def test_any_road_that_is_built_is_found_as_what_it_is(tmp_path, seed):
    rng = random.Random(seed)
    mainline, on, shared = rng.randint(1, 4), rng.randint(1, 3), rng.randint(0, 1)
    off = rng.randint(1, min(3, mainline + on - 1))
    shape = {
        "on_ramp_lanes": on,
        "off_ramp_lanes": off,
        "lanes_after": mainline + on - off + shared,
        "on_ramp_side": rng.choice(["left", "right"]),
        "off_ramp_side": rng.choice(["left", "right"]),
        "solid_lines": [
            {"lanes": [0, 1], "from_m": 0, "to_m": 80, "bars": rng.choice(["both", "left", "right"])}
        ],
    }
    speeds = {"speed_kmh": rng.choice([50, 110]), "ramp_speed_kmh": 80}
    path = build_network(tmp_path, mainline_lanes=mainline, weave_length_m=500, **shape, **speeds)
    [section] = survey(path).sections
    assert shape_of(section) == shape | {"lanes_both_ways": shared}
    assert (section.entrance.edge, section.exit.edge, section.length_m) == ("on_ramp", "off_ramp", 500)


def test_the_manuals_length_leaves_out_what_a_line_closes_to_weaving(tmp_path):
    lines = [{"lanes": [0, 1], "to_m": 60}, {"lanes": [1, 2], "from_m": 100}]
    assert survey(build_network(tmp_path, solid_lines=lines)).sections[0].open_length_m == 240


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"on_ramp_lanes": 2}, "Set lanes_after to 3 or 4"),
        ({"off_ramp_lanes": 3}, "only one may lead both ways"),
        ({"weaves": 2, "lanes_after": 3}, "several weaves"),
        ({"study_length_m": 1200}, "at least 1300 m"),
        ({"solid_lines": [{"lanes": [2, 3]}]}, "lanes 0 to 2"),
        ({"solid_lines": [{"lanes": [0, 2]}]}, "side by side"),
        ({"solid_lines": [{"lanes": [1, 2], "from_m": 300}]}, "from_m must be less"),
        ({"solid_lines": [{"lanes": [1, 2], "from_m": -700}]}, "between -600 and 700 m"),
        ({"solid_lines": [{"lanes": [0, 1], "bars": "left"}]}, "lane 0 no way to go on"),
        ({"solid_lines": [{"lanes": [1, 2], "from_m": -600}]}, "lane 2 no way to exit"),
    ],
)
def test_a_road_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"road": keys})


def test_a_line_may_bar_the_way_from_ramp_to_ramp_only_if_nobody_takes_it():
    road = {"off_ramp_side": "left", "mainline_lanes": 3, "solid_lines": [{"lanes": [1, 2], "bars": "left"}]}
    road |= {"off_ramp_lanes": 2}
    demand = {"mainline_vph": 3000, "on_ramp_vph": 600, "off_ramp_vph": 600}
    assert make_plan(load_scenario({"road": road, "demand": demand})).layout.sections[0].open_length_m == 0
    with pytest.raises(InputError, match="on-ramp no way to the exit"):
        make_plan(load_scenario({"road": road, "demand": demand | {"ramp_to_ramp_vph": 50}}))


def test_the_keys_are_flags_of_build(tmp_path):
    flags = "--mainline-lanes 3 --off-ramp-lanes 2 --off-ramp-side left --study-length-m 2000 --solid-lines"
    line = "[{lanes = [2, 1], from_m = -150, to_m = 20}]"
    assert CliRunner().invoke(app, ["build", "--out", str(tmp_path), *flags.split(), line]).exit_code == 0
    [row] = json.loads(CliRunner().invoke(app, ["find", str(tmp_path / "weave.net.xml"), "--json"]).stdout)
    assert row["kind"] == "two-sided, 2-lane exit, solid lines"
    assert row["shape"]["solid_lines"] == [{"lanes": [1, 2], "from_m": -150, "to_m": 20, "bars": "both"}]
