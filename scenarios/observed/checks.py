"""Dead loops, stuck ones, and a station in another unit than the rest. Their readings become gaps."""

from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.counts.headings import HOUR_S
from scenarios.counts.measures import KMH_PER
from scenarios.observed.loops import Loop, Measure, mean_speed, total_flow
from scenarios.observed.observations import Floats
from scenarios.observed.timeline import Mask, Timeline
from scenarios.observed.units import is_free_speed, is_level, top_speed

DEAD_S = 900
DEAD_VEHICLES = 50  # that the loop would have counted, going by the others
STUCK_S, STUCK_PERIODS = 1800, 4
STUCK_CHANCE = 1e-4
_FEW_STEPS = 8
_LONG_PERIODS = 24  # from which a constant flow on a ramp is doubted
_UNITS: dict[Measure, str] = {"flow": "veh/h", "speed": "km/h"}


def tell_blank_lane(loop: Loop, station_counts: Mask, line: Timeline) -> None:
    runs = line.stretches(np.isnan(loop.flow) & station_counts & loop.counts)
    loop.tell(
        line,
        _mask(line, [run for run in runs if _length(run) * line.period_s >= DEAD_S]),
        "flow",
        "has no counts {when}, so the station's flow is a gap there. If there is no such lane, list the "
        "others as the station's series.",
    )


def drop_dead(loops: Sequence[Loop], line: Timeline) -> None:
    """Zero for long, while the site is so busy that this loop would have counted many vehicles."""
    levels = {loop: np.percentile(loop.flow[loop.flow > 0], 85) for loop in loops if (loop.flow > 0).any()}
    shares = {loop: np.nan_to_num(loop.flow / level) for loop, level in levels.items()}
    total = sum(shares.values(), np.zeros(line.times_s.size))
    counting = sum((share > 0 for share in shares.values()), np.zeros(line.times_s.size))
    for loop in loops:
        own = shares.get(loop, 0 * total)
        busy = (total - own) / np.maximum(counting - (own > 0), 1)
        runs = [run for run in line.stretches(loop.flow == 0) if _length(run) * line.period_s >= DEAD_S]
        alive = ~np.isnan(loop.flow) & ~_mask(line, runs)
        if loop in levels:
            level = loop.flow[alive].sum() / max(busy[alive].sum(), 1)
        else:  # It never counts, so only a quiet road excuses it.
            level = np.median([*levels.values()]) / 4 if levels else 0
            level *= level >= 100

        def missed(run: slice, loop: Loop = loop, busy: Floats = busy, level: float = level) -> float:
            """Where all loops are silent at once, the flows just before and after tell."""
            beside = np.concatenate([[0], np.nan_to_num(loop.flow), [0]])[[run.start, run.stop + 1]].min()
            flows = max(level * busy[run][busy[run] > 0.3].sum(), beside * (beside >= 600) * _length(run))
            return float(flows * line.period_s / HOUR_S)

        dead = _mask(line, [run for run in runs if missed(run) >= DEAD_VEHICLES or not levels])
        # It may have died, or come back, within the period next to these.
        dead |= (
            np.append(dead[1:], False) & loop.ends_empty | np.insert(dead[:-1], 0, False) & loop.begins_empty
        )
        done = (
            "The station's flow is a gap there, and its speed is that of its other lanes. If the lane is "
            "never used, list the others as the station's series"
        )
        loop.tell(
            line,
            dead,
            "flow",
            "counts no vehicle {when}, so the loop is taken to be dead. "
            f"{done if loop.lane else 'Its flow is a gap there'}.",
        )
        loop.flow[dead] = np.nan


def drop_stuck(loops: Sequence[Loop], line: Timeline, limit_kmh: float) -> None:
    found = [
        (loop, measure, run)
        for loop in loops
        for measure in _UNITS
        for run in _level_runs(loop.values[measure], line)
        if _is_stuck(loop, measure, run, loops, limit_kmh)
    ]
    for loop, measure in dict.fromkeys((loop, measure) for loop, measure, _ in found):
        runs = [run for each, kind, run in found if (each, kind) == (loop, measure)]
        for run in [run for run in runs if not np.isnan(loop.values[measure][run]).all()]:
            # What else stood still for just as long is stuck too.
            frozen = [kind for kind in _UNITS if np.ptp(loop.values[kind][run]) == 0]
            values = " and ".join(f"{loop.values[kind][run][0]:g} {_UNITS[kind]}" for kind in frozen)
            loop.tell(
                line,
                _mask(line, [run]),
                frozen[-1],
                f"is stuck at {values} {{when}}. These readings are taken as gaps.",
            )
            for kind in frozen:
                loop.values[kind][run] = np.nan


def _level_runs(values: Floats, line: Timeline) -> list[slice]:
    same = np.diff(values) == 0
    runs = line.stretches((values > 0) & (np.append(same, False) | np.insert(same, 0, False)), same)
    return [run for run in runs if _length(run) >= max(STUCK_PERIODS, STUCK_S / line.period_s)]


def _is_stuck(loop: Loop, measure: Measure, run: slice, loops: Sequence[Loop], limit_kmh: float) -> bool:
    """Whether so many equal values are beyond chance, given how often like values repeat here and nearby."""
    rest, value = loop.values[measure].copy(), loop.values[measure][run][0]
    rest[run] = np.nan
    others = [each for each in loops if each is not loop and (each.values[measure] > 0).any()]
    lanes = [each for each in others if each.station == loop.station]
    peers = [each.values[measure] for each in lanes or others if each.on_mainline == loop.on_mainline]
    ranges = [np.ptp(known) / value for each in peers if (known := each[run][each[run] > 0]).size > 1]
    change = np.median(ranges) if ranges else np.nan
    if measure == "flow" and change < 0.02:
        return False  # a steady demand
    is_free = measure == "speed" and value > 0.8 * limit_kmh
    like = (0.8 * limit_kmh, np.inf) if is_free else (value / 2, value * 2)
    own, *nearby = (_steps(each, *like) for each in [rest, *peers])
    nearby = [steps for steps in nearby if steps.size >= _FEW_STEPS]
    # Made-up speeds may be capped, so a level top tells nothing of the speeds below it.
    if own.size < _FEW_STEPS and (rest > value).any():
        own = _steps(rest)
    if own.size >= _FEW_STEPS:
        edges = np.concatenate([[np.nan], rest, [np.nan]])[[run.start, run.stop + 1]]
        # A smooth, made-up curve may level off. A loop sticks amid noise, or comes free with a jump.
        is_odd = _is_noisy(rest) or (np.abs(edges - value) > 3 * np.median(np.abs(own))).any()
    elif loop.on_mainline or lanes:
        # With little else to show, it is judged by its peers. A queue may spare a station, but not one lane.
        is_odd = 2 * sum(map(_is_noisy, peers)) > len(peers) and (bool(lanes) or len(peers) > 1)
        if is_free and not (lanes and change > 0.2):
            is_odd = is_odd and all(np.mean(steps == 0) < 0.25 for steps in nearby)
    else:
        nearby = [_steps(each.values[measure]) for each in others if _is_noisy(each.values[measure])]
        is_odd = measure == "flow" and len(nearby) == len(others) > 1 and _length(run) >= _LONG_PERIODS
    return bool(is_odd and _repeat_rate(own, nearby) ** (_length(run) - 1) * rest.size < STUCK_CHANCE)


def _steps(values: Floats, low: float = 0, high: float = np.inf) -> Floats:
    steps = np.diff(np.where((values > low) & (values <= high), values, np.nan))
    return steps[~np.isnan(steps)]


def _repeat_rate(own: Floats, nearby: list[Floats]) -> float:
    """The highest of its own rate, its peers' usual one, and that of all, which is never 0."""
    every = np.concatenate([own, *nearby])
    rates = [((every == 0).sum() + 1) / (every.size + 2) if every.size >= _FEW_STEPS else 1]
    rates += [np.mean(own == 0)] if own.size else []
    rates += [np.median([np.mean(steps == 0) for steps in nearby])] if nearby else []
    return float(max(rates))


def _is_noisy(values: Floats) -> bool:
    steps = _steps(values)
    return steps.size >= _FEW_STEPS and bool((steps[1:] * steps[:-1] < 0).mean() >= 0.2)


def drop_other_speed_unit(
    stations: Mapping[str, list[Loop]], positions: Mapping[str, float], line: Timeline, limit_kmh: float
) -> None:
    """A station on the mainline whose free speed is the others' only in another unit."""
    speeds = {name: mean_speed(loops) for name, loops in stations.items()}
    tops = {name: top_speed(each) for name, each in speeds.items()}
    sound = [name for name, top in tops.items() if is_free_speed(top, limit_kmh)]
    usual = np.median([tops[name] for name in sound]) if sound else np.nan
    if not usual > 0.85 * limit_kmh:  # No station is clear of the queue, to compare with.
        return
    for name in [name for name, top in tops.items() if top > 0 and name not in sound]:
        units = [
            (real, said)
            for real in KMH_PER
            for said in KMH_PER
            if real != said and abs(tops[name] * KMH_PER[real] / KMH_PER[said] / usual - 1) < 0.18
        ]
        free_upstream = any(positions.get(other, np.inf) < positions.get(name, -np.inf) for other in sound)
        if not units or (tops[name] < usual and _may_be_queue(stations[name], speeds[name], free_upstream)):
            continue
        _drop_all(
            stations[name],
            line,
            "speed",
            f"has free speeds of about {tops[name]:.0f} km/h {{when}}, and the other stations {usual:.0f}, as "
            f"if it gave {units[0][0]} under a heading of {units[0][1]}. Its speeds are taken as gaps; "
            "correct their unit in the file.",
        )


def _may_be_queue(loops: list[Loop], speeds: Floats, free_upstream: bool) -> bool:
    """A queue that stands throughout has no level top speed, or else a steady flow and no deeper jam."""
    if not is_level(speeds):
        return True
    top = top_speed(speeds)
    flows = total_flow(loops)[speeds > 0.92 * top]
    low, high = np.percentile(flows[flows > 0], [10, 90]) if (flows > 0).any() else (1, 1)
    near = speeds > 0.92 * top
    stays = (near[1:] & near[:-1]).sum() >= 0.7 * near.sum() - 1
    return bool(low > 0.75 * high and not (stays and (free_upstream or np.nanmin(speeds) < 0.7 * top)))


def drop_other_flow_unit(
    stations: Mapping[str, list[Loop]], factors: Mapping[str, float], line: Timeline
) -> None:
    """A station on the mainline whose flows are the others' only as vehicles in each of `factors` periods an hour."""
    flows = {name: total_flow(loops) for name, loops in stations.items()}
    means = {name: float(each[each > 0].mean()) for name, each in flows.items() if (each > 0).any()}
    for name, mean in means.items():
        usual = np.median([other for each, other in means.items() if each != name] or [np.nan])
        if factors[name] >= 4 and 0.65 < mean * factors[name] / usual < 1.5:
            _drop_all(
                stations[name],
                line,
                "flow",
                f"has flows of about {mean:.0f} veh/h {{when}}, and the other stations {usual:.0f}, as if it gave "
                "vehicles a period. Its flows are taken as gaps; correct their unit in the file.",
            )


def _drop_all(loops: list[Loop], line: Timeline, measure: Measure, sentence: str) -> None:
    if when := line.tell(np.any([~np.isnan(loop.values[measure]) for loop in loops], axis=0)):
        loops[0].faults.append((measure, f"{loops[0].station} {sentence.replace('{when}', when)}"))
    for loop in loops:
        loop.values[measure][:] = np.nan


def _length(run: slice) -> int:
    return int(run.stop - run.start)


def _mask(line: Timeline, runs: Sequence[slice]) -> Mask:
    mask = np.zeros(line.times_s.size, dtype=bool)
    for run in runs:
        mask[run] = True
    return mask
