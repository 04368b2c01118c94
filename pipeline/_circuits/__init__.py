"""Circuits of splitters, swaps and phases: found, simplified and handed to other tools."""
