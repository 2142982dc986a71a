"""Reading a driver profile from a SUMO file of vehicle types, such as a user's route or additional file."""

import math
import tempfile
from collections.abc import Iterator
from copy import deepcopy
from itertools import zip_longest
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_net.binaries import run_program
from sumo_net.support.errors import InputError, RunError
from sumo_net.support.reading import xml_children
from sumo_net.support.writing import write_text, write_xml
from sumo_net.vehicles import HEAVY_CLASSES, Profile, Share, class_of

MAX_TYPES = 10_000
_OFF_THE_FREEWAY = (
    "pedestrian bicycle moped scooter wheelchair tram rail rail_urban rail_electric rail_fast ship"
)
_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://sumo.dlr.de/xsd/routes_file.xsd",  # SUMO reads its own copy
}


def read_profile(path: Path) -> Profile:
    """The file's vTypes, weighted as its vTypeDistribution or their `probability` says.

    Heavy vehicles become the profile's trucks. Types that no freeway carries, and all else in the file, are ignored.
    """
    shares = [share for share in _shares(path) if share.weight > 0]
    shares = [share for share in shares if class_of(share.vtype) not in _OFF_THE_FREEWAY.split()]
    trucks = tuple(share for share in shares if class_of(share.vtype) in HEAVY_CLASSES)
    cars = tuple(share for share in shares if share not in trucks)
    if not cars:
        raise InputError(f'{path} has no vType for cars. Add one, such as <vType id="car" tau="1.2"/>.')
    return Profile(cars, trucks)


def check_with_sumo(profile: Profile, path: Path) -> None:
    """Refuse what SUMO would refuse, and misspelt attributes, which it would pass over in silence."""
    root = Element("routes", _SCHEMA)
    root.extend(deepcopy(share.vtype) for share in (*profile.cars, *profile.trucks))
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        write_xml(Path(scratch, "types.xml"), root)
        write_text(Path(scratch, "empty.xml"), '<net version="1.20"/>')
        try:
            options = "-n empty.xml -r types.xml --end 1 --xml-validation.routes local"
            run_program("sumo", options.split(), Path(scratch))
        except RunError as error:
            _, is_complaint, words = str(error).partition("Error: ")
            if not is_complaint:
                raise
            words = words.split(" In file")[0].split("Quitting")[0].split(" Error: ")[0].strip(" .")
            raise InputError(f"{path}: SUMO refuses a vType: {words[:300]}. Correct it.") from None


def _shares(path: Path) -> list[Share]:
    types: dict[str, Element] = {}
    weights: dict[str, float] = {}
    mixes: list[dict[str, float]] = []
    for child in xml_children(path):
        for element in child.iter("vType"):
            name = element.get("id") or element.get("refId") or ""
            if "refId" not in element.attrib:
                if not name or name in types:
                    raise InputError(f"{path} has a vType with a missing or repeated id '{name}'. Name each.")
                types[name] = _cleaned(element)
                weights[name] = _weight(path, name, element.get("probability", "1"))
            if len(types) > MAX_TYPES:
                raise InputError(
                    f"{path} has more than {MAX_TYPES:,} vTypes, which is the limit. Keep fewer."
                )
        if child.tag == "vTypeDistribution":
            mixes.append(dict(_members(path, child, weights)))
    # A mix stands for all vehicles of its kind, so that types defined beside it stay unused, as in SUMO.
    chosen: list[Share] = []
    for heavy in (False, True):
        own = {name for name, vtype in types.items() if (class_of(vtype) in HEAVY_CLASSES) == heavy}
        relevant = [mix for mix in mixes if own & set(mix)]
        if len(relevant) > 1:
            kind = "trucks" if heavy else "cars"
            raise InputError(f"{path} has {len(relevant)} vTypeDistributions of {kind}. Keep the one to use.")
        chosen += [Share(types[n], weight) for n, weight in (*relevant, weights)[0].items() if n in own]
    return chosen


def _members(path: Path, mix: Element, weights: dict[str, float]) -> Iterator[tuple[str, float]]:
    names, given = mix.get("vTypes", "").split(), mix.get("probabilities", "").split()
    if given and len(given) != len(names):
        raise InputError(
            f"{path}: a vTypeDistribution needs one of its probabilities for each of its vTypes."
        )
    members: list[tuple[str, str | None]] = list(zip_longest(names, given))
    members += [(e.get("id") or e.get("refId", ""), e.get("probability")) for e in mix.iter("vType")]
    for name, probability in members:
        if name not in weights:
            raise InputError(f"{path}: a vTypeDistribution names '{name}', which is not defined above it.")
        yield name, weights[name] if probability is None else _weight(path, name, probability)


def _weight(path: Path, name: str, text: str) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not 0 <= weight < 1e100:
        raise InputError(
            f"{path}: vType '{name}' has the probability '{text[:40]}'. Give a number, 0 or more."
        )
    return weight


def _cleaned(element: Element) -> Element:
    """A copy in today's form that names no file: SUMO would look for that, or write it, in the wrong folder."""
    vtype = Element("vType", element.attrib)
    for child in element:
        if child.tag.startswith("carFollowing-"):
            vtype.attrib |= {"carFollowModel": child.tag.removeprefix("carFollowing-"), **child.attrib}
        elif child.tag == "param" and not child.get("key", "").lower().endswith(("file", "output")):
            vtype.append(Element("param", child.attrib))
    for name in ("probability", "imgFile", "osgFile"):
        vtype.attrib.pop(name, None)
    return vtype
