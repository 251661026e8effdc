"""Takes arrays out of a Dataset's (station, segment) cells, and puts rows into such cells.

Stations have different numbers of segments, so the cells that hold no row are padded.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..columns import find_runs, rescale
from ..errors import PboVelError, listing
from ..fields import Array, Columns
from ..text.units import conversion_factor
from ..times import NAT, TIME
from .templates import variable_templates

DIMS = ("station", "segment")

_MISSING_BY_KIND = {"M": NAT, "m": np.timedelta64("NaT", "ns"), "f": np.nan}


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


def missing_value(values: Array) -> Any:
    """Return what pads an array of this type: NaT, NaN or the empty string."""
    return _MISSING_BY_KIND.get(values.dtype.kind, "")


def scatter(columns: Columns, cells: Array, shape: tuple[int, ...]) -> Columns:
    """Put each column into an array of this shape, and pad the rest.

    `cells` holds each row's flat index. The columns hold text, float64 or datetime64.
    """
    arrays = _allocate(columns, math.prod(shape))
    fills_cells_in_order = len(cells) == math.prod(shape) and (np.diff(cells) == 1).all()
    for name, padded in arrays.items():
        if fills_cells_in_order:
            padded[:] = as_objects(columns[name])
        else:
            padded.fill(missing_value(padded))
            padded[cells] = as_objects(columns[name])
    return {name: padded.reshape((*shape, *padded.shape[1:])) for name, padded in arrays.items()}


def _allocate(columns: Columns, cell_count: int) -> Columns:
    """Make an empty array of so many cells for each column.

    Numbers and times share one block of memory. The system takes longer to supply many smaller
    blocks than we take to fill them, which would slow a whole read by a third.
    """
    shapes = {name: (cell_count, *column.shape[1:]) for name, column in columns.items()}
    numeric = [name for name, column in columns.items() if column.dtype in (np.float64, TIME)]
    block = np.empty(sum(math.prod(shapes[name]) for name in numeric), np.float64)
    arrays = {}
    start = 0
    for name, shape in shapes.items():
        if name in numeric:
            stop = start + math.prod(shape)
            arrays[name] = block[start:stop].view(columns[name].dtype).reshape(shape)
            start = stop
        else:
            arrays[name] = np.empty(shape, object)
    return arrays


def as_objects(values: Array) -> Array:
    """Convert NumPy's fixed-width text to Python strings. Other arrays are returned as they are."""
    if values.dtype.kind != "U":
        return values
    # Equal neighbours share one string, which saves time and memory.
    value_of_run, run_of_row = find_runs(values)
    strings = value_of_run.astype(object)
    return strings if len(strings) == len(values) else np.asarray(strings[run_of_row])


def as_text(values: Array) -> Array:
    """Return an object array of str. NaN, which `where` puts in a masked text, becomes empty."""
    items = values.astype(object, copy=False).ravel()
    if pd.api.types.infer_dtype(items, skipna=False) == "string":
        return items.reshape(values.shape)
    known = np.where(pd.isna(items), "", items).tolist()
    try:
        texts = [item.decode() if isinstance(item, bytes) else str(item) for item in known]
    except UnicodeDecodeError as error:
        raise PboVelError(
            f"a variable holds the bytes {error.object!r}, which are not UTF-8 text. "
            'Decode it first, as with .str.decode("latin-1").'
        ) from error
    return np.array(texts, object).reshape(values.shape)


def with_dims(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """Broadcast and transpose a variable to these dimensions."""
    return variable.to_base_variable().set_dims(sizes)  # type: ignore[no-untyped-call,no-any-return]


def foreign_units(ds: xr.Dataset) -> dict[str, float]:
    """Find the model's variables that have other `units`, and the factor that converts each."""
    factors = {}
    for name, template in variable_templates().items():
        is_time = "calendar" in template or name == "ref_mjd"
        if name not in ds.variables or is_time or "units" not in template:
            continue
        model_units = template["units"]
        units = str(ds.variables[name].attrs.get("units", model_units))
        if units != model_units:
            factors[name] = conversion_factor(units, model_units, name)
    return factors


def in_model_units(ds: xr.Dataset) -> xr.Dataset:
    """Convert to the model's units. A variable without `units` is taken to have them already."""
    converted = {}
    for name, factor in foreign_units(ds).items():
        variable = ds.variables[name]
        values = rescale(as_numbers(variable.values, name), factor)
        attrs = variable.attrs | {"units": variable_templates()[name]["units"]}
        converted[name] = xr.Variable(variable.dims, values, attrs)
    return ds.assign(converted) if converted else ds


def as_numbers(values: Array, name: str) -> Array:
    """Return a variable's values as float64, or raise an error that names it."""
    if values.dtype.kind in "Mmc":  # NumPy would convert times and complex numbers
        raise PboVelError(f"{name} must hold numbers: it holds {values.dtype}")
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise PboVelError(f"{name} must hold numbers: {error}") from None
