"""Columns to the Dataset and back."""
