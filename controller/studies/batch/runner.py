"""Running a batch: each finished job goes to disk at once, and the same batch on the same folder resumes."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from controller.studies.batch.folders import resumable_folder
from controller.studies.batch.jobs import Job, Outcome, Workers, require_size
from controller.studies.batch.processes import close_shared_processes, shared_processes
from controller.studies.batch.tables import runs_table
from scenarios.own_scenario import input_files
from sumo_net.support.console import progress_bar
from sumo_net.support.reading import MAX_XML_MB, read_bytes
from sumo_net.support.writing import write_json, write_table

Pending = dict[int, tuple[Job, Path | None]]


def run_batch(
    jobs: Sequence[Job],
    folder: Path | str | None,
    workers: Workers,
    *,
    keep: bool = False,
    title: str = "Runs",
) -> list[Outcome]:
    """Outcomes in the order of `jobs`, also written as runs.csv. Jobs that failed earlier are tried again.

    With `keep`, job number n gets the folder runs/n for files of its own.
    """
    require_size(len(jobs))
    sources = {repr((job.scenario.road, job.scenario.demand.counts)): job.scenario for job in jobs}
    inputs = sorted({path for scenario in sources.values() for path in input_files(scenario)})
    settings = {
        "jobs": [[job.request(), job.labels] for job in jobs],
        "inputs": [hashlib.sha256(read_bytes(path, MAX_XML_MB)).hexdigest() for path in inputs],
        "keep": keep,
    }
    with resumable_folder(folder, settings) as root:
        (root / "results").mkdir(exist_ok=True)
        replies = {number: reply for number in range(len(jobs)) if (reply := _stored(root, number))}
        pending: Pending = {
            number: (job, _empty_run_folder(root, number) if keep else None)
            for number, job in enumerate(jobs)
            if number not in replies
        }
        with (
            progress_bar(title, workers.progress) as show,
            contextlib.closing(_execute(pending, inputs, workers)) as finished,
        ):
            show(len(replies), len(jobs))
            for number, reply in finished:
                write_json(_result_file(root, number), reply)
                replies[number] = reply
                show(len(replies), len(jobs))
        outcomes = [
            Outcome(job, replies[n].get("result", {}), replies[n].get("error")) for n, job in enumerate(jobs)
        ]
        write_table(root / "runs.csv", runs_table(outcomes))
    return outcomes


def _execute(pending: Pending, inputs: list[Path], workers: Workers) -> Generator[tuple[int, dict[str, Any]]]:
    if not pending:
        return
    if workers.scheduler:
        from controller.studies.batch.cluster import run_on_cluster

        yield from run_on_cluster(workers.scheduler, pending, inputs, workers.progress)
        return
    processes, threads = shared_processes(), ThreadPoolExecutor(workers.processes)
    try:
        numbers = {
            threads.submit(processes.ask, job.request(), folder): n for n, (job, folder) in pending.items()
        }
        for future in as_completed(numbers):
            yield numbers[future], future.result()
    except BaseException:
        threads.shutdown(wait=False, cancel_futures=True)
        close_shared_processes()
        raise
    finally:
        threads.shutdown()


def _result_file(root: Path, number: int) -> Path:
    return root / "results" / f"{number:05d}.json"


def _stored(root: Path, number: int) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        reply = json.loads(_result_file(root, number).read_bytes())
        if isinstance(reply, dict) and "result" in reply:
            return reply
    return None


def _empty_run_folder(root: Path, number: int) -> Path:
    folder = root / "runs" / f"{number:05d}"
    shutil.rmtree(folder, ignore_errors=True)  # what a broken-off run left
    folder.mkdir(parents=True, exist_ok=True)
    return folder
