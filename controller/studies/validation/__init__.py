"""The theory against SUMO's own drivers: what to run, what was observed, and the three questions."""
