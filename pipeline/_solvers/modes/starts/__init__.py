"""Where runs in mode space begin: seeded random starts of several kinds."""
