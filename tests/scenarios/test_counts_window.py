import datetime as dt

import pytest
from pydantic import ValidationError

from scenarios.counts import CountOptions, window_flows
from sumo_net.support.errors import InputError

FILES = {
    "lanes.csv": "veh/h\ntime,left,right\n08:00,10,1\n08:05,20,2\n08:10,,3\n08:15,40,4\n08:20,50,\n",
    "ramp.csv": "veh/h,07:45-08:00,08:00-08:15,08:15-08:30\nramp,100,200,300\nleft,7,8,9\n",
    "days.csv": "time,main\n" + "".join(f"2024-03-0{4 + h // 24} {h % 24:02}:00,{h}\n" for h in range(48)),
    "night.csv": "time,night\n23:00,1\n00:00,2\n01:00,3\n",
    "run.csv": "time_s,loop\n0,1\n3600,2\n",
}


@pytest.fixture
def window(tmp_path):
    def run(files, names, **options):
        paths = [tmp_path / f"{name}.csv" for name in files.split()]
        for path in paths:
            path.write_text(FILES[path.name])
        return window_flows(paths, {str(i): each for i, each in enumerate(names)}, CountOptions(**options))

    return run


def flows(result):
    return [each.tolist() for each in result.flow_vph.values()]


def test_lanes_are_summed_and_longer_periods_held_level(window):
    result = window("lanes ramp", [["lanes.csv:left", "right"], ["ramp"]], end="08:20", gaps="interpolate")
    assert (result.start, result.interval_s) == ("08:00", 300)
    assert flows(result) == [[11, 22, 33, 44], [200, 200, 200, 300]]
    assert any("no count at 08:10; periods interpolated in the window: 1" in note for note in result.notes)


def test_a_gap_outside_the_window_does_no_harm(window):
    assert flows(window("lanes", [["left"]], start=dt.time(8, 15))) == [[40, 50]]


def test_a_name_may_differ_in_case_and_carry_its_unit(window):
    assert flows(window("ramp", [["RAMP (veh/h)"]])) == [[100, 200, 300]]


def test_windows_on_each_scale(window):
    assert flows(window("days", [["main"]], start=dt.datetime(2024, 3, 4, 23), end="01:00")) == [[23, 24]]
    assert flows(window("night", [["night"]], start="00:00", end="01:00")) == [[2]]
    assert flows(window("night", [["night"]], end="01:00")) == [[1, 2]]
    assert flows(window("run", [["loop"]], start=3600.0)) == [[2]]


def test_clock_times_join_the_day_of_the_window(window):
    result = window("days ramp", [["main"], ["ramp"]], start="2024-03-05T08:00", end="08:30")
    assert (result.start, flows(result)) == ("2024-03-05T08:00:00", [[32, 32], [200, 300]])


def test_a_setting_fills_in_only_where_a_file_is_silent(window):
    result = window("lanes ramp", [["ramp"]], unit="vehicles")
    assert flows(result) == [[100, 200, 300]]
    assert any("unit is not applied" in note for note in result.notes)


@pytest.mark.parametrize(
    ("files", "names", "options", "message"),
    [
        ("lanes", [["left"]], {}, 'no count at 08:10.*gaps = "interpolate"'),
        ("lanes", [["right"]], {"gaps": "interpolate"}, "no count at 08:20.*between two counts"),
        ("lanes", [["rihgt"]], {}, "Did you mean 'right'"),
        ("lanes", [["left", "lanes:left"]], {}, "names a series twice"),
        ("lanes ramp", [["left"]], {}, "'lanes.csv:left' or 'ramp.csv:left'"),
        ("ramp", [["ramp"]], {"start": "07:00"}, "between 07:45 and 08:30"),
        ("ramp", [["ramp"]], {"start": "08:15", "end": "08:00"}, "empty or outside"),
        ("ramp", [["ramp"]], {"start": "08:05"}, "such as 08:00 or 08:15"),
        ("ramp", [["ramp"]], {"start": 600}, "written like 13:00"),
        ("days", [["main"]], {"start": "08:00"}, "needs a date"),
        ("run ramp", [["loop"], ["ramp"]], {}, "has no clock"),
        ("night ramp", [["night"], ["ramp"]], {}, "counts of the same time"),
    ],
)
def test_refusals(window, files, names, options, message):
    with pytest.raises(InputError, match=message):
        window(files, names, **options)


@pytest.mark.parametrize("start", ["noon", "13:75", -5, True, "2024-03-04T08:00+01:00"])
def test_a_window_must_be_a_time(start):
    with pytest.raises(ValidationError):
        CountOptions(start=start)


def test_the_three_roles_of_a_field_section(field_data):
    files = sorted((field_data / "i210" / "Data").glob("15min*"))
    names = {"mainline": ["Mainline 15"], "on_ramp": ["Onramp 13"], "off_ramp": ["Offramp 12"]}
    result = window_flows(files, names, CountOptions(start="13:00", end="14:00"))
    assert (result.start, result.interval_s, [len(each) for each in flows(result)]) == ("13:00", 900, [4] * 3)
    assert [each[0] for each in flows(result)] == pytest.approx([5740, 540, 91.4], abs=0.05)
