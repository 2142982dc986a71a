"""A run's figures from tables small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest

from controller.cosim.results.summary import vehicle_figures
from controller.game_runs.phases import describe_phases
from scenarios.plan import Clock

COLUMNS = [
    "movement",
    "kind",
    "driver",
    "command",
    "realised",
    "exempt",
    "step",
    "stopped_in_weave",
    "delay_s",
]
VEHICLES = pd.DataFrame(
    [
        ("through", "cav", 0, "bypass", "bypass", None, 1, 0, 2.0),
        ("through", "cav", 1, "bypass", "stay", None, 5, 1, 4.0),
        ("through", "cav", 0, "stay", "stay", None, 6, 0, 6.0),
        ("through", "hdv", 2, "stay", "stay", None, 2, 0, 8.0),
        ("through", "hdv", 2, None, "bypass", None, 7, 0, 10.0),
        ("through", "hdv", 3, "bypass", None, None, None, 0, 12.0),
        ("through", None, None, None, None, None, None, 0, 42.0),
        ("enter", "cav", None, None, None, None, 3, 2, 20.0),
        ("enter", "hdv", None, None, None, None, 4, 0, 30.0),
        ("exit", "hdv", None, None, None, None, 4, 1, 50.0),
        ("lane2", "hdv", None, None, None, None, 4, 1, 1.0),
    ],
    columns=COLUMNS,
).assign(ramp_to_ramp=lambda table: table["delay_s"] == 30)


def test_the_figures_of_eleven_vehicles():
    through = np.array([2, 4, 6, 8, 10, 12, 42])
    assert vehicle_figures(VEHICLES, tail_start=5) == pytest.approx(
        {
            "stay_share_cav": 1,
            "stay_share_hdv": 0,
            "delay_through_s": 12,
            "delay_enter_s": 25,
            "delay_mainline_s": 85 / 8,
            "delay_ramp_to_mainline_s": 20,
            "delay_ramp_to_ramp_s": 30,
            "delay_exit_s": 50,
            "delay_lane2_s": 1,
            "delay_cav_s": 4,
            "delay_hdv_s": 10,
            "delay_stay_s": 6,
            "delay_bypass_s": 6,
            "delay_gini": np.abs(through[:, None] - through).mean() / 2 / 12,
            "commands": 4,
            "compliance": 0.75,
            "exempt_vehicles": 0,
            "through_without_driver": 1,
            "stopped_weaving_vehicles": 2,
        }
    )


def test_a_stay_share_counts_vehicles_and_not_steps_or_sections():
    names = ("mean_pi", "xi", "gamma", "mean_field", "abm", "mean_pi_cav", "mean_pi_hdv", "social_cost")
    steps = pd.DataFrame(
        {
            "step": [0, 1, 2, 3] * 2,
            "stay_share": [0, 0, 1, 5 / 6, 0, 0, 0, np.nan],
            "through_vehicles": [1, 1, 1, 6, 1, 1, 1, 0],
            "equilibrium": [0.8] * 4 + [0.4] * 4,
        }
        | dict.fromkeys(names, 0.5)
    )
    (phase,) = describe_phases(Clock(0, 1, 30, 4, 0, ()), steps)
    assert (phase["stay_share"], phase["through_vehicles"]) == (pytest.approx(6 / 8), 8)
    assert phase["equilibrium"] == pytest.approx((9 * 0.8 + 3 * 0.4) / 12)
    assert phase["tracking_rmse"] == pytest.approx(np.hypot(0.5 - 0.7, 5 / 6 - 0.7) / np.sqrt(2))
