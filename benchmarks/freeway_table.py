"""How the built-in freeway compares with the capacity manual: python benchmarks/freeway_table.py FOLDER

It also gives the share of exiting vehicles that reach the gore in lane 1, and the most that the road's entry lets in.
"""

import sys
from pathlib import Path

import controller
from controller.report.text import Table, number, with_interval
from scenarios.profiles import profile_names

SEEDS = 5
ROADS = [(lanes, length_m) for lanes in (2, 4) for length_m in (150, 300, 600)]


def road(lanes, length_m):
    shape = {
        "road.mainline_lanes": lanes,
        "road.weave_length_m": length_m,
        "demand.mainline_vph": 1900 * lanes,
    }
    return shape | {"control.commands": "off"}


def capacity_row(folder, lanes, length_m):
    found = {
        name: controller.capacity(
            "freeway",
            folder / f"{name}-{lanes}-{length_m}",
            seeds=SEEDS,
            overrides=road(lanes, length_m) | {"vehicles.humans": name},
            report=False,
        ).summary
        for name in profile_names()
    }
    ours, manual = found["us101"], found["us101"]["hcm_capacity_vph"]
    vehicles = controller.run("freeway", overrides=road(lanes, length_m)).vehicles.dropna(subset="gore_lane")
    early = (vehicles.loc[vehicles["movement"] == "exit", "gore_lane"] == 1).mean()
    return [
        f"{lanes} lanes, {length_m} m",
        number(manual, ",.0f"),
        with_interval(ours["capacity_vph"], *ours["capacity_vph_ci"], ",.0f"),
        number(ours["before_breakdown_vph"], ",.0f"),
        *(number(one["capacity_vph"] / manual - 1, "+.0%") for one in found.values()),
        f"{early:.0%}",
    ]


def entry_vph(lanes):
    """With far more demand than any road carries, and nobody weaving."""
    flood = {"demand.weaving": False, "demand.scale": 1.6, "demand.changes": [], "steps": 24}
    volumes = controller.run("freeway", overrides=road(lanes, 300) | flood).summary["volumes"]
    return round(volumes["mainline_vph"]), round(volumes["on_ramp_vph"])


if __name__ == "__main__":
    header = ["Road", "The manual", "us101", "Before breakdown", *profile_names(), "Exiting in lane 1"]
    print(Table(header, [capacity_row(Path(sys.argv[1]), *shape) for shape in ROADS]).markdown())
    print("Mainline and on-ramp flows at the entry's limit:", {lanes: entry_vph(lanes) for lanes in (2, 4)})
