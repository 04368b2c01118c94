"""The work of `scan`: its rows, the order in which they are searched, and their rank."""
