"""Fitting the general cost model, whose terms know the flows and the road, to SUMO's drivers."""
