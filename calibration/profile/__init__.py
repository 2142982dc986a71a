"""Fitting SUMO's drivers to real trajectories.

`replica` builds a scenario of the observed site, `trial` drives it with one set of driver parameters, `search`
looks for the set that drives most like half of the real vehicles, and `study` scores it on the other half.
"""
