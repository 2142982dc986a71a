"""The road: build a weave, find weaves in a network, write its traffic, and ask the capacity manual about it."""

from sumo_net.build import build_network
from sumo_net.find import find_weaves
from sumo_net.hcm import analyse_weave

__all__ = ["analyse_weave", "build_network", "find_weaves"]
