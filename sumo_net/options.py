"""SUMO's options: their names, how SUMO reads their values, and the configuration files that hold them."""

import functools
import os
import re
import time
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring

from sumo_net.binaries import run_program, sumo_home
from sumo_net.support.errors import InputError
from sumo_net.support.reading import read_xml
from sumo_net.support.writing import write_xml

CONFIG_FILE = "run.sumocfg"
_SECONDS = (1, 60, 3600, 86400)
_VARIABLE = re.compile(r"\$\{(.+?)\}")
TIME_STAMP = "%Y-%m-%d-%H-%M-%S"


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


def expand(value: str) -> str:
    """Fill in ${NAME} from the environment, and a leading ~, as SUMO does. An unset name stands for nothing."""
    if "${" not in value and "~" not in value:
        return value
    names = {
        "SUMO_HOME": str(sumo_home()),
        "LOCALTIME": time.strftime(TIME_STAMP),
        "UTC": time.strftime(TIME_STAMP, time.gmtime()),
        "PID": str(os.getpid()),
        **os.environ,
    }
    value = re.sub(r"(?:^|(?<=,))~(?=[/\\])", lambda _: str(Path.home()), value)
    return _VARIABLE.sub(lambda found: names.get(found[1], ""), value)


def unset_variables(value: str) -> list[str]:
    return [found[1] for found in _VARIABLE.finditer(value) if not expand(found[0])]


def is_on(options: Mapping[str, str], name: str) -> bool:
    """Whether a switch is set, in any of the spellings that SUMO takes."""
    return options.get(name, "").lower() in ("true", "1", "yes", "on", "x", "t")


def to_seconds(text: str) -> float:
    """A time as SUMO reads and writes it: in seconds, or as [days:]hours:minutes:seconds."""
    if ":" not in text:
        return float(text)
    parts = reversed(text.removeprefix("-").split(":"))
    total = sum(float(part) * unit for part, unit in zip(parts, _SECONDS, strict=False))
    return -total if text.startswith("-") else total


def seconds(source: Path | str, options: Mapping[str, str], name: str, default: float) -> float:
    """The value of a time option. `source` is named if it is no time."""
    try:
        return to_seconds(options[name]) if name in options else float(default)
    except ValueError as error:
        raise InputError(f"{source}: {name} is '{options[name]}'. Give a time in seconds.") from error
