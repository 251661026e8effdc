"""Reads a Dataset's variables with one value for each (station, segment) cell."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing
from ..fields import Array
from .arrays import with_dims
from .build import DIMS
from .units import as_numbers


def grid_shape(ds: xr.Dataset) -> tuple[int, int]:
    """Count the stations and the segments. A dimension that was selected away counts as one."""
    return ds.sizes.get("station", 1), ds.sizes.get("segment", 1)


def cell_values(ds: xr.Dataset, name: Hashable, *inner_dims: str) -> Array:
    """Return a variable over (station, segment), followed by these further dimensions."""
    variable = ds.variables[name]
    if variable.dims != DIMS + inner_dims:
        unexpected = set(variable.dims) - set(DIMS + inner_dims)
        if unexpected:
            raise PboVelError(
                f"{name} has the dimension {listing(unexpected)}; select one element."
            )
        sizes = dict(zip(DIMS, grid_shape(ds), strict=True))
        sizes |= {dim: variable.sizes[dim] for dim in inner_dims}
        variable = with_dims(variable, sizes)
    return np.asarray(variable.values)


def cell_numbers(ds: xr.Dataset, name: str) -> Array:
    """Return a variable's numbers over (station, segment); NaN if the Dataset lacks it."""
    if name not in ds.variables:
        return np.full(grid_shape(ds), np.nan)
    return as_numbers(cell_values(ds, name), name)
