"""Folders that release 0.1.0 wrote still open and resume. CALLS has the call that made each of them.

Never make them again with later code. Only SUMO's own files were taken out of them, as those name a machine.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import calibration
import controller

STORED = Path(__file__).parent / "stored"
VARY = {"fleet.penetration": [0.2, 0.9]}
CALLS = {
    "seeds": (controller.sweep, {"seeds": 2, "overrides": {"steps": 3}}),
    "sweep": (controller.sweep, {"vary": VARY, "seeds": 2, "overrides": {"steps": 4}, "keep": False}),
    "sweep-broken-off": (
        controller.sweep,
        {"vary": VARY, "seeds": 2, "overrides": {"steps": 12}, "keep": False},
    ),
    "comparison": (controller.compare, {"seeds": 2, "overrides": {"steps": 6}}),
    "validation": (controller.validate, {"seeds": 1, "small": True}),
    "calibration": (calibration.calibrate, {"seeds": 1, "small": True, "bootstrap": 39}),
    "paper": (controller.reproduce, {"engine": "abm", "small": True}),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*were made with")


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copytree(STORED / f"{name}-format-1", tmp_path / name)


def repeat(name, folder, **changes):
    function, arguments = CALLS[name]
    first = "hdv-only" if name == "paper" else "steady"
    return function(first, out=folder, **{"jobs": 1, "report": False, **arguments, **changes})


def finished_runs(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("results/*.json")}


@pytest.mark.parametrize("name", ["run", "abm", "seeds-format-1/runs/00001"])
def test_a_stored_run_opens(name):
    folder = STORED / (name if "/" in name else f"{name}-format-1")
    run = controller.load_run(folder)
    assert run.summary == json.loads((folder / "summary.json").read_text("utf-8"))
    assert len(run.steps) == run.scenario.steps


@pytest.mark.parametrize("name", [name for name in CALLS if name != "sweep-broken-off"])
def test_a_batch_that_lacks_its_last_run_makes_only_that(name, copy_of):
    folder = copy_of(name)
    last = max(path for path in finished_runs(folder) if "scan" not in str(path.relative_to(folder)))
    last.unlink()
    (last.parent.parent / "runs.csv").unlink()
    before = finished_runs(folder)
    repeat(name, folder)
    after = finished_runs(folder)
    assert "result" in json.loads(after.pop(last)[1])
    assert after == before


def test_a_sweep_that_was_interrupted_resumes(copy_of):
    folder = copy_of("sweep-broken-off")
    before = finished_runs(folder)
    runs = repeat("sweep-broken-off", folder).runs
    assert 0 < len(before) < 4 and before.items() < finished_runs(folder).items()
    assert runs["status"].tolist() == ["ok"] * 4


def test_a_finished_sweep_gives_its_stored_figures(copy_of):
    stored = pd.read_csv(STORED / "sweep-format-1/means.csv")
    means = repeat("sweep", copy_of("sweep"), report=True).means
    pd.testing.assert_frame_equal(means[stored.columns], stored)


def test_a_finished_comparison_gives_its_stored_figures(copy_of):
    stored = json.loads((STORED / "comparison-format-1/comparison.json").read_text("utf-8"))
    summary = repeat("comparison", copy_of("comparison"), report=True).summary
    assert summary["delay_change_pct"] == pytest.approx(stored["delay_change_pct"])
    assert summary["delay_change_pct_ci"] == pytest.approx(stored["delay_change_pct_ci"])
