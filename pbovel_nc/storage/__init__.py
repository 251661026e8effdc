"""Writes a Dataset as NetCDF or Zarr, and reads it back. This layer knows nothing of text.

`save` validates a Dataset, adds its `checksum`, turns it into plain arrays with `encoding`, and
hands those to `netcdf` or `zarr_stores`. `load` opens a file with one of those two, has `reader`
decode its variables, and compares them with the checksum.
"""
