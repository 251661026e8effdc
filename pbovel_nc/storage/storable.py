"""Refuses the names and values that NetCDF or Zarr would drop or change without a word."""

import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.templates import RESERVED, time_encoding, variable_templates
from ..errors import PboVelError, listing, warn
from ..fields import Array
from .encode import holds_date_objects

_NETCDF_NAME = re.compile(r"[A-Za-z0-9_\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")
_ZARR_NAME = re.compile(r"(?!\.|__|zarr\.json$)[^/\\\x00]+")
# NetCDF's limit, less room for the suffix "_length". Zarr's file names have about the same.
_MOST_BYTES_IN_NAME = 240
_UNSTORABLE_CHARACTER = re.compile(r"[\x00\ud800-\udfff]")
_NETCDF_FILL_VALUE = 9.969209968386869e36
_FORMAT_NAMES = {"netcdf": "NetCDF", "zarr": "Zarr"}


def require_storable(ds: xr.Dataset, format: str) -> None:
    """Raise an error if the Dataset would not come back from this format as it is."""
    _check_attributes(ds.attrs, format, "the Dataset")
    if "coordinates" in ds.attrs:
        raise PboVelError(
            "the Dataset has the attribute coordinates, in which a file lists its coordinates. "
            "Rename the attribute or delete it."
        )
    for dim in ds.dims:
        _check_name(dim, format, "a dimension")
    for name, variable in ds.variables.items():
        _check_name(name, format, "a variable")
        _check_attributes(variable.attrs, format, str(name))
        _check_units(name, variable)
        _check_encoding_attributes(name, variable)
        if name in ds.coords and name not in ds.dims and len(str(name).split()) != 1:
            raise PboVelError(
                f"a coordinate cannot be stored under the name {name!r}, because CF separates "
                "the names of coordinates by blanks. Rename it with ds.rename."
            )
    _warn_of_objects(ds)
    _warn_of_coordinates_attributes(ds)


def require_storable_text(name: Hashable, text: str) -> None:
    character = _UNSTORABLE_CHARACTER.search(text)
    if character:
        raise PboVelError(
            f"{name} holds the character {character[0]!r}, which cannot be stored. Remove it."
        )


def refuse_netcdf_fill_value(name: Hashable, values: Array) -> None:
    if values.dtype.kind == "f" and values.itemsize > 2 and (values == _NETCDF_FILL_VALUE).any():
        raise PboVelError(
            f"{name} holds {_NETCDF_FILL_VALUE:g}, which marks a missing value in NetCDF. "
            "Set those values to NaN."
        )


def _check_name(name: Hashable, format: str, what: str) -> None:
    is_allowed = _is_netcdf_name if format == "netcdf" else _ZARR_NAME.fullmatch
    if not isinstance(name, str) or _UNSTORABLE_CHARACTER.search(name) or not is_allowed(name):
        raise _bad_name(name, format, what)
    if len(name.encode()) > _MOST_BYTES_IN_NAME:
        raise _bad_name(name, format, what)


def _is_netcdf_name(name: str) -> bool:
    is_normalised = unicodedata.is_normalized("NFC", name)
    return bool(_NETCDF_NAME.fullmatch(name)) and is_normalised


def _bad_name(name: Hashable, format: str, what: str) -> PboVelError:
    return PboVelError(
        f"in {_FORMAT_NAMES[format]}, {what} cannot be named {name!r}. Rename it. "
        "A name that starts with a letter and has only letters, digits and _ is always safe."
    )


def _check_attributes(attrs: Mapping[Any, Any], format: str, owner: str) -> None:
    for name, value in attrs.items():
        what = f"an attribute of {owner}"
        if not isinstance(name, str) or name == "_ARRAY_DIMENSIONS":
            raise _bad_name(name, format, what)
        if format != "netcdf":
            continue  # JSON holds any name and any text
        if name in RESERVED or name.startswith("_NC"):
            raise PboVelError(f"NetCDF reserves the attribute name {name}. Choose another.")
        _check_name(name, format, what)
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, str):
                require_storable_text(f"the attribute {name}", item)


def _check_units(name: Hashable, variable: xr.Variable) -> None:
    """Numbers that could be decoded as times have been decoded before they come here."""
    units = str(variable.attrs.get("units"))
    if variable.dtype.kind in "iuf" and "since" in units.split():
        raise PboVelError(
            f"{name} has the units {units!r}, which xarray cannot turn into dates, so it could "
            "not open the file. Convert the values to datetime64, or give them units without "
            "'since', such as 'year'."
        )


def _check_encoding_attributes(name: Hashable, variable: xr.Variable) -> None:
    """A file uses some attributes to say how its numbers are to be read."""
    needed = {"dtype", "_Unsigned"}
    if variable.dtype.kind == "M":
        needed.update(time_encoding())
    taken = sorted(needed & variable.attrs.keys())
    if taken:
        raise PboVelError(
            f"{name} has the attribute {taken[0]}, which a file needs for the encoding of the "
            "values. Rename the attribute or delete it."
        )


def _warn_of_objects(ds: xr.Dataset) -> None:
    names = [
        name
        for name, variable in ds.variables.items()
        if name not in variable_templates() and _holds_other_objects(variable.values)
    ]
    if names:
        warn(
            f"{listing(names)}: the values are Python objects, and are stored as text. "
            "To store numbers, convert them first with .astype(float)."
        )


def _warn_of_coordinates_attributes(ds: xr.Dataset) -> None:
    """A file lists a variable's coordinates in this attribute, so a user's own text is lost."""
    names = []
    for name, variable in ds.variables.items():
        words = str(variable.attrs.get("coordinates", "")).split()
        # A list of variables comes from an earlier file, and is simply made anew.
        if words and not any(word in ds.variables for word in words):
            names.append(name)
    if names:
        warn(
            f"{listing(names)}: the attribute coordinates is not stored, because a file needs it "
            "for the list of the variable's coordinates. Rename the attribute to keep it."
        )


def _holds_other_objects(values: Any) -> bool:
    """Tell whether an array holds objects that are not text, dates or missing."""
    if values.dtype != object or holds_date_objects(values):
        return False
    items = np.ravel(values)
    return not all(isinstance(item, str | bytes) for item in items[~pd.isna(items)])
