"""Real processes, real signals, real limits."""

import json
import os
import resource
import shutil
import signal
import subprocess

import pandas as pd
import pytest

LONG = ("controller", "--scenario", "steady", "--set", "steps=5000", "--quiet")
SHORT = ("controller", "--scenario", "steady", "--set", "steps=3", "--quiet", "--no-report")
BACKENDS = ["libsumo", "traci"]


@pytest.fixture
def under_way(start, wait_until, tmp_path):
    def begin(backend):
        process = start(*LONG, "--backend", backend, "--out", tmp_path / "out")
        trips = tmp_path / "out/sumo/tripinfo.xml"
        wait_until(lambda: trips.exists() and trips.stat().st_size > 30_000)
        return process

    return begin


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_keeps_its_steps_and_leaves_no_sumo(
    under_way, all_ended, tmp_path, backend, number
):
    process = under_way(backend)
    children = process.children(recursive=True)
    os.killpg(process.pid, number)
    _, errors = process.communicate(timeout=60)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert process.returncode == 130
    assert "incomplete" in errors and "Traceback" not in errors
    assert len(children) == (backend == "traci") and all_ended(children)
    assert not summary["complete"]
    assert 0 < summary["steps"] == len(pd.read_csv(tmp_path / "out/steps.csv")) < 5000


def test_a_killed_sumo_is_reported_and_the_steps_are_kept(under_way, tmp_path):
    process = under_way("traci")
    process.children()[0].kill()
    _, errors = process.communicate(timeout=30)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert process.returncode == 1
    assert "killed by signal 9" in errors and "Traceback" not in errors
    assert not summary["complete"] and summary["steps"] > 0 and summary["delay_s"] is None


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("arguments", "words"),
    [('["--no-such-option"]', "no-such-option"), ('["--carfollow.model", "Fangio"]', "Fangio")],
)
def test_a_refused_option_is_reported_in_sumos_words(command, tmp_path, backend, arguments, words):
    done = command(*SHORT, "--backend", backend, "--set", f"sumo.args={arguments}", cwd=tmp_path)
    assert done.returncode == 1
    assert words in done.stderr and "Traceback" not in done.stderr


def test_an_error_that_sumo_runs_on_with_becomes_a_warning(command, tmp_path):
    done = command(*SHORT, "--set", 'sumo.args=["--collision.action", "explode"]', cwd=tmp_path)
    assert done.returncode == 0
    assert "Warning: SUMO" in done.stderr and "explode" in done.stderr


@pytest.mark.parametrize("limit_kb", [20, 150])
def test_a_full_disk_leaves_no_file_that_looks_whole(command, tmp_path, limit_kb):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit_kb * 1000,) * 2)

    out = tmp_path / "out"
    done = command(*SHORT, "--set", "steps=30", "--out", out, preexec_fn=limit_file_size)
    assert done.returncode == 1
    assert "space" in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in out.rglob("*.xml") if not path.read_text().rstrip().endswith(">")] == []
    assert not (out / "sumo/tripinfo.xml").exists()
    assert (
        not (out / "summary.json").exists() or not json.loads((out / "summary.json").read_text())["complete"]
    )


def test_a_folder_that_cannot_be_written_is_named(command):
    done = command(*SHORT, "--out", "/proc/sumo-weave/out")
    assert done.returncode == 2
    assert "Cannot write to /proc/sumo-weave/out" in done.stderr


def test_runs_at_once_do_not_collide(start, tmp_path):
    apart = [start(*SHORT, "--backend", "traci", cwd=tmp_path) for _ in range(2)]
    together = [start(*SHORT, "--out", tmp_path / "same") for _ in range(2)]
    assert [process.wait(120) for process in apart] == [0, 0]
    assert sorted(process.wait(120) for process in together) == [0, 2]
    tables = [path.read_bytes() for path in tmp_path.rglob("vehicles.csv")]
    assert len(tables) == 3 and len(set(tables)) == 1


@pytest.mark.parametrize("backend", BACKENDS)
def test_odd_folder_names_and_a_wrong_sumo_home_do_no_harm(command, tmp_path, backend):
    out = tmp_path / "Straße, été 50%: a" / "out"
    done = command(*SHORT, "--backend", backend, "--out", out, env={"SUMO_HOME": str(tmp_path / "nowhere")})
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads((out / "summary.json").read_text())["vehicles"] > 30


def test_the_gui_without_a_display_says_so(command, tmp_path):
    done = command(*SHORT, "--gui", cwd=tmp_path, env={"DISPLAY": ""})
    assert done.returncode == 1
    assert "display" in done.stderr.lower() and "Traceback" not in done.stderr


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_the_gui_gives_the_same_tables(command, tmp_path):
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as screen:
        try:
            display = {"DISPLAY": f":{int(screen.stdout.readline())}"}
            fast = 'sumo.args=["--delay", "1"]'
            shown = command(*SHORT, "--gui", "--set", fast, "--out", tmp_path / "gui", env=display)
        finally:
            screen.terminate()
    assert shown.returncode == 0, shown.stderr
    command(*SHORT, "--out", tmp_path / "plain")
    assert (tmp_path / "gui/vehicles.csv").read_bytes() == (tmp_path / "plain/vehicles.csv").read_bytes()
