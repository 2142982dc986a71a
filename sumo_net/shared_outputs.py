"""The user's version of an output that a run reads too: trips, statistics and lane changes.

SUMO writes each output once. The run has it written in full, as XML. Afterwards it is cut down to what the
user's own options would have given, in their format.
"""

import csv
import io
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from sumo_net.options import is_on, to_seconds

_TRIP_STATISTICS = ("vehicleTrip", "bikeTrip", "pedestrian", "ride", "transport")


def trim_trips(
    root: Element, options: Mapping[str, str], sample: frozenset[str] | None, our_emissions: bool
) -> None:
    """Take out the trips that the user did not ask for, and any emissions that only the run did."""
    undeparted = is_on(options, "tripinfo-output.write-undeparted")

    def wanted(trip: Element) -> bool:
        if trip.tag != "tripinfo":  # a person's or a container's
            return wants_unfinished(options) or to_seconds(trip.get("duration", "0")) >= 0
        if sample is not None and trip.attrib["id"] not in sample:
            return False
        if to_seconds(trip.attrib["depart"]) < 0:
            return undeparted
        return wants_unfinished(options) or to_seconds(trip.attrib["arrival"]) >= 0

    root[:] = filter(wanted, root)
    for trip in root.findall("tripinfo") if our_emissions else ():
        trip[:] = [child for child in trip if child.tag != "emissions"]
        trip.text = trip.text if len(trip) else None
        trip.set("devices", trip.attrib["devices"].replace(f" emissions_{trip.attrib['id']}", ""))


def trim_statistics(root: Element, options: Mapping[str, str], finished_trips: Mapping[str, str]) -> None:
    """SUMO's means cover the trips that it writes. Put back those that the user's options would give."""
    if "tripinfo-output" not in options and not is_on(options, "duration-log.statistics"):
        root[:] = [part for part in root if part.tag.removesuffix("Statistics") not in _TRIP_STATISTICS]
    elif not wants_unfinished(options):
        for part in root.findall("vehicleTripStatistics"):
            # The totals are the only ones that human-readable-time spells as a clock does.
            part.attrib |= {
                name: _as_clock(value) if ":" in part.get(name, "") else value
                for name, value in finished_trips.items()
            }


def _as_clock(seconds: str) -> str:
    whole, _, fraction = seconds.partition(".")
    minutes, second = divmod(int(whole), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24) if int(whole) > 86400 else (0, hours)
    part = f".{fraction[:3]}" if fraction.strip("0") else ""
    return f"{f'{days}:' if days else ''}{hour:02d}:{minute:02d}:{second:02d}{part}"


def wants_unfinished(options: Mapping[str, str]) -> bool:
    name = "tripinfo-output.write-unfinished"
    return is_on(options, name if name in options else "tripinfo-output.write-undeparted")


def as_csv(root: Element, options: Mapping[str, str]) -> str:
    """SUMO's layout: a row for each innermost element, with the attributes of those around it."""
    rows = [row for child in root for row in _rows(child, ())]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    header = options.get("output.column-header", "auto")
    first = {"plain": -1, "full": 0}.get(header, -2)
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=options.get("output.column-separator", ";")[:1] or ";", lineterminator="\n"
    )
    if header != "none" and columns:
        writer.writerow("_".join(column[first:]) for column in columns)
    writer.writerows([row.get(column, "") for column in columns] for row in rows)
    return text.getvalue()


def _rows(element: Element, above: tuple[str, ...]) -> Iterator[dict[tuple[str, ...], str]]:
    path = (*above, element.tag)
    missing = "None" if element.tag.startswith("change") else ""  # a lane change with no vehicle nearby
    own = {(*path, name): "" if value == missing else value for name, value in element.attrib.items()}
    if not len(element):
        yield own
    for child in element:
        yield from (own | row for row in _rows(child, path))
