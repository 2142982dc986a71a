"""Faulty readings become gaps and are told. Sound data raise no fault."""

import numpy as np
import pandas as pd
import pytest

from sumo_net.support.errors import InputError
from tests.scenarios.observed_files import STATIONS, assert_holds, by_lane, by_station, read

LANES = by_lane(periods=36)
WHOLE = by_station(LANES)
BOTH = ["flow_vph", "speed_kmh"]
MPH = 1.609344


def spoiled(table, rows, columns, value):
    table = table.astype(dict.fromkeys(BOTH, object))
    table.loc[table.eval(rows), columns] = value
    return table


def between(first, last):
    return f"time >= '2024-05-14 {first}' and time < '2024-05-14 {last}'"


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ([0, 0], "counts no vehicle"),
        ([0, 105], "counts no vehicle"),
        ([1404, 97.3], "stuck at 1404 veh/h and 97.3"),
    ],
)
def test_a_faulty_lane_is_a_gap_in_the_flow_and_the_others_give_the_speed(tmp_path, values, told):
    rows = f"station == 'up' and lane == 2 and {between('06:30', '07:15')}"
    seen = read(tmp_path, spoiled(LANES, rows, BOTH, values))
    [fault] = seen.faults
    assert all(fact in fault for fact in ("up (lane 2)", told, "on 2024-05-14 from 06:30 to 07:15", "gap"))
    rest = by_station(LANES[~LANES.eval(rows)]).query("station == 'up'")
    np.testing.assert_allclose(seen.speed_kmh["up"][0], rest.speed_kmh)
    np.testing.assert_allclose(
        seen.flow_vph["up"][0], rest.flow_vph.mask(rest.eval(between("06:30", "07:15")))
    )
    assert not np.isnan(seen.flow_vph["down"]).any()


@pytest.mark.parametrize(
    ("first", "last", "column", "value", "told"),
    [
        ("06:30", "07:00", "flow_vph", 0, "dead"),
        ("06:00", "09:00", "flow_vph", 0, "dead"),
        ("06:30", "07:00", "flow_vph", 4200, "stuck at 4200 veh/h"),
        ("06:30", "07:00", "speed_kmh", 101, "stuck at 101 km/h"),
        ("06:30", "06:35", "flow_vph", -240, "impossible flow, -240"),
        ("06:30", "06:35", "flow_vph", 9999, "impossible flow, 9999"),
        ("06:30", "06:35", "flow_vph", "ERR", "text for a flow"),
        ("06:30", "06:40", "speed_kmh", 255, "impossible speed, 255"),
        ("06:30", "06:35", "speed_kmh", 0, "impossible speed, 0"),
    ],
)
def test_only_the_faulty_readings_of_a_station_are_lost(tmp_path, first, last, column, value, told):
    rows = f"station == 'up' and {between(first, last)}"
    seen = read(tmp_path, spoiled(WHOLE, rows, column, value))
    [fault] = seen.faults
    assert fault.startswith("up ") and told in fault and f"from {first} to {last}" in fault
    for name, expected in spoiled(WHOLE, rows, column, np.nan).groupby("station"):
        for each in BOTH:
            np.testing.assert_allclose(getattr(seen, each)[name][0], expected[each].astype(float))


@pytest.mark.parametrize(("values", "told"), [([0, 0], "dead"), ([1404, 97], "stuck"), (np.nan, "no counts")])
def test_a_lane_may_be_faulty_throughout(tmp_path, values, told):
    rows = "station == 'down' and lane == 3"
    seen = read(tmp_path, spoiled(LANES, rows, BOTH, values))
    [fault] = seen.faults
    assert "down (lane 3)" in fault and told in fault and np.isnan(seen.flow_vph["down"]).all()
    rest = by_station(LANES[~LANES.eval(rows)]).query("station == 'down'")
    np.testing.assert_allclose(seen.speed_kmh["down"][0], rest.speed_kmh)


def test_a_period_in_which_a_loop_dies_is_a_gap_too(tmp_path):
    table = spoiled(
        by_lane(periods=60, period_s=60), f"lane == 1 and {between('06:12', '06:40')}", "flow_vph", 0
    )
    seen = read(tmp_path, table)
    assert np.flatnonzero(np.isnan(seen.flow_vph["up"][0])).tolist() == [2, 3, 4, 5, 6, 7]


def test_sumos_loop_on_an_empty_lane_is_not_dead(tmp_path):
    intervals = [
        f'<interval begin="{begin}" end="{begin + 300}" id="up_{lane}" nVehContrib="{count}" speed="{speed}"/>'
        for begin in range(0, 3600, 300)
        for lane, (count, speed) in enumerate([(0, -1), (100, 25)])
    ]
    seen = read(tmp_path, ("loops.xml", f"<e1>{''.join(intervals)}</e1>"), stations={"up": STATIONS["up"]})
    assert seen.faults == () and (seen.flow_vph["up"] == 1200).all() and (seen.speed_kmh["up"] == 90).all()


def test_a_fault_outside_the_window_is_not_told(tmp_path):
    table = spoiled(LANES, f"lane == 1 and {between('06:00', '06:45')}", "flow_vph", 0)
    assert_holds(read(tmp_path, table, start="07:00"), LANES[LANES.time.dt.hour > 6])


@pytest.mark.parametrize(
    ("station", "column", "factor", "told"),
    [
        ("up", "speed_kmh", 1 / MPH, "mph under a heading of km/h"),
        ("down", "speed_kmh", 1 / MPH, "mph under a heading of km/h"),
        ("down", "speed_kmh", MPH, "km/h under a heading of mph"),
        ("down", "flow_vph", 1 / 12, "vehicles a period"),
    ],
)
def test_one_station_in_another_unit_is_a_gap(tmp_path, station, column, factor, told):
    table = WHOLE.assign(**{column: WHOLE[column].mask(WHOLE.station == station, WHOLE[column] * factor)})
    seen = read(tmp_path, table)
    [fault] = seen.faults
    assert fault.startswith(station) and told in fault
    lost = [(each, name) for each in BOTH for name in STATIONS if np.isnan(getattr(seen, each)[name]).any()]
    assert lost == [(column, station)]


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        (LANES.assign(speed_kmh=LANES.speed_kmh / MPH), "speed_unit", "mph"),
        (LANES.rename(columns={"speed_kmh": "speed_mph"}), "speed_unit", "km/h"),
        (LANES.assign(flow_vph=LANES.flow_vph // 12), "unit", "vehicles"),
        (LANES.rename(columns={"flow_vph": "veh/5 min"}), "unit", "vph"),
    ],
)
def test_a_whole_file_in_another_unit_is_refused_until_the_unit_is_set(tmp_path, table, key, value):
    with pytest.raises(InputError, match=f'observed.{key} to "{value}"'):
        read(tmp_path, table)
    assert_holds(read(tmp_path, table, **{key: value}), LANES)


STEP = np.arange(36)
NOISE = np.random.default_rng(3).normal(size=(4, 36))
JAM = np.interp(STEP, [10, 16, 26, 32], [100, 40, 45, 100])
# The flows and speeds of `up`, and those of `down`.
SOUND = {
    "all steady": (4000, 100, 4500, 100),
    "demand in steps": (np.where(STEP < 15, 3000, 4200), JAM.round(), np.where(STEP < 20, 3500, 4600), 98),
    "a steady mainline, a rising ramp": (4000, JAM, 4000 + 30 * STEP, 100),
    "a smooth curve levels off": (np.minimum(3000 + 70 * STEP, 4300), JAM, 3200 + 50 * STEP, 97.5),
    "evenly spaced vehicles": (3600, 100, 3600 + 12 * NOISE[0].round(), 99),
    "a noisy jam that spares a station": (4000 + 200 * NOISE[0], JAM + NOISE[1], 4000 + 200 * NOISE[2], 100),
    "rounded free speeds": (4000, (JAM + 0.4 * NOISE[0]).round(), 4000, (100 + 0.3 * NOISE[1]).round()),
    "speeds capped at the limit": (4000, np.minimum(JAM + 9 + 3 * NOISE[0], 100), 4000, 100 + NOISE[1]),
    "a queue throughout": (4000 + 100 * NOISE[0], 60 + 2 * NOISE[1], 4000 + 100 * NOISE[2], 97 + NOISE[3]),
    "stop and go everywhere": (4000 + 300 * NOISE[0], 40 + 11 * NOISE[1], 4000, 45 + 11 * NOISE[3]),
}


@pytest.mark.parametrize("case", SOUND)
def test_sound_made_up_data_raise_no_fault(tmp_path, case):
    values, times = iter(SOUND[case]), WHOLE.time.unique()
    tables = [
        pd.DataFrame(
            {"time": times, "station": name, "lane": 1, "flow_vph": next(values), "speed_kmh": next(values)}
        )
        for name in STATIONS
    ]
    assert_holds(read(tmp_path, pd.concat(tables).drop(columns="lane")), pd.concat(tables))


def test_a_week_of_nights_with_empty_lanes_and_whole_speeds_raises_no_fault(tmp_path):
    rng = np.random.default_rng(4)
    times = pd.date_range("2024-05-13", periods=5 * 288, freq="5min")
    table = pd.MultiIndex.from_product(
        [times, STATIONS, [1, 2, 3]], names=["time", "station", "lane"]
    ).to_frame()
    busy = 0.01 + np.sin(np.pi * (table.time.dt.hour + table.time.dt.minute / 60) / 24) ** 4
    table["count"] = rng.poisson(
        150 * busy ** np.where(table.lane == 3, 1.8, 1)
    )  # the fast lane empties first
    table["speed_mph"] = rng.normal(62, 0.8, len(table)).round() * (table["count"] > 0)
    seen = read(tmp_path, table)
    assert seen.faults == ()
    counted = table.query("station == 'up'").groupby(level="time")["count"].sum()
    np.testing.assert_allclose(seen.flow_vph["up"].ravel(), 12 * counted)
    np.testing.assert_array_equal(np.isnan(seen.speed_kmh["up"].ravel()), counted == 0)
