"""The problem catalogue: one TOML spec a file."""
