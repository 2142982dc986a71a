import json

import numpy as np
import pytest

import controller
from controller.studies.compare import ARMS, summarise_arms


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    overrides = {"steps": 40, "demand.changes.0.step": 20}
    return controller.compare(
        "shock", tmp_path_factory.mktemp("compare"), seeds=2, overrides=overrides, keep=True, jobs=1
    )


def test_the_headline_is_that_of_sumos_trips_and_its_parts_add_up(comparison, trips_in):
    def delay(arm):
        runs = [trips_in(path).values() for path in comparison.folder.glob(f"runs/*/{arm}/sumo/tripinfo.xml")]
        return np.mean(
            [np.mean([float(t["timeLoss"]) + float(t["departDelay"]) for t in trips]) for trips in runs]
        )

    stored = json.loads((comparison.folder / "comparison.json").read_text())
    assert stored["delay_change_pct"] == pytest.approx(
        100 * (delay("controlled") / delay("uncontrolled") - 1)
    )
    assert stored["manner_pct"] == pytest.approx(100 * (delay("same_share") / delay("uncontrolled") - 1))
    assert stored["manner_pct"] + stored["share_pct"] == pytest.approx(stored["delay_change_pct"])
    assert all(
        stored["figures"][name]["uncontrolled"] > 0 for name in ("co2_kg", "hard_braking", "lane_changes")
    )


def test_the_arms_have_the_same_traffic_and_the_third_commands_the_uncontrolled_share(comparison, trips_in):
    runs = {arm: controller.load_run(comparison.folder / "runs/00000" / arm) for arm in ARMS}
    drivers = [
        {name: trip["speedFactor"] for name, trip in trips_in(run.folder / "sumo/tripinfo.xml").items()}
        for run in runs.values()
    ]
    assert drivers[0] == drivers[1] == drivers[2]
    free = runs["uncontrolled"].vehicles.dropna(subset="realised")
    by_phase = (free["realised"] == "stay").groupby(free["step"] >= 20).mean()
    assert runs["same_share"].steps["mean_pi"][[0, 39]].tolist() == pytest.approx(by_phase.tolist(), abs=1e-4)


def test_the_interval_covers_a_known_change_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    fixed = {"scenario": "", "seed": 0, "steps": 1, "sections": [], "warnings": [], "versions": {}}
    fixed |= {"never_inserted": 0, "vehicles": 1}
    for _ in range(200):
        by_seed = [
            {
                arm: fixed | {"delay_s": level * factor + rng.normal(0, 0.3)}
                for arm, factor in zip(ARMS, (1, 0.9, 0.8), strict=True)
            }
            for level in rng.normal(10, 2, size=8)
        ]
        low, high = summarise_arms(by_seed)["delay_change_pct_ci"]
        covered += low <= -20 <= high
    assert 181 <= covered <= 198


def test_a_corridor_has_its_own_policies_at_each_section_and_can_be_controlled_in_part(tmp_path):
    overrides = {"steps": 14, "control.only": "weave_1"}
    result = controller.compare("corridor", tmp_path, seeds=1, overrides=overrides, keep=True, jobs=1)
    commands = {
        section["section"]: section["commands"]["controlled"] for section in result.summary["sections"]
    }
    assert commands["weave_1"] > 50 and commands["weave_2"] == commands["weave_3"] == 0
    assert "At weave_2, where no command was given" in (tmp_path / "report.html").read_text()
    run = controller.load_run(tmp_path / "runs/00000/controlled")
    assert run.steps.query("step == 13")[["mean_pi", "estimated_2"]].nunique().tolist() == [3, 3]
    assert (run.vehicles.dropna(subset="driver").groupby("id")["driver"].nunique() == 1).all()
    assert not run.vehicles.duplicated(["id", "section"]).any()
