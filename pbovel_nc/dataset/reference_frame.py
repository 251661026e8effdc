"""Where a Dataset names its reference frame.

The frame is the attribute `reference_frame`, and each row and station also carries it in a
variable. When xarray joins two fields it keeps only the attributes of the first, so only those
variables can show that the frames differed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fields import Array
from .templates import Attributes

UNKNOWN_FRAME = "unknown"


def with_frame(attrs: Mapping[str, Any], frame: str | None) -> Attributes:
    """Return the attributes with this frame, which comes first so that xarray prints it.

    The attribute `frame_of_rows` repeats the frame. If the two differ later, the user has edited
    `reference_frame`.
    """
    result: Attributes = {}
    if frame and frame != UNKNOWN_FRAME:
        result["reference_frame"] = frame
    result |= {name: value for name, value in attrs.items() if name != "reference_frame"}
    result["frame_of_rows"] = frame or UNKNOWN_FRAME
    return result


def frame_name(attrs: Mapping[str, Any]) -> str:
    return str(attrs.get("reference_frame") or UNKNOWN_FRAME)


def frame_column(attrs: Mapping[str, Any], count: int) -> Array:
    """Return the frame's name once for each of `count` rows."""
    column = np.empty(count, object)
    column.fill(frame_name(attrs))  # unlike np.full, this does not copy the string for each row
    return column
