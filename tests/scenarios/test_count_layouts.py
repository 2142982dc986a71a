"""Count files in the layouts of public formats. Names and numbers are made up."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from scenarios import load_scenario
from scenarios.__main__ import app
from scenarios.counts import CountOptions, read_counts, window_flows
from sumo_net.support.errors import InputError
from sumo_net.support.reading import read_text

CASES = Path(__file__).parents[1] / "cases" / "counts"
MIDNIGHT, SEVEN = "2024-05-14T00:00:00", "2024-05-14T07:00:00"
BAST = {"KFZ_R1": [212, 219, 222], "KFZ_R2": [183, 189, 194]}
VEHICLES = ["--unit", "vehicles"]
HOURS = [f"{hour:02}:00" for hour in range(24)]
DAYS = ["2024-05-14", "2024-05-15"]


def counts(*arguments):
    return CliRunner().invoke(app, ["counts", *map(str, arguments)], catch_exceptions=False)


def table(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="f.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n"), encoding="utf-8")
        return tmp_path / name

    return save


def flows(series):
    return {each.name: each.flow_vph.tolist() for each in series}


@pytest.mark.parametrize(
    ("name", "flags", "timing", "first"),
    [
        ("hour-1-to-24", [], (MIDNIGHT, 3600, 24), BAST),
        ("hour-1-to-24-dotted", [], (MIDNIGHT, 3600, 48), BAST),
        (
            "day-per-row",
            VEHICLES,
            (MIDNIGHT, 900, 288),
            {"Alder Rd north": [140, 144, 128], "Alder Rd south": [108, 112, 108]},
        ),
        (
            "day-per-row-hourly",
            VEHICLES,
            (MIDNIGHT, 3600, 72),
            {"A901": [191, 199, 191], "A902": [162, 147, 148]},
        ),
        ("day-per-row-hourly", [], (MIDNIGHT, 3600, 72), {"A901": [191, 199, 191], "A902": [162, 147, 148]}),
        ("detector-id-column", VEHICLES, (SEVEN, 20, 6), {"101": [1800, 1980, 900], "102": [900, 900, 1800]}),
        ("other-column-blocks", [], ("00:00", 3600, 24), {"D901": [131, 128, 135], "D902": [115, 119, 118]}),
        (
            "other-row-blocks",
            VEHICLES,
            (SEVEN, 300, 6),
            {"901": [1140, 1500, 1536], "902": [1776, 1656, 1500]},
        ),
        (
            "two-row-header",
            VEHICLES,
            ("07:00", 300, 6),
            {
                "Nord/CAR": [2100, 1896, 1800],
                "Nord/TRUCK": [300, 324, 180],
                "Sued/CAR": [1584, 1716, 2028],
                "Sued/TRUCK": [144, 144, 120],
            },
        ),
        (
            "excel-serial-timestamp",
            [],
            (SEVEN, 900, 6),
            {"mainline": [3018, 3325, 3139], "ramp": [652, 634, 639]},
        ),
        (
            "cp1252-names",
            [],
            ("07:00", 900, 4),
            {"Zufahrt Ölmühle": [3018, 3325, 3139], "Bärenbrücke": [652, 634, 639]},
        ),
        ("pems-one-station", VEHICLES, (SEVEN, 300, 6), {"990001/N": [2784, 2700, 2928]}),
    ],
)
def test_public_layouts(name, flags, timing, first):
    series = json.loads(counts(CASES / f"{name}.csv", "--json", *flags).stdout)
    assert {each["name"]: each["flow_vph"][:3] for each in series} == first
    assert {(each["start"], each["interval_s"], len(each["flow_vph"])) for each in series} == {timing}


@pytest.mark.parametrize(
    "headings",
    [
        [f"H{hour + 1}" for hour in range(24)],
        [hour + 1 for hour in range(24)],
        [f"{hour}-{hour + 1} Uhr" for hour in range(24)],
        [f"{hour:02}00" for hour in range(24)],
        [f"{h % 12 or 12}-{(h + 1) % 12 or 12} {'AM' if (h + 1) % 24 < 12 else 'PM'}" for h in range(24)],
        [f"{hour + 1}:00" for hour in range(24)],
        [f"Volume {hour}" for hour in HOURS],
    ],
)
@pytest.mark.parametrize(
    ("dating", "days"),
    [
        ("date", DAYS),
        ("date", [45426, 45427]),
        ("Datum", [140524, 150524]),
        ("year,month,day", ["24,5,14", "24,5,15"]),
    ],
)
def test_a_row_for_each_day(saved, headings, dating, days):
    rows = [
        [7, day, weekday, *range(24 * n, 24 * n + 24), 999]
        for n, (day, weekday) in enumerate(zip(days, ["Tue", "Wed"], strict=True))
    ]
    [series] = read_counts(saved(table(["site", dating, "weekday", *headings, "Total"], *rows)))
    assert (series.name, series.start, series.flow_vph.tolist()) == ("7", MIDNIGHT, [*range(48)])


@pytest.mark.parametrize(
    ("heading", "periods"),
    [
        ("hour", range(1, 25)),
        ("hour", range(24)),
        ("time", [f"{hour}:00" for hour in range(1, 25)]),
        ("hr", [f"{hour:02}-{hour + 1:02}" for hour in range(24)]),
        ("time", [hour / 24 for hour in range(24)]),
        ("interval", range(1, 97)),
    ],
)
def test_numbered_periods_beside_a_date(saved, heading, periods):
    rows = [[day, period, index] for day in DAYS for index, period in enumerate(periods)]
    [series] = read_counts(saved(table(["date", heading, "a_vph"], *rows)))
    assert (series.start, series.interval_s) == (MIDNIGHT, 86400 / len(periods))
    assert series.flow_vph.tolist() == [*range(len(periods))] * 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("detectorid,time,volume|101,07:00,5|101,08:00,6", {"101": [5, 6]}),
        ("lane,time,volume|1,07:00,5|1,08:00,6", {"1": [5, 6]}),
        ("iu_ac,time,q,k|3,07:00,5,1|4,07:00,7,2|3,08:00,6,3|4,08:00,8,4", {"3": [5, 6], "4": [7, 8]}),
        ("temp,rain_1h,clouds_all,time,A1|288,0,40,07:00,5|289,1,75,08:00,6", {"A1": [5, 6]}),
        ("sky,time,volume|Rain,07:00,5|Mist,07:00,5|Rain,08:00,6|Mist,08:00,6", {"volume": [5, 6]}),
        ("time,main,ramp|07:00,5,1|07:00,5,1|08:00,6,2|08:00,6,2", {"main": [5, 6], "ramp": [1, 2]}),
        ("time,what,value|07:00,volume,5|07:00,speed,60|08:00,volume,6|08:00,speed,61", {"volume": [5, 6]}),
        (
            "Time,N,,S,|,Flow,Speed,Flow,Speed|07:00,5,60,7,61|08:00,6,62,8,63",
            {"N/Flow": [5, 6], "S/Flow": [7, 8]},
        ),
        (",Volume,Speed|Time,D1,D1|07:00,5,60|08:00,6,62", {"Volume/D1": [5, 6]}),
        (",Speed,Speed,Volume,Volume|det,07:00,08:00,07:00,08:00|9,60,61,5,6", {"9": [5, 6]}),
        (",07:00,,08:00,|det,Volume,Speed,Volume,Speed|9,5,60,6,61", {"9": [5, 6]}),
        (",North,,South,|det,07:00,08:00,07:00,08:00|9,5,6,7,8", {"9/North": [5, 6], "9/South": [7, 8]}),
        ("Speed|det,00:00,01:00|9,60,61|Volume|det,00:00,01:00|9,5,6", {"9": [5, 6]}),
        (table(["det", *HOURS], ["a", *range(24)], ["a", *range(24)]), {"a": [*range(24)]}),
        (",Volume,,Speed,|# Export|det,07:00,08:00,07:00,08:00|9,5,6,60,61", {"9": [5, 6]}),
        ("site,date,hour_08,hour_07|a,2024-05-14,6,5|Total,,6,5", {"a": [5, 6]}),
        # These look like the above, and are all flows.
        (
            "time,Snow Hill,freeway,Madrid,S|07:00,1,2,3,4|08:00,5,6,7,8",
            {"Snow Hill": [1, 5], "freeway": [2, 6], "Madrid": [3, 7], "S": [4, 8]},
        ),
        ("time,flow,ramp|07:00,1,9|08:00,2,9|09:00,3,9", {"flow": [1, 2, 3], "ramp": [9, 9, 9]}),
        ("time,Alder,total volume|07:00,1,2|08:00,3,4", {"Alder": [1, 3], "total volume": [2, 4]}),
        (
            table(["time", *(f"V{n}" for n in range(24))], *([hour, *range(24)] for hour in HOURS[:2])),
            {f"V{n}": [n, n] for n in range(24)},
        ),
    ],
)
def test_only_flows_become_series(saved, text, expected):
    assert flows(read_counts(saved(text))) == expected


UNKNOWN = "foo,wann,bar|3,07:00,5|4,07:00,7|3,08:00,6|4,08:00,8"
SIXTEEN = table(["date", *(f"V{n}" for n in range(28, 44))], [DAYS[0], *[5] * 16])
TWO_BLOCKS = table(
    ["date", *(f"{kind}{n}" for kind in "VO" for n in range(24))], [DAYS[0], *[5] * 24, *[1] * 24]
)


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        (UNKNOWN, "1 'foo', 2 'wann', 3 'bar'.*--id-column", {"id_column": "FOO"}, ("3", "07:00", 5)),
        (UNKNOWN, "--value-column", {"value_column": 3}, ("3", "07:00", 5)),
        ("when,a|45426.29167,5|45426.33333,6", "--time-column", {"time_column": "when"}, ("a", SEVEN, 5)),
        (
            "Y,M,D,HH,MM,a_vph|2024,5,14,7,0,5|2024,5,14,7,15,6",
            "--time-column",
            {"time_column": [1, 2, 3, 4, 5]},
            ("a_vph", SEVEN, 5),
        ),
        ("Datum,Stunde,a|240514,1,5|240514,2,6", "--time-marks", {"time_marks": "end"}, ("a", MIDNIGHT, 5)),
        (SIXTEEN, "--interval-s", {"interval_s": 900, "unit": "vehicles"}, ("flow", SEVEN, 20)),
        (TWO_BLOCKS, "--value-column", {"value_column": "V"}, ("flow", MIDNIGHT, 5)),
        ("time,speed|07:00,5|08:00,6", "2 'speed'", {"value_column": "speed"}, ("speed", "07:00", 5)),
    ],
)
def test_where_several_readings_fit_the_user_is_asked(saved, text, message, options, first):
    with pytest.raises(InputError, match=message):
        read_counts(saved(text))
    series = read_counts(saved(text), **options)[0]
    assert (series.name, series.start, series.flow_vph[0]) == first


def test_columns_by_flag(saved):
    flags = ["--time-column", "wann", "--id-column", "foo", "--value-column", "bar"]
    series = json.loads(counts(saved(UNKNOWN), "--json", *flags).stdout)
    assert {each["name"]: each["flow_vph"] for each in series} == {"3": [5, 6], "4": [7, 8]}
    with pytest.raises(InputError, match=r"no column 'baz' for --id-column.*1 'foo'"):
        counts(saved(UNKNOWN), "--id-column", "baz")


def test_columns_in_a_scenario_apply_to_the_files_that_have_them(saved):
    files = [saved(UNKNOWN), saved("time,exit|07:00,1|08:00,2", "g.csv")]
    keys = "files = ['f.csv', 'g.csv']|mainline = '4'|on_ramp = '3'|off_ramp = 'exit'|id_column = 'foo'"
    options = load_scenario(saved(f"[demand.counts]|{keys}|value_column = [3]", "s.toml")).demand.counts
    window = window_flows(files, {"main": options.mainline, "off": options.off_ramp}, options)
    assert [each.tolist() for each in window.flow_vph.values()] == [[7, 8], [1, 2]]
    with pytest.raises(InputError, match="No count file has a column 'fo'"):
        window_flows(files, {"main": ["4"]}, CountOptions(id_column=["foo", "fo"]))


def test_a_lone_station_answers_to_the_heading_of_its_flow():
    window = window_flows(
        [CASES / "pems-one-station.csv"], {"m": ["Total Flow"]}, CountOptions(unit="vehicles")
    )
    assert window.flow_vph["m"][0] == 232 * 12


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("b,08:00,ERR", "'ERR' is not a number"),
        ("b,08:00,-1023", "outside 0 to"),
        ("b,08:00,99999", "outside 0 to"),
        ("b,07:00,2", "a second value"),
    ],
)
def test_one_bad_series_does_not_refuse_the_others(saved, rows, fault):
    path = saved(f"site,time,flow|a,07:00,5|a,08:00,6|b,07:00,1|{rows}")
    with pytest.warns(UserWarning, match=f"'b' is left out.*line 5.*{fault}"):
        assert flows(read_counts(path)) == {"a": [5, 6]}
    shown = counts(path, "--json")
    assert (len(json.loads(shown.stdout)), fault in shown.stderr) == (1, True)
    assert window_flows([path], {"main": ["a"]}, CountOptions()).flow_vph["main"].tolist() == [5, 6]
    with pytest.raises(InputError, match=fault):
        window_flows([path], {"main": ["b"]}, CountOptions())


def test_a_wrong_unit_refuses_the_small_series_too(saved):
    with pytest.raises(InputError, match="--unit"):
        read_counts(saved("time,main,ramp|07:00,5740,500|07:05,5800,510"), unit="vehicles")


@pytest.mark.parametrize("date", ["240514", "240514.0", "240 514", "2.40514E+05", "20240514", "45426"])
def test_a_date_as_a_number_is_not_lost(saved, date):
    [series] = read_counts(saved(f"Datum;Stunde;KFZ_R1|{date};8;5|{date};9;6"))
    assert series.start == SEVEN


def test_a_missing_hour_among_the_columns_is_a_gap(saved):
    [series] = read_counts(saved("date,hour_06,hour_07,hour_09|2024-05-14,1,2,3"))
    np.testing.assert_array_equal(series.flow_vph, [1, 2, np.nan, 3])


def test_options_as_keywords(saved):
    path = saved("time,flow|07:00,100|07:05,110")
    assert flows(read_counts(path, unit="vehicles")) == {"flow": [1200, 1320]}
    assert flows(read_counts(path, CountOptions(unit="vehicles"), unit="vph")) == {"flow": [100, 110]}
    with pytest.raises(InputError, match="Did you mean 'unit'"):
        read_counts(path, units="vph")


def test_only_a_large_file_shows_progress_and_json_stays_clean(saved, monkeypatch):
    path = saved("time,count|07:00,1|07:05,2")
    assert counts(path, "--json").stderr == ""
    monkeypatch.setattr("scenarios.tables.progress.LARGE_FILE_BYTES", 10)
    shown = counts(path, "--json")
    assert "Reading f.csv" in shown.stderr
    assert json.loads(shown.stdout)[0]["flow_vph"] == [12, 24]


NAMES = ["Süd", "Höhe", "Größe", "Ölmühle", "Peñón", "Conceição", "Køge", "Pont à Mousson", "Rue d’Été"]


@settings(max_examples=30)
@given(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3))
def test_western_names_survive_in_a_short_file(tmp_path, names):
    text = f"Zeit;{';'.join(names)}\n07:00;3018\n"
    (tmp_path / "f").write_bytes(text.encode("cp1252"))
    assert read_text(tmp_path / "f", 1) == text


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.permutations(range(5)), st.integers(1, 3))
def test_a_long_table_in_any_order_with_repeated_rows(saved, seed, order, detectors):
    random = np.random.default_rng(seed)
    volumes = random.integers(0, 2000, (detectors, 6))
    rows = [
        [900 + detector, f"{DAYS[0]} {HOURS[hour]}", volume, random.integers(90), random.integers(30)]
        for (detector, hour), volume in np.ndenumerate(volumes)
    ]
    rows = [rows[index] for index in random.permutation([*range(len(rows)), *random.integers(0, 6, 4)])]
    header = ["sensorid", "start", "volume", "avgspeed", "temperature"]
    read = read_counts(saved(table(*([row[column] for column in order] for row in [header, *rows]))))
    assert flows(read) == {str(900 + detector): each.tolist() for detector, each in enumerate(volumes)}
