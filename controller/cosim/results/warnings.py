"""What a reader of a run's figures has to be told, and the one rule for "over capacity"."""

from collections.abc import Iterator, Sequence

from controller.cosim.records import SectionRecord
from controller.cosim.results.fields import RoadFigures, Summary, TrafficFigures, figure
from controller.measures import MEASURES
from scenarios.chances import first_cav
from scenarios.plan import Clock, Rules

LOW_COMPLIANCE = 0.95
BACKLOG_SHARE, BACKLOG_VEHICLES = 0.01, 5
FAR_BELOW_CAPACITY = 0.85
FAULTS = {one.name: one.warning for one in MEASURES.values() if one.warning}


def backlog_fault(figures: RoadFigures) -> list[str]:
    """The sign of a road over capacity that shows at its entries."""
    waiting = figures.get("never_inserted") or 0
    if waiting <= max(BACKLOG_VEHICLES, BACKLOG_SHARE * (figures.get("vehicles") or 0)):
        return []
    counted = "" if figures.get("dropped") else " Their wait counts as delay."
    return [f"Demand exceeded capacity: {waiting} vehicles never got onto the road.{counted}"]


def weave_faults(
    records: Sequence[SectionRecord], traffic: Sequence[TrafficFigures], clock: Clock
) -> Iterator[str]:
    """The signs of it that show in a weave."""
    for record, figures in zip(records, traffic, strict=True):
        name = record.section.name
        if stood := record.standstill:
            yield (
                f"The section '{name}' was blocked from {clock.in_words(stood.since_s)} on: "
                f"{', '.join(stood.vehicles)} stood still for {stood.seconds:.0f} s, "
                f"{stood.position_m:.0f} m along its {record.section.length_m:.0f} m."
            )
        elif figures["over_capacity"]:
            yield (
                f"The section '{name}' is over capacity: it was jammed through the run's last ten minutes, so delay "
                "depends on how long the run is."
            )


def figure_warnings(figures: Summary) -> list[str]:
    found = [text.format(count) for name, text in FAULTS.items() if (count := figure(figures, name))]
    found += [
        f"In the warm-up, which the figures leave out: {FAULTS[name].format(count)}"
        for name, count in figures.get("warmup_faults", {}).items()
        if count
    ]
    if (compliance := figures.get("compliance")) is not None and compliance < LOW_COMPLIANCE:
        found.append(
            f"Only {compliance:.1%} of commands were carried out; the approach may be short or jammed."
        )
    return found


def silence_warnings(strategy: str, records: Sequence[SectionRecord], rules: Rules) -> list[str]:
    """A strategy that changed nothing. Where commands are off, the rule for unused keys says so."""
    if rules.control.commands == "off":
        return []
    has_no_cavs = first_cav(rules.fleet) == rules.fleet.size
    if rules.control.commands == "cav" and records[0].wants_vehicles and has_no_cavs:
        return [
            f"No vehicle obeys the strategy {strategy}, as only CAVs do and the fleet has none. "
            'Raise fleet.penetration, or set control.commands to "all".'
        ]
    if not any(record.commanded for record in records):
        return [f"The strategy {strategy} gave no command, so these are the figures of no control."]
    return []


def section_warnings(
    records: Sequence[SectionRecord], traffic: Sequence[TrafficFigures], network: str
) -> Iterator[str]:
    if idle := [record.section.name for record in records if record.section.has_game and not record.passages]:
        yield f"No lane-1 through vehicle came to {', '.join(idle)}."
    for record, figures in zip(records, traffic, strict=True):
        name = record.section.name
        if record.warmup["blocked"]:
            yield f"In the warm-up, which the figures leave out: A vehicle stood still at {name} for over a minute."
        if record.solid_lines:
            count = sum(passage.exempt == "markings" for passage in record.passages.values())
            yield (
                f"At {name}, {count} through vehicles had no choice and got no command: changeLeft on "
                f"{', '.join(sorted(record.solid_lines))} in {network} forbids the change to lane 2."
            )
        found = [_breakdown(name, figures)] if figures["breakdown"] else []
        for observer in record.observers:
            found = observer.warnings(found)
        yield from found


def _breakdown(name: str, figures: TrafficFigures) -> str:
    text = f"Traffic at {name} broke down: for {figures['jammed_s'] / 60:.0f} min, "
    text += "the weave or a lane at its merge gore ran at under half the speed limit."
    manual, peak_vph = figures.get("hcm"), figures.get("peak_flow_vph")
    if manual and peak_vph and peak_vph < FAR_BELOW_CAPACITY * manual["capacity_vph"]:
        text += (
            f" Its busiest five minutes carried {peak_vph:,.0f} veh/h, far below the {manual['capacity_vph']:,.0f} of "
            "the Highway Capacity Manual. Unless the queue came from downstream, a real weave might not jam here."
        )
    return text
