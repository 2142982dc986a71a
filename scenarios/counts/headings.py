"""A table's headings: what their words say of a column and its unit, and joining a header of several rows."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from scenarios.counts.options import setting
from scenarios.tables import Row, is_missing
from scenarios.tables.cells import clean

HOUR_S = 3600
# Joins the rows of a heading. No cell holds it, and a slash would turn "Volume/D1" into a volume a day.
ROW_BREAK = "\n"

_SECONDS = {
    1: "s|secs?|seconds?|sekunden?",
    60: "mins?|minutes?|minuten|minutos?",
    HOUR_S: "h|hrs?|hours?|std|stunden?|heures?|horas?",
    24 * HOUR_S: "d|days?|tag",
}
_SPAN = "|".join(_SECONDS.values())
_VEHICLES = r"vehs?|véhs?|vehicles?|véhicules?|vehículos?|cars|kfz|fz|fahrzeuge|mvt"
_FLOW = rf"{_VEHICLES}|flows?|counts?|volumes?|vol|vph|q|débit|anzahl|intensi(?:ty|dad|teit)"
_RATE = re.compile(
    rf"\b(?:{_FLOW}) (?:/|per|pro|par|por|an?|in) (?:([1-9]\d{{0,4}}) )?({_SPAN}|interval|period)\b"
)
_SHORT_RATE = re.compile(rf"\bvph(?:pl)?\b|\b(?:{_VEHICLES}) (?:h|hr)\b|\bhourly (?:flow )?rates?\b")
_SPAN_COUNT = re.compile(rf"\b([1-9]\d?) ({_SECONDS[60]}) (?:counts?|{_VEHICLES})\b")

TIME = re.compile(
    rf"\b((?:start|end|local)?time|timestamp|datetime|date|t|begin|start|from|end|ending|to|period|interval|step|zeit|uhrzeit|"
    rf"datum|fecha|von|bis)\b|^({_SPAN})$"
)
END = re.compile(r"\b(end|endtime|ending|ended|to|until|bis|ende|fin)\b")
DURATION = re.compile(rf"(duration|interval|period)( length)? ({_SPAN})|duration")
_KEYS = (
    "station|detector|det|site|series|sensor|loop|lane|direction|dir|location|link|edge|road|ramp|class|"
    "type|role|movement|vds|counter|variable|vehicle (class|type)|zählstelle|detektor|spur|richtung"
)
KEY = re.compile(rf"({_KEYS})( (id|name|no|nr|number|code))?|id|name")
KEY_WORD = re.compile(rf"\b({_KEYS})\b")
_ID = re.compile(
    rf"(.* )?(id|uid|code|key|ref|seq|nummer|({_KEYS}|highway|segment|object)(id|no|nr|num|number|code))|"
    r"id \D*|travel lane|district|county|region|zst|tknr"
)
FLOW = re.compile(rf"\b({_FLOW})\b")
_FLOW_ITSELF = re.compile(
    rf"((total|all|traffic|hourly|number of) )*(value|traffic|{_FLOW})( (rate|{_FLOW}))?"
)
# Words for a part of the traffic: a place, a direction or a kind of vehicle.
TRAFFIC = re.compile(
    r"\b(main(line)?|\w*ramps?|lanes?|on|off|in|out|exit\w*|ent(er|ry)\w*|through|left|right|hov|total|"
    r"(north|south|east|west|in|out)(bound)?|(up|down)stream|[nsew]b|nord|süd|sued|ost|[lrd] \d+|det \d+|"
    r"cars?|trucks?|bus(es)?|vans?|\w*(cycle|bike)s?|heavy|light|[hl]gvs?|[lp]kw|class|rd|st|ave|"
    r"lorr(y|ies)|suvs?|sv|coach(es)?|taxis?)\b|^[\d ]+$"
)
MEASURE = re.compile(
    r"speeds?\b|\b(spd|mph|kmh|kph|km / h|m / s|occ|o?ccupa\w+|ocupaci.n|belegung|density|headway|geschw\w*|"
    r"vitesse|velocit\w+|velocidad|snelheid)\b|^v (kfz|[lp]kw)"
)
NOT_FLOW = re.compile(
    rf"{MEASURE.pattern}|\b(vmt|vht|delay|quality|points|percent|pct|share|length|lat|latitude|lon|lng|"
    r"longitude|postmile|notes?|comments?|remarks?|status|flag|unnamed|samples|holiday|day (of|type))\b|%|"
    r"^(observed|lanes|year|month|week|day|weekday|dow|wotag|index|row|units?|v|k \w+ r \d)$"
)
_WEATHER = re.compile(
    r"\b(weather|wetter|temp|\w*temperatur\w*|rain(fall)?|snow(fall)?|precip\w*|prcp|niederschlag|regen|"
    r"clouds?|wind|humidity|visibility|pressure|dew|fog)\b"
    r"(?!.*\b(rd|road|st|street|ave|hill|way|lane|creek|river|bridge|ramp)\b)"
)
TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt|average|avg|mean)")
_BARE_UNITS = ("veh", "vehicles", "%", "mph", "km / h", "s", "min", "m", "cm", "hh mm", "")
_MAX_LISTED = 20
_MAX_HEADER_ROWS = 5


class Unit(NamedTuple):
    """Vehicles in `per_s` seconds, or in one period where that is None."""

    per_s: float | None
    reason: str

    def __str__(self) -> str:
        name = "vehicles a period" if self.per_s is None else f"vehicles in {self.per_s:g} s"
        return f"{'veh/h' if self.per_s == HOUR_S else name} ({self.reason})"


def words(label: str) -> str:
    """Lower-case words, whether the label parts them by case, digits or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:300]).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[/%]", spaced))


def span_s(label: str) -> int | None:
    """The unit of time that a label names."""
    names = words(label).split()
    return next((s for s, unit in _SECONDS.items() for name in names if re.fullmatch(unit, name)), None)


def stated_unit(label: str, reason: str) -> Unit | None:
    text = words(label)
    if rate := _RATE.search(text):
        span = span_s(rate[2])
        return Unit(span and span * int(rate[1] or 1), reason)
    if _SHORT_RATE.search(text):
        return Unit(HOUR_S, reason)
    if count := _SPAN_COUNT.search(text):
        return Unit(int(count[1]) * 60, reason)
    return None


def is_other_quantity(label: str) -> bool:
    """Not a flow. A stated unit outweighs the name, as in "Speed Road (veh/h)"."""
    parts = [words(part) for part in label.split(ROW_BREAK)]
    other = any(NOT_FLOW.search(text) or (_WEATHER.search(text) and not FLOW.search(text)) for text in parts)
    return "cumul" in words(label) or (other and not stated_unit(label, ""))


def is_id(label: str) -> bool:
    return bool(_ID.fullmatch(words(label))) and not is_other_quantity(label)


def is_plain_flow(label: str) -> bool:
    """Like "Total Flow", which says what is measured, and unlike "ramp flow", which says where."""
    return bool(_FLOW_ITSELF.fullmatch(words(without_unit(label))))


def likely_flows(labels: Collection[str], *, are_measures: bool = False) -> list[str]:
    """Beside "volume" the other labels are other measures, unless they name a part of the traffic."""
    last = {label: label.split(ROW_BREAK)[-1] for label in labels if not is_other_quantity(label)}
    named = any(FLOW.search(words(without_unit(text))) for text in last.values())
    # A total, or the cars, may stand beside places and classes of any name.
    alone = [text for text in last.values() if not re.match("total|all|cars", words(text))]
    if (are_measures and named) or any(map(is_plain_flow, alone)):
        return [
            label
            for label, text in last.items()
            if is_plain_flow(text) or FLOW.search(words(text)) or TRAFFIC.search(words(text))
        ]
    return list(last)


def is_only_time(label: str) -> bool:
    """Like "start_time_s", and unlike "to_exit"."""
    return all(TIME.fullmatch(word) or span_s(word) for word in words(label).split())


def is_per_lane(label: str) -> bool:
    return bool(re.search(r"(/|\bper) (lane|ln)\b|\bvphpl\b", words(label)))


def names_a_count(label: str) -> bool:
    """Unlike "flow" and "volume", which are used for rates as well, and unlike any "x per y"."""
    text = words(label)
    return bool(re.search(rf"\b(counts?|anzahl|{_VEHICLES})\b", text)) and not re.search(
        r"/|\b(per|rate|hourly|hour|h)\b", text
    )


def without_unit(label: str) -> str:
    """A label as the name of a series."""
    if ROW_BREAK in label:
        return "/".join(map(without_unit, label.split(ROW_BREAK)))
    bracket = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", label[:300])
    return bracket[1] if bracket and (stated_unit(bracket[2], "") or names_a_count(bracket[2])) else label


def header_above(rows: list[Row], index: int) -> tuple[int, Row]:
    """The header of a table that begins at this row, and the row at which that header begins."""
    top = index - 1
    while top > 0 and _is_remark(rows[top]):
        top -= 1
    if top < 0:
        return top, Row(0, [""] * len(rows[index].cells))
    units = [cell for cell in rows[top].cells[1:] if cell]
    if (
        top > 0
        and units
        and all(map(_is_unit, units))
        and sum(map(bool, rows[top - 1].cells[1:])) >= len(units)
    ):
        pairs = zip(rows[top - 1].cells, rows[top].cells, strict=True)
        cells = [f"{name} ({unit.strip('()[]')})" if not is_missing(unit) else name for name, unit in pairs]
        return with_groups(rows, top - 1, Row(rows[top - 1].line, cells))
    return with_groups(rows, top, rows[top])


def with_groups(rows: list[Row], top: int, header: Row) -> tuple[int, Row]:
    """Join the rows above a header that tell its repeated headings apart, or that name their measures."""
    for index in reversed(range(max(top - _MAX_HEADER_ROWS, 0), top)):
        above, counts = rows[index].cells, Counter(filter(None, header.cells))
        repeated = [column for column, cell in enumerate(header.cells) if counts[cell] > 1]
        labelled = [column for column, cell in enumerate(above) if cell]
        measures = [c for c in labelled if c and MEASURE.search(words(above[c]))]
        flows = [c for c in labelled if c and is_plain_flow(above[c])]
        if not repeated and not (measures and {*labelled} <= {0, *measures, *flows}):
            break
        first = min(repeated or measures + flows)
        start = max((column for column in labelled if column <= first), default=-1)
        if start < 0 or start == 0 < first:
            continue
        # A group's label stands over its first column, as merged cells are saved.
        groups: Iterable[str] = accumulate(above[start:], lambda left, cell: cell or left)
        cells = [cell or upper for cell, upper in zip(header.cells[:start], above, strict=False)]
        for column, group in enumerate(groups, start):
            cells.append(
                f"{group}{ROW_BREAK}{header.cells[column]}" if header.cells[column] else above[column]
            )
        if len({cells[c] for c in repeated}) >= 2 * len({header.cells[c] for c in repeated}):
            top, header = top - (index == top - 1), Row(header.line, cells)
    return top, header


def named_columns(header: Row, names: Sequence[str] | None) -> list[int]:
    """The columns with these headings, in any letter case, or else with these numbers, counted from 1."""
    columns = []
    for name in names or []:
        found = [column for column, cell in enumerate(header.cells) if is_named(cell, [name])]
        if not found and name.isdecimal() and len(name) < 6 and 0 < int(name) <= len(header.cells):
            found = [int(name) - 1]
        columns += found
    return list(dict.fromkeys(columns))


def is_named(label: str, names: Sequence[str]) -> bool:
    """A label answers with or without its unit, and to each of its rows."""
    spellings = {label, *label.split(ROW_BREAK)}
    spellings = {text.casefold() for each in spellings for text in (each, without_unit(each)) if text}
    return any(clean(name).casefold() in spellings for name in names)


def column_advice(header: Row | None) -> str:
    """For a message: the columns that were found, and how to say which is which."""
    if header is None:
        return ""
    names = [
        f"{c + 1} '{cell[:40].replace(ROW_BREAK, '/')}'" for c, cell in enumerate(header.cells[:_MAX_LISTED])
    ]
    return (
        f"The columns are {', '.join(names)}{' and more' * (len(header.cells) > _MAX_LISTED)}. Name them with "
        f"{setting('time_column', 'id_column', 'value_column')}."
    )


def _is_remark(row: Row) -> bool:
    """A comment or a ruled line."""
    first, *rest = (cell.strip("-=:+ ") for cell in row.cells)
    return not any(rest) and first[:1] in ("", "#")


def _is_unit(cell: str) -> bool:
    text = words(cell)
    bare_rate = stated_unit(cell, "") is not None and text.startswith(("veh", "vph", "kfz"))
    return bare_rate or cell[0] in "([" or text in _BARE_UNITS
