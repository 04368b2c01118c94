"""The rows of a scan, and its record of them."""
