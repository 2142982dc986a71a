"""What a run opens with where the game is not in control: the traffic, as an agency would ask of it."""

from controller.cosim.results.fields import Summary
from sumo_net.support.units import quantity

KeyFigure = tuple[float | str | None, str, str]  # a value, its format, and the words under it


def in_units(value: float | None, unit: str, before: str = "") -> tuple[str | None, str]:
    """The first two parts of a key figure."""
    return None if value is None else quantity(value, unit), before + "{}"


def traffic_key_figures(summary: Summary) -> list[KeyFigure]:
    """A folder from an earlier release lacks these."""
    cut = "≥ " * bool(summary.get("queue_beyond_road"))
    return [
        (summary.get("vehicle_hours"), "{:,.1f}", "vehicle-hours, with the wait to get onto the road"),
        (*in_units(summary.get("queue_m"), "m", cut), "is the longest queue on the freeway"),
    ]


def traffic_story(summary: Summary) -> str:
    return " ".join(filter(None, [_trips(summary), _queue(summary), _ramp(summary)]))


def _trips(summary: Summary) -> str:
    if (slow_s := summary.get("travel_time_p95_s")) is None:
        return ""
    unfinished = f" That counts {summary['unfinished']:,} unfinished trip(s) only up to the run's end."
    return (
        f"The trips took {summary['vehicle_hours']:,.1f} vehicle-hours for "
        f"{quantity(summary['vehicle_km'] or 0, 'Vehicle-km').lower()}, and 95% of them took at most {slow_s:,.0f} s."
        + unfinished
        * bool(summary["unfinished"])
    )


def _queue(summary: Summary) -> str:
    if (length_m := summary.get("queue_m")) is None:
        return ""
    if not length_m:
        return "No queue formed on the freeway."
    longest = quantity(length_m, "m")
    lasted = f"The freeway had a queue for {summary['queue_minutes']:.1f} min"
    if summary["queue_beyond_road"]:
        return f"{lasted}. It reached the road's start, so its longest, {longest}, is a lower bound."
    return f"{lasted}, and the longest was {longest}."


def _ramp(summary: Summary) -> str:
    if not (length_m := summary.get("ramp_queue_m")):
        return ""
    length = quantity(length_m, "m")
    if summary["ramp_spillback"]:
        return f"The on-ramp spilled back: its queue was at least {length} long, and reached its start."
    return f"The on-ramp's queue reached {length}, and did not spill back."
