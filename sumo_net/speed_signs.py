"""Speed limits that change over time beyond a weave, to stand for a queue that comes from downstream."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from sumo_net.sections import Stretch
from sumo_net.support.writing import write_xml

SIGNS_FILE = "signs.add.xml"


class Limit(NamedTuple):
    """From `time_s` on, the limit of each lane in m/s, from the ramp side outwards."""

    time_s: float
    speeds: Sequence[float]


def write_speed_signs(folder: Path, stretch: Stretch, limits: Sequence[Limit]) -> None:
    """One of SUMO's variable speed signs for each lane of the stretch."""
    root = Element("additional")
    for number, lane in enumerate(stretch.lane_ids):
        sign = SubElement(root, "variableSpeedSign", id=f"downstream.{lane}", lanes=lane)
        for limit in sorted(limits):
            SubElement(sign, "step", time=f"{limit.time_s:.2f}", speed=f"{limit.speeds[number]:.2f}")
    write_xml(folder / SIGNS_FILE, root)
