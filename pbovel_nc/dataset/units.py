"""Converts a Dataset's variables to the model's units."""

import numpy as np
import xarray as xr

from ..columns import rescale
from ..errors import PboVelError
from ..fields import Array
from ..text.units import conversion_factor
from .templates import variable_templates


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
