"""Loading the class that `--strategy FILE.py:Class` names."""

import contextlib
import re
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from controller.cosim.interface import Strategy
from sumo_net.support.errors import InputError, suggest
from sumo_net.support.reading import read_text

MAX_CODE_MB = 20
_MODULE = "users_strategy"


def names_a_file(choice: str) -> bool:
    """A strategy's name has only letters, digits, - and _."""
    return bool(re.search(r"[.:/\\]", choice))


def require_strategy(found: Any, given_as: str) -> type[Strategy]:
    if isinstance(found, Strategy):
        raise InputError(
            f"{given_as} is an instance, and each section needs its own. Give the class {type(found).__name__} "
            "itself, and set its parameters with control.parameters.NAME."
        )
    if not (isinstance(found, type) and issubclass(found, Strategy)):
        name = getattr(found, "__name__", type(found).__name__)
        raise InputError(f"{given_as} should be a subclass of controller.Strategy, and {name} is not.")
    return found


@contextlib.contextmanager
def class_in_file(choice: str | Path) -> Iterator[type[Strategy]]:
    """The class may be left out if the file has only one strategy. The file may import its neighbours."""
    parts = re.fullmatch(r"(?is)(.+\.py)(?::+\s*(\w*))?", str(choice).strip())
    if not parts:
        raise InputError(
            f"--strategy '{choice}' should be a name, or FILE.py:Class, as in mine.py:MergeLate."
        )
    path = Path(parts[1]).expanduser()
    source = read_text(path, MAX_CODE_MB)
    with importing_from(str(path.resolve().parent)):
        yield _pick(_executed(source, path.resolve()), parts[2], path)


@contextlib.contextmanager
def importing_from(folder: str) -> Iterator[None]:
    """Modules in `folder` can be imported, and are then forgotten, so that the next call sees their edits."""
    before = set(sys.modules)
    sys.path.append(folder)  # last, so that a neighbour called queue.py does not replace Python's
    try:
        yield
    finally:
        sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(folder))
        _forget_neighbours(folder, before)


def _forget_neighbours(folder: str, known_before: set[str]) -> None:
    for name in set(sys.modules) - known_before:
        top, file = name.partition(".")[0], getattr(sys.modules[name], "__file__", None)
        is_neighbour = file and (
            Path(file) == Path(folder, f"{top}.py") or Path(file).is_relative_to(Path(folder, top))
        )
        if is_neighbour and top not in known_before:
            del sys.modules[name]


def _executed(source: str, path: Path) -> ModuleType:
    before, module = set(sys.modules), ModuleType(_MODULE)
    module.__file__ = str(path)
    sys.modules[_MODULE] = module  # dataclasses look their module up
    sys.path.insert(0, str(path.parent))  # as when Python runs the file: its neighbours before another file's
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        own_frames = error.__traceback__ and error.__traceback__.tb_next
        lines = traceback.format_exception(type(error), error, own_frames)
        raise InputError(f"{path} cannot be loaded.\n{''.join(lines).rstrip()}") from error
    finally:
        sys.path.remove(str(path.parent))
        del sys.modules[_MODULE]
        _forget_neighbours(str(path.parent), before)
    return module


def _pick(module: ModuleType, name: str | None, path: Path) -> type[Strategy]:
    own = {
        key: found
        for key, found in vars(module).items()
        if isinstance(found, type) and issubclass(found, Strategy) and found.__module__ == _MODULE
    }
    if name and name in vars(module):
        return require_strategy(vars(module)[name], f"{path}:{name}")
    if not own:
        raise InputError(f"{path} has no strategy. Write one as: class Mine(controller.Strategy): ...")
    if name:
        raise InputError(f"{path} has no class {name}. {suggest(name, own)}")
    if len(own) > 1:
        raise InputError(f"{path} has several strategies. Name one, as in {path}:Class: {', '.join(own)}.")
    return next(iter(own.values()))
