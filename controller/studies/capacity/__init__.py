"""How much a weave can carry: demand is raised until traffic breaks down, with and without control."""
