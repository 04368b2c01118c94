"""Results as JSON, which is made here and nowhere else. docs/commands.md gives its keys."""
