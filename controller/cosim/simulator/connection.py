"""Starting and stopping SUMO, in this process (libsumo) or behind a socket (traci)."""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import IO, Any, Literal

from sumo_net.binaries import binary, environment, explain_failure, sumo_home
from sumo_net.support.errors import RunError

Backend = Literal["libsumo", "traci"]
# A second start would replace the first simulation without a word.
_libsumo_in_use = threading.Lock()


@dataclass(frozen=True)
class Sumo:
    """The parts of TraCI that we use, alike on both backends."""

    vehicle: Any
    loop: Any
    lane: Any
    edge: Any
    simulation: Any
    advance: Callable[[], Any]
    refusal: type[Exception]  # raised by a command to a vehicle that has vanished
    lanes_may_close: bool  # by a rerouter, or by hand in the GUI

    def has_sublanes(self) -> bool:
        return float(self.simulation.getOption("lateral-resolution")) > 0


def connect(
    arguments: list[str], backend: Backend, gui: bool = False
) -> contextlib.AbstractContextManager[Sumo]:
    """Any failure of SUMO's becomes a RunError in its own words, and no process is left behind."""
    if gui or backend == "traci":
        return _over_socket("sumo-gui" if gui else "sumo", arguments)
    return _in_process(arguments)


@contextlib.contextmanager
def _in_process(arguments: list[str]) -> Iterator[Sumo]:
    with contextlib.ExitStack() as stack:
        if not _libsumo_in_use.acquire(blocking=False):
            raise RunError("libsumo runs one simulation a process. Use a sweep, or the traci backend.")
        stack.callback(_libsumo_in_use.release)
        stack.enter_context(_own_sumo_home())
        try:
            with contextlib.redirect_stdout(sys.stderr):  # it warns about pyarrow on standard output
                import libsumo
        except ImportError as error:
            raise RunError(explain_failure("libsumo", str(error))) from error

        output = stack.enter_context(tempfile.TemporaryFile())
        try:
            try:
                with _native_output_to(output):
                    libsumo.start(["sumo", *arguments])
                yield Sumo(
                    _unwrapped(libsumo.vehicle),
                    _unwrapped(libsumo.inductionloop),
                    _unwrapped(libsumo.lane),
                    _unwrapped(libsumo.edge),
                    libsumo.simulation,
                    libsumo._libsumo.simulation_step,  # simulationStep also gathers every subscription
                    libsumo.TraCIException,
                    libsumo.rerouter.getIDCount() > 0,
                )
            finally:
                with _native_output_to(output):
                    libsumo.close()
        except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
            cause = "" if str(error) == "Process Error" else f"\nError: {error}"
            raise RunError(explain_failure("SUMO", _read(output) + cause)) from None


@functools.cache
def _unwrapped(domain: type) -> SimpleNamespace:
    """libsumo's functions, without the Python wrappers that only pass arguments on, and take as long as the call."""
    functions = {name: getattr(domain, name) for name in dir(domain) if not name.startswith("_")}
    for name, function in functions.items():
        native = f"{domain.__name__}_{name}"
        passes_on = isinstance(function, FunctionType) and function.__code__.co_names == ("_libsumo", native)
        # getLeader's wrapper turns "no leader" into None, and its callers take either form.
        if passes_on or name == "getLeader":
            functions[name] = getattr(function.__globals__["_libsumo"], native)
    return SimpleNamespace(**functions)


@contextlib.contextmanager
def _over_socket(program: str, arguments: list[str]) -> Iterator[Sumo]:
    import traci
    from sumolib.miscutils import getFreeSocketPort

    # Importing libsumo rebinds the names in traci.exceptions; these are the classes that traci raises.
    refusal, fatal = traci.connection.TraCIException, traci.connection.FatalTraCIError
    port = getFreeSocketPort()
    with tempfile.TemporaryFile() as output:
        # In its own session, so that Ctrl-C reaches only us and SUMO can still finish its files.
        process = subprocess.Popen(
            [binary(program), *arguments, "--remote-port", str(port)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=environment(),
            start_new_session=True,
        )
        try:
            link = None
            while link is None:
                if process.poll() is not None:
                    raise fatal("it did not start")
                try:
                    link = traci.connection.Connection("127.0.0.1", port, process, None, False)
                except OSError:
                    time.sleep(0.02)
            link.getVersion()
            yield Sumo(
                link.vehicle,
                link.inductionloop,
                link.lane,
                link.edge,
                link.simulation,
                link.simulationStep,
                refusal,
                program == "sumo-gui" or link.rerouter.getIDCount() > 0,
            )
            link.close()
        except (refusal, fatal, ConnectionError) as error:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(2)
            status = process.returncode or 0
            words = (
                f"Error: it was killed by signal {-status}." if status < 0 else _read(output) or str(error)
            )
            raise RunError(explain_failure(program, words)) from None
        finally:
            process.kill()  # one that still waits for its client ignores SIGTERM
            process.wait()


@contextlib.contextmanager
def _own_sumo_home() -> Iterator[None]:
    previous = os.environ.get("SUMO_HOME")
    os.environ["SUMO_HOME"] = str(sumo_home())
    try:
        yield
    finally:
        del os.environ["SUMO_HOME"]
        if previous is not None:
            os.environ["SUMO_HOME"] = previous


@contextlib.contextmanager
def _native_output_to(file: IO[bytes]) -> Iterator[None]:
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        for descriptor in saved:
            os.dup2(file.fileno(), descriptor)
        yield
    finally:
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


def _read(output: IO[bytes]) -> str:
    output.seek(0)
    return output.read().decode(errors="replace")
