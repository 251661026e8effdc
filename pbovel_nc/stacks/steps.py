"""What every selection and calculation does before and after its own work."""

from collections.abc import Callable, Collection
from typing import Literal

import xarray as xr

from ..dataset.attributes import with_step
from ..dataset.decoding import decode
from ..dataset.grid import Grid
from ..dataset.rebuild import rebuild_dataset
from ..dataset.validation import validate
from .each_release import for_each_release


def apply_step(
    ds: xr.Dataset,
    step: str,
    change: Callable[[Grid], Grid],
    uses: Collection[str] = (),
    checks: Literal["all", "identity"] = "all",
    *,
    at_once: bool = False,
) -> xr.Dataset:
    """Convert a Dataset to rows, change them, and convert them back. Record `step` in history.

    `uses` and `checks` are as for `validate`. A stack is changed one release at a time, unless
    `at_once` is given, which `for_each_release` explains.
    """

    def change_release(release: xr.Dataset) -> xr.Dataset:
        grid = validate(release, uses, checks=checks)
        return rebuild_dataset(change(grid))

    result = for_each_release(decode(ds), change_release, at_once=at_once)
    result.attrs = with_step(result.attrs, step)
    return result
