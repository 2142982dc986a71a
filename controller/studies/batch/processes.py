"""Worker processes. libsumo holds one simulation a process, and a crash there must cost only one run."""

import atexit
import contextlib
import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    """Each calling thread gets an idle worker, or a new one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def ask(self, request: dict[str, Any], folder: Path | None) -> dict[str, Any]:
        with self._lock:
            if self._closed:
                return {"error": "The batch was stopped."}
            self._idle = [process for process in self._idle if process.poll() is None]
            process = self._idle.pop() if self._idle else self._start()
        assert process.stdin is not None and process.stdout is not None
        place = {"cwd": str(Path.cwd()), "folder": folder and str(folder.absolute())}
        try:
            process.stdin.write(json.dumps(request | place).encode() + b"\n")
            process.stdin.flush()
            reply = json.loads(process.stdout.readline())
        except (OSError, ValueError):
            status = process.wait()
            cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            return {"error": f"The worker process {cause}."}
        with self._lock:
            self._idle.append(process)
        return reply

    def _start(self) -> subprocess.Popen[bytes]:
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._all.append(
            subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
                start_new_session=True,  # Ctrl-C is the parent's to handle
            )
        )
        return self._all[-1]

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._all:
            with contextlib.suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()
        for process in self._all:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()


_shared: list[Processes] = []


def shared_processes() -> Processes:
    """Kept between batches, as a worker takes a second to import its libraries."""
    if not _shared:
        _shared.append(Processes())
    return _shared[0]


@atexit.register
def close_shared_processes() -> None:
    while _shared:
        _shared.pop().close()
