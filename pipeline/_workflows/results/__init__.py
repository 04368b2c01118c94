"""What came of a search, or of the user's own matrix: its scheme, its misses, and its summary."""
