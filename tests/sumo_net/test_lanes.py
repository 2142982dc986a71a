"""What a section says of its lanes, against the road's design and against SUMO's own best lanes."""

import random
from pathlib import Path

import libsumo
import pytest

from sumo_net.binaries import run_program
from sumo_net.find import survey
from sumo_net.sections import ENTERING, EXITING, LEFT, RIGHT, lane_name

ROADS = Path(__file__).parents[1] / "cases" / "roads"
MOVEMENTS = ("mainline", "enter", "exit", "ramp_to_ramp")
# The fewest changes of each movement, as the capacity manual draws these kinds; and the off-ramp's numbers.
KINDS = {
    "ramp-weave": ((0, 1, 1, 0), [0]),
    "two-lane-entrance": ((0, 0, 2, 0), [0]),
    "two-lane-exit": ((0, 1, 0, 0), [-1, 0]),
    "major": ((0, 0, 1, 0), [-1, 0]),
    "collector": ((0, 1, 1, 0), [0]),
    "left-side": ((0, 1, 1, 0), [0]),
    "two-sided": ((0, 0, 0, 3), [4]),  # its on-ramp adds a lane that goes on
}


def section_of(path):
    [section] = survey(path).sections
    return section


def best_lane_offsets(path, section):
    """SUMO's own, for each movement on each lane of the weave."""
    libsumo.start(["sumo", "-n", str(path), "--no-step-log", "--no-warnings"])
    try:
        for number, movement in enumerate(MOVEMENTS):
            end = section.exit if movement in EXITING else section.downstream
            libsumo.route.add(movement, [section.name, end.edge])
            libsumo.vehicle.add(movement, movement, departPos=str(10 + 30 * number), departLane="best")
        libsumo.simulationStep()
        return {
            (movement, lane): offset
            for movement in MOVEMENTS
            for lane, _, _, offset, *_ in libsumo.vehicle.getBestLanes(movement)
        }
    finally:
        libsumo.close()


def assert_agrees_with_sumo(path, section):
    offsets = best_lane_offsets(path, section)
    for movement in MOVEMENTS:
        ours = {lane: lane.changes_needed(movement) for lane in section.weave_lanes}
        assert ours == {lane: offsets[movement, lane.id] for lane in ours}
        assert section.leaves_by(movement) == tuple(lane for lane in ours if not offsets[movement, lane.id])


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_road_needs_the_changes_that_sumo_and_the_manual_give(kind):
    path, (changes, off_ramp) = ROADS / f"{kind}.net.xml", KINDS[kind]
    section = section_of(path)
    assert_agrees_with_sumo(path, section)
    assert tuple(map(section.fewest_changes, MOVEMENTS)) == changes
    assert [lane.number for lane in section.exit.lanes] == off_ramp
    assert section.weaving_movements == (("ramp_to_ramp",) if kind == "two-sided" else ("enter", "exit"))
    assert section.has_game == (kind not in ("collector", "two-sided"))
    assert section.outward == (RIGHT if kind == "left-side" else LEFT)
    assert section.is_simple == (kind in ("ramp-weave", "collector", "left-side"))


def build(folder, mainline, on, off, shared, left, shoulder=False):
    """With a `shared` lane one leads both ways. A `shoulder` for buses runs from the on-ramp along the mainline."""
    width = mainline + on
    widths = {"up": mainline, "on": on, "weave": width, "off": off, "down": width - off + shared}
    links = [("up", n, "weave", on + n) for n in range(mainline)] + [("on", n, "weave", n) for n in range(on)]
    links += [("weave", n, "off", n) for n in range(off)]
    links += [("weave", off - shared + n, "down", n) for n in range(widths["down"])]
    if left:
        links = [(a, widths[a] - 1 - i, b, widths[b] - 1 - j) for a, i, b, j in links]
    with_shoulder = ("on", "weave", "down") * shoulder
    links = [(a, i + (a in with_shoulder), b, j + (b in with_shoulder)) for a, i, b, j in links]
    links += [("on", 0, "weave", 0), ("weave", 0, "down", 0)] * shoulder
    y = 60 if left else -60
    points = {"a": (0, 0), "b": (400, 0), "c": (700, 0), "d": (1100, 0), "e": (100, y), "f": (1000, y)}
    ends = {"up": "ab", "on": "eb", "weave": "bc", "off": "cf", "down": "cd"}
    files = {
        "nodes": [f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in points.items()],
        "edges": [
            f'<edge id="{name}" from="{a}" to="{b}" numLanes="{widths[name] + (name in with_shoulder)}" speed="30">'
            + '<lane index="0" allow="bus"/>' * (name in with_shoulder)
            + "</edge>"
            for name, (a, b) in ends.items()
        ],
        "connections": [
            f'<connection from="{a}" fromLane="{i}" to="{b}" toLane="{j}"/>' for a, i, b, j in links
        ],
    }
    for name, rows in files.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{''.join(rows)}</{name}>")
    run_program("netconvert", ["-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml"], folder)
    return folder / "net.net.xml"


@pytest.mark.parametrize("seed", range(10))
def test_the_lanes_of_a_random_weave(tmp_path, seed):
    rng, left = random.Random(seed), seed % 2
    mainline, on, off, shared = rng.randint(3, 5), rng.randint(1, 2), rng.randint(1, 2), rng.randint(0, 1)
    path = build(tmp_path, mainline, on, off, shared, left)
    section = section_of(path)
    assert_agrees_with_sumo(path, section)
    assert section.outward == (RIGHT if left else LEFT)
    assert section.is_simple == ((on, off, shared) == (1, 1, 0))
    assert [lane.number for lane in section.weave_lanes] == list(range(1 - on, mainline + 1))
    assert [lane.counted_as for lane in section.weave_lanes] == [0] * on + list(range(1, mainline + 1))
    assert section.gore.lane_1.beside[section.outward] is section.gore.lane_2
    assert section.lane_km == pytest.approx((mainline + on) * section.length_m / 1000)

    for movement in MOVEMENTS:
        road = section.entrance if movement in ENTERING else section.gore
        for before, lane in zip(road.lanes, section.arrives_in(movement), strict=True):
            assert (before.number, before.start_m + road.length_m) == (lane.number, lane.start_m)
            # Whoever makes the changes that are needed, one by one, ends in a lane that leads the right way.
            needed, last_left, here = before.changes_needed(movement), None, lane
            for _ in range(abs(needed)):
                last_left, here = here, here.beside[here.side_needed(movement)]
            assert here in section.leaves_by(movement)
            assert not needed or section.before_last_change(before, movement) == [last_left]
    in_junctions = [lane for lane in section.lanes.values() if lane.in_junction]
    assert len(in_junctions) == 2 * (mainline + on) + shared
    assert all(lane.id.startswith(":") and not lane.beside for lane in in_junctions)


def test_no_car_makes_for_a_bus_lane(tmp_path):
    path = build(tmp_path, mainline=3, on=1, off=1, shared=0, left=False, shoulder=True)
    section = section_of(path)
    assert_agrees_with_sumo(path, section)
    bus_lane = section.lanes["weave_0"]
    assert (bus_lane.number, bus_lane.changes_needed("enter"), section.is_simple) == (-1, 0, True)


def test_lanes_have_names():
    names = ["On-ramp and auxiliary lane 2", "On-ramp and auxiliary lane", "Lane 1"]
    assert list(map(lane_name, (-1, 0, 1))) == names
