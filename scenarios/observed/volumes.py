"""From the stations' counts to the three volumes of a weave, and whether the counts agree with one another."""

from dataclasses import dataclass

import numpy as np

from scenarios.observed.observations import Floats, Observations, over_days, without_gaps
from scenarios.observed.places import Place
from sumo_net.support.errors import InputError

# What a station counts of the mainline, the on-ramp and the off-ramp, by where it stands. The first are trusted most.
_COUNTS = {
    "before the weave": (1, 0, 0),
    "on the on-ramp": (0, 1, 0),
    "on the off-ramp": (0, 0, 1),
    "past the weave": (1, 1, -1),
    "in the weave": (1, 1, 0),
}
_VOLUMES = ("mainline", "on-ramp", "off-ramp")
_BALANCED = 0.05
_QUEUED_PER_M = 0.1  # the vehicles that a queue can hold back between two stations


@dataclass(frozen=True)
class Volumes:
    """In veh/h, for each period."""

    mainline: Floats
    on_ramp: Floats
    off_ramp: Floats
    counted_at_m: float  # where the mainline's station stands
    notes: list[str]
    faults: list[str]


def work_out_volumes(seen: Observations, places: dict[str, Place], weave_m: float) -> Volumes:
    """From the stations nearest to the weave. A volume with no station of its own follows from the others."""
    flows = {name: over_days(seen.flow_vph[name]) for name in places}
    sides = {name: _side(place, weave_m) for name, place in places.items() if np.isfinite(flows[name]).any()}

    def distrust(name: str) -> tuple[bool, int, float]:
        return bool(np.isnan(flows[name]).mean() > 0.5), [*_COUNTS].index(sides[name]), abs(places[name].at_m)

    ranked = sorted(sides, key=distrust)
    used = _independent(ranked, sides)
    if len(used) < len(_VOLUMES):
        have = " and ".join(dict.fromkeys(sides[name] for name in ranked)) or "nowhere"
        raise InputError(
            f"observed.stations: the demand does not follow from flows counted {have}. It needs three of these: "
            f"{', '.join(_COUNTS)}, with the off-ramp or a station past the weave among them. "
            "Add a station, or give the demand in [demand]."
        )
    filled = {name: without_gaps(flows[name]) for name in sides}
    solved = np.empty((len(_VOLUMES), seen.periods))
    for period in range(seen.periods):
        # In a gap, another station stands in where one can. Failing that, the count is interpolated.
        names = _independent(sorted(ranked, key=lambda name: np.isnan(flows[name][period])), sides)
        counts = [_COUNTS[sides[name]] for name in names]
        solved[:, period] = np.linalg.solve(counts, [filled[name][period] for name in names])

    counted = [sides[name] for name in used]
    derived = [row for row, side in enumerate([*_COUNTS][: len(_VOLUMES)]) if side not in counted]
    notes = [f"The demand comes from the counts at {', '.join(used[:-1])} and {used[-1]}."]
    notes += [
        f"The {_VOLUMES[row]} has no count. Its flow is what those stations leave over." for row in derived
    ]
    notes += [
        f"{name} has no count in {gaps} of {seen.periods} periods. The demand there comes from other stations "
        "or is interpolated, and those periods are not scored."
        for name in used
        if (gaps := int(np.isnan(flows[name]).sum()))
    ]
    faults = [
        fault
        for name in ranked
        if (fault := _imbalance(name, flows[name], np.dot(_COUNTS[sides[name]], solved), places, used, seen))
    ]
    faults += [
        f"The demand comes from {name}, but '{ramp}' joins or leaves between it and the weave, and its traffic is "
        f"taken for the weave's. Use a nearer station, or name that ramp's series in observed.stations.{name}.add "
        "if the station misses its vehicles."
        for name in used
        if (ramp := places[name].other_ramp)
    ]
    mainline, on_ramp, off_ramp = _possible(solved, derived, used, faults)
    counted_at_m = next((places[name].at_m for name in used if sides[name] == "before the weave"), 0.0)
    return Volumes(mainline, on_ramp, off_ramp, counted_at_m, notes, faults)


def _side(place: Place, weave_m: float) -> str:
    if place.way != "mainline":
        return f"on the {place.way}-ramp"
    return (
        "before the weave"
        if place.at_m <= 0
        else "in the weave"
        if place.at_m <= weave_m
        else "past the weave"
    )


def _independent(names: list[str], sides: dict[str, str]) -> list[str]:
    """The first of these stations that each tell something new."""
    chosen: list[str] = []
    for name in names:
        if np.linalg.matrix_rank([_COUNTS[sides[one]] for one in (*chosen, name)]) > len(chosen):
            chosen.append(name)
    return chosen


def _imbalance(
    name: str,
    counted: Floats,
    expected: Floats,
    places: dict[str, Place],
    used: list[str],
    seen: Observations,
) -> str | None:
    known = np.isfinite(counted)
    ours, theirs = counted[known].mean(), expected[known].mean()
    between_m = abs(places[name].at_m - places[used[0]].at_m)
    held_back_vph = _QUEUED_PER_M * between_m / (known.sum() * seen.period_s / 3600)
    if abs(ours - theirs) <= _BALANCED * theirs + held_back_vph:
        return None
    return (
        f"The flows do not balance: {name} counts {ours:,.0f} veh/h, where {', '.join(used)} give {theirs:,.0f}. "
        "A loop may be faulty, or a ramp that is not modelled may lie between them. Name that ramp in `add`, or "
        f'give {name} use = "speed". Until then its flow is scored as it is.'
    )


def _possible(solved: Floats, derived: list[int], used: list[str], faults: list[str]) -> Floats:
    """A difference of counts swings with the vehicles between the stations, so a derived ramp is smoothed."""
    volumes, stations = solved.copy(), ", ".join(used)
    for row in (row for row in derived if row):
        ramp, mainline = (np.convolve(one, np.ones(3))[1:-1] for one in (solved[row], solved[0]))
        volumes[row] = ramp / mainline.clip(min=1) * solved[0]
    mainline, on_ramp = volumes[:2].clip(min=0)
    possible = np.array([mainline, on_ramp, volumes[2].clip(0, mainline + on_ramp)])
    for row, name in enumerate(_VOLUMES):
        if (wrong := abs(possible[row] - volumes[row])).sum() <= 0.002 * possible[:2].sum():
            continue
        lost = "below 0" if volumes[row][wrong.argmax()] < 0 else "above all that arrives"
        problem = f"The flows do not balance: by {stations}, the {name}'s flow is {lost}"
        if (wrong > 0).mean() > 0.5:
            raise InputError(
                f"{problem} in most periods. Check where observed.stations places them, their units, and whether "
                "a loop is dead or a ramp lies between them."
            )
        faults.append(
            f"{problem} in {(wrong > 0).sum()} of {len(wrong)} periods. It is held at that limit there."
        )
    return possible
