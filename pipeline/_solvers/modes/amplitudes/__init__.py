"""Amplitudes, their derivatives, and the cone of the states that count."""
