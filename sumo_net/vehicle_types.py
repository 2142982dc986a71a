"""SUMO's vehicle types (vTypes) for the traffic that we make: cars and trucks, human or automated.

A profile says how people drive, and is read from a SUMO file, such as a user's route or additional file. Everything
else is derived from it, so that a truck or an automated vehicle differs from the profile in one respect only.
"""

import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sumo_net.binaries import run_program
from sumo_net.staging import copies_that_mention
from sumo_net.support.errors import InputError, RunError
from sumo_net.support.reading import xml_children
from sumo_net.support.writing import write_text, write_xml

SUMO_DEFAULT_TYPE = "DEFAULT_VEHTYPE"
HEAVY_CLASSES = ("truck", "trailer", "bus", "coach")
TRUCK_LENGTH_M = 12
_CRUISE_CONTROL = {
    "acc": {"carFollowModel": "ACC", "tau": "1.1"},
    "cacc": {"carFollowModel": "CACC", "tau": "0.6", "tauCACCToACC": "1.1"},
}
# What a truck takes from its class, and not from the people who drive the cars.
_OF_A_CAR = (
    "length width height mass maxSpeed desiredMaxSpeed accel decel apparentDecel emergencyDecel "
    "emissionClass guiShape personCapacity maxAccelProfile desAccelProfile"
)
_OF_A_HUMAN = ("sigma", "actionStepLength", "startupDelay")
_DRIVERS_FILE = "drivers.add.xml"
MAX_TYPES = 10_000
_OFF_THE_FREEWAY = (
    "pedestrian bicycle moped scooter wheelchair tram rail rail_urban rail_electric rail_fast ship"
)
_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://sumo.dlr.de/xsd/routes_file.xsd",  # SUMO reads its own copy
}


class Share(NamedTuple):
    """A vType, and how common it is among the others of its kind."""

    vtype: Element
    weight: float


@dataclass(frozen=True)
class Profile:
    """How people drive. With no `trucks` of its own, trucks are derived from the cars."""

    cars: tuple[Share, ...]
    trucks: tuple[Share, ...] = ()

    def choose(self, truck: bool, chance: float) -> Element:
        """The vType that a uniform number in [0, 1) picks."""
        shares = self.trucks if truck else self.cars
        limits = list(accumulate(share.weight for share in shares))
        return next(s.vtype for s, limit in zip(shares, limits, strict=True) if chance * limits[-1] < limit)

    def with_trucks(self) -> "Profile":
        """This profile, with trucks that follow and change lane as its cars do unless it has its own."""
        derived = tuple(Share(_as_truck(car.vtype), car.weight) for car in self.cars)
        return Profile(self.cars, self.trucks or derived)


class Kind(NamedTuple):
    """One vehicle's type: a vType of the profile, and how this vehicle differs from it."""

    base: Element
    following: str = "human"  # or acc, cacc
    carpool: bool = False  # a car that may use a high-occupancy lane

    @property
    def vehicle_class(self) -> str:
        return "hov" if self.carpool else class_of(self.base)

    @property
    def lc_strategic(self) -> float:
        return float(self.base.get("lcStrategic", 1))


def class_of(vtype: Element) -> str:
    """SUMO's vClass, which decides the lanes that a vehicle may use."""
    return vtype.get("vClass", "passenger")


def define_types(kinds: Iterable[Kind], lane_change_model: str) -> dict[Kind, Element]:
    """A vType with an id of its own for each distinct kind."""
    defined: dict[Kind, Element] = {}
    taken: set[str] = set()
    for kind in dict.fromkeys(kinds):
        vtype = _define(kind)
        vtype.attrib.setdefault("color", "235,235,235")
        vtype.attrib.setdefault("laneChangeModel", lane_change_model)
        while vtype.attrib["id"] in taken:
            vtype.attrib["id"] += "_"
        taken.add(vtype.attrib["id"])
        defined[kind] = vtype
    return defined


def _define(kind: Kind) -> Element:
    vtype = deepcopy(kind.base)
    if kind.following != "human":
        for name in _OF_A_HUMAN:
            vtype.attrib.pop(name, None)
        vtype.attrib |= _CRUISE_CONTROL[kind.following]
        _mark(vtype, kind.following)
    if kind.carpool:
        vtype.set("vClass", "hov")
        _mark(vtype, "hov")
    return vtype


def _as_truck(car: Element) -> Element:
    truck = deepcopy(car)
    for name in _OF_A_CAR.split():
        truck.attrib.pop(name, None)
    truck.attrib |= {"vClass": "truck", "length": str(TRUCK_LENGTH_M)}
    _mark(truck, "truck")
    return truck


def _mark(vtype: Element, word: str) -> None:
    name = vtype.attrib["id"]
    vtype.set("id", f"{'sumo' if name == SUMO_DEFAULT_TYPE else name}.{word}")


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


def profile_of(name: str, attributes: Mapping[str, object]) -> Profile:
    """One kind of car, with these attributes of a vType."""
    return Profile((Share(_cleaned(Element("vType", {**as_attributes(attributes), "id": name})), 1),))


def as_attributes(values: Mapping[str, object]) -> dict[str, str]:
    return {
        key: str(value).lower() if isinstance(value, bool) else str(value) for key, value in values.items()
    }


def redrive_copies(folder: Path, attributes: Mapping[str, object]) -> list[str]:
    """Give these attributes to the human drivers in the copies of a user's files. Returns any file that it adds.

    A heavy vehicle keeps its own size and power, and one with cruise control stays as it is.
    """
    cars = profile_of("", attributes).cars[0].vtype.attrib
    del cars["id"]
    trucks = {name: value for name, value in cars.items() if name not in _OF_A_CAR.split()}
    has_default = False
    for path, root in copies_that_mention(folder, "vType"):
        has_default |= any(mix.get("id") == SUMO_DEFAULT_TYPE for mix in root.iter("vTypeDistribution"))
        for vtype in (one for one in root.iter("vType") if "refId" not in one.attrib):
            has_default |= vtype.get("id") == SUMO_DEFAULT_TYPE
            nested = [child for child in vtype if child.tag.startswith("carFollowing-")]
            own = _cleaned(vtype).attrib
            if class_of(vtype) in _OFF_THE_FREEWAY.split() or own.get("carFollowModel") in ("ACC", "CACC"):
                continue
            for child in nested:
                vtype.remove(child)
            vtype.attrib |= own | (trucks if class_of(vtype) in HEAVY_CLASSES else cars)
        write_xml(path, root)
    if has_default:
        return []
    root = Element("additional")
    root.append(Element("vType", cars, id=SUMO_DEFAULT_TYPE))
    write_xml(folder / _DRIVERS_FILE, root)
    return [_DRIVERS_FILE]


def check_with_sumo(profile: Profile, path: Path | str) -> None:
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
