"""Demand as engineers have it: mainline, on-ramp, off-ramp and ramp-to-ramp volumes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios import load_scenario
from scenarios.load import to_toml
from scenarios.traffic import planned_flows
from sumo_net.support.errors import InputError

VOLUMES = {"mainline_vph": 3600, "on_ramp_vph": 900, "off_ramp_vph": 700, "ramp_to_ramp_vph": 50}


def typed(road=None, **demand):
    return load_scenario("steady", {"steps": 10, "demand": VOLUMES | demand, "road": road or {}})


def volumes_of(scenario):
    flows = planned_flows(scenario)[0]
    ramps = [flow + flows.ramp_to_ramp for flow in (flows.enter, flows.exit)]
    return np.array([flows.mainline(scenario.road.mainline_lanes), *ramps, flows.ramp_to_ramp])


@given(
    st.integers(2, 6),
    st.sampled_from(["sorted", "natural"]),
    st.lists(st.floats(0, 5000), min_size=4, max_size=4),
)
def test_the_movements_add_up_to_the_volumes(lanes, arrivals, movements):
    staying, entering, exiting, both = movements
    volumes = [staying + exiting, entering + both, exiting + both, both]
    scenario = typed(
        {"mainline_lanes": lanes, "arrivals": arrivals}, **dict(zip(VOLUMES, volumes, strict=True))
    )
    assert volumes_of(scenario)[:, 0] == pytest.approx(volumes, abs=1e-6)
    assert all((flow >= 0).all() for flow in vars(planned_flows(scenario)[0]).values())


def test_exiting_vehicles_take_their_room_from_their_own_lane():
    flows = [planned_flows(typed({"arrivals": arrivals}))[0] for arrivals in ("sorted", "natural")]
    assert [(flow.through[0], flow.lane2[0]) for flow in flows] == [(1800, 1150), (1150, 1800)]


def test_changes_factors_and_scale_combine():
    changes = [{"step": 2, "ramp_steps": 2, "on_ramp_vph": 1100}, {"step": 5, "factor": 0.5}]
    volumes = volumes_of(typed(changes=changes, scale=2))
    assert volumes[1, :6].tolist() == [1800, 1800, 2000, 2200, 2200, 1100]
    assert volumes[:, -1].tolist() == [3600, 1100, 700, 50]


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ({"off_ramp_vph": 3700}, r"off_ramp_vph \(3700\) is more than mainline_vph"),
        ({"ramp_to_ramp_vph": 800}, r"ramp_to_ramp_vph \(800\) is part of off_ramp_vph"),
        ({"changes": [{"step": 4, "mainline_vph": 100}]}, "at step 4 .* off_ramp_vph"),
        (
            {"waves": [{"target": "on_ramp_vph", "amplitude": 890, "period_steps": 4}]},
            "at step 3 .* on_ramp_vph",
        ),
        ({"through_vph": 900}, "through_vph and mainline_vph are two ways"),
        ({"changes": [{"step": 4, "shares": [1, 1, 1]}]}, r"changes\[0\].shares and mainline_vph"),
        ({"on_ramp_vph": None}, "needs on_ramp_vph"),
        (dict.fromkeys(VOLUMES) | {"changes": [{"step": 1, "on_ramp_vph": 5}]}, "needs mainline_vph"),
    ],
)
def test_what_cannot_be_is_refused_by_name(demand, words):
    with pytest.raises(InputError, match=words):
        planned_flows(typed(**demand))


def test_a_saved_scenario_loads_again_as_it_was(tmp_path):
    scenario = load_scenario("freeway", {"road.downstream_speeds": [{"step": 3, "speed_kmh": 40}]})
    (tmp_path / "saved.toml").write_text(to_toml(scenario))
    assert load_scenario(tmp_path / "saved.toml").model_dump() == scenario.model_dump()


def test_counts_take_a_known_ramp_to_ramp_flow(tmp_path):
    rows = ["time,main,on,off", "2024-03-05 07:00,300,50,40", "2024-03-05 07:05,300,5,40"]
    (tmp_path / "counts.csv").write_text("\n".join(rows))
    counts = {"files": str(tmp_path / "counts.csv"), "mainline": "main", "on_ramp": "on", "off_ramp": "off"}
    given = {
        "demand": {"counts": counts | {"unit": "vehicles"}, "ramp_to_ramp_vph": 100},
        "road.arrivals": "natural",
    }
    scenario = load_scenario("steady", given)
    assert volumes_of(scenario)[:, [0, -1]].T.round().tolist() == [[3600, 600, 480, 100], [3600, 60, 480, 60]]
    assert "In 10 of 20 steps a ramp counted less" in planned_flows(scenario)[1][-1]
    with pytest.raises(InputError, match="remove mainline_vph"):
        load_scenario(scenario, {"demand.mainline_vph": 3000})
