"""Which column of a count file gives the time of day, where more than one might."""

import pytest

from scenarios.counts import read_counts
from sumo_net.support.errors import InputError

DAY = "2024-05-14"
STAMPS = [f"{DAY} 07:00", f"{DAY} 07:05", f"{DAY} 07:10"]


@pytest.fixture
def read(tmp_path):
    def read_columns(columns, **options):
        rows = zip(*columns.values(), [100, 110, 90], strict=True)
        lines = [",".join([*columns, "count"]), *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "f.csv").write_text("\n".join(lines))
        (series,) = read_counts(tmp_path / "f.csv", **options)
        return str(series.start), series.interval_s, series.flow_vph.tolist()

    return read_columns


@pytest.mark.parametrize(
    "columns",
    [
        {"starttime": STAMPS, "resolution": ["00:05:00"] * 3},
        {"starttime": STAMPS, "travel time": ["00:01:10", "00:01:20", "00:01:30"]},
        {"start": STAMPS, "end": ["07:05", "07:10", "07:15"]},
        {"date": [f"{DAY} 00:00"] * 3, "time": ["07:00", "07:05", "07:10"]},
        {"date": [f"{DAY} 04:00"] * 3, "time": ["07:00", "07:05", "07:10"]},
        {"day": [DAY] * 3, "interval": [25200, 25500, 25800]},
        {"date": [DAY] * 3, "time_s": [25200, 25500, 25800]},
        {"date": [DAY] * 3, "minute of day": [420, 425, 430]},
    ],
    ids=lambda columns: str([*columns]),
)
def test_five_minute_counts_from_seven(read, columns):
    assert read(columns) == (f"{DAY}T07:00:00", 300, [1200, 1320, 1080])


def test_seconds_under_any_heading_can_be_named(read):
    columns = {"when": [DAY] * 3, "x": [25200, 25500, 25800]}
    assert read(columns, time_column=["when", "x"]) == (f"{DAY}T07:00:00", 300, [1200, 1320, 1080])


@pytest.mark.parametrize("times", [[70000, 70500, 71000], [70000, 71500, 73000], [70000, 70100, 70200]])
def test_a_clock_time_without_colons_is_not_taken_for_seconds(read, times):
    with pytest.raises(InputError, match="time"):
        read({"date": [DAY] * 3, "time": times})


def test_a_missed_time_of_day_is_named_as_the_fault(read):
    with pytest.raises(InputError, match=r"read as one time.*2 'slice'.*--time-column"):
        read({"date": [DAY] * 3, "slice": ["a", "a", "a"]})
