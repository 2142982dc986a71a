"""Detector counts from users' files, as flows in veh/h. Importing this package loads no NumPy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scenarios.counts.options import CountOptions

if TYPE_CHECKING:
    from scenarios.counts.reader import read_counts
    from scenarios.counts.series import CountSeries
    from scenarios.counts.window import CountWindow, window_flows

__all__ = ["CountOptions", "CountSeries", "CountWindow", "read_counts", "window_flows"]

_HOMES = {"read_counts": "reader", "CountSeries": "series", "CountWindow": "window", "window_flows": "window"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
