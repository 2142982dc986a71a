"""One run of an arm, until the road is empty, and what the study keeps of it."""

import hashlib
import math
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.batch import batch_task
from controller.cosim.results.fields import SectionSummary, Volumes, figure, whole_run_faults
from controller.cosim.results.run_result import RunResult
from controller.cosim.simulator.launch import TRIPS_FILE
from controller.measures import DELAYS_BY_MOVEMENT, TOTALLED, measures_of
from controller.report.pictures import picture_of
from controller.studies.single import run_on_sumo
from scenarios.load import load_scenario
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from sumo_net.options import to_seconds
from sumo_net.support.reading import xml_children

# The measures that run-out steps with little traffic do not dilute, as they would a speed or a throughput.
FIGURES = (
    *(one.name for one in measures_of("trips")),
    "delay_s",
    *DELAYS_BY_MOVEMENT,
    *(one.name for one in measures_of("queues", "effects") if one.scope != "section"),
    *TOTALLED,
    "vehicles",
    "unfinished",
)
_COLUMNS = 80


@batch_task("alternatives")
def run_arm(
    scenario: Scenario,
    folder: Path | None,
    clearing_min: float,
    pictured_below: int = 0,
    devices_below: float = math.inf,
) -> dict[str, Any]:
    """Speeds are recorded only on the seeds below `pictured_below`, and likewise for devices, as they slow a run."""
    if folder is None:
        with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
            return run_arm(scenario, Path(scratch), clearing_min, pictured_below, devices_below)
    plan = make_plan(load_scenario(scenario, {"sumo.devices": scenario.seed < devices_below}))
    interval_s, is_pictured = plan.clock.interval_s, scenario.seed < pictured_below
    plan = plan.until_empty(math.ceil(60 * clearing_min / interval_s))
    run = run_on_sumo(plan, folder, pictures=is_pictured, far_upstream=True)
    summary, shown = run.summary, None
    if is_pictured:
        whole = replace(run, scenario=run.scenario.model_copy(update={"steps": plan.clock.steps}))
        shown = [picture_of(whole, section, _COLUMNS) for section in summary["sections"]]
    return {
        **{name: figure(summary, name) for name in (*FIGURES, "removed", "blocked_s", "warnings")},
        **whole_run_faults(summary),
        "clearing_min": (summary["steps"] - plan.scenario.steps) * interval_s / 60,
        **_traffic_in(folder / "sumo" / TRIPS_FILE),
        "pictures": shown,
        "sections": [one | {"volumes": _demand_at(one, run)} for one in summary["sections"]]
        if is_pictured
        else None,
    }


def _demand_at(section: SectionSummary, run: RunResult) -> Volumes:
    """The run's own volumes are means over all its steps, those without demand too."""
    scenario, vehicles = run.scenario, run.vehicles[run.vehicles["section"] == section["section"]]
    vph = 3600 / ((scenario.steps - scenario.warmup_steps) * scenario.control.interval_s)
    if scenario.warmup_steps:
        vehicles = vehicles[~vehicles["in_warmup"]]
    counts, both = Counter(vehicles["movement"]), int(vehicles["ramp_to_ramp"].sum())
    passed = section.get("volumes")
    return {
        "mainline_vph": (len(vehicles) - counts["enter"]) * vph,
        "on_ramp_vph": counts["enter"] * vph,
        "off_ramp_vph": (counts["exit"] + both) * vph,
        "ramp_to_ramp_vph": both * vph,
        "truck_share": passed["truck_share"] if passed else 0.0,
    }


def _traffic_in(trips_file: Path) -> dict[str, Any]:
    """What two runs share if they served the same vehicles: who went from where to where, and when.

    Places are numbered as they come up, as another network may name them otherwise.
    """
    trips = {one.attrib["id"]: one.attrib for one in xml_children(trips_file) if one.tag == "tripinfo"}
    places, digest, due_s = dict[str, int](), hashlib.sha256(), 0.0
    for name, trip in sorted(trips.items()):
        edges = (trip[lane].rpartition("_")[0] for lane in ("departLane", "arrivalLane"))
        digest.update(repr([name, *(places.setdefault(edge, len(places)) for edge in edges)]).encode())
        due_s += to_seconds(trip["depart"]) - to_seconds(trip["departDelay"])
    return {"trips_digest": f"x{digest.hexdigest()[:16]}", "mean_due_s": due_s / max(len(trips), 1)}
