"""A run that goes on without new demand until the road is empty, against SUMO's own trips."""

import shutil
from pathlib import Path

import pytest

from controller.studies.single import run_on_sumo
from scenarios import load_scenario
from scenarios.plan import make_plan

CASE = Path(__file__).parents[2] / "cases/networks/base"
ROUTES = """<routes>
    <route id="main" edges="entry approach weave onward"/>
    <route id="join" edges="on weave onward"/>
    <flow id="dense" route="join" end="900" period="1"/>
    <flow id="endless" route="main" period="10" departLane="1"/>
    <vehicle id="just-in-time" route="main" depart="59.5"/>
    <vehicle id="at-the-end" route="main" depart="60"/>
    <vehicle id="read-ahead" route="main" depart="70"/>
    <vehicle id="read-later" route="main" depart="250"/>
    <vehicle id="never-read" route="main" depart="5000"/>
</routes>"""


def test_a_users_vehicles_all_arrive_if_due_in_time_and_no_others_come(tmp_path, trips_in):
    shutil.copytree(CASE, tmp_path / "mine")
    (tmp_path / "mine/traffic.rou.xml").write_text(ROUTES)
    keys = {"steps": 2, "control.commands": "off", "sumo.args": ["--max-depart-delay", "5"]}
    plan = make_plan(load_scenario(tmp_path / "mine/scenario.toml", keys)).until_empty(20)
    summary = run_on_sumo(plan, tmp_path).summary
    trips = trips_in(tmp_path / "sumo/tripinfo.xml")
    due = {"just-in-time", *(f"dense.{n}" for n in range(60)), *(f"endless.{n}" for n in range(6))}
    assert set(trips) == due and min(float(trip["arrival"]) for trip in trips.values()) > 0
    assert summary["complete"] and summary["vehicles"] == len(due)
    assert summary["steps"] == max(float(trip["arrival"]) for trip in trips.values()) // 30 + 1
    assert not [text for text in summary["warnings"] if "SUMO" in text]


@pytest.mark.parametrize(("most_steps", "is_emptied"), [(1, False), (10, True)])
def test_our_own_traffic_is_that_of_the_plain_run(most_steps, is_emptied):
    plan = make_plan(load_scenario("steady", {"steps": 2}))
    plain, longer = run_on_sumo(plan), run_on_sumo(plan.until_empty(most_steps))
    assert set(plain.vehicles["id"]) == set(longer.vehicles["id"])
    assert longer.vehicles["arrived"].all() == is_emptied
