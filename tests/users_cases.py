"""The small scenarios in cases/networks, run by the controller and by plain SUMO."""

import gzip
import shutil
from pathlib import Path
from xml.etree import ElementTree

import controller
from sumo_net.binaries import run_program

CASES = Path(__file__).parent / "cases/networks"
EVERY_TRIP = ("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted")


def watch(config, out=None, **overrides):
    overrides = {name.replace("_", ".", 1): value for name, value in overrides.items()}
    overrides |= {"road.sumocfg": str(config), "control.commands": "off"}
    return controller.run("steady", out, overrides=overrides, report=False)


def variant(folder, options, parameters=None, additional="", case="base", routes=None):
    """The case's first two minutes, with more options, parameters of its vType, and additional elements."""
    folder.mkdir()
    shutil.copyfile(CASES / "base/weave.net.xml", folder / "weave.net.xml")
    traffic = ElementTree.fromstring(routes or (CASES / case / "traffic.rou.xml").read_text())
    for key, value in (parameters or {}).items():
        ElementTree.SubElement(traffic.find("vType"), "param", key=key, value=value)
    ElementTree.ElementTree(traffic).write(folder / "traffic.rou.xml")
    (folder / "my.add.xml").write_text(f"<additional>{additional}</additional>")
    files = {"net-file": "weave.net.xml", "route-files": "traffic.rou.xml", "additional-files": "my.add.xml"}
    root = ElementTree.Element("configuration")
    for name, value in (files | {"end": 120} | options).items():
        ElementTree.SubElement(root, name, value=str(value))
    ElementTree.ElementTree(root).write(folder / "road.sumocfg")
    return folder / "road.sumocfg"


def plain(config, *arguments):
    """Run SUMO alone in the configuration's folder, and return the files that it made, by relative name."""
    before = set(config.parent.rglob("*"))
    run_program("sumo", ["-c", config.name, "--seed", "1", *map(str, arguments)], config.parent)
    return files_in(config.parent, before)


def files_in(folder, but=()):
    found = (path for path in folder.rglob("*") if path.is_file() and path not in but)
    return {path.relative_to(folder).as_posix(): path for path in found}


def content(path):
    """What a file says, without its header comment and the computer's own timings."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    if not data.startswith(b"<?xml"):
        return data
    return [(e.tag, e.attrib) for e in ElementTree.fromstring(data).iter() if e.tag != "performance"]


def elements(path, tag):
    return [element.attrib for element in ElementTree.parse(path).iter(tag)]
