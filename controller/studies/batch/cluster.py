"""The same jobs on Dask. Input files travel to the workers, and kept folders back: no disk is shared."""

import copy
import io
import json
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.studies.batch.jobs import Job
from controller.studies.batch.processes import shared_processes
from scenarios.load import PATH_KEYS
from sumo_net.support.errors import InputError, RunError

_CONNECT_S = 10


def run_on_cluster(
    address: str, jobs: dict[int, tuple[Job, Path | None]], inputs: list[Path], progress: bool
) -> Iterator[tuple[int, dict[str, Any]]]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. In the project's folder: pip install '.[cluster]'"
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Give it as tcp://HOST:PORT.") from error
    except OSError as error:
        raise RunError(f"No Dask scheduler answers at {address}. Start one with: dask scheduler") from error

    with client:
        if progress and not client.nthreads():
            from rich.console import Console

            Console(stderr=True).print(
                f"Waiting for a worker. Start one with: dask worker {address}", markup=False
            )
        # A task rather than scattered data, so that the scheduler can make it again if its worker dies.
        files = client.submit(
            json.loads, json.dumps({str(p): p.read_bytes().decode("latin-1") for p in inputs})
        )
        numbers = {
            client.submit(
                run_shipped, json.dumps(job.request()), files, folder is not None, pure=False
            ): number
            for number, (job, folder) in jobs.items()
        }
        for future in as_completed(list(numbers), loop=client.loop):
            number = numbers.pop(future)
            if future.status in ("cancelled", "lost") and client.status != "running":
                raise RunError(f"The scheduler at {address} went away. Repeat the command to resume.")
            try:
                reply, archive = future.result()
            except Exception as error:  # a worker that lacks the package, or that died on it three times
                reply, archive = {"error": f"{type(error).__name__}: {error}"}, None
            if archive and (folder := jobs[number][1]):
                zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
            yield number, reply


def run_shipped(request_json: str, files: dict[str, str], keep: bool) -> tuple[dict[str, Any], bytes | None]:
    """On a Dask worker, in any of its threads."""
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        root, folder = Path(scratch, "inputs"), Path(scratch, "run")
        folder.mkdir()
        for name, content in files.items():
            _under(root, name).parent.mkdir(parents=True, exist_ok=True)
            _under(root, name).resolve().write_bytes(content.encode("latin-1"))
        request = json.loads(request_json)
        reply = shared_processes().ask(
            request | {"scenario": _moved(request["scenario"], root)}, folder if keep else None
        )
        reply = json.loads(json.dumps(reply).replace(str(root), ""))
        if not keep:
            return reply, None
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            for path in filter(Path.is_file, sorted(folder.rglob("*"))):
                data = path.read_bytes()
                own_paths = data.replace(bytes(root), b"") if path.name == "scenario.toml" else data
                zipped.writestr(path.relative_to(folder).as_posix(), own_paths)
        return reply, archive.getvalue()


def _under(root: Path, name: str) -> Path:
    return root.joinpath(*Path(name).parts[1:])


def _moved(scenario: dict[str, Any], root: Path) -> dict[str, Any]:
    scenario = copy.deepcopy(scenario)
    for *parents, key in PATH_KEYS:
        table = scenario
        for part in parents:
            table = table.get(part, {})
        if isinstance(value := table.get(key), list):
            table[key] = [str(_under(root, name)) for name in value]
        elif value:
            table[key] = str(_under(root, value))
    return scenario
