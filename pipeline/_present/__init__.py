"""Everything that leaves herald for a person or another program, but for artifacts."""
