"""The league: strategies meet on the same scenarios and seeds. `play` makes the runs, and `score` the standings."""
