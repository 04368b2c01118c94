"""The search under noise: its figures as kernels, its descents, and the front that they trace."""
