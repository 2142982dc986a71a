"""Observations in, coefficients out. `calibrate` collects them from SUMO, and `fit` reads them from a file."""

from importlib import import_module
from typing import Any

__all__ = ["calibrate", "fit"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that --help loads neither SUMO nor pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("calibration.api"), name)
