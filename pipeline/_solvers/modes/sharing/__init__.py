"""The amplitudes of many patterns at once, where they can share most of their work."""
