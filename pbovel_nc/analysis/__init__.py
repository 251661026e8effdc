"""A field in, a field out: selection, frames, comparison, tables."""
