"""Cached Numba kernels. Importing any module here imports Numba."""
