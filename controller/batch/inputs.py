"""The user's files that a batch reads, and digests by which a later command sees that they have changed.

Those that a scenario names are known beforehand. Those that a user's strategy reads are seen in the worker.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from controller.batch.jobs import Job, StrategyRecord
from controller.batch.own_strategies import PackedStrategy
from scenarios.settings import Scenario
from scenarios.sumocfg import input_files
from sumo_net.support.reading import MAX_XML_MB, read_bytes

_MISSING = "missing"
_WRITES_ONLY = os.O_WRONLY | os.O_TRUNC | os.O_EXCL | os.O_APPEND


def sources_of(jobs: Iterable[Job]) -> list[Scenario]:
    """One scenario for each set of input files among the jobs."""
    naming_files: Any = dict.fromkeys(("road", "vehicles", "observed"), True) | {
        "sumo": {"args"},
        "demand": {"counts"},
    }
    return list({job.scenario.model_dump_json(include=naming_files): job.scenario for job in jobs}.values())


def files_of(jobs: Iterable[Job]) -> list[Path]:
    return sorted({path for scenario in sources_of(jobs) for path in input_files(scenario)})


def digest(path: Path) -> str:
    return hashlib.sha256(read_bytes(path, MAX_XML_MB)).hexdigest()


def contents_of(jobs: Iterable[Job]) -> dict[str, str]:
    """A digest of each input, under the words that name it in a message."""
    files: dict[Path, str] = {}
    together = {}
    for scenario in sources_of(jobs):
        paths = input_files(scenario)
        files |= {path: digest(path) for path in paths if path not in files}
        if config := scenario.road.sumocfg:  # a link that now leads elsewhere changes no file
            named = input_files(Scenario.model_validate({"road": {"sumocfg": config}}))
            whole = "".join(files.get(path) or digest(path) for path in named)
            together[f"a file that {config} names"] = hashlib.sha256(whole.encode()).hexdigest()
    return {f"the file {path}": found for path, found in files.items()} | together


def changed_files(records: Sequence[StrategyRecord], home: str) -> list[Path]:
    """Those that a strategy read in these runs and would now find otherwise, with its code in the folder `home`."""
    rewritten = {name for record in records for name, found in record["files"].items() if found is None}
    read = {(name, one["home"], found) for one in records for name, found in one["files"].items()}
    places = {(_moved(name, then, home), found) for name, then, found in read if name not in rewritten}
    return sorted({path for path, found in places if _digest_of_any(path) != found})


def _moved(name: str, old_home: str, home: str) -> Path:
    """A strategy that was moved or copied reads the files beside its new place."""
    path = Path(name)
    if path.is_absolute() and home and old_home and home != old_home:
        with contextlib.suppress(ValueError):  # on another drive
            beside = Path(os.path.normpath(Path(home, os.path.relpath(path, old_home))))
            if beside.exists() or not path.exists():
                return beside
    return path


def _digest_of_any(path: Path) -> str:
    """Of a file of any size. A pipe or a device is never read, as that would take what the strategy waits for."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return _MISSING


class FileWatch:
    """In a worker: the files that a strategy opens during one run, by itself or through any library in Python."""

    def __init__(self, strategy: PackedStrategy) -> None:
        self._strategy = strategy
        self._read: dict[str, tuple[Path, str]] = {}  # by the name that it gave: the place, and the digest
        self._written: set[Path] = set()
        self._noting = threading.local()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        _watches().append(self)
        try:
            yield
        finally:
            _watches().remove(self)

    def record(self, run_folder: Path | None) -> StrategyRecord:
        files: dict[str, str | None] = {}
        for name, (path, found) in self._read.items():
            was_scratch = found != _MISSING and not path.exists()
            if not (was_scratch or (run_folder and path.is_relative_to(run_folder))):
                files[name] = None if path in self._written and _digest_of_any(path) != found else found
        return {"digest": self._strategy.digest, "home": self._strategy.home, "files": files}

    def note(self, file: Any, flags: int) -> None:
        if isinstance(file, int) or vars(self._noting).get("busy"):  # taking a digest opens the file too
            return
        self._noting.busy = True
        try:
            self._note(os.fsdecode(file), flags)
        except (OSError, ValueError, TypeError):  # for the strategy's own call to report
            pass
        finally:
            self._noting.busy = False

    def _note(self, name: str, flags: int) -> None:
        if name.endswith(".pyc"):  # Python opens no source that it has compiled before
            name = importlib.util.source_from_cache(name)
        path, owns = Path(name).absolute(), self._strategy.owns
        callers = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
        if not (owns(str(path)) and any(map(owns, callers))):
            return
        if not (flags & _WRITES_ONLY or path in self._written or name in self._read or path.is_dir()):
            self._read[name] = path, _digest_of_any(path)
        if flags & (_WRITES_ONLY | os.O_RDWR):
            self._written.add(path)


@functools.cache
def _watches() -> list[FileWatch]:
    """Those at work. An audit hook cannot be removed, so one serves all the runs of a process."""
    watches: list[FileWatch] = []

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        for watch in watches:
            if event == "open":
                watch.note(arguments[0], arguments[2])
            elif event == "os.rename" and not str(arguments[1]).endswith(".pyc"):
                watch.note(arguments[1], os.O_WRONLY)
            elif event == "sqlite3.connect":
                watch.note(arguments[0], os.O_RDWR)

    sys.addaudithook(hear)
    return watches
