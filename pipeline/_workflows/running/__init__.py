"""Running any job: the memory guard, worker pools, the loop that feeds them, and resuming."""
