"""What everything stands on: errors, limits, memory, signals, progress, and tools for kernels."""
