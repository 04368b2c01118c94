"""Plots and drawings, by Matplotlib."""
