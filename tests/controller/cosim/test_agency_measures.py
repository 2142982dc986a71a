"""An agency's measures, each against one of SUMO's own outputs for the same traffic."""

from collections import defaultdict
from xml.etree import ElementTree

import numpy as np
import pytest

import controller
from controller.measures import CONFLICTS_CAVEAT, DELAYS_BY_MOVEMENT, EMISSIONS_CAVEAT
from controller.studies.run.text import road_table
from tests.users_cases import CASES, EVERY_TRIP, elements, plain, variant, watch

END_S, WARMUP_S = 210, 60
BOTH_RAMPS = (
    '<flow id="both" type="car" end="600" period="20" departSpeed="avg"><route edges="on weave off"/></flow>'
)
EXACT = {"precision": 6}
VEHICLE_M = 10  # a detector also has the vehicle that is leaving it


def detector(name, lanes, limit_ms):
    """A lane-area detector that takes a queue as we define it, but lane by lane."""
    rule = f'speedThreshold="{limit_ms / 2}" timeThreshold="0" jamThreshold="100"'
    where = f'lanes="{lanes}" pos="0" endPos="-0.1"'
    return f'<laneAreaDetector id="{name}" {where} {rule} period="1" file="queues.xml"/>'


def jams(path, *names, from_s=WARMUP_S):
    """Every 15 s, the longest jam of five vehicles or more on these detectors, in metres."""
    longest = defaultdict(float)
    for one in elements(path, "interval"):
        if one["id"] in names and (time_s := float(one["begin"])) >= from_s and time_s % 15 == 0:
            length_m = float(one["maxJamLengthInMeters"]) * (int(one["maxJamLengthInVehicles"]) >= 5)
            longest[time_s] = max(longest[time_s], length_m)
    return np.array(list(longest.values()))


@pytest.fixture(scope="module")
def overload(tmp_path_factory):
    """More traffic than gets on: our runs with and without a warm-up, and plain SUMO's files."""
    routes = (CASES / "jam-hidden/traffic.rou.xml").read_text().replace("</routes>", f"{BOTH_RAMPS}</routes>")
    more = detector("ramp", "on_0", 22.22) + '<edgeData id="all" file="e.xml" withInternal="true"/>'
    config = variant(
        tmp_path_factory.mktemp("jam") / "mine", {"end": END_S, **EXACT}, None, more, routes=routes
    )
    settings = {"road.sumocfg": str(config), "control.commands": "off", "sumo.devices": True}
    runs = [controller.run("steady", overrides=settings | {"warmup_steps": steps}) for steps in (0, 2)]
    asked = "--tripinfo-output t.xml --statistic-output s.xml --lanechange-output c.xml"
    asked += " --device.emissions.probability 1"
    return *runs, plain(config, *asked.split(), *EVERY_TRIP)


def trips_after_warmup(made):
    trips = [
        {**trip.attrib, **{key: value for one in trip for key, value in one.attrib.items()}}
        for trip in ElementTree.parse(made["t.xml"]).iter("tripinfo")
    ]
    started_s = [END_S if float(trip["depart"]) < 0 else float(trip["depart"]) for trip in trips]
    return [
        trip for trip, at in zip(trips, started_s, strict=True) if at - float(trip["departDelay"]) >= WARMUP_S
    ]


def test_hours_and_kilometres_are_those_of_the_statistics_and_the_edges(overload):
    whole, _, made = overload
    (totals,), edges = elements(made["s.xml"], "vehicleTripStatistics"), elements(made["e.xml"], "edge")
    on_road_s, waiting_s = float(totals["totalTravelTime"]), float(totals["totalDepartDelay"])
    assert waiting_s > 0.05 * on_road_s and whole.summary["never_inserted"] > 0
    assert 3600 * whole.summary["vehicle_hours"] == pytest.approx(on_road_s + waiting_s, rel=0.005)
    driven_m = sum(float(edge["distance"]) for edge in edges if "distance" in edge)
    assert 1000 * whole.summary["vehicle_km"] == pytest.approx(driven_m, rel=0.02)


def test_the_figures_of_trips_leave_out_the_warm_up_and_keep_the_unfinished(overload):
    _, run, made = overload
    trips = trips_after_warmup(made)
    times_s = [float(trip["departDelay"]) + float(trip["duration"]) for trip in trips]
    expected = {
        "vehicles": len(trips),
        "unfinished": sum(float(trip["arrival"]) < 0 for trip in trips),
        "vehicle_hours": sum(times_s) / 3600,
        "vehicle_km": sum(float(trip["routeLength"]) for trip in trips if float(trip["depart"]) >= 0) / 1000,
        "travel_time_p95_s": np.percentile(times_s, 95),
        "nox_kg": sum(float(trip.get("NOx_abs", 0)) for trip in trips) / 1e6,
    }
    assert all(expected.values())
    assert {name: run.summary[name] for name in expected} == pytest.approx(expected)


def test_delay_by_movement_counts_our_vehicles_that_never_got_on(tmp_path):
    demand = {"mainline_vph": 3000, "on_ramp_vph": 3500, "off_ramp_vph": 1500, "ramp_to_ramp_vph": 800}
    settings = {"steps": 5, "warmup_steps": 0, "demand": demand, "control.commands": "off"}
    run = controller.run("freeway", tmp_path, overrides=settings, report=False)
    routes = {one["id"]: one["edges"] for one in elements(tmp_path / "sumo/weave.rou.xml", "route")}
    edges = {one["id"]: routes[one["route"]] for one in elements(tmp_path / "sumo/weave.rou.xml", "vehicle")}
    delays = defaultdict(list)
    for trip in elements(tmp_path / "sumo/tripinfo.xml", "tripinfo"):
        ramps = tuple(ramp in edges[trip["id"]] for ramp in ("off_ramp", "on_ramp"))
        delays[ramps].append(float(trip["timeLoss"]) + float(trip["departDelay"]))
    assert run.vehicles["gore_time_s"][run.vehicles["ramp_to_ramp"]].isna().sum() > 3
    expected = [np.mean(delays[ramps]) for ramps in sorted(delays)]
    assert [run.summary[name] for name in DELAYS_BY_MOVEMENT] == pytest.approx(expected)


def test_queues_that_reach_the_start_are_lower_bounds_and_the_table_says_so(overload):
    _, run, made = overload
    summary, rows = run.summary, dict(road_table(run.summary).rows)
    assert summary["ramp_queue_m"] == pytest.approx(jams(made["queues.xml"], "ramp").max(), abs=VEHICLE_M)
    assert summary["ramp_spillback"] and rows["On-ramp spilled back"] == "yes"
    assert rows["Longest queue on the on-ramp"].startswith("at least ")
    assert {EMISSIONS_CAVEAT, CONFLICTS_CAVEAT} <= set(run.outline().notes)


@pytest.mark.parametrize(("upstream_m", "is_cut"), [(2000, False), (700, True)])
def test_a_queue_is_followed_far_upstream_of_the_approach(tmp_path, upstream_m, is_cut):
    lanes = [detector(f"main{n}", f"entry_{n} approach_{n} weave_{n + 1}", 27.78) for n in (0, 1)]
    (tmp_path / "e2.xml").write_text(
        f"<additional>{''.join(lanes)}{detector('ramp', 'on_ramp_0', 22.22)}</additional>"
    )
    road = {"upstream_length_m": upstream_m, "on_ramp_length_m": 800, "approach_length_m": 200}
    road["downstream_speeds"] = [{"step": 0, "speed_kmh": 5}]
    settings = {f"road.{key}": value for key, value in road.items()}
    settings |= {"steps": 14, "warmup_steps": 2, "control.commands": "off"}
    settings["demand"] = {"mainline_vph": 3600, "on_ramp_vph": 700, "off_ramp_vph": 300}
    settings["sumo.args"] = ["--additional-files", str(tmp_path / "e2.xml")]
    run = controller.run("freeway", tmp_path / "run", overrides=settings, report=False)
    (path,) = tmp_path.rglob("queues.xml")
    summary, freeway = run.summary, jams(path, "main0", "main1")
    assert summary["queue_m"] == pytest.approx(freeway.max(), rel=0.05) and summary["queue_m"] > 800
    assert summary["queue_minutes"] == pytest.approx(np.count_nonzero(freeway) / 4, abs=0.25)
    assert summary["ramp_queue_m"] == pytest.approx(jams(path, "ramp").max(), abs=VEHICLE_M)
    assert (summary["queue_beyond_road"], summary["ramp_spillback"]) == (is_cut, False)
    assert dict(road_table(summary).rows)["Longest queue"].startswith("at least ") == is_cut


def test_vehicles_that_set_out_from_rest_make_no_queue(tmp_path):
    flows = "".join(
        f'<flow id="{lane}" type="car" end="600" period="2.5" departLane="{lane}" departSpeed="0">'
        '<route edges="approach weave onward"/></flow>'
        for lane in (0, 1)
    )
    routes = f'<routes><vType id="car" accel="1.5" sigma="0"/>{flows}</routes>'
    summary = watch(variant(tmp_path / "mine", {}, routes=routes)).summary
    assert (summary["queue_m"], summary["queue_minutes"], summary["queue_beyond_road"]) == (0, 0, False)


def test_conflicts_and_their_kinds_are_those_of_the_safety_device(tmp_path):
    config = variant(tmp_path / "mine", {"end": 120, **EXACT}, case="jam-hidden")
    summary = watch(config, sumo_devices=True).summary
    asked = "--lanechange-output c.xml --device.ssm.probability 1 --device.ssm.file ssm.xml --device.ssm.range 100"
    asked += " --fcd-output f.xml --fcd-output.max-leader-distance 100 --fcd-output.attributes leaderID"
    made = plain(config, *asked.split(), "--device.ssm.measures", "TTC", "--device.ssm.trajectories")
    steps = ElementTree.parse(made["f.xml"]).iter("timestep")
    leaders = {
        (float(step.get("time")), one.get("id")): one.get("leaderID") for step in steps for one in step
    }
    began_s = {}
    for conflict in ElementTree.parse(made["ssm.xml"]).iter("conflict"):
        spans = (conflict.find(f"{name}Span").get("values").split() for name in ("time", "TTC"))
        ego, foe = conflict.get("ego"), conflict.get("foe")
        for time_s, ttc in zip(*spans, strict=True):
            # The device also looks past the vehicle ahead.
            if ttc != "NA" and float(ttc) < 3 and leaders.get((float(time_s), ego)) == foe:
                began_s.setdefault((ego, foe), float(time_s))
    changes = elements(made["c.xml"], "change")
    cut_in = sum(
        any(one["id"] in pair and 0 <= time_s - float(one["time"]) <= 3 for one in changes)
        for pair, time_s in began_s.items()
    )
    assert summary["lane_change_conflicts"] == cut_in > 5
    assert summary["rear_end_conflicts"] == len(began_s) - cut_in
    assert summary["conflicts"] == summary["rear_end_conflicts"] + summary["lane_change_conflicts"]
