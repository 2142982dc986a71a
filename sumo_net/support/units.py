"""The units and the clock that people read. All that is computed or stored is metric, and counts seconds."""

import contextlib
import re
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Literal, NamedTuple, get_args

from sumo_net.support.errors import require_choice

Units = Literal["metric", "us"]
_FOOT_M, _MILE_KM, _DAY_S = 0.3048, 1.609344, 86_400
_chosen = ContextVar[Units]("units", default="metric")


class Unit(NamedTuple):
    """A unit as it is shown. A metric value times `factor` is in this unit."""

    name: str
    factor: float = 1.0

    def spec(self, spec: str) -> "Spec":
        scaled = Spec(spec)
        scaled.factor = self.factor
        return scaled


class Spec(str):
    """A number's format, by which the reports' `number` and all that build on it also convert the number."""

    factor = 1.0


_US = {
    "m": Unit("ft", 1 / _FOOT_M),
    "Metres": Unit("Feet", 1 / _FOOT_M),
    "m/s": Unit("ft/s", 1 / _FOOT_M),
    "m/s²": Unit("ft/s²", 1 / _FOOT_M),
    "km": Unit("mi", 1 / _MILE_KM),
    "km/h": Unit("mph", 1 / _MILE_KM),
    "Vehicle-km": Unit("Vehicle-miles", 1 / _MILE_KM),
    "veh/km/lane": Unit("veh/mi/lane", _MILE_KM),
    "vehicles per km and lane": Unit("vehicles per mile and lane", _MILE_KM),
    "passenger cars per km and lane": Unit("passenger cars per mile and lane", _MILE_KM),
}
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
# What stands in quotes is a user's name for something, and is passed over. So is what was converted before.
_QUANTITY = re.compile(
    r"(?<!\w)'[^']*'|\d (?:ft|mi|mph)\S* \([^)]*\)|"
    rf"(?<![\w.,])(?:({_NUMBER})( to | and ))?({_NUMBER}) (km/h|m/s²|m/s|km|m)(?![\w/²])"
)
_METRIC_KEY = re.compile(r"[a-z][_-](m|kmh)\b")


def chosen_units() -> Units:
    return _chosen.get()


@contextlib.contextmanager
def showing(units: Units | None) -> Iterator[None]:
    """In this block people read these units. None leaves them as they are."""
    if units is not None:
        require_choice("system of units", units, get_args(Units))
    token = _chosen.set(units or _chosen.get())
    try:
        yield
    finally:
        _chosen.reset(token)


def shown(unit: str) -> Unit:
    """What stands for a metric unit, such as "km/h". One that both systems have stays."""
    return _US[unit] if _chosen.get() == "us" and unit in _US else Unit(unit)


def quantity(value: float, unit: str, spec: str = ",.0f") -> str:
    """Such as '300 m', or '984 ft'."""
    name, factor = shown(unit)
    return f"{value * factor:{spec}} {name}"


def reworded(sentence: str) -> str:
    """For text that was made in metric units, as a stored warning is. Beside a metric key it keeps both."""

    def convert(found: re.Match[str]) -> str:
        first, word, last, unit = found.groups()
        if not unit:
            return found[0]
        name, factor = _US[unit]
        ends = [_converted(number, factor) for number in (first, last) if number]
        return f"{(word or '').join(ends)} {name}" + f" ({found[0]})" * bool(_METRIC_KEY.search(sentence))

    return _QUANTITY.sub(convert, sentence) if _chosen.get() == "us" else sentence


def _converted(number: str, factor: float) -> str:
    value = float(number.replace(",", "")) * factor
    return f"{value:,.{max(len(number.partition('.')[2]), int(0 < value < 10))}f}"


def clock_time(seconds: float) -> str:
    """'06:05' for so many seconds since midnight. It has seconds only where it needs them."""
    minutes, second = divmod(round(seconds) % _DAY_S, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * (second > 0)
