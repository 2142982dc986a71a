import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
# The tests' matrices are small and the cores are busy, so a pool of threads only spins.
for library in ("OPENBLAS", "OMP"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


# A file's tests share one worker, so these go first, or one core would finish them alone at the end.
SLOWEST = ("docs", "paper_small_run", "batches", "general_model", "closed_loop", "faults", "unused_keys")


def pytest_configure(config):
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in SLOWEST)


@pytest.fixture(scope="session")
def command():
    """Run `python -m ...` as a user would, and return the finished process."""

    def run(*arguments, cwd=None, env=None, **options):
        return subprocess.run(
            [sys.executable, "-m", *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=cwd,
            env={**os.environ, "PYTHONPATH": str(ROOT), "COLUMNS": "160", **(env or {})},
            timeout=300,
            check=False,
            **options,
        )

    return run


@pytest.fixture(scope="session")
def field_data():
    folder = os.environ.get("WEAVE_FIELD_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("WEAVE_FIELD_DATA does not name a folder of field data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def trips_in():
    """Every attribute of every trip that a tripinfo file holds."""
    return lambda path: {trip.get("id"): trip.attrib for trip in ElementTree.parse(path).iter("tripinfo")}


@pytest.fixture
def start():
    """Start `python -m ...` in a process group of its own, as a terminal would. What is left is killed."""
    started = []

    def begin(*arguments, **options):
        started.append(
            psutil.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
                start_new_session=True,
                **options,
            )
        )
        return started[-1]

    yield begin
    for process in started:
        with contextlib.suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                member.kill()
        process.wait()


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, limit_s=120):
        deadline = time.monotonic() + limit_s
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)
        return result

    return wait


@pytest.fixture(scope="session")
def all_ended():
    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return lambda processes: all(map(ended, processes))
