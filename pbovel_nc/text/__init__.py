"""Bytes to columns and back. This layer knows NumPy and nothing of xarray."""
