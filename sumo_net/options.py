"""SUMO's options: their names, and configuration files that hold them."""

import functools
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring

from sumo_net.binaries import run_program
from sumo_net.support.errors import InputError
from sumo_net.support.reading import read_xml
from sumo_net.support.writing import write_xml

CONFIG_FILE = "run.sumocfg"
_SECONDS = (1, 60, 3600, 86400)


@functools.cache
def known_options() -> dict[str, tuple[str, str, str]]:
    """For each spelling of an option: its main name, its topic and its type, as SUMO lists them."""
    options = {}
    for topic in fromstring(run_program("sumo", ["--save-template", "stdout"])):
        for option in topic:
            for spelling in (option.tag, *option.get("synonymes", "").split()):
                options[spelling] = (option.tag, topic.tag, option.get("type", ""))
    return options


def names_output(name: str) -> bool:
    """Whether a file option is one that SUMO writes."""
    topic = known_options().get(name, ("", "", ""))[1]
    return (topic == "output" and not name.endswith("input-file")) or name.endswith(
        ("output", ".file", "log")
    )


def read_config(path: Path) -> dict[str, str]:
    """The options by their main names. As in SUMO, an element with no value sets nothing."""
    root = read_xml(path, limit_mb=10)
    known = known_options()
    options = {}
    for element in root.iter():
        value = element.get("value", element.get("v")) or (element.text or "").strip()
        if value:
            options[known[element.tag][0] if element.tag in known else element.tag] = value
    if "net-file" not in options:
        raise InputError(
            f"{path} names no net-file, so it is not a SUMO configuration. Give a .sumocfg file."
        )
    return options


def write_config(path: Path, options: dict[str, str]) -> None:
    root = Element("configuration")
    for name, value in options.items():
        SubElement(root, name, value=value)
    write_xml(path, root)


def seconds(path: Path, options: dict[str, str], name: str, default: float) -> float:
    """A time option, which SUMO takes in seconds or as [D:]H:M:S."""
    try:
        parts = options.get(name, str(default)).split(":")
        return sum(float(part) * unit for part, unit in zip(reversed(parts), _SECONDS, strict=False))
    except ValueError as error:
        raise InputError(f"{path}: {name} is '{options[name]}'. Give a time in seconds.") from error
