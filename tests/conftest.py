import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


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
