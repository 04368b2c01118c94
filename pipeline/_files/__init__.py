"""Everything that is read from the disk or written to it. What is read is checked here."""
