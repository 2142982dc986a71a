"""Every kind of weave under every built-in strategy, each run until the road is empty: delay, and missed exits."""

from pathlib import Path

from controller.strategies.loading import BUILT_IN
from controller.studies.single import run_on_sumo
from scenarios import load_scenario
from scenarios.plan import make_plan
from sumo_net.find import survey

ROADS = Path(__file__).parents[1] / "tests" / "cases" / "roads"
A_LANE_VPH, RAMPS = 1600, {"on_ramp_vph": 1200, "off_ramp_vph": 1300, "ramp_to_ramp_vph": 300}
BASE = {"steps": 20, "road.arrivals": "natural", "vehicles": {"humans": "us101", "truck_share": 0.08}}
FAULTS = ("missed_exits", "teleports", "collisions")

if __name__ == "__main__":
    print(f"Delay in s, and then {', '.join(FAULTS)}")
    for path in sorted(ROADS.glob("*.net.xml")):
        for section in survey(path).sections:
            demand = {"mainline_vph": A_LANE_VPH * section.mainline_lanes, **RAMPS}
            demand["scale"] = 0.6 if section.mainline_lanes == 1 else 1
            cells = []
            for name in ("off", *BUILT_IN):
                control = {"commands": "off"} if name == "off" else {"strategy": name}
                control |= {"stay_share": 0.5} if name == "fixed" else {}
                keys = {"road.net": str(path), "demand": demand, "control": control}
                summary = run_on_sumo(make_plan(load_scenario(BASE, keys)).until_empty(60)).summary
                cells.append(
                    f"{name} {summary['delay_s']:5.1f} {'/'.join(str(summary[one]) for one in FAULTS)}"
                )
            print(f"{path.name:28}", "   ".join(cells), flush=True)
