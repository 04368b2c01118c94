"""The searches: in Fock space, in mode space, and under noise. They know no files."""
