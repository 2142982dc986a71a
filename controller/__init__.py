"""Stay or Bypass at a freeway weave: an evolutionary game, run on SUMO. The names below are the public API."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Coefficients": "controller.game.costs",
    "InputError": "sumo_net.support.errors",
    "RunError": "sumo_net.support.errors",
    "Strategy": "controller.cosim.interface",
    "Vehicle": "controller.cosim.interface",
    "Section": "controller.cosim.interface",
    "equilibrium": "controller.api.theory",
    "run": "controller.api.runs",
    "abm": "controller.api.runs",
    "load_run": "controller.api.results",
    "load_comparison": "controller.api.comparison",
    "sweep": "controller.api.batches",
    "compare": "controller.api.comparison",
    "capacity": "controller.api.capacity",
    "league": "controller.api.league",
    "load_results": "controller.api.stored",
    "load_sweep": "controller.api.batches",
    "validate": "controller.api.validation",
    "reproduce": "controller.api.reproduction",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    """Imported on first use, so that light commands load neither SUMO nor pandas."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
