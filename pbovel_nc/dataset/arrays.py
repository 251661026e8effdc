"""Small conversions of arrays and variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import PboVelError
from ..fields import Array


def as_text(values: Array) -> Array:
    """Return an object array of str. NaN, which `where` puts in a masked text, becomes empty."""
    if _holds_only_str(values):
        return values.astype(object, copy=False)
    items = values.astype(object).ravel()
    items[pd.isna(items)] = ""
    return np.array([_as_str(item) for item in items.tolist()], object).reshape(values.shape)


def _as_str(item: object) -> str:
    try:
        return item.decode() if isinstance(item, bytes) else str(item)
    except UnicodeDecodeError as error:
        raise PboVelError(
            f"a variable holds the bytes {item!r}, which are not UTF-8 text. "
            'Decode it first, as with .str.decode("latin-1").'
        ) from error


def _holds_only_str(values: Array) -> bool:
    try:
        "".join(values.ravel().tolist())  # many times faster than isinstance on each item
    except TypeError:
        return False
    return True


def with_dims(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """Broadcast and transpose a variable to these dimensions."""
    return variable.to_base_variable().set_dims(sizes)  # type: ignore[no-untyped-call,no-any-return]
