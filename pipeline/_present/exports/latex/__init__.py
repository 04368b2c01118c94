"""A scheme as a LaTeX document."""
