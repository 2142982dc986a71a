"""Reading SUMO's floating car data (FCD) in XML: each vehicle's lane, and its position on it, at each step."""

from array import array
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

import numpy as np

from calibration.trajectories.rows import Names, Progress, Rows, open_rows, require_rows
from sumo_net.support.errors import InputError

_PIECE_BYTES = 4_000_000


class _Reader:
    """Expat calls this for each element. A tree of a million elements would take many times as long."""

    def __init__(self, path: Path) -> None:
        self.ids, self.lanes, self.kinds = Names(), Names(), Names()
        self.vehicle, self.lane, self.kind = array("i"), array("i"), array("i")
        self.time_s, self.position_m = array("d"), array("d")
        self._path, self._now = path, 0.0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._root
        self.parser.EntityDeclHandler = lambda *_: self._refuse(
            "XML entities are refused. Remove the DOCTYPE."
        )

    def _root(self, tag: str, _: dict[str, str]) -> None:
        if tag != "fcd-export":
            self._refuse(
                f"the root is <{tag[:40]}>, not <fcd-export>. Give the file that --fcd-output wrote."
            )
        self.parser.StartElementHandler = self._element

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            if tag == "vehicle":
                line = self.parser.CurrentLineNumber
                self.lane.append(self.lanes.number(attributes["lane"], line))
                self.vehicle.append(self.ids.number(attributes["id"], line))
                self.kind.append(self.kinds.number(attributes.get("type", ""), line))
                self.position_m.append(float(attributes["pos"]))
                self.time_s.append(self._now)
            elif tag == "timestep":
                parts = attributes["time"].split(":")[::-1]  # seconds, or [days:]hours:minutes:seconds
                self._now = sum(float(part) * s for part, s in zip(parts, (1, 60, 3600, 86400), strict=False))
        except KeyError as error:
            self._refuse(
                f"<{tag}> has no {error.args[0]}. Run SUMO with lane and pos in fcd-output.attributes."
            )
        except ValueError:
            self._refuse(f"<{tag}> has a time or pos that is not a number. Correct it.")

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self._path}, line {self.parser.CurrentLineNumber}: {problem}")


def read_fcd(path: Path, show: Progress) -> Rows:
    reader = _Reader(path)
    with open_rows(path) as (stream, how_far):
        try:
            while piece := stream.read(_PIECE_BYTES):
                reader.parser.Parse(piece)
                require_rows(path, len(reader.vehicle))
                show(*how_far())
            reader.parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(
                f"{path} is not well-formed XML: {error}. Let SUMO finish writing it."
            ) from error
    if not reader.vehicle:
        raise InputError(f"{path} holds no vehicle. Check SUMO's fcd-output options.")
    return Rows(
        path,
        reader.ids,
        reader.lanes,
        reader.kinds,
        np.asarray(reader.vehicle),
        np.asarray(reader.time_s),
        np.asarray(reader.position_m),
        np.asarray(reader.lane),
        np.asarray(reader.kind),
    )
