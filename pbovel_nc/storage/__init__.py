"""The Dataset to NetCDF and Zarr and back. This layer knows nothing of text."""
