"""The road: build a weave, find weaves in a network, place loops, write routes, locate SUMO."""

from sumo_net.build import build_network
from sumo_net.find import find_weaves

__all__ = ["build_network", "find_weaves"]
