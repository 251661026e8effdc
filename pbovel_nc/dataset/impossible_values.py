"""Finds the values that no measurement can have: negative sigmas, and correlations beyond 1."""

import numpy as np

from ..errors import listing
from ..fields import NUMBERS, Columns

_LARGEST_CORRELATION = 1 + 1e-9  # allows for the rounding of a computed one


def describe_impossible_values(rows: Columns) -> str | None:
    """Return a message about the first variable that has such a value, or None if none has."""
    for field in NUMBERS:
        values = rows[field.name]
        if field.quantity == "sigma":
            is_impossible = values < 0
            units, rule = " m/yr", "a sigma cannot be negative"
        elif field.quantity == "correlation":
            is_impossible = np.abs(values) > _LARGEST_CORRELATION
            units, rule = "", "a correlation lies between -1 and 1"
        else:
            continue
        if is_impossible.any():
            stations = listing(dict.fromkeys(rows["station"][is_impossible]), most=5)
            return (
                f"{field.name} of {stations} is {values[is_impossible][0]:g}{units}, but {rule}. "
                "Correct the value, set it to NaN, or leave the station out."
            )
    return None
