"""Closed forms: from a circuit in doubles to many digits, to algebraic numbers, to a proof."""
