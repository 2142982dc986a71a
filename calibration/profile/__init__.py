"""Fitting SUMO's drivers to real trajectories.

`replica` builds a scenario of the observed site, `trial` drives it with one set of driver parameters, `search`
looks for the set that drives most like the first half of the recording, and `study` scores it on the second.
"""
