"""What came of a search: exact schemes, their optima, and summaries."""
