"""Many runs: the batch runner, sweeps, comparisons, validation and the paper's experiments."""
