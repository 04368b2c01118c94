"""The tools that kernels are built with. Importing any module here imports Numba."""
