"""From a strategy's name to its class."""

from importlib import import_module

from controller.cosim.interface import Strategy
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError, require_choice

BUILT_IN = {
    "game": "controller.strategies.game:Game",
    "fixed": "controller.strategies.fixed:Fixed",
}


def choose_strategy(scenario: Scenario) -> type[Strategy]:
    """The class that `control.strategy` names. With a `control.stay_share`, the game gives way to `fixed`."""
    name, has_share = scenario.control.strategy, scenario.control.stay_share is not None
    require_choice("strategy", name, BUILT_IN)
    if name == "fixed" and not has_share:
        raise InputError("The strategy 'fixed' needs a share. Give one, as in --set control.stay_share=0.7.")
    module, _, attribute = BUILT_IN["fixed" if name == "game" and has_share else name].partition(":")
    return getattr(import_module(module), attribute)
