"""A copy of a user's network in which some roads begin further upstream, in a straight line."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from sumo_net.binaries import run_program
from sumo_net.find import Net, read_network
from sumo_net.sections import Edge, motor_lanes
from sumo_net.support.errors import RunError
from sumo_net.support.writing import write_xml

PROLONGED_FILE = "prolonged.net.xml"


def prolong(network: Path, net: Net, added_m: Mapping[str, float], folder: Path) -> Path:
    """Write the copy into `folder`, with a new edge of so many metres before each of these.

    A RunError says that netconvert could not do it and leave the user's lanes and connections as they were.
    """
    source = shutil.copyfile(network, folder / ("user.net.xml" + ".gz" * (network.suffix == ".gz")))
    files = {kind: Element(f"{kind}s") for kind in ("node", "edge", "connection")}
    for name, length_m in added_m.items():
        _add_before(net.getEdge(name), length_m, **files)

    def convert() -> Net:
        options = ["-s", source.name, "-o", PROLONGED_FILE, "--no-turnarounds", "--xml-validation", "never"]
        for kind, root in files.items():
            write_xml(folder / f"{kind}.xml", root)
            options += [f"--{kind}-files", f"{kind}.xml"]
        run_program("netconvert", [*options, "--offset.disable-normalization"], folder)
        return read_network(folder / PROLONGED_FILE)

    if changed := _changed(net, convert()):  # netconvert measures every edge anew
        for edge in changed:
            SubElement(files["edge"], "edge", id=edge.getID(), length=f"{edge.getLength():.2f}")
        if changed := _changed(net, convert()):
            raise RunError(f"netconvert would change the edge '{changed[0].getID()}'")
    return folder / PROLONGED_FILE


def _add_before(old: Edge, length_m: float, node: Element, edge: Element, connection: Element) -> None:
    name, lanes = f"{old.getID()}.prolonged", [old.getLane(index) for index in motor_lanes(old)]
    end = np.mean([lane.getShape3D()[0] for lane in lanes], axis=0)
    heading = np.subtract(*lanes[0].getShape3D()[:2]) * (1, 1, 0)
    start = end + heading * length_m / (np.linalg.norm(heading) or 1)
    SubElement(node, "node", {axis: f"{at:.2f}" for axis, at in zip("xyz", start, strict=True)}, id=name)
    attributes = {
        "from": name,
        "to": old.getFromNode().getID(),
        "priority": str(old.getPriority()),
        "numLanes": str(len(lanes)),
        "length": f"{length_m:.2f}",
        "spreadType": "center",
        "shape": " ".join(",".join(f"{at:.2f}" for at in point) for point in (start, end)),
    }
    new = SubElement(edge, "edge", attributes, id=name)
    for index, lane in enumerate(lanes):
        like = {"speed": str(lane.getSpeed()), "width": str(lane.getWidth())}
        SubElement(new, "lane", like, index=str(index), allow=" ".join(sorted(lane.getPermissions())))
        ends = {"from": name, "to": old.getID(), "fromLane": str(index), "toLane": str(lane.getIndex())}
        SubElement(connection, "connection", ends)


def _changed(before: Net, after: Net) -> list[Edge]:
    return [
        edge
        for edge in before.getEdges()
        if not after.hasEdge(edge.getID()) or _traits(edge) != _traits(after.getEdge(edge.getID()))
    ]


def _traits(edge: Edge) -> list[Any]:
    """What a driver meets on each lane."""
    return [
        (
            (lane.getLength(), lane.getSpeed(), lane.getPermissions(), lane.getParams()),
            {(link.getToLane().getID(), link.getTLSID()) for link in lane.getOutgoing()},
        )
        for lane in edge.getLanes()
    ]
