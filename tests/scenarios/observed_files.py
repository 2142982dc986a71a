"""A made-up site's detector data, and the ways in which files hold them."""

import numpy as np
import pandas as pd

from scenarios.observed.keys import Observed
from scenarios.observed.reading import read_observations

STATIONS = {"up": {"position_m": -300}, "down": {"position_m": 600}}


def by_lane(seed=1, days=("2024-05-14",), start="06:00", periods=24, period_s=300):
    """Two stations of three lanes with Poisson counts. A queue stands at `up` in the second half."""
    rng, rows = np.random.default_rng(seed), []
    for day in days:
        for period, time in enumerate(pd.date_range(f"{day} {start}", periods=periods, freq=f"{period_s}s")):
            for station in STATIONS:
                for lane in (1, 2, 3):
                    speed = (40 if station == "up" and period >= periods / 2 else 90) + 5 * lane
                    flow = rng.poisson((1000 + 200 * lane) * period_s / 3600) * 3600 // period_s
                    rows.append((time, station, lane, flow, round(rng.normal(speed, 3), 1)))
    return pd.DataFrame(rows, columns=["time", "station", "lane", "flow_vph", "speed_kmh"])


def by_station(lanes):
    sums = lanes.assign(speed_kmh=lanes.speed_kmh * lanes.flow_vph).groupby(["time", "station"]).sum()
    return sums.assign(speed_kmh=sums.speed_kmh / sums.flow_vph).drop(columns="lane").reset_index()


def read(folder, *tables, stations=STATIONS, limit_kmh=100, **keys):
    """Each table is a DataFrame or text, perhaps paired with its file's name."""
    files = []
    for number, table in enumerate(tables):
        name, table = table if isinstance(table, tuple) else (f"data{number}.csv", table)
        (folder / name).write_text(table if isinstance(table, str) else table.to_csv(index=False))
        files.append(str(folder / name))
    return read_observations(Observed(file=files, stations=stations, **keys), limit_kmh)


def assert_holds(seen, lanes):
    assert seen.faults == ()
    for name, rows in by_station(lanes).groupby("station"):
        np.testing.assert_allclose(seen.flow_vph[name].ravel(), rows.flow_vph)
        np.testing.assert_allclose(seen.speed_kmh[name].ravel(), rows.speed_kmh)
