"""The descent: L-BFGS on the merit, from a start to the verge of a solution."""
