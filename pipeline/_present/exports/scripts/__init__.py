"""A scheme as a Python script for another package."""
