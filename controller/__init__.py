"""Stay or Bypass at a freeway weave: an evolutionary game, run on SUMO. The names below are the public API."""

from typing import TYPE_CHECKING

from sumo_net.support.lazy import lazy_names

if TYPE_CHECKING:
    from controller.cosim.interface import Section as Section
    from controller.cosim.interface import Strategy as Strategy
    from controller.cosim.interface import Vehicle as Vehicle
    from controller.game.costs import Coefficients as Coefficients
    from controller.studies.alternatives.study import alternatives as alternatives
    from controller.studies.capacity.study import capacity as capacity
    from controller.studies.compare.result import load_comparison as load_comparison
    from controller.studies.compare.study import compare as compare
    from controller.studies.equilibrium.study import equilibrium as equilibrium
    from controller.studies.league.study import league as league
    from controller.studies.paper.study import reproduce as reproduce
    from controller.studies.registry import load_results as load_results
    from controller.studies.run.result import load_run as load_run
    from controller.studies.run.study import abm as abm
    from controller.studies.run.study import run as run
    from controller.studies.sweep.result import load_sweep as load_sweep
    from controller.studies.sweep.study import sweep as sweep
    from controller.studies.validation.study import validate as validate
    from sumo_net.support.errors import InputError as InputError
    from sumo_net.support.errors import RunError as RunError
else:
    __getattr__, __dir__, __all__ = lazy_names(__name__)
