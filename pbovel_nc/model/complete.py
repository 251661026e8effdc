"""Makes a selected, edited or user-built Dataset whole before it is written."""

import numpy as np
import xarray as xr

from ..errors import listing, warn
from ..fields import NEU, XYZ, Axes
from ..geodesy.axes import covariance
from .build import SCHEMA, axis_labels, grid_mapping, model_columns
from .derived import STATION_COORDINATES, with_coverage
from .grid import Grid, as_text, described
from .history import with_step
from .templates import Attributes, global_attributes


def stale_covariances(grid: Grid) -> list[str]:
    """Each covariance that does not follow from the sigmas and correlations, with its stations."""
    stale = []
    for axes in (XYZ, NEU):
        if not _has_covariance(grid.ds, axes):
            continue
        kept, fresh = grid.column(axes.covariance, *axes.dims), covariance(grid.rows, axes)
        if (kept == fresh).all():
            continue
        agrees = np.isclose(kept, fresh, rtol=1e-6, atol=1e-18, equal_nan=True).all(axis=(1, 2))
        if not agrees.all():
            stations = dict.fromkeys(grid.rows["station"][~agrees])
            stale.append(f"{axes.covariance} of {listing(stations)}")
    return stale


def _has_covariance(ds: xr.Dataset, axes: Axes) -> bool:
    sizes = ds.variables[axes.covariance].sizes if axes.covariance in ds.variables else {}
    return all(sizes.get(dim) == 3 for dim in axes.dims)


def warn_of_stale_covariances(grid: Grid) -> None:
    if stale := stale_covariances(grid):
        warn(
            f"{' and '.join(stale)} disagrees with the sigmas and correlations. "
            "The sigmas and correlations were used."
        )


def covering(grid: Grid, attrs: Attributes) -> Attributes:
    """These attributes with the extent of this Dataset."""
    stations = {
        name: grid.column(name if name in grid.ds.variables else f"ref_{name}")
        for name in STATION_COORDINATES[1:]
    }
    return with_coverage(attrs, stations, grid.rows["first_epoch"], grid.rows["last_epoch"])


def complete(grid: Grid) -> xr.Dataset:
    """The Dataset with every variable and attribute of the model, and the derived ones true."""
    ds = grid.ds
    data = grid.variables(model_columns(grid.rows, grid.timeline.starts, grid.valid_until()))
    data["crs"] = grid_mapping()
    if "crs" in ds.variables:
        data["crs"].attrs |= ds.variables["crs"].attrs

    station = ds.variables["station"].to_base_variable()
    coords = {"station": station.copy(data=as_text(station.values))}
    if "segment" in ds.dims and "segment" not in ds.variables:
        coords["segment"] = xr.Variable("segment", np.arange(grid.shape[1], dtype=np.int32))
    for name, place in grid.places().items():
        usable = name in ds.variables and ds.variables[name].dims == station.dims
        coords[name] = ds.variables[name] if usable else place
    coords |= {"valid_from": data.pop("valid_from"), **axis_labels()}

    made = {*data, *coords}
    others = {name: own for name, own in ds.variables.items() if name not in made}
    all_coords = coords | {name: own for name, own in others.items() if name in ds.coords}
    all_data = data | {name: own for name, own in others.items() if name not in ds.coords}
    attrs = global_attributes("defaults") | ds.attrs | {"pbovel_schema": SCHEMA}
    attrs["featureType"] = global_attributes("defaults" if "segment" in ds.dims else "one_segment")[
        "featureType"
    ]
    return xr.Dataset(
        {name: described(name, own) for name, own in all_data.items()},
        {name: described(name, own) for name, own in all_coords.items()},
        covering(grid, attrs if attrs.get("history") else with_step(attrs, "write()")),
    )
