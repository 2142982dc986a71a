"""A worker process: one JSON request a line in, one JSON reply a line out. It ends when its input does."""

import importlib
import json
import os
import queue
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from scenarios.settings import Scenario
from sumo_net.support.errors import InputError, RunError
from sumo_net.support.writing import to_json


def answer(request: dict[str, Any]) -> dict[str, Any]:
    try:
        os.chdir(request["cwd"])
        module, _, name = request["task"].partition(":")
        task = getattr(importlib.import_module(module), name)
        folder = Path(request["folder"]) if request["folder"] else None
        return {"result": task(Scenario.model_validate(request["scenario"]), folder, **request["options"])}
    except (InputError, RunError) as error:
        return {"error": str(error)}
    except Exception as error:  # whatever it is, the other runs go on
        return {"error": f"{type(error).__name__}: {error}"}


def serve() -> None:
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # what a task prints must not get among the replies
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in os.fdopen(os.dup(0), "rb"):
            requests.put(line)
        os.kill(os.getpid(), signal.SIGTERM)  # the parent has finished, or died

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        print(to_json(answer(json.loads(requests.get()))).replace("\n", ""), file=replies, flush=True)


if __name__ == "__main__":
    try:
        serve()
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(130)
