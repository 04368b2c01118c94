"""A scheme in the formats of other tools."""
