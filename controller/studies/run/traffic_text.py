"""What a run opens with where the game is not in control: the traffic, as an agency would ask of it."""

from controller.cosim.results.fields import Summary

KeyFigure = tuple[float | str | None, str, str]  # a value, its format, and the words under it


def traffic_key_figures(summary: Summary) -> list[KeyFigure]:
    """A folder from an earlier release lacks these."""
    cut = "≥ " * bool(summary.get("queue_beyond_road"))
    return [
        (summary.get("vehicle_hours"), "{:,.1f}", "vehicle-hours, with the wait to get onto the road"),
        (summary.get("queue_m"), cut + "{:,.0f} m", "is the longest queue on the freeway"),
    ]


def traffic_story(summary: Summary) -> str:
    return " ".join(filter(None, [_trips(summary), _queue(summary), _ramp(summary)]))


def _trips(summary: Summary) -> str:
    if (slow_s := summary.get("travel_time_p95_s")) is None:
        return ""
    unfinished = f" That counts {summary['unfinished']:,} unfinished trip(s) only up to the run's end."
    return (
        f"The trips took {summary['vehicle_hours']:,.1f} vehicle-hours for {summary['vehicle_km']:,.0f} vehicle-km, "
        f"and 95% of them took at most {slow_s:,.0f} s." + unfinished * bool(summary["unfinished"])
    )


def _queue(summary: Summary) -> str:
    if (length_m := summary.get("queue_m")) is None:
        return ""
    if not length_m:
        return "No queue formed on the freeway."
    lasted = f"The freeway had a queue for {summary['queue_minutes']:.1f} min"
    if summary["queue_beyond_road"]:
        return f"{lasted}. It reached the road's start, so its longest, {length_m:,.0f} m, is a lower bound."
    return f"{lasted}, and the longest was {length_m:,.0f} m."


def _ramp(summary: Summary) -> str:
    if not (length_m := summary.get("ramp_queue_m")):
        return ""
    if summary["ramp_spillback"]:
        return (
            f"The on-ramp spilled back: its queue was at least {length_m:,.0f} m long, and reached its start."
        )
    return f"The on-ramp's queue reached {length_m:,.0f} m, and did not spill back."
