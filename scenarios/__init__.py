"""What to run: validated settings, demand over time, count files, the built-in scenarios."""

from scenarios.coefficients import load_coefficients
from scenarios.load import built_in_names, load_scenario
from scenarios.settings import Scenario

__all__ = ["Scenario", "built_in_names", "load_coefficients", "load_scenario"]
