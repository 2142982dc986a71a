"""The league, its strategies and its arithmetic."""

import hashlib
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import controller
import scenarios.league
from controller.batch import estimate
from controller.game.places import FLOOR, Places
from controller.studies.league.play import FIGURES, _strategy_warnings
from controller.studies.league.score import Scorer
from controller.studies.statistics import ratio_by_seed
from scenarios.league import Cell, league_cells

CELLS = league_cells()
SHORT = {"steps": 14}


class Idle(controller.Strategy):
    def on_vehicle(self, vehicle):
        pass


def run(cell, strategy, out=None, **overrides):
    overrides = {name.replace("__", "."): value for name, value in overrides.items()}
    return controller.run(CELLS[cell].scenario, out, strategy=strategy, overrides=overrides, report=False)


def test_the_published_set_never_changes():
    data = (Path(scenarios.league.__file__).parent / "v1.toml").read_text("utf-8").encode()
    assert hashlib.sha256(data).hexdigest()[:16] == "fd16901c3d2c9320"


def test_a_league_agrees_with_single_runs_shares_common_ones_and_takes_a_newcomer(tmp_path, command):
    asked = {"scenarios": ["peak", "peak-all"], "seeds": 2, "overrides": SHORT, "jobs": 1}
    first = controller.league("spread", tmp_path, **asked)
    assert len(first.played) == 12 and len(list(tmp_path.glob("results/*"))) == 8
    alone, spread = (
        sum(
            run("peak", "spread", seed=seed, control__commands=who, **SHORT).summary["delay_s"]
            for seed in (1, 2)
        )
        for who in ("off", "cav")
    )
    cells = first.cells.set_index(["cell", "arm"])
    assert cells.loc[("peak", "spread"), "delay_change_pct"] == pytest.approx(100 * (spread / alone - 1))
    assert first.summary["set_version"] is None

    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/*")}
    second = controller.league(["spread", Idle], tmp_path, **asked)
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())
    idle = next(one for one in second.summary["standings"] if one["strategy"] == "idle")
    assert (
        idle["delay_change_pct"] == {"mean": 0, "ci": [0, 0], "seeds": 2}
        and idle["hard_braking_change_pct"]["mean"] == 0
    )

    rows = {row[0]: row[1] for row in second.outline().tables[0].rows}
    assert [name for name, cell in rows.items() if cell.endswith("1 of 2 seeds")] == [
        f"Change in {what}, %"
        for what in (
            "lane changes",
            "hard braking",
            "conflicts (near misses)",
            "rear-end conflicts",
            "lane-change conflicts",
            "CO2",
            "NOx",
            "fuel",
        )
    ]

    (tmp_path / "report.html").unlink()
    assert command("controller", "report", tmp_path).returncode == 0
    assert "peak-all" in (tmp_path / "report.html").read_text()
    assert controller.load_results(tmp_path).summary == json.loads((tmp_path / "league.json").read_text())


def scorer_of(delays, kind="peak"):
    rows = [
        dict.fromkeys(FIGURES, 0.0) | {"cell": cell, "arm": arm, "seed": seed, "delay_s": delay}
        for (cell, arm), values in delays.items()
        for seed, delay in enumerate(values)
    ]
    names = dict.fromkeys(cell for cell, _ in delays)
    return Scorer(pd.DataFrame(rows), [Cell(name, kind, CELLS["peak"].scenario) for name in names])


def test_what_a_strategy_alone_is_warned_of_on_every_seed_is_passed_on():
    said = {
        "no control": [["Jam for 3 min."], []],
        "idle": [["No command.", "Jam for 5 min.", "Crash."], ["No command.", "Jam for 5 min."]],
    }
    runs = pd.DataFrame(
        {"cell": cell, "arm": arm, "warnings": texts} for cell in "ab" for arm in said for texts in said[arm]
    )
    assert list(_strategy_warnings(runs)) == ["idle, in 'a', 'b': No command."]


def test_standings_worked_by_hand():
    delays = {
        ("a", "no control"): [30, 50],
        ("a", "floor"): [10, 10],
        ("a", "good"): [20, 20],
        ("a", "bad"): [30, 50],
        ("b", "no control"): [10, 10],
        ("b", "floor"): [5, 5],
        ("b", "good"): [10, 12],
        ("b", "bad"): [10, 10],
    }
    good, bad = scorer_of(delays).standings(["bad", "good"])
    assert good["strategy"] == "good" and good["delay_change_pct"]["mean"] == pytest.approx((-50 + 10) / 2)
    assert good["weaving_delay_removed_pct"]["0.5"]["mean"] == pytest.approx(100 * (20 - 1) / (30 + 5))
    assert good["worst_cell"] == {"cell": "b", "what": "mean", "change": pytest.approx(10)}
    assert good["worst_run"] == {"cell": "b", "what": "seed 1", "change": pytest.approx(20)}
    assert bad["behind_leader_points"]["mean"] == pytest.approx(20)


def test_no_interval_has_delay_fall_by_more_than_all_of_it():
    scorer = scorer_of({("a", "no control"): [10, 10], ("a", "ours"): [1, 9]})
    (ours,) = scorer.standings(["ours"])
    assert ours["delay_change_pct"]["ci"] == pytest.approx([-100, -50 + 12.7062 * 40], abs=0.01)
    assert scorer.cell_table(["ours"])["delay_change_pct_low"].tolist() == [-100]


def test_safety_capacity_and_the_worst_movement_worked_by_hand():
    names = ["hard_braking", "conflicts", "collisions", "missed_exits", "peak_flow_vph", "delay_enter_s"]
    runs = {
        ("peak", "no control"): (10, 40, 1, 0, 5000, 20),
        ("peak", "ours"): (12, 10, 2, 1, 4000, 5),
        ("overload", "no control"): (30, 60, 0, 0, 6000, 50),
        ("overload", "ours"): (38, 20, 3, 2, 6300, 57),
    }
    rows = [
        dict.fromkeys(FIGURES, 1.0)
        | {"cell": cell, "arm": arm, "seed": 1}
        | dict(zip(names, values, strict=True))
        for (cell, arm), values in runs.items()
    ]
    cells = [Cell(kind, kind, CELLS["peak"].scenario) for kind in ("peak", "overload")]
    (ours,) = Scorer(pd.DataFrame(rows), cells).standings(["ours"])
    changes = [ours[f"{name}_change_pct"]["mean"] for name in ("hard_braking", "conflicts", "capacity")]
    assert changes == pytest.approx([25, -70, 5])
    assert (ours["collisions"], ours["missed_exits"]) == (5, 3)
    assert ours["worst_movement"] == {"cell": "overload", "what": "enter", "change": 7}


def test_the_interval_of_a_change_holds_the_truth():
    rng, hits = np.random.default_rng(1), 0
    for _ in range(4000):
        base = rng.gamma(6, 5, 30)
        found = estimate(ratio_by_seed(rng.gamma(3, 2, 30) - 0.5 * base, base))
        hits += found.low < -30 < found.high
    assert 0.93 <= hits / 4000 <= 0.965


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"scenarios": "peek"}, "own cells are light"),
        ({"scenarios": ["peak", "peak"]}, "Two of the scenarios"),
        ({"strategies": ["game", "game"]}, "twice"),
        ({"strategies": "alinae"}, "alinea"),
        ({"seeds": 0}, "0 runs"),
        ({"seeds": 100_000}, "000,000 runs; give 1 to 100,000"),
    ],
)
def test_a_faulty_league_is_refused_before_anything_is_written(asked, words, tmp_path):
    with pytest.raises(controller.InputError, match=words):
        controller.league(out=tmp_path / "out", **asked)
    assert not (tmp_path / "out").exists()


def test_cooperative_leaves_light_traffic_alone():
    light = {"demand__scale": 0.4, "steps": 30}
    controlled, alone = (
        run("peak", "cooperative", **light),
        run("peak", "game", control__commands="off", **light),
    )
    assert controlled.summary["holds"] == 0
    assert controlled.vehicles["delay_s"].equals(alone.vehicles["delay_s"])


def test_cooperative_moves_only_the_lane_changes_of_those_who_obey_and_cuts_delay():
    runs = {
        who: [run("sumo", "cooperative", seed=seed, control__commands=who) for seed in (301, 302, 303)]
        for who in ("off", "cav")
    }
    alone, controlled = (sum(one.summary["delay_s"] for one in runs[who]) for who in ("off", "cav"))
    assert controlled < alone  # three seeds cannot tell by how much
    for one in runs["cav"]:
        assert one.summary["missed_exits"] == 0 and one.vehicles["arrived"].all()
        weaving = one.vehicles[one.vehicles["movement"].isin(["enter", "exit"])]
        assert 100 < one.summary["holds"] <= (weaving["kind"] == "cav").sum()
    nobody = run("sumo", "cooperative", seed=301, fleet__penetration=0)
    assert nobody.summary["delay_s"] == runs["off"][0].summary["delay_s"]


def test_alinea_holds_the_ramp_back_and_its_wait_is_delay(tmp_path):
    strict = {"control__parameters": {"occupancy": 0.01, "queue_share": 10}, "steps": 20}
    metered, alone = run("light", "alinea", tmp_path, **strict), run("light", "alinea", steps=20)
    counts = [
        int(interval.get("nVehContrib"))
        for interval in ElementTree.parse(tmp_path / "sumo/loops.xml").iter("interval")
        if ".on_ramp." in interval.get("id")
    ]
    assert 3600 * sum(counts[-10:]) / 300 == pytest.approx(240, abs=25)  # its least rate
    assert metered.summary["delay_enter_s"] > alone.summary["delay_enter_s"] + 30
    limited = run("light", "alinea", control__parameters={"occupancy": 0.01, "queue_share": 0.3}, steps=20)
    assert limited.summary["delay_enter_s"] < metered.summary["delay_enter_s"] / 2


@given(
    st.lists(st.lists(st.floats(0, 1.5), min_size=4, max_size=4), max_size=30),
    st.floats(0, 1, exclude_max=True),
)
def test_the_policy_over_places_stays_a_distribution(rounds, where):
    places = Places()
    for speeds in rounds:
        for place, speed in enumerate(speeds):
            places.report(place, speed)
        places.step(0.3)
    assert sum(places.policy) == pytest.approx(1) and min(places.policy) > FLOOR / 2
    assert 0 <= places.choose(1.0, 0.0, where) <= 1 + 1e-9


@pytest.mark.parametrize(("speeds", "favourite"), [((0.3, 0.4, 0.5, 0.7), 3), ((0.3, 0.3, 0.3, 0.3), 0)])
def test_places_gain_where_traffic_is_faster_and_the_gore_gains_where_all_are_slow(speeds, favourite):
    places = Places()
    for _ in range(40):
        for place, speed in enumerate(speeds):
            places.report(place, speed)
        places.step(0.3)
    assert int(np.argmax(places.policy)) == favourite and max(places.policy) > 0.3


def test_the_fewer_obey_the_more_of_them_wait():
    chances = (np.arange(100) + 0.5) / 100
    waiting = [
        sum(Places().choose(obeying, chance, 0.5) is not None for chance in chances) for obeying in (0.5, 1)
    ]
    assert waiting == [100, 75]
