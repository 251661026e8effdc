"""What every selection and calculation does to its result."""

from collections.abc import Callable

import xarray as xr

from .complete import complete
from .grid import Grid
from .history import with_step
from .stack import for_each_release


def apply_step(ds: xr.Dataset, step: str, change: Callable[[Grid], xr.Dataset]) -> xr.Dataset:
    """Change a Dataset, or each release of a stack; make it whole; record `step` in history."""
    result = for_each_release(ds, lambda release: complete(Grid(change(Grid(release)))))
    result.attrs = with_step(result.attrs, step)
    return result
