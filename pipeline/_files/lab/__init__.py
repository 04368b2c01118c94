"""A laboratory as its user describes it: in a file, or in options."""
