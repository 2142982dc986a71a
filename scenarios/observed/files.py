"""The series in the files of [observed], and which of them make up a station."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scenarios.counts.formats import SUMO_LOOPS
from scenarios.counts.headings import FLOW, column_advice, words
from scenarios.counts.measured import Measured, measured
from scenarios.counts.measures import is_all_lanes, is_speed
from scenarios.counts.options import SpeedOptions, settings_named
from scenarios.counts.reader import read_source
from scenarios.counts.readings import Readings, Source
from scenarios.counts.series import MAX_SERIES, CountFile
from scenarios.observed.keys import Observed
from scenarios.observed.observations import Floats
from scenarios.tables.cells import clean
from sumo_net.support.errors import InputError, suggest

_SHARED_KEYS = {"interval_s", "date_order", "decimal", "sheet", "time_marks"}
_COLUMNS = {"time_column": "time", "id_column": "station", "value_column": "flow", "speed_column": "speed"}
_NAMES = {key: f"observed.{key}" for key in SpeedOptions.model_fields}
_NAMES |= {key: f"observed.columns.{name}" for key, name in _COLUMNS.items()}
_PLAIN_STATIONS = ["station", "station_id", "station id", "detector", "detector_id", "site", "id"]
_LANE = r"(?:(?:lane|ln|l|spur)[ _.\-/]?)?\d\d?"
_SEPARATOR = r"[ _.\-/:]+"
_OTHER_ROADWAY = re.compile(
    r"\b([nsew]b?|(north|south|east|west|in|out)(bound)?|nord|süd|ost|ml|or|fr|on|off|\w*ramp|main(line)?)\b"
)


@dataclass(eq=False)
class Series:
    """A file's flows or speeds at one place. `scale` turns them into veh/h or km/h, once the unit is settled."""

    source: Source
    readings: Readings
    is_speed: bool
    data: Measured | None
    fault: str = ""
    scale: float = 1.0

    @property
    def name(self) -> str:
        return "/".join(self.readings.place) or self.source.path.stem

    @property
    def measured(self) -> Measured:
        if self.data is None:
            raise InputError(self.fault)
        return self.data

    @property
    def values(self) -> Floats:
        return self.measured.values * self.scale

    @property
    def times_s(self) -> Floats:
        return self.measured.start.seconds + self.measured.interval_s * np.arange(
            self.measured.values.size, dtype=float
        )


@dataclass(eq=False)
class Part:
    """A lane, or a whole station. Its flows and its speeds may each be spread over several files."""

    name: str
    flows: list[Series] = field(default_factory=list)
    speeds: list[Series] = field(default_factory=list)

    @property
    def is_simulated(self) -> bool:
        return all(each.source.format == SUMO_LOOPS for each in self.flows + self.speeds)


def read_series(observed: Observed, notes: list[str]) -> list[Series]:
    columns = observed.columns
    # Where one of a pair of columns is named, the other may have its plain heading.
    times = [*(columns.date or ["date"]), *(columns.time or ["time"])]
    ids = [*(columns.station or _PLAIN_STATIONS), *([columns.lane] if columns.lane else ["lane"])]
    options = SpeedOptions(
        **observed.model_dump(include=_SHARED_KEYS),
        time_column=times if columns.date or columns.time else None,
        id_column=ids if columns.station or columns.lane else None,
        value_column=columns.flow or None,
        speed_column=columns.speed or None,
    )
    series: list[Series] = []
    lacking = []
    with settings_named(_NAMES):
        for path in dict.fromkeys(map(Path, observed.file)):
            source, absent = read_source(path, options, shared_options=True)
            lacking.append(absent)
            _require_columns(observed, source, set.intersection(*lacking), len(lacking))
            series += _series_of(source, options, notes)
    return series


def _require_columns(observed: Observed, source: Source, absent: set[str], files_read: int) -> None:
    if files_read < len(set(map(Path, observed.file))):
        return
    for key, names in observed.columns.model_dump(exclude_none=True).items():
        for name in absent.intersection([names] if isinstance(names, str) else names):
            advice = column_advice(source.header).split(" Name them")[0]
            raise InputError(f"{source.path} has no column '{name}' for observed.columns.{key}. {advice}")


def _series_of(source: Source, options: SpeedOptions, notes: list[str]) -> list[Series]:
    flows, speeds = source.readings, source.speeds()
    title = f"{source.speed_title} {source.path.stem}"
    # In a table of nothing but speeds, the headings may be bare names of stations.
    if not speeds and is_speed(title) and not options.value_column:
        labels = [source.title, source.path.stem, *(each.label for each in flows)]
        if not any(FLOW.search(words(label)) for label in labels) and not any(each.unit for each in flows):
            flows, speeds = [], flows
    if not 0 < len(flows) + len(speeds) <= 2 * MAX_SERIES:
        raise InputError(
            f"{source.path} has {len(flows) + len(speeds)} series of flows and speeds; it needs 1 to "
            f"{2 * MAX_SERIES:,}. {column_advice(source.header)}"
        )
    series, told = [], source.assumptions
    for are_speeds, readings in enumerate((flows, speeds)):
        file = CountFile(source)
        found = {
            each.readings.headings + each.readings.place: each for each in measured(file, readings, options)
        }
        series += [
            Series(
                source,
                each,
                bool(are_speeds),
                found.get(each.headings + each.place),
                file.faults.get(each.name, ""),
            )
            for each in readings
        ]
        told += file.notes
        if fact := file.overruled.get("interval_s"):
            told.append(f"observed.interval_s is not applied: {fact}.")
    notes += [f"{source.path.name}: {note}" for note in told]
    return series


def find_parts(everything: Sequence[Series], name: str, stations: Collection[str]) -> list[Part]:
    """The series of this name and its lanes. Failing those, the series of a file that is named for it."""
    wanted = clean(name).casefold()
    others = {station.casefold() for station in stations} - {wanted}
    for rest_of in (_rest_of_place, _rest_of_name, _rest_of_file):
        parts: dict[str, Part] = {}
        for each in everything:
            rest = rest_of(each, wanted)
            if rest is None or (rest and each.name.casefold() in others):
                continue
            rest = "" if is_all_lanes(rest) else rest
            part = parts.setdefault(re.sub(r"^(lane|ln|l|spur)\W*_?(?=\d)", "", rest.casefold()), Part(rest))
            kind = part.speeds if each.is_speed else part.flows
            # A file may give one measure in two units.
            if not any(other.source is each.source and other.name == each.name for other in kind):
                kind.append(each)
        if parts:
            _require_one_roadway(name, list(parts.values()))
            return list(parts.values())
    return []


def _rest_of_place(series: Series, wanted: str) -> str | None:
    """What follows the wanted name in the series' place, if that has it."""
    place = series.readings.place
    for first in range(len(place)):
        for last in range(first + 1, len(place) + 1):
            # A number at the end of a longer place is a lane, which many stations have.
            is_lane = first and last == len(place) and re.fullmatch(_LANE, wanted)
            if "/".join(place[first:last]).casefold() == wanted and not is_lane:
                return "/".join(place[:first] + place[last:])
    lane = re.fullmatch(
        rf"{re.escape(wanted)}(?:{_SEPARATOR}|(?=l))({_LANE})", "/".join(place), re.IGNORECASE
    )
    return lane[1] if lane else None


def _rest_of_name(series: Series, wanted: str) -> str | None:
    """The name that `counts` lists, or the heading, perhaps after the file's name and a colon."""
    path, readings = series.source.path, series.readings
    for prefix in (f"{path.name}:".casefold(), f"{path.stem}:".casefold()):
        if wanted.startswith(prefix) and (rest := _rest_of_place(series, wanted[len(prefix) :])) is not None:
            return rest
        wanted = wanted.removeprefix(prefix)
    names = (readings.name, *readings.aliases, *[readings.label] * (len(readings.headings) == 1))
    return "" if wanted in map(str.casefold, names) else None


def _rest_of_file(series: Series, wanted: str) -> str | None:
    path, rest = series.source.path, "/".join(series.readings.place)
    named = (
        re.match(rf"{re.escape(wanted)}([ _\-]|$)", path.stem.casefold()) or wanted == path.name.casefold()
    )
    is_alone = len(series.source.readings) <= 1
    return rest if named and (is_alone or re.fullmatch(f"({_LANE})?", rest.casefold())) else None


def _require_one_roadway(name: str, parts: list[Part]) -> None:
    """Lanes add up to a station. Two directions, or a mainline and its ramp, do not."""
    roadways = defaultdict(list)
    for part in parts:
        first = (part.flows + part.speeds)[0]
        said = _OTHER_ROADWAY.search(words(part.name))
        roadways[first.readings.direction, said[0] if said else ""].append(first.name)
    if len(roadways) > 1:
        names = ", ".join(f"'{each[0]}'" for each in list(roadways.values())[:6])
        raise InputError(
            f"'{name}' has series of more than one direction or roadway, such as {names}. "
            "List those that make up the station under its series in [observed.stations]."
        )


def lacking(everything: Sequence[Series], name: str, key: str) -> InputError:
    files = list(dict.fromkeys(each.source.path for each in everything))
    stations = [(each.readings.place or (each.name,))[0] for each in everything]
    known = dict.fromkeys(stations + [each.name for each in everything] * ("/" in name))
    where = f"{files[0]} has no" if len(files) == 1 else "No file of observed.file has a"
    return InputError(
        f"{where} station or series '{name}', which {key} names. {suggest(name, known)} A station's `series` "
        "gives its names in the file, and observed.columns names headings that are not plain."
    )
