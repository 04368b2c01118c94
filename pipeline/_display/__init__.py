"""Everything that a person sees: messages, progress, tables, drawings and plots."""
