"""Refinement: from the verge of a solution to its last digits."""
