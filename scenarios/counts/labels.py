"""What the words of a header say: the kind of column, and the unit."""

import re
from typing import NamedTuple

HOUR_S = 3600

_SECONDS = {
    1: "s|secs?|seconds?|sekunden?",
    60: "mins?|minutes?|minuten|minutos?",
    HOUR_S: "h|hrs?|hours?|std|stunden?|heures?|horas?",
    24 * HOUR_S: "d|days?|tag",
}
_SPAN = "|".join(_SECONDS.values())
_VEHICLES = r"vehs?|véhs?|vehicles?|véhicules?|vehículos?|cars|kfz|fz|fahrzeuge|mvt"
_FLOW = rf"{_VEHICLES}|flows?|counts?|volumes?|vol|vph|q|débit|anzahl"
_RATE = re.compile(
    rf"\b(?:{_FLOW}) (?:/|per|pro|par|por|an?|in) (?:([1-9]\d{{0,4}}) )?({_SPAN}|interval|period)\b"
)
_SHORT_RATE = re.compile(rf"\bvph(?:pl)?\b|\b(?:{_VEHICLES}) (?:h|hr)\b|\bhourly (?:flow )?rates?\b")
_SPAN_COUNT = re.compile(rf"\b([1-9]\d?) ({_SECONDS[60]}) (?:counts?|{_VEHICLES})\b")

TIME = re.compile(
    rf"\b(time|timestamp|datetime|date|t|begin|start|from|end|ending|to|period|interval|step|zeit|uhrzeit|"
    rf"datum|von|bis)\b|^({_SPAN})$"
)
END = re.compile(r"\b(end|ending|ended|to|until|bis|ende|fin)\b")
DURATION = re.compile(rf"(duration|interval|period)( length)? ({_SPAN})|duration")
KEY = re.compile(
    r"((station|detector|det|site|series|sensor|loop|lane|direction|dir|location|link|edge|road|ramp|class|"
    r"type|role|movement|vds|counter|variable|vehicle (class|type)|zählstelle|detektor|spur|richtung)"
    r"( (id|name|no|nr|number|code))?|id|name)"
)
FLOW = re.compile(rf"\b({_FLOW})\b")
NOT_FLOW = re.compile(
    r"\b(speeds?|mph|kmh|kph|km / h|m / s|occ|occupancy|density|headway|vmt|vht|delay|quality|points|percent|"
    r"pct|share|length|lat|latitude|lon|lng|longitude|postmile|notes?|comments?|remarks?|status|flag|"
    r"geschwindigkeit|vitesse|unnamed)\b|%|^(observed|lanes|year|month|day|weekday|index|row|units?|v)$"
)
TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt|average|avg|mean)")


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
    text = words(label)
    return "cumul" in text or (bool(NOT_FLOW.search(text)) and not stated_unit(label, ""))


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
    bracket = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", label[:300])
    return bracket[1] if bracket and (stated_unit(bracket[2], "") or names_a_count(bracket[2])) else label
