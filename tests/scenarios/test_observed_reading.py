"""Every layout of the same detector data gives the same stations."""

import numpy as np
import pandas as pd
import pytest

from scenarios.counts import read_counts
from scenarios.observed.keys import Observed
from scenarios.observed.reading import read_observations
from sumo_net.support.errors import InputError
from tests.scenarios.observed_files import STATIONS, assert_holds, by_lane, by_station, read

LANES = by_lane()
WHOLE = by_station(LANES)
MPH = 1.609344


def wide(table, keys, heading):
    table = table.pivot(index="time", columns=keys)[["flow_vph", "speed_kmh"]]
    table.columns = [heading(*column) for column in table.columns]
    return table.reset_index()


def pems(station):
    rows = LANES[LANES.station == station]
    rows = pd.concat([rows, by_station(rows).assign(lane=0)])
    rows = rows.assign(flow_vph=rows.flow_vph / 12, speed_kmh=rows.speed_kmh / MPH)
    names = {"flow_vph": "Flow (Veh/5 Minutes)", "speed_kmh": "Speed (mph)"}
    table = wide(rows, ["lane"], lambda kind, lane: f"Lane {lane} " * bool(lane) + names[kind])
    return f"{station}.csv", table.rename(columns={"time": "5 Minutes"}).assign(**{"% Observed": 100})


def in_unit(heading, kmh):
    return WHOLE.assign(**{heading: WHOLE.speed_kmh / kmh}).drop(columns="speed_kmh")


def stacked():
    return (
        WHOLE.rename(columns={"flow_vph": "count"})
        .assign(count=WHOLE.flow_vph / 12)
        .melt(["time", "station"])
    )


def across():
    table = WHOLE.assign(time=WHOLE.time.dt.strftime("%H:%M")).melt(["time", "station"])
    return table.pivot(index=["station", "variable"], columns="time", values="value").reset_index()


LAYOUTS = {
    "by lane": lambda: [LANES],
    "by station": lambda: [WHOLE],
    "shuffled, in capitals": lambda: [
        LANES.assign(station=LANES.station.str.upper()).sample(frac=1, random_state=1)
    ],
    "mph": lambda: [in_unit("Avg Speed (mph)", MPH)],
    "m/s": lambda: [in_unit("speed_ms", 3.6)],
    "only mph fits": lambda: [in_unit("speed", MPH)],
    "only km/h and veh/h fit": lambda: [in_unit("speed", 1).rename(columns={"flow_vph": "flow"})],
    "only counts fit": lambda: [WHOLE.assign(volume=WHOLE.flow_vph // 12).drop(columns="flow_vph")],
    "with spreads": lambda: [WHOLE.assign(flow_sd_vph=200, speed_std_kmh=3, speed_limit_kmh=100)],
    "with a row for all lanes": lambda: [pd.concat([LANES, WHOLE.assign(lane="all")])],
    "with lane 0 for all": lambda: [pd.concat([LANES, WHOLE.assign(lane=0)])],
    "lanes from 0": lambda: [LANES.assign(lane=LANES.lane - 1)],
    "a loop for each lane": lambda: [
        LANES.assign(station=LANES.station + "_" + LANES.lane.astype(str)).drop(columns="lane")
    ],
    "wide": lambda: [wide(WHOLE, ["station"], lambda kind, station: f"{station}_{kind}")],
    "wide by lane": lambda: [
        wide(LANES, ["station", "lane"], lambda kind, name, lane: f"{kind} {name} L{lane}")
    ],
    "a row for each measure": lambda: [stacked().replace("count", "flow").pipe(_as_vph)],
    "time across": lambda: [across()],
    "PeMS, a file for each station": lambda: [pems("up"), pems("down")],
    "a file for each hour": lambda: [LANES[LANES.time.dt.hour == hour] for hour in (7, 6)],
    "flows and speeds apart": lambda: [LANES.drop(columns="speed_kmh"), LANES.drop(columns="flow_vph")],
    "a table of speeds alone": lambda: [
        WHOLE.drop(columns="speed_kmh"),
        ("speeds_kmh.csv", WHOLE.pivot(index="time", columns="station", values="speed_kmh").reset_index()),
    ],
}


def _as_vph(table):
    return table.assign(value=table.value.where(table.variable != "flow", table.value * 12))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_stations(tmp_path, layout):
    seen = read(tmp_path, *LAYOUTS[layout]())
    assert (seen.start_s, seen.has_clock, seen.period_s) == (6 * 3600, True, 300)
    assert_holds(seen, LANES)


@pytest.mark.parametrize(
    "named", [("date", "time", "station", "lane", "flow", "speed"), ("station",), ("date",)]
)
def test_columns_name_the_headings_that_are_not_plain(tmp_path, named):
    table = LANES.assign(date=LANES.time.dt.date, time=LANES.time.dt.time)
    table = table.rename(columns={"flow_vph": "flow", "speed_kmh": "speed"})
    columns = dict(zip(named, ["giorno", "ora", "sito", "corsia", "transiti", "media"], strict=False))
    assert_holds(read(tmp_path, table.rename(columns=columns), columns=columns), LANES)


def test_sumos_loops_make_up_a_station(tmp_path):
    intervals = [
        f'<interval begin="{begin}" end="{begin + 60}" id="{loop}" nVehContrib="{count}" speed="{speed}"/>'
        for begin in range(0, 600, 60)
        for loop, count, speed in (("a", 10, 20), ("b", *((30, 30) if begin != 60 else (0, "-1.00"))))
    ]
    loops = ("loops.xml", f"<detector>{''.join(intervals)}</detector>")
    seen = read(tmp_path, loops, stations={"gore": {"loops": ["a", "b"]}})
    assert (seen.has_clock, seen.days, seen.faults) == (False, ("",), ())
    np.testing.assert_allclose(seen.flow_vph["gore"], [[170 * 12, 200 * 12]])
    np.testing.assert_allclose(seen.speed_kmh["gore"], [[3.6 * (50 * 20 + 120 * 30) / 170, 99]])
    np.testing.assert_allclose(read_counts(tmp_path / "loops.xml")[1].speed_kmh[:2], [108, np.nan])


def test_series_use_and_add(tmp_path):
    table = WHOLE.copy()
    table.loc[0, "flow_vph"] = np.nan  # of `down`
    table = pd.concat([table, pd.DataFrame({"time": WHOLE.time.unique(), "station": "empty"})])
    stations = {
        "sum": {"position_m": 0, "series": "up", "add": ["down", "empty"], "use": "flow"},
        "up": {"position_m": 1, "use": "speed"},
    }
    seen = read(tmp_path, table, stations=stations)
    expected = WHOLE.groupby("time").flow_vph.sum().to_numpy()
    np.testing.assert_allclose(seen.flow_vph["sum"][0], [np.nan, *expected[1:]])
    assert np.isnan(seen.speed_kmh["sum"]).all() and np.isnan(seen.flow_vph["up"]).all()
    assert seen.free_speed_kmh["up"] == pytest.approx(WHOLE[WHOLE.station == "up"].speed_kmh.quantile(0.85))
    [fault] = seen.faults
    assert "empty has no flows" in fault and "observed.stations.sum.add" in fault


def test_a_file_may_hold_speeds_only(tmp_path):
    seen = read(tmp_path, WHOLE.drop(columns="flow_vph"))
    assert seen.faults == () and np.isnan(seen.flow_vph["up"]).all()
    np.testing.assert_allclose(seen.speed_kmh["up"][0], WHOLE[WHOLE.station == "up"].speed_kmh)


DAYS = by_lane(days=("2024-05-16", "2024-05-17", "2024-05-18"), start="23:00")


def test_a_window_is_taken_on_every_day_and_over_midnight(tmp_path):
    seen = read(tmp_path, DAYS, start="23:30", end="00:30")
    assert (seen.days, seen.start_s) == (("2024-05-16", "2024-05-17", "2024-05-18"), 23.5 * 3600)
    assert_holds(seen, DAYS.set_index("time").between_time("23:30", "00:25").reset_index())
    assert any("Weekends (2024-05-18) are mixed" in note for note in seen.notes)
    assert_holds(read(tmp_path, DAYS), DAYS)


@pytest.mark.parametrize(
    ("keys", "days"),
    [
        ({"days": "weekdays"}, (16, 17)),
        ({"days": ["2024-05-16", "Sat"]}, (16, 18)),
        ({"start": "2024-05-17T23:00", "end": "2024-05-18T01:00"}, (17,)),
        ({"start": "2024-05-17T23:00"}, (17,)),
    ],
)
def test_days_are_picked(tmp_path, keys, days):
    seen = read(tmp_path, DAYS, **keys)
    assert seen.days == tuple(f"2024-05-{day}" for day in days)
    assert_holds(seen, DAYS[(DAYS.time - pd.Timedelta(hours=2)).dt.day.isin(days)])


def test_days_without_data_are_left_out_and_the_rest_share_their_span(tmp_path):
    table = pd.concat([by_lane(days=["2024-05-14"]), by_lane(days=["2024-05-16"], start="06:30")])
    seen = read(tmp_path, table)
    assert (seen.days, seen.start_s) == (("2024-05-14", "2024-05-16"), 6.5 * 3600)
    assert_holds(seen, table.set_index("time").between_time("06:30", "07:55").reset_index())
    assert any("left out: 2024-05-15." in note for note in seen.notes)


def test_short_periods_are_summed_from_the_windows_start(tmp_path):
    minutes = by_lane(periods=22, period_s=60)
    seen = read(tmp_path, minutes, start="06:02")
    kept = minutes[minutes.time >= "2024-05-14 06:02"]
    kept = kept.assign(
        time=(kept.time - pd.Timedelta(minutes=2)).dt.floor("5min"), flow_vph=kept.flow_vph / 5
    )
    assert_holds(seen, kept)
    assert read(tmp_path, minutes, period_s=120).flow_vph["up"].shape == (1, 11)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (
            WHOLE,
            {"stations": {"dwon": {"position_m": 0}}},
            "no station or series 'dwon'.*Did you mean 'down'",
        ),
        (WHOLE, {"start": "09:00", "end": "10:00"}, "on 2024-05-14 from 06:00 to 08:00. Set observed.start"),
        (WHOLE, {"start": "07:00", "end": "08:30"}, "07:00 to 08:30 is not within"),
        (WHOLE, {"start": "05:30", "end": "07:00"}, "05:30 to 07:00 is not within"),
        (WHOLE, {"start": "06:02"}, "inside a period.*06:05"),
        (WHOLE, {"days": "2024-06-01"}, "observed.days has '2024-06-01'"),
        (WHOLE, {"period_s": 400}, "observed.period_s a multiple of 300"),
        (WHOLE, {"columns": {"speed": "tempo"}}, "no column 'tempo' for observed.columns.speed"),
        (in_unit("speed", 1.25), {}, "Set observed.speed_unit"),
        (LANES.assign(flow=LANES.flow_vph / 7).drop(columns="flow_vph"), {}, "Set observed.unit"),
        (WHOLE.assign(time=WHOLE.time.dt.strftime("04/03/2024 %H:%M")), {}, "Set observed.date_order to"),
        (pd.concat([WHOLE.assign(direction=way) for way in (1, 5)]), {}, "more than one direction"),
        (WHOLE.to_csv().replace("up", "u\0p", 1), {}, "a stray NUL"),
        ("a,b\nc,d\n", {}, "observed.columns.time, observed.columns.station and observed.columns.flow"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_is_refused_by_the_keys_of_observed(tmp_path, table, keys, message):
    with pytest.raises(InputError, match=message) as error:
        read(tmp_path, table, **keys)
    assert "demand.counts" not in str(error.value) and " --" not in str(error.value)


def test_a_changed_file_is_read_again_and_callers_share_no_arrays(tmp_path):
    read(tmp_path, LANES).flow_vph["up"][:] = 0
    observed = Observed(file=str(tmp_path / "data0.csv"), stations=STATIONS)
    assert_holds(read_observations(observed, 100), LANES)
    assert_holds(read(tmp_path, by_lane(seed=2)), by_lane(seed=2))


def test_counts_show_speeds_and_a_fault_in_them_costs_no_flow(tmp_path, command):
    path = tmp_path / "loops.csv"
    path.write_text("time,station,count,speed\n07:00,a,10,50\n07:05,a,0,0\n07:10,a,20,ERR\n07:15,a,5,60\n")
    assert read_counts(path)[0].speed_kmh is None
    [series] = read_counts(path, speed_unit="mph")
    np.testing.assert_allclose(series.flow_vph, [120, 0, 240, 60])
    np.testing.assert_allclose(series.speed_kmh, [50 * MPH, np.nan, np.nan, 60 * MPH])
    assert f"{55 * MPH:.1f}" in command("scenarios", "counts", path, "--speed-unit", "mph").stdout


def test_i94_reads_with_no_settings(field_data, tmp_path):
    path = field_data / "i94/detectors.csv"
    stations = {name: {"position_m": at} for name, at in {"S792": -1449, "S791": -710, "S790": -299}.items()}
    stations |= {"rnd_91040": {"ramp": "on"}, "S97": {"position_m": 645, "add": "rnd_87221"}}
    seen = read_observations(Observed(file=str(path), stations=stations), 88.5)
    table = pd.read_csv(path).pivot(index="time", columns="station")
    assert (seen.faults, seen.start_s, seen.days) == ((), 5.5 * 3600, ("",))
    np.testing.assert_allclose(seen.flow_vph["S97"][0], table.flow_vph.S97 + table.flow_vph.rnd_87221)
    for name in stations:
        np.testing.assert_allclose(seen.speed_kmh[name][0], table.speed_kmh[name])
    counted = {series.name: series for series in read_counts(path)}
    assert counted.keys() == set(table.flow_vph)
    np.testing.assert_allclose(counted["S790"].speed_kmh, table.speed_kmh.S790)
    # From these times on it is all queue, whose speeds could pass for mph.
    for start in ("07:00", "07:30", "08:00"):
        assert (
            read(
                tmp_path, pd.read_csv(path).query(f"time >= {start!r}"), stations=stations, limit_kmh=88.5
            ).faults
            == ()
        )


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("Local Date,Local Time,Total Carriageway Flow,Speed Value\n14/05/2024,07:14:00,900,96.5\n", [96.5]),
        ("Detector;Time;qPKW;vPKW\nd1;0;10;80\nd1;1;12;70\n", [80, 70]),
        (",Count,,Speed (mph),\nDetector,07:00,07:05,07:00,07:05\nD1,90,80,50,25\n", [50 * MPH, 25 * MPH]),
    ],
)
def test_counts_have_the_speeds_of_other_formats(tmp_path, text, kmh):
    (tmp_path / "counts.csv").write_text(text)
    [series] = read_counts(tmp_path / "counts.csv")
    np.testing.assert_allclose(series.speed_kmh, kmh)
