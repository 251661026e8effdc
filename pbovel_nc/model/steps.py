"""What every selection and calculation does before and after its own work."""

from collections.abc import Callable, Collection

import xarray as xr

from .complete import complete
from .gate import admit, recognised
from .grid import Grid
from .history import with_step
from .stack import for_each_release


def apply_step(
    ds: xr.Dataset, step: str, change: Callable[[Grid], xr.Dataset], uses: Collection[str] = ()
) -> xr.Dataset:
    """Change a Dataset, or each release of a stack; make it whole; record `step` in history."""
    return record_step(ds, step, lambda release: change(admit(release, uses)))


def record_step(
    ds: xr.Dataset, step: str, change: Callable[[xr.Dataset], xr.Dataset]
) -> xr.Dataset:
    """The same for a change that passes each release through the gate itself."""
    result = for_each_release(recognised(ds), lambda release: complete(Grid(change(release))))
    result.attrs = with_step(result.attrs, step)
    return result
