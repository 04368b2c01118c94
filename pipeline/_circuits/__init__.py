"""Better circuits for a scheme that is already found: fewer splitters, and closed forms."""
