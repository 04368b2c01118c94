"""The search for a circuit that does the same with the fewest splitters."""
