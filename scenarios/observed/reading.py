"""From the files of [observed] to each station's checked flows and speeds."""

from copy import deepcopy
from functools import lru_cache
from pathlib import Path

import numpy as np

from scenarios.counts.headings import HOUR_S
from scenarios.counts.options import DAY_S
from scenarios.observed import checks
from scenarios.observed.files import Part, Series, read_series
from scenarios.observed.keys import Observed
from scenarios.observed.loops import Loop, make_loop, mean_speed, total_flow
from scenarios.observed.observations import Floats, Observations
from scenarios.observed.stations import named_parts, require_once, station_parts
from scenarios.observed.timeline import Mask, Timeline, make_timeline
from scenarios.observed.units import JAM_SHARE, counts_under_rates, settle_flows, settle_speeds
from sumo_net.support.errors import InputError

MAX_FAULTS = 5  # told of one loop


def read_observations(observed: Observed, limit_kmh: float) -> Observations:
    """Read and check the stations' data. A process reads them again only if a file or a setting has changed."""
    if not observed.file:
        raise InputError("[observed] has no file of flows and speeds. Set observed.file.")
    paths = [Path(file) for file in observed.file]
    states = tuple((p.resolve(), p.stat().st_mtime_ns, p.stat().st_size) for p in paths if p.is_file())
    return deepcopy(_read(observed.model_dump_json(), limit_kmh, states))


@lru_cache(maxsize=8)
def _read(settings: str, limit_kmh: float, _states: object) -> Observations:
    observed = Observed.model_validate_json(settings)
    notes: list[str] = []
    everything = read_series(observed, notes)
    parts = {name: station_parts(everything, observed, name, notes) for name in observed.stations}
    for name, station in observed.stations.items():
        key = f"observed.stations.{name}.add"
        for each in station.add:
            parts[each] = parts.get(each) or named_parts(everything, observed, each, key, notes)
        require_once([part for each in [name, *station.add] for part in parts[each]], key)
    mainline = [name for name, station in observed.stations.items() if not station.ramp]
    lanes = [[part.flows[0] for part in parts[name] if part.flows] for name in mainline]
    series = _with_units(observed, parts, mainline, lanes, limit_kmh, notes)
    line = make_timeline(series, observed, notes)
    loops = {
        name: [make_loop(name, part, name in mainline, len(own) == 1, line, notes) for part in own]
        for name, own in parts.items()
    }
    faults = _without_data(observed, loops, line, notes)
    _check(observed, loops, parts, mainline, line, limit_kmh)
    slow = sum(int((mean_speed(loops[name]) < JAM_SHARE * limit_kmh).sum()) for name in mainline)
    if not observed.unit and (doubt := counts_under_rates(lanes, is_jammed=slow > 1)):
        # A quiet road and a wrong unit cannot be told apart at night.
        by_day = line.scale != "seconds" and 6 * HOUR_S <= line.begins_s[0] % DAY_S < 20 * HOUR_S
        (faults if by_day or slow > 1 else notes).append(f"{doubt} They are taken as veh/h.")
    faults += [fault for name, own in loops.items() for fault in _faults(observed, name, own)]

    flows, speeds, nothing = {}, {}, np.full(line.times_s.size, np.nan)
    for name, station in observed.stations.items():
        flows[name] = nothing if station.use == "speed" else _with_added(observed, name, loops, line, faults)
        speeds[name] = nothing if station.use == "flow" else mean_speed(loops[name])
    return Observations(
        start_s=float(line.begins_s[0] if line.scale == "seconds" else line.begins_s[0] % DAY_S),
        has_clock=line.scale != "seconds" or ":" in (observed.start or ""),
        period_s=line.period_s,
        days=line.days,
        flow_vph={name: line.cut(each) for name, each in flows.items()},
        speed_kmh={name: line.cut(each) for name, each in speeds.items()},
        free_speed_kmh={name: _free_speed(each) for name, each in speeds.items()},
        notes=tuple(dict.fromkeys(notes)),
        faults=tuple(dict.fromkeys(faults)),
    )


def _with_units(
    observed: Observed,
    parts: dict[str, list[Part]],
    mainline: list[str],
    lanes: list[list[Series]],
    limit_kmh: float,
    notes: list[str],
) -> list[Series]:
    """The series that are needed, each with its unit settled. Speeds that are not used need none."""
    for name, own in parts.items():
        if name not in observed.stations or observed.stations[name].use == "flow":
            own[:] = [Part(part.name, part.flows) for part in own if part.flows] or [Part("")]
    flows = list(dict.fromkeys(each for own in parts.values() for part in own for each in part.flows))
    speeds = list(dict.fromkeys(each for own in parts.values() for part in own for each in part.speeds))
    if not flows + speeds:
        raise InputError('observed.file has no flows, and every station has use = "flow". Check both.')
    on_mainline = [each for name in mainline for part in parts[name] for each in part.speeds]
    settle_flows(flows, lanes, observed.unit, notes)
    settle_speeds(speeds, on_mainline, observed.speed_unit, limit_kmh, notes)
    return flows + speeds


def _without_data(
    observed: Observed, loops: dict[str, list[Loop]], line: Timeline, notes: list[str]
) -> list[str]:
    """A station or a lane that the file leaves blank is a fault. Shorter gaps are noted."""
    faults = []
    for name, station in observed.stations.items():
        own, use = loops[name], station.use
        silent: Mask = np.logical_and.reduce([np.isnan(loop.flow) for loop in own])
        no_flow, no_speed = not line.tell(~silent), _is_empty(line, mean_speed(own))
        if {"both": no_flow and no_speed, "flow": no_flow, "speed": no_speed}[use]:
            faults.append(
                f"{name} has no {'data' if use == 'both' else f'{use}s'} in the window, so it is all gaps. "
                "Check its series, or remove it from [observed.stations]."
            )
        elif not no_flow and use != "speed":
            if when := line.tell(np.isnan(total_flow(own))):
                notes.append(f"The flow of {name} has gaps {when}.")
            for loop in own:
                checks.tell_blank_lane(loop, ~silent, line)
    return faults


def _check(
    observed: Observed,
    loops: dict[str, list[Loop]],
    parts: dict[str, list[Part]],
    mainline: list[str],
    line: Timeline,
    limit_kmh: float,
) -> None:
    stations = {name: loops[name] for name in mainline}
    positions = {
        name: station.position_m
        for name, station in observed.stations.items()
        if station.position_m is not None and not station.edge
    }
    factors = {
        name: max(
            (HOUR_S / s.measured.interval_s / s.scale for part in parts[name] for s in part.flows), default=1
        )
        for name in mainline
    }
    # A simulated loop cannot fail, though its lane may be empty or its flow even.
    real = [name for name, own in parts.items() if not all(part.is_simulated for part in own)]
    every_loop = [loop for name in real for loop in loops[name]]
    checks.drop_dead(every_loop, line)
    checks.drop_stuck(every_loop, line, limit_kmh)
    checks.drop_other_speed_unit(stations, positions, line, limit_kmh)
    checks.drop_other_flow_unit(stations, factors, line)


def _faults(observed: Observed, name: str, loops: list[Loop]) -> list[str]:
    """Those that bear on what is used. The lanes' flows weigh their speeds."""
    only_speed = name in observed.stations and observed.stations[name].use == "speed" and len(loops) == 1
    told = []
    for loop in loops:
        faults = [fault for measure, fault in loop.faults if measure == "speed" or not only_speed]
        told += faults[:MAX_FAULTS]
        if more := len(faults[MAX_FAULTS:]):
            told.append(f"{loop} has {more} more such faults, whose readings are taken as gaps.")
    return told


def _with_added(
    observed: Observed, name: str, loops: dict[str, list[Loop]], line: Timeline, faults: list[str]
) -> Floats:
    flow = total_flow(loops[name])
    for each in observed.stations[name].add:
        if _is_empty(line, added := total_flow(loops[each])):
            faults.append(
                f"{each} has no flows in the window, so nothing is added for it to {name}, whose flow is too "
                f"low by that much. Give its counts, or take it out of observed.stations.{name}.add."
            )
        else:
            flow = flow + added
    return flow


def _is_empty(line: Timeline, values: Floats) -> bool:
    return bool(np.isnan(line.cut(values)).all())


def _free_speed(speeds: Floats) -> float:
    return float(np.nanpercentile(speeds, 85)) if (speeds > 0).any() else np.nan
