"""Many runs: worker pools, the loop that feeds them, and resuming."""
