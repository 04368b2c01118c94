"""Artifacts and checkpoints. docs/artifacts.md describes their format for users."""
