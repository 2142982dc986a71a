import numpy as np
import pytest

from scenarios import load_scenario
from scenarios.demand import counted_flows, scripted_flows
from scenarios.settings import Demand
from sumo_net.support.errors import InputError


def scripted(steps, **demand):
    return scripted_flows(Demand.model_validate(demand), steps)


def test_the_shock_comes_at_its_step():
    flows = scripted_flows(load_scenario("shock").demand, 400)
    assert flows.shares()[:, 199] == pytest.approx([1 / 3] * 3)
    assert [each[200] for each in (flows.through, flows.enter, flows.lane2)] == pytest.approx(
        [900, 360, 1080]
    )


def test_ramps_are_linear_and_a_later_change_takes_over():
    ramp = {"step": 1, "ramp_steps": 4, "through_vph": 400}
    assert scripted(6, through_vph=0, changes=[ramp]).through.tolist() == [0, 100, 200, 300, 400, 400]
    changes = [{"step": 3, "ramp_steps": 2, "through_vph": 0}, ramp, {"step": 6, "through_vph": 9}]
    assert scripted(6, through_vph=0, changes=changes).through.tolist() == [0, 100, 200, 100, 0, 0]


def test_the_other_shares_make_room_for_a_wave():
    wave = {"amplitude": 0.1, "period_steps": 4, "start_step": 1}
    enter, leave, lane2 = scripted(5, shares=[1, 3, 4], waves=[wave]).shares()
    assert lane2 == pytest.approx([0.5, 0.5, 0.6, 0.5, 0.4])
    assert leave == pytest.approx(3 * enter)


@pytest.mark.parametrize(("target", "amplitude"), [("n_2", 0.4), ("through_vph", 901)])
def test_a_wave_out_of_range_is_refused(target, amplitude):
    with pytest.raises(InputError, match=rf"waves\[0\]: {target}"):
        scripted(4, waves=[{"target": target, "amplitude": amplitude, "period_steps": 4}])


def test_no_traffic_has_no_shares():
    assert np.isnan(scripted(2, other_vph=0).shares()).all()


@pytest.fixture
def counted(tmp_path):
    (tmp_path / "counts.csv").write_text("count\ntime,main,on,off\n08:00,400,50,20\n08:05,200,25,80\n")
    (tmp_path / "site.toml").write_text(
        "[demand.counts]\nfiles = 'counts.csv'\nmainline = 'main'\non_ramp = 'on'\noff_ramp = 'off'\n"
        "unit = 'vehicles'\nstart = 08:00:00\n"
    )

    def run(overrides):
        scenario = load_scenario(tmp_path / "site.toml", overrides)
        return counted_flows(scenario, scenario.demand.counts, 4)[0]

    return run


def test_counts_keep_every_vehicle_where_periods_do_not_line_up(counted):
    flows = counted({"control.interval_s": 200})
    assert flows.mainline(4) == pytest.approx([4800, 3600, 2400])
    assert flows.enter == pytest.approx([600, 450, 300])
    assert flows.exit == pytest.approx([240, 600, 960])
    assert flows.lane2 == pytest.approx([960, 300, 0])
    assert flows.through == pytest.approx([1200, 900, 480])


def test_counts_that_cannot_drive_the_run(counted):
    with pytest.raises(InputError, match="covers 20 steps of 30 s; the run needs 21"):
        counted({"steps": 21})
    with pytest.raises(InputError, match="5 min after 08:00, more vehicles leave"):
        counted({"demand.counts.mainline": "on"})
