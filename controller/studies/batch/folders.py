"""A batch's folder: new, or made earlier with the very same settings."""

import contextlib
import hashlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_json

FORMAT = 1
BATCH_FILE = "batch.json"
_LOCK_FILE = ".batch.lock"


@contextlib.contextmanager
def resumable_folder(folder: Path | str | None, settings: Any) -> Iterator[Path]:
    """Hold `folder` for work with these settings, which are JSON data. None gives a temporary folder."""
    if folder is None:
        with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
            yield Path(scratch)
        return
    folder = Path(folder)
    fingerprint = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    lock = FileLock(folder / _LOCK_FILE, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _require_ours(folder, fingerprint)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another command is at work in {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.") from error
    try:
        _require_ours(folder, fingerprint)
        write_json(folder / BATCH_FILE, {"format": FORMAT, "fingerprint": fingerprint})
        yield folder
    finally:
        lock.release()


def _require_ours(folder: Path, fingerprint: str) -> None:
    if not (folder / BATCH_FILE).exists():
        if any(not path.name.startswith(".batch.") for path in folder.iterdir()):
            raise InputError(f"{folder} already holds other things. Give --out a new or empty folder.")
        return
    try:
        stored = json.loads((folder / BATCH_FILE).read_bytes())
        newer, same = stored["format"] > FORMAT, stored["fingerprint"] == fingerprint
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / BATCH_FILE} is damaged. Give --out a new or empty folder.") from error
    if newer:
        raise InputError(f"{folder} is from a newer release. Upgrade sumo-weave.")
    if not same:
        raise InputError(
            f"{folder} was made with other settings or input files. "
            "Repeat the command that made it to resume, or give --out a new folder."
        )
