"""Checks the global attributes that writers and calculations rely on, which a user may edit."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import warn
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from .templates import Attributes, global_names


def with_text_attributes(ds: xr.Dataset) -> xr.Dataset:
    """Convert `history` and the attributes that describe the source and the frame to text."""
    texts = {
        name: attribute_as_text(ds.attrs[name])
        for name in (*global_names("source"), "frame_of_rows", "history")
        if not isinstance(ds.attrs.get(name, ""), str)
    }
    return ds.assign_attrs(texts) if texts else ds


def attribute_as_text(value: Any) -> str:
    """Convert an attribute to text. A list gets a line for each item.

    >>> [attribute_as_text(value) for value in (2020, np.datetime64("2020-06"), None, ["a", b"b"])]
    ['2020', '2020-06', '', 'a\\nb']
    """
    if isinstance(value, xr.DataArray):
        value = value.values
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return "\n".join(attribute_as_text(item) for item in value)
    return str(value)


def warn_of_unknown_convention(attrs: Attributes) -> None:
    convention = attrs.get("neu_convention", GEOCENTRIC)
    if convention not in (GEOCENTRIC, GEODETIC):
        warn(
            f"the attribute neu_convention is {convention!r}, which is taken as {GEOCENTRIC!r}. "
            f"Set it to {GEOCENTRIC!r} or {GEODETIC!r}."
        )
