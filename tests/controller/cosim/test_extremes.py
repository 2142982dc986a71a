"""Odd but valid scenarios end with true figures, or with a stated gap."""

import json

import pandas as pd
import pytest

import controller

EXTREMES = {
    "no traffic": {"demand.through_vph": 0, "demand.other_vph": 0},
    "no through vehicles": {"demand.through_vph": 0},
    "only through vehicles": {"demand.other_vph": 0},
    "no CAVs": {"fleet.penetration": 0},
    "no HDVs": {"fleet.penetration": 1},
    "one driver": {"fleet.size": 1},
    "no noise": {"sensing.sigma": 0},
    "one step": {"steps": 1},
    "a rate that needs clipping": {"fleet.eta": 10},
    "measured feedback on an empty road": {"demand.through_vph": 0, "control.feedback": "measured"},
    "six lanes": {"road.mainline_lanes": 6, "steps": 4},
    "sublanes": {"sumo.lane_change_model": "SL2015", "steps": 4},
}


def refuse(constant):
    raise AssertionError(f"{constant} in summary.json")


@pytest.mark.parametrize("engine", [controller.run, controller.abm], ids=["sumo", "abm"])
@pytest.mark.parametrize("name", EXTREMES)
def test_every_missing_figure_has_a_reason(engine, name, tmp_path):
    overrides = {"steps": 8, "demand.changes.0.step": 4} | EXTREMES[name]
    report = name in ("no traffic", "one step", "no HDVs")
    result = engine("shock", tmp_path / "out", overrides=overrides, report=report)
    summary = json.loads((tmp_path / "out/summary.json").read_text(), parse_constant=refuse)
    assert summary["complete"]
    assert {key for key, value in summary.items() if value is None} == set(summary["gaps"])
    assert (
        (summary["clipped_updates"] > 0)
        == ("clipping" in name)
        == ("clipped" in " ".join(summary["warnings"]))
    )
    if name == "no traffic":
        assert summary["xi"] is None
        assert (summary["stay_share"] is None) == (engine is controller.run)
    reopened = controller.load_run(tmp_path / "out")
    pd.testing.assert_frame_equal(reopened.steps, result.steps, check_dtype=False)
    assert (reopened.summary, len(reopened.vehicles)) == (summary, len(result.vehicles))


def test_gridlock_counts_the_vehicles_that_never_got_in(tmp_path, trips_in):
    overrides = {
        "steps": 12,
        "demand.through_vph": 6000,
        "demand.other_vph": 12000,
        "road.weave_length_m": 50,
    }
    run = controller.run("steady", tmp_path / "out", overrides=overrides, report=False)
    trips = trips_in(tmp_path / "out/sumo/tripinfo.xml").values()
    waiting = [trip for trip in trips if trip["depart"] == "-1" and float(trip["departDelay"]) >= 1]
    assert run.summary["never_inserted"] == len(waiting) > 500
    assert (
        run.summary["vehicles"]
        == len(run.vehicles)
        == (tmp_path / "out/sumo/weave.rou.xml").read_text().count("<vehicle ")
    )
    assert run.summary["delay_s"] > sum(float(trip["departDelay"]) for trip in waiting) / len(trips)
    assert "capacity" in " ".join(run.summary["warnings"])
