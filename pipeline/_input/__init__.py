"""Readers of the files that people write: specs and matrices."""
