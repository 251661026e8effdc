"""Takes the releases of a stack out again.

What is a global attribute of one release is a coordinate over `release` in the stack.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PboVelError
from ..times import iso
from . import templates
from .complete import covering
from .grid import Grid
from .templates import Attributes

TEXT_FACTS = (
    "reference_frame",
    "analysis_center",
    "product",
    "source_file",
    "source_sha256",
    "source_header",
)
_PER_RELEASE = ("release", "release_date", *TEXT_FACTS, "release_attributes", "data_sha256")


def stack_defaults() -> Attributes:
    return templates.global_attributes("defaults") | templates.global_attributes("stack")


def is_stack(ds: xr.Dataset) -> bool:
    return "release" in ds.dims


def releases(ds: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each release of a stack, or else the Dataset itself."""
    if is_stack(ds):
        yield from (one_release(ds.isel(release=i)) for i in range(ds.sizes["release"]))
    else:
        yield one_release(ds)


def one_release(ds: xr.Dataset) -> xr.Dataset:
    """`stack.isel(release=i)` as the Dataset that it was before it was stacked."""
    if is_stack(ds):
        if ds.sizes["release"] != 1:
            raise PboVelError(
                f"this is a stack of {ds.sizes['release']} releases, and only one will do here. "
                "Choose it with --release N or stack.isel(release=N), counting from 0."
            )
        ds = ds.isel(release=0)
    if "release_attributes" not in ds.variables:
        return ds
    ds = ds.compute()
    attrs = _release_attributes(ds)
    ds = ds.drop_vars(_PER_RELEASE, errors="ignore")
    grid = Grid(ds)
    used = {
        "station": np.unique(grid.owners),
        "segment": np.unique(grid.segments),
    }
    grid = Grid(ds.isel({dim: used[dim] for dim in grid.dims}))
    ds = grid.ds.assign_coords(grid.places())
    # Another release's extra columns are empty here.
    foreign = [
        name
        for name in grid.extras()
        if name not in attrs["variables"] and "source_column" in ds[name].attrs
    ]
    ds = ds.drop_vars(foreign)
    ds.attrs = covering(Grid(ds), attrs["global"])
    return ds


def _release_attributes(ds: xr.Dataset) -> dict[str, Any]:
    try:
        kept: dict[str, Any] = json.loads(ds["release_attributes"].item())
        own = kept["global"]
    except (KeyError, TypeError, ValueError):
        raise PboVelError("the stack's variable release_attributes is damaged.") from None
    own |= {
        name: ds[name].item() for name in TEXT_FACTS if name in ds.variables and ds[name].item()
    }
    if "release_date" in ds.variables and (date := iso(ds["release_date"].values)):
        own["release_date"] = date
    # What was added to the stack since, such as an archive's attributes and steps, holds too.
    generic = stack_defaults()
    added = {
        name: v for name, v in ds.attrs.items() if not np.array_equal(generic.get(name, []), v)
    }
    lines = f"{own.get('history', '')}\n{added.pop('history', '')}".splitlines()
    history = "\n".join(line for line in dict.fromkeys(lines) if line)
    return kept | {"global": own | added | {"history": history}}
