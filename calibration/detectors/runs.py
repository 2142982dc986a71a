"""A run with no control that measures only the stations. Its traffic is that of any other run of the scenario."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from controller.batch import batch_task
from controller.cosim.simulator.connection import connect
from controller.cosim.simulator.early_exits import EarlyExits
from controller.cosim.simulator.launch import LOG_FILE, STATISTICS_FILE, Launch, prepare
from controller.cosim.simulator.probe import INCIDENTS
from scenarios.observed.places import Spot
from scenarios.plan import make_plan
from scenarios.settings import Scenario
from sumo_net.loops import LOOPS_FILE
from sumo_net.options import to_seconds
from sumo_net.support.reading import read_xml
from sumo_net.support.writing import write_xml

_LOOP_OUTPUT = "stations.xml"
# A user's options that would rename or recast the files that are read here.
_PLAIN_OUTPUT = {"output-prefix": "", "output-suffix": "", "output.format": "xml"}


class StationRun(TypedDict):
    """By station and period. A speed is the mean over the vehicles that passed, and NaN where none did."""

    flow_vph: dict[str, list[float]]
    speed_kmh: dict[str, list[float]]
    vehicles: int
    collisions: int
    teleports: int
    most_waiting: int  # to get onto the road, at one time


@batch_task("detectors")
def run_stations(
    scenario: Scenario,
    _folder: Path | None,
    *,
    spots: Mapping[str, Sequence[Spot]],
    first_s: float,
    period_s: float,
    periods: int,
) -> StationRun:
    """The first period begins at `first_s` on SUMO's clock."""
    plan = make_plan(scenario)
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        # SUMO's periods run from its own beginning, so they are cut short enough to meet the observed ones.
        slice_s = math.gcd(round(1000 * (first_s - plan.clock.begin_s)), round(1000 * period_s)) / 1000
        options = {**plan.inputs.argument_options, **_PLAIN_OUTPUT}
        launch = prepare(replace(plan.inputs, devices=False, argument_options=options), Path(scratch, "sumo"))
        _write_loops(launch.folder, list(spots.values()), slice_s)
        outputs = {"error-log": LOG_FILE, "statistic-output": STATISTICS_FILE}
        most_waiting = _drive(replace(launch, outputs=outputs), first_s + periods * period_s)
        passed, speed_sums = _read_loops(launch.folder, (len(spots), periods), first_s, period_s)
        statistics = {element.tag: element.attrib for element in read_xml(launch.folder / STATISTICS_FILE)}
    with np.errstate(invalid="ignore"):
        speeds = 3.6 * speed_sums / passed
    incidents = {
        name: int(statistics[element][attribute]) for name, (element, attribute) in INCIDENTS.items()
    }
    return StationRun(
        flow_vph=dict(zip(spots, (passed * 3600 / period_s).tolist(), strict=True)),
        speed_kmh=dict(zip(spots, speeds.round(2).tolist(), strict=True)),
        vehicles=int(statistics["vehicles"]["inserted"]),
        collisions=incidents["collisions"],
        teleports=incidents["teleports"],
        most_waiting=most_waiting,
    )


def _drive(launch: Launch, end_s: float) -> int:
    """Returns the most vehicles that waited to start."""
    clock, most_waiting = launch.clock, 0
    ticks = round(clock.interval_s / clock.step_s)
    with launch.arguments() as arguments, connect(arguments, "libsumo") as sumo:
        watch = EarlyExits(sumo, launch.written.early_exits, clock.step_s).watch
        for tick in range(math.ceil((end_s - clock.begin_s) / clock.step_s - 1e-6)):
            sumo.advance()
            watch(clock.begin_s + tick * clock.step_s)
            if tick % ticks == 0:
                most_waiting = max(most_waiting, len(sumo.simulation.getPendingVehicles()))
    return most_waiting


def _write_loops(folder: Path, stations: list[Sequence[Spot]], period_s: float) -> None:
    """In place of the controller's, which nothing reads here."""
    root = Element("additional")
    for number, spots in enumerate(stations):
        for count, (lane, along_m) in enumerate(spots):
            place = {"lane": lane, "pos": f"{along_m:.2f}", "friendlyPos": "true"}
            name = f"weave.station.{number}.{count}"
            SubElement(root, "inductionLoop", place, id=name, period=str(period_s), file=_LOOP_OUTPUT)
    write_xml(folder / LOOPS_FILE, root)


def _read_loops(
    folder: Path, shape: tuple[int, int], first_s: float, period_s: float
) -> tuple[np.ndarray, np.ndarray]:
    passed, speed_sums = np.zeros(shape), np.zeros(shape)
    for interval in read_xml(folder / _LOOP_OUTPUT).iter("interval"):
        period = math.floor((to_seconds(interval.attrib["begin"]) - first_s) / period_s + 1e-6)
        if 0 <= period < shape[1]:
            station, vehicles = int(interval.attrib["id"].split(".")[2]), int(interval.attrib["nVehContrib"])
            passed[station, period] += vehicles
            speed_sums[station, period] += vehicles * float(interval.attrib["speed"])
    return passed, speed_sums
