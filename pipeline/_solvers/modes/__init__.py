"""The search over scattering matrices: the `direct` and `merit` solvers, and refinement."""
