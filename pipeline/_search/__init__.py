"""Many runs: starts, worker pools, checkpoints, and the planning of scans."""
