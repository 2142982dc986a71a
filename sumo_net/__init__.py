"""The road: build a weave, find weaves in a network, place loops, write routes, locate SUMO."""
