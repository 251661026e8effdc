"""Rows to a Dataset, and a Dataset to checked rows."""
