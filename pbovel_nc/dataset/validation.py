"""A user's Dataset in, checked rows out. `validate` is the one entry point.

Since it was read, the Dataset may have been selected, reshaped, rescaled or edited in xarray.
The modules follow the steps of `validate`:

- `decoding` undoes xarray's options and reshaping, and `flat` the flat form.
- `releases` takes the release out of a stack that has only one.
- `attributes` converts the global attributes that must be text.
- `grid` finds the rows, with `units`, `cells` and `padding`.
- `identity` checks the frame and the station IDs.
- `agreement` and `station_coordinates` warn of an edit that contradicts other values.

Afterwards, `row_selection` chooses the rows for an export or a calculation.
"""

from collections.abc import Collection
from typing import Literal

import numpy as np
import xarray as xr

from ..stacks.releases import one_release
from . import agreement
from .attributes import warn_of_unknown_convention, with_text_attributes
from .decoding import decode
from .grid import Grid
from .identity import check_identity

__all__ = ["validate"]


def validate(
    ds: xr.Dataset,
    uses: Collection[str] = (),
    *,
    checks: Literal["all", "identity", "none"] = "all",
    copy: bool = True,
) -> Grid:
    """Validate one release of a user's Dataset, and return its rows in the model's units.

    `uses` names the parts of a row that the caller relies on: `agreement.LOCAL` for north, east
    and up with latitude and longitude, or `agreement.CARTESIAN` for X, Y and Z. If the user has
    edited only the other set, the edit would have no effect, so there is a warning.

    `checks` is for callers that look for faults themselves or repair them. With "identity", only
    the frame, `neu_convention` and the IDs are checked. With "none", nothing is.

    A caller that neither changes nor returns any part of the Dataset may pass `copy=False`.
    """
    ds = one_release(decode(ds))
    ds = with_text_attributes(ds)
    is_loaded = all(isinstance(variable.data, np.ndarray) for variable in ds.variables.values())
    if copy or not is_loaded:
        ds = ds.compute()
    grid = Grid(ds)
    if checks != "none":
        grid = check_identity(grid)
        warn_of_unknown_convention(ds.attrs)
    if checks == "all":
        agreement.check_agreement(grid, uses)
    return grid
