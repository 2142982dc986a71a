"""A run takes every side from its section, so commands work on a weave whose ramps are at the median."""

import controller
from tests.sumo_net.test_lanes import ROADS

NET = ROADS / "left-side.net.xml"


class BypassAndMerge(controller.Strategy):
    def on_vehicle(self, vehicle):
        if vehicle.movement == "through":
            vehicle.bypass()
        elif vehicle.movement == "enter":
            vehicle.keep_lane()

    def on_step(self, vehicle):
        if vehicle.movement == "enter" and vehicle.position_m > 50 and vehicle.gap_is_free("left"):
            vehicle.change_now("left")


def test_vehicles_bypass_and_merge_away_from_the_ramps(tmp_path):
    overrides = {"steps": 8, "road.net": str(NET), "demand.scale": 0.3}
    run = controller.run(
        "steady", tmp_path / "run", overrides=overrides, strategy=BypassAndMerge, report=False
    )
    told = run.vehicles.query("command == 'bypass'").dropna(subset="realised")
    assert len(told) > 5 and set(told["realised"]) == {"bypass"}
    assert run.summary["changes_asked"] > 5 > run.summary["changes_refused"]
    assert run.summary["missed_exits"] == 0
