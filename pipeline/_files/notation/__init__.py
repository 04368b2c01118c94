"""Numbers, kets and formulas, in the ways that people write them."""
