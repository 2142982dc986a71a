import gzip
import json
from collections import Counter
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest

from sumo_net.binaries import run_program
from sumo_net.build import build_network
from sumo_net.find import survey
from sumo_net.hcm import Lanes
from sumo_net.support.errors import InputError

# The names mislead on purpose.
UPSTREAM, ON, OFF, DOWNSTREAM = "ramp.1", "-17#0", "main", "exit#2"


def convert(folder, *options):
    run_program("netconvert", [*options, "-o", "road.net.xml", "--xml-validation", "never"], folder)
    return folder / "road.net.xml"


def freeway(folder, *options, lanes=2, ramp=1, added=(1,), across=False):
    """A road with `added[i]` extra lanes on the i-th 200 m edge between an on-ramp and an off-ramp."""
    side = 1 if "--lefthand" in options else -1
    count = len(added)
    points = {str(i): (200 * i, 0) for i in range(-2, count + 2)}
    points |= {"in": (-200, 40 * side), "out": (200 * count + 200, -40 * side if across else 40 * side)}
    middle = [(f"-5.2#{i}", i, i + 1, lanes + extra) for i, extra in enumerate(added)]
    mainline = [
        ("far", -2, -1, lanes),
        (UPSTREAM, -1, 0, lanes),
        *middle,
        (DOWNSTREAM, count, count + 1, lanes),
    ]
    edges = [*mainline, (ON, "in", 0, ramp), (OFF, count, "out", ramp)]
    links = [
        (a[0], a[3] - k, b[0], b[3] - k) for a, b in pairwise(mainline) for k in range(1, min(a[3], b[3]) + 1)
    ]
    links += [(ON, k, middle[0][0], k) for k in range(ramp)]
    links += [(middle[-1][0], k + across * (middle[-1][3] - ramp), OFF, k) for k in range(ramp)]
    for kind, form, rows in (
        ("node", 'id="{}" x="{}" y="{}"', [(name, *point) for name, point in points.items()]),
        ("edge", 'id="{}" from="{}" to="{}" numLanes="{}" speed="30" length="200"', edges),
        ("connection", 'from="{}" fromLane="{}" to="{}" toLane="{}"', links),
    ):
        body = "".join(f"<{kind} {form.format(*row)}/>" for row in rows)
        (folder / f"{kind}.xml").write_text(f"<{kind}s>{body}</{kind}s>")
    return convert(folder, "-n", "node.xml", "-e", "edge.xml", "-x", "connection.xml", *options)


@pytest.mark.parametrize(
    ("options", "lanes", "ramp", "edges"),
    [
        *(([], lanes, 1, 1) for lanes in range(1, 7)),
        ([], 3, 1, 3),
        ([], 2, 2, 1),
        ([], 4, 2, 2),
        (["--lefthand"], 3, 1, 2),
        (["--no-internal-links"], 3, 1, 2),
    ],
)
def test_a_weave_is_found_by_its_connections(tmp_path, options, lanes, ramp, edges):
    [section] = survey(freeway(tmp_path, *options, lanes=lanes, ramp=ramp, added=[ramp] * edges)).sections
    assert section.describe() == {
        "edges": [f"-5.2#{i}" for i in range(edges)],
        "upstream": UPSTREAM,
        "on_ramp": ON,
        "off_ramp": OFF,
        "mainline_lanes": lanes,
        "length_m": 200 * edges,
        "approach_m": 400,
    }
    assert {lane.index - lane.number for stretch in section.weave for lane in stretch.lanes} == {ramp - 1}
    routes = [[a, *section.edges, b] for a, b in ((ON, DOWNSTREAM), (UPSTREAM, OFF), (UPSTREAM, DOWNSTREAM))]
    assert list(map(section.movement_of, [*routes, ["far"]])) == ["enter", "exit", "mainline", None]


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        ({"added": [1, 0]}, "at -5.2#0, the added lane ends before any exit"),
        ({"added": [1, 0, 1]}, "the added lane ends before any exit"),
        ({"added": [0]}, "the ramp adds no lane"),
        ({"added": [1] * 13}, "no exit follows within 2500 m"),
    ],
)
def test_what_is_not_a_weave(tmp_path, shape, reason):
    found = survey(freeway(tmp_path, **shape))
    assert found.sections == []
    assert reason in found.why_none()


@pytest.mark.parametrize("added", [[0], [1, 0]])
def test_an_exit_across_the_road_makes_a_weave_without_an_auxiliary_lane(tmp_path, added):
    [section] = survey(freeway(tmp_path, lanes=3, added=added, across=True)).sections
    assert section.is_two_sided and section.length_m == 200 * len(added)
    assert section.fewest_changes("ramp_to_ramp") == 2 + added[0] and Lanes.of(section).count == 3


def test_the_command_reads_gzip_and_says_why_it_found_none(tmp_path, command):
    packed = tmp_path / "Süd, Ost.net.xml.gz"
    packed.write_bytes(gzip.compress(freeway(tmp_path).read_bytes()))
    assert [row["edges"] for row in json.loads(command("sumo_net", "find", packed, "--json").stdout)] == [
        ["-5.2#0"]
    ]
    none = command("sumo_net", "find", freeway(tmp_path, added=[1, 0]), "--json")
    assert (none.returncode, json.loads(none.stdout)) == (0, [])
    assert "the added lane ends" in none.stderr


def test_a_network_from_openstreetmap(tmp_path):
    nodes = {1: (0, 0), 2: (8, 0), 3: (13, 0), 4: (21, 0), 5: (5, -0.4), 6: (16, -0.4)}
    ways = {
        11: (1, 2, "", 3),
        12: (2, 3, "", 4),
        13: (3, 4, "", 3),
        14: (5, 2, "_link", 1),
        15: (3, 6, "_link", 1),
    }
    text = "".join(
        f'<node id="{n}" lon="{8 + x / 1000}" lat="{50 + y / 1000}"/>' for n, (x, y) in nodes.items()
    )
    text += "".join(
        f'<way id="{way}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="motorway{link}"/>'
        f'<tag k="oneway" v="yes"/><tag k="lanes" v="{lanes}"/></way>'
        for way, (a, b, link, lanes) in ways.items()
    )
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{text}</osm>')
    [section] = survey(convert(tmp_path, "--osm-files", "map.osm")).sections
    assert list(section.describe().values())[:5] == [["12"], "11", "14", "15", 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<routes/>", "not a SUMO network"),
        ("", "not well-formed"),
        ('<net version="1.20"><edge id="a"', "damaged"),
        ('<net version="1.20"><connection from="a" to="b" fromLane="0" toLane="0"/></net>', "damaged"),
    ],
)
def test_a_file_that_is_no_network(tmp_path, text, message):
    (tmp_path / "a.net.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        survey(tmp_path / "a.net.xml")


@pytest.mark.parametrize(("lanes", "weaves"), [(2, 1), (6, 3)])
def test_the_built_road_has_its_size_and_one_successor_a_lane(tmp_path, lanes, weaves):
    path = build_network(tmp_path, weave_length_m=250, mainline_lanes=lanes, speed_kmh=90, weaves=weaves)

    def links(file):
        elements = ElementTree.parse(file).iter("connection")
        keys = ("from", "fromLane", "to", "toLane")
        return {tuple(map(each.get, keys)) for each in elements if not each.get("from").startswith(":")}

    assert links(path) == links(tmp_path / "weave.con.xml")
    assert Counter(Counter(link[:2] for link in links(path)).values()) == {1: weaves * (3 * lanes + 2)}
    sizes = [(s.length_m, s.approach_m, s.mainline_lanes, s.gore.speed) for s in survey(path).sections]
    assert sizes == [(250, 600, lanes, 25)] * weaves


def test_the_build_command_writes_only_into_a_folder_of_its_own(tmp_path, command):
    assert command("sumo_net", "build", "--out", tmp_path / "a b, é").returncode == 0
    assert len(survey(tmp_path / "a b, é" / "weave.net.xml").sections) == 1
    assert command("sumo_net", "build", "--out", tmp_path).returncode == 2


def summary(found):
    rows = (section.describe() for section in found.sections)
    return {"+".join(row["edges"]): (round(row["length_m"]), *list(row.values())[1:5]) for row in rows}


def test_the_weaves_of_i210(field_data):
    found = survey(field_data / "i210" / "I210.net(zipper).xml")
    weaves = summary(found)
    assert weaves.pop("S14_M") == (166, "S13_M", "S14_O_4", "S15_F", 5)
    assert weaves.pop("S53_M") == (265, "S52_M", "S53_O_5", "S54_F", 4)
    assert weaves.pop("S77_M") == (317, "S76_M", "S77_O_4", "S78_F", 4)
    assert weaves.pop("S64_O_6") == (139, "S63_F_0", "S64_O_5", "S63_F_1", 1)  # on a collector road
    # The data's README omits this one, whose added lane also runs from ramp to ramp.
    assert weaves.pop("S66_M+S67_M+S68_M+S69_M+S70_M")[0] == 1308
    assert set(weaves) == {"S9_M", "S20_M+S21_M", "S26_M+S27_M", "S35_M+S36_M", "S50_M+S51_M"}
    for edge in ("S40_M", "S45_M", "S72_M", "S85_M"):
        assert found.rejected[edge] == "the added lane ends before any exit"


def test_the_weaves_of_the_multiramp_road(field_data):
    assert summary(survey(field_data / "multiramp" / "multiRamp.net.xml")) == {
        "M6": (517, "M5", "ONR1_2", "OFR2_1", 4),
        "M8": (397, "M7", "ONR2_2", "OFR3_1", 4),
    }


def test_a_street_is_no_weave():
    found = survey(Path(__file__).parents[1] / "cases" / "roads" / "street.net.xml")
    assert found.sections == [] and "it is a street" in found.why_none()


@pytest.mark.parametrize("side", [1, -1], ids=["right-hand", "left-hand"])
@pytest.mark.parametrize(("other_road", "is_weave"), [("", True), ("out", False), ("in", False)])
def test_a_slow_weave_with_square_ramps_is_one_unless_a_road_crosses(tmp_path, side, other_road, is_weave):
    points = {"a": (0, 0), "b": (300, 0), "c": (500, 0), "d": (800, 0)}
    points |= {"r": (300, -200 * side), "f": (500, -200 * side), "n": (500, 200 * side)}
    lanes = {"ab": 2, "bc": 3, "cd": 2, "rb": 1, "cf": 1}
    links = [("ab", 0, "bc", 1), ("ab", 1, "bc", 2), ("rb", 0, "bc", 0)]
    links += [("bc", 0, "cf", 0), ("bc", 1, "cd", 0), ("bc", 2, "cd", 1)]
    if other_road:
        lanes["cn" if other_road == "out" else "nc"] = 1
        links.append(("bc", 2, "cn", 0) if other_road == "out" else ("nc", 0, "cf", 0))
    edges = [(name, *name, count) for name, count in lanes.items()]
    for kind, form, rows in (
        ("node", 'id="{}" x="{}" y="{}"', [(name, *point) for name, point in points.items()]),
        ("edge", 'id="{}" from="{}" to="{}" numLanes="{}" speed="12"', edges),
        ("connection", 'from="{}" fromLane="{}" to="{}" toLane="{}"', links),
    ):
        body = "".join(f"<{kind} {form.format(*row)}/>" for row in rows)
        (tmp_path / f"{kind}.xml").write_text(f"<{kind}s>{body}</{kind}s>")
    options = ["-n", "node.xml", "-e", "edge.xml", "-x", "connection.xml", *["--lefthand"] * (side < 0)]
    assert [section.name for section in survey(convert(tmp_path, *options)).sections] == ["bc"] * is_weave
