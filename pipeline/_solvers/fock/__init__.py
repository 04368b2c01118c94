"""The search over Fock-space unitaries: the algebra, and the `sqp` and `fock` solvers."""
