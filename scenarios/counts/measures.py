"""What a label says is measured, a flow or a speed, and the place that is left of it without those words."""

import re
from collections.abc import Collection, Iterable

from scenarios.counts.headings import ROW_BREAK, is_plain_flow, stated_unit, without_unit, words

KMH_PER = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6}

_SPEED_UNITS = {
    "km/h": r"kmh|kph|kmph|km (/ |per )?(h|hr|hour|std|u)|kilomet\w+ (/|per) (h|hr|hour)",
    "mph": r"mph|(mi|miles?) (/ |per )?(h|hr|hour)",
    "m/s": r"mps|ms|(m|meters?|metres?) (/ |per )?(s|sec|second)",
}
_SPEED_WORDS = r"speeds?|spd|geschw[a-z]*|vitesse|velocit[a-zà]+|velocidad|snelheid"
_SPEED = re.compile(rf"speeds?\b|\b({_SPEED_WORDS}|mph|kmh|kph|km / h|m / s)\b|^v( (kfz|[lp]kw).*)?$")
# Limits, percentiles and the counts of a class of speeds are no mean speeds.
_NO_MEAN = re.compile(
    r"\b(limit|posted|free|ref|reference|wind|percentile|pct|th|bin|class|flag|samples?|units?|over|under|"
    r"above|below|quality|status)\b|%|\d (to )?\d+ (mph|km)|^(speed )?\d+ (mph|km)"
)
_SPREAD = re.compile(
    r"(?<!/ )(?<!pro )\b(sd|std|stdev|stddev|st dev|std dev|standard deviation|sigma|var|variance|se|sem|cv|"
    r"(?<!\d )min|max|minimum|maximum)\b"
)
_EDGE = r"(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))"
_MEASURE_WORD = re.compile(
    rf"{_EDGE}(?:{_SPEED_WORDS}|flows?|counts?|volumes?|vol|débit|anzahl|intensi(?:ty|dad|teit)|traffic|value|"
    r"rate|hourly|avg|average|mean|harmonic|vph(?:pl)?|mph|kmh|kph|kmph|mps|km[/_ ]h|mi/h|m[/_]s|ms$|[qv](?!\d)|"
    r"(?:vehs?|vehicles|kfz)(?:[/_ ](?:per[_ ])?(?:\d+[_ ]?)?(?:h|hr|hour|min|minutes|period))?)"
    r"(?:(?![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))",
    re.IGNORECASE,
)
_ALL = re.compile(r"total|all|sum|summe|gesamt|all lanes|station|agg(regate)?", re.IGNORECASE)


def is_speed(label: str) -> bool:
    """A stated unit of flow outweighs the name, as in "Speed Road (veh/h)"."""
    parts = [words(part) for part in label.split(ROW_BREAK)]
    said = any(_SPEED.search(text) and not _NO_MEAN.search(text) for text in parts)
    return said and not stated_unit(label, "")


def speed_unit(label: str) -> str | None:
    text = words(label)
    return next((unit for unit, names in _SPEED_UNITS.items() if re.search(rf"\b({names})\b", text)), None)


def spreads(labels: Collection[str]) -> set[str]:
    """Labels such as flow_sd_vph or speed_max, where they stand beside the measure itself."""

    def subject(label: str) -> tuple[bool, Iterable[str]]:
        return is_speed(label), tuple(words(" ".join(place_of((), _SPREAD.sub("", words(label))))).split())

    found = {label for label in labels if _SPREAD.search(words(label))}
    plain = {subject(label) for label in labels if label not in found} if found else set()
    return {label for label in found if subject(label) in plain}


def place_of(key: Iterable[str], label: str) -> tuple[str, ...]:
    """Where a series was measured, which is the same for its flow and its speed: ("S7", "Lane 1").

    `key` holds its ids, of which one may name the measure, and `label` is its heading.
    """
    ids = [part for part in key if not is_plain_flow(part) and not (is_speed(part) and not _rest(part))]
    headed = [rest for part in label.split(ROW_BREAK) if (rest := _rest(part))]
    return (*ids, *headed)


def is_all_lanes(part: str) -> bool:
    return bool(_ALL.fullmatch(part))


def _rest(label: str) -> str:
    text = without_unit(label[:300])
    text = re.sub(r"[(\[]([^()\[\]]*)[)\]]", lambda part: "" if speed_unit(part[1]) else part[0], text)
    text = re.sub(r"([ _.\-/:])[ _.\-/:]+", r"\1", _MEASURE_WORD.sub("", text)).strip(" _.-/:,()[]")
    return "" if is_all_lanes(text) else text
