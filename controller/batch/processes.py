"""The worker processes of this machine, on loky.

libsumo holds one simulation a process, and a crash there must cost only one run. A pool gives up all its work
when one of its processes dies, so each worker is a pool of one.
"""

import concurrent.futures
import contextlib
import json
import multiprocessing
import os
import pkgutil
import re
import threading
from pathlib import Path
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor
from loky.backend.context import LokyContext

from controller.batch.inputs import FileWatch
from controller.batch.jobs import Reply, Request
from controller.batch.own_strategies import PackedStrategy
from controller.worker_lifetime import GRACE_S, at_work, end_with_parent
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError, RunError
from sumo_net.support.versions import installed_versions
from sumo_net.support.writing import to_json

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONSAFEPATH": "1",  # a user's queue.py in the working folder must not replace Python's
    "PYTHONUNBUFFERED": "1",  # what a strategy prints is seen at once
}
_FEEDER_ENDS_S = 1


class Processes:
    """Each thread that asks gets an idle worker, or a new one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: list[ProcessPoolExecutor] = []
        self._idle: list[ProcessPoolExecutor] = []
        self._running: set[concurrent.futures.Future[Reply]] = set()
        self._their_end, self._our_end = multiprocessing.Pipe(duplex=False)

    def ask(self, request: Request, folder: Path | None, strategy: PackedStrategy | None = None) -> Reply:
        """Run one request in a worker, and wait for its reply."""
        plain = json.loads(json.dumps(request))  # as it would reach a Dask worker
        with self._lock:
            if self._our_end.closed:
                return {"error": "The batch was stopped."}
            worker, future = self._submit(plain, Path.cwd(), folder and folder.absolute(), strategy)
            self._running.add(future)
        try:
            reply = future.result()
        except BrokenProcessPool as error:
            return {"error": f"The worker process {_cause(error)}."}
        finally:
            with self._lock:
                self._running.discard(future)
        with self._lock:
            self._idle.append(worker)
        return reply

    def _submit(self, *arguments: Any) -> tuple[ProcessPoolExecutor, concurrent.futures.Future[Reply]]:
        while self._idle:
            worker = self._idle.pop()
            try:
                return worker, worker.submit(answer, *arguments)
            except BrokenProcessPool:  # it died while it was idle
                continue
        # A daemon, such as a Dask worker, may have no children for fear of orphans. Ours end with it.
        this_process = multiprocessing.current_process()
        was_daemon, this_process.daemon = this_process.daemon, False
        try:
            # By its class, as scikit-learn's own copy of loky takes over the name.
            worker = ProcessPoolExecutor(
                1,
                context=LokyContext(),
                initializer=end_with_parent,
                initargs=(self._their_end,),
                env=_ENVIRONMENT,
            )
            self._all.append(worker)
            return worker, worker.submit(answer, *arguments)
        except OSError as error:
            raise RunError(f"Cannot start a worker process: {error.strerror}. Lower --jobs.") from error
        finally:
            this_process.daemon = was_daemon

    def close(self) -> None:
        """Stop the runs under way, and end every worker."""
        with self._lock:
            self._our_end.close()
            running = list(self._running)
        concurrent.futures.wait(running, GRACE_S)
        for worker in self._all:
            worker.shutdown(kill_workers=True)
        # A queue's daemon thread frees its semaphores as it ends. If Python exits midway, loky warns of a leak.
        for thread in threading.enumerate():
            if thread.name == "QueueFeederThread":
                thread.join(_FEEDER_ENDS_S)


def _cause(error: BrokenProcessPool) -> str:
    found = re.search(r"exit codes.*\((-?\d+)\)", str(error))
    if not found:
        return "ended unexpectedly"
    status = int(found[1])
    return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"


_shared: list[Processes] = []
_sharing = threading.Lock()


def shared_processes() -> Processes:
    """Kept between batches, as a worker takes a second to import its libraries."""
    with _sharing:
        if not _shared:
            _shared.append(Processes())
        return _shared[0]


def close_shared_processes() -> None:
    while _shared:
        _shared.pop().close()


def answer(
    request: Request, working_folder: Path, run_folder: Path | None, strategy: PackedStrategy | None
) -> Reply:
    """In a worker: run the request's task, whatever goes wrong. The reply is JSON data, as it will be stored."""
    reply: Reply = {}
    try:
        with at_work, contextlib.ExitStack() as stack:
            os.chdir(working_folder)
            task = pkgutil.resolve_name(request["task"])
            if strategy:
                watch = FileWatch(strategy)
                stack.enter_context(watch.watching())
                stack.enter_context(strategy.offered())
            result = task(Scenario.model_validate(request["scenario"]), run_folder, **request["options"])
        reply["result"] = json.loads(to_json(result))
        if strategy:
            reply["strategy"] = watch.record(run_folder)
    except (InputError, RunError) as error:
        reply = {"error": str(error)}
    except BaseException as error:  # whatever it is, the other runs go on
        reply = {"error": f"{type(error).__name__}: {error}"}
    reply["versions"] = installed_versions()
    return reply
