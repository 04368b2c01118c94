"""What a scheme delivers with real photons and real detectors."""
