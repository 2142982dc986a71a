"""Running somebody's strategy class: its parameters are checked, and its exceptions are shown as its own."""

import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from controller.cosim.interface import Movement, Section, Strategy
from sumo_net.support.errors import InputError, RunError, suggest

_OURS = str(Path(__file__).parent)
_PLAIN = (bool, int, float, str)


class StrategyError(RunError):
    """A strategy raised an exception. The message holds the traceback of its own code."""


def parameters_of(strategy: type[Strategy], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter of the class, with its default or its value in `given`, checked against its type."""
    types = _parameter_types(strategy)
    by_lower_case = {name.lower(): name for name in types}
    values = {name: getattr(strategy, name) for name in types}
    for key, value in given.items():
        if (name := by_lower_case.get(key.lower())) is None:
            advice = suggest(key, types) if types else "It has none; declare one as in `share: float = 0.5`."
            raise InputError(f"control.parameters.{key}: {strategy.__name__} has no such parameter. {advice}")
        values[name] = value
    for name, value in values.items():
        try:
            values[name] = TypeAdapter(types[name], config=ConfigDict(allow_inf_nan=False)).validate_python(
                value
            )
        except ValidationError as error:
            wanted = error.errors()[0]["msg"].removeprefix("Input ")
            raise InputError(f"control.parameters.{name}: {wanted}, not {value!r}.") from None
    for movement in strategy.movements:
        if movement not in get_args(Movement):
            raise InputError(
                f"{strategy.__name__}.movements: '{movement}' is none. {suggest(movement, get_args(Movement))}"
            )
    return values


def _parameter_types(strategy: type[Strategy]) -> dict[str, Any]:
    types = {}
    for parent in reversed(strategy.__mro__):
        for name, kind in inspect.get_annotations(parent).items():
            if name.startswith("_") or name in Strategy.__annotations__ or not hasattr(strategy, name):
                continue
            default = getattr(strategy, name)
            items = default if isinstance(default, list | tuple) else [default]
            is_constant = "ClassVar" in str(kind)
            if not is_constant and (default is None or all(isinstance(item, _PLAIN) for item in items)):
                types[name] = _evaluated(kind, parent, default)
    return types


def _evaluated(kind: Any, owner: type, default: Any) -> Any:
    """Under `from __future__ import annotations`, a type is only its name."""
    if not isinstance(kind, str):
        return kind
    methods = (member.__globals__ for member in vars(owner).values() if inspect.isfunction(member))
    try:
        return eval(kind, getattr(sys.modules.get(owner.__module__), "__dict__", {}) | next(methods, {}))
    except (NameError, AttributeError):
        return Any if default is None else type(default)


class Host:
    """One instance of a strategy. A hook that it does not override is None, so that it costs nothing."""

    def __init__(
        self,
        strategy: type[Strategy],
        parameters: Mapping[str, Any],
        rng: np.random.Generator,
        passed_on: tuple[type[Exception], ...],
    ) -> None:
        self._name = strategy.__name__
        self._passed_on: tuple[type[Exception], ...] = (*passed_on, InputError)
        self._strategy = self._guarded(lambda _: strategy())(None)
        vars(self._strategy).update(parameters, rng=rng)
        self.movements, self.uses_policies = frozenset(strategy.movements), strategy.uses_policies
        self.on_vehicle, self.on_step, self.on_leave, self.on_interval = (
            self._guarded(getattr(self._strategy, hook))
            if getattr(strategy, hook) is not getattr(Strategy, hook)
            else None
            for hook in ("on_vehicle", "on_step", "on_leave", "on_interval")
        )

    def start(self, section: Section) -> None:
        self._strategy.section = section
        self._guarded(self._strategy.on_start)(section)

    def _guarded(self, hook: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(argument: Any) -> Any:
            try:
                return hook(argument)
            except self._passed_on:
                raise
            except (Exception, SystemExit) as error:
                raise StrategyError(f"The strategy {self._name} failed.\n{_own_traceback(error)}") from error

        return call


def _own_traceback(error: BaseException) -> str:
    described = traceback.TracebackException.from_exception(error)
    described.stack[:] = [frame for frame in described.stack if not frame.filename.startswith(_OURS)]
    text = "".join(described.format()).rstrip()
    if (
        isinstance(error, AttributeError)
        and error.name
        and error.obj is not None
        and "Did you mean" not in text
    ):
        return f"{text}. {suggest(error.name, (name for name in dir(error.obj) if not name.startswith('_')))}"
    return text
