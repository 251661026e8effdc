"""Makes a selected, edited or user-built Dataset whole before it is written."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from ..fields import NEU, XYZ, Array, Columns
from ..geodesy.axes import covariance
from . import agreement, witness
from .build import (
    DIMS,
    INNER_DIMS,
    axis_labels,
    declared,
    feature_type,
    grid_mapping,
    model_columns,
)
from .derived import STATION_COORDINATES, with_coverage
from .framing import frame_column, frame_name, with_frame
from .grid import Grid, as_text, described
from .history import with_step
from .templates import Attributes, global_attributes


def covering(grid: Grid, attrs: Attributes, stations: Columns) -> Attributes:
    """These attributes with the extent of these rows and stations."""
    return with_coverage(attrs, stations, grid.rows["first_epoch"], grid.rows["last_epoch"])


def current_places(grid: Grid) -> tuple[Columns, Columns]:
    """The station coordinates, and the rows' digit for them.

    They follow the rows, except where a user or `position_at` has set them.
    """
    places, kept = grid.places(), agreement.coordinates(grid)
    if "position_epoch" in grid.ds.variables:
        places |= {
            name: kept[name] for name in STATION_COORDINATES[1:] if name in grid.ds.variables
        }
    digit = np.zeros(grid.shape[0], np.int64)
    digit[grid.owners[grid.latest]] = witness.station_digit(*places.values())
    for name, edited in agreement.edited_coordinates(grid).items():
        places[name] = np.where(edited, kept[name], places[name])
    places["station_frame"] = frame_column(grid.ds.attrs, len(grid.latest))
    return places, {"station": digit[grid.owners]}


def _marked(grid: Grid, digits: Columns) -> Columns:
    """New digits for the grid's rows, in which an edit that is still open stays marked."""
    return digits | {part: digits[part] * ~own for part, own in agreement.unfollowed(grid).items()}


def with_rows(grid: Grid, columns: Columns, *, reconciled: bool = False) -> xr.Dataset:
    """The Dataset with values that this package has calculated, and which are thus no edit."""
    rows = grid.rows | columns
    digits = witness.row_digits(rows)
    digits = digits if reconciled else _marked(grid, digits)
    derived = {axes.covariance: covariance(rows, axes) for axes in (XYZ, NEU)}
    fields = {name: rows[name] for name in grid.absent}
    ds = grid.ds.drop_dims([*XYZ.dims, *NEU.dims], errors="ignore")
    changed = fields | columns | derived | witness.pack(grid.witnessed | digits)
    return ds.assign(grid.variables(changed))


def with_doubts(grid: Grid) -> xr.Dataset:
    """For rows that may have been edited out of sight: any that disagree with themselves were."""
    apart = agreement.disagreements(grid, np.ones(len(grid.cells), bool))
    digits = grid.witnessed | {part: grid.witnessed[part] * ~own for part, own in apart.items()}
    return grid.ds.assign(grid.variables(witness.pack(digits)))


def labelled(grid: Grid, ds: xr.Dataset, frame: str) -> xr.Dataset:
    """A Dataset of the grid's rows, with this frame in every place that names one."""
    attrs = with_frame(ds.attrs, frame)
    rows = grid.variables({"segment_frame": frame_column(attrs, len(grid.cells))})
    stations = grid.station_variables({"station_frame": frame_column(attrs, len(grid.latest))})
    result = ds.assign(rows).assign_coords(stations)
    result.attrs = attrs
    if frame != frame_name(ds.attrs):
        result.attrs.pop("global_reference_frame", None)
    return result


def is_vouched_for(grid: Grid) -> bool:
    """Whether `with_checksums` would give the rows the checksums that they get from `complete`."""
    edits = [*agreement.unfollowed(grid).values(), np.isnan(grid.rows["source_line"])]
    return not np.any(edits) and not agreement.edited_coordinates(grid)


def with_checksums(grid: Grid) -> xr.Dataset:
    """For an intact stored file that has none: schema 1, or the flat form."""
    digit = np.zeros(grid.shape[0], np.int64)
    digit[grid.owners[grid.latest]] = witness.station_digit(*agreement.coordinates(grid).values())
    ds = grid.ds.assign(grid.variables(witness.pack(grid.digits | {"station": digit[grid.owners]})))
    return labelled(grid, ds, frame_name(ds.attrs))


def _station_coordinates(grid: Grid, places: Columns) -> dict[str, xr.Variable]:
    """A station that was masked keeps those that it has."""
    coords = grid.station_variables(places)
    rowless = np.delete(np.arange(grid.shape[0]), grid.owners)
    for name, made in coords.items():
        old = grid.ds.variables.get(name)
        if len(rowless) and old is not None and old.dims == made.dims == ("station",):
            values = old.values[rowless]
            made.values[rowless] = as_text(values) if made.dtype == object else values
    return coords


def sharing(grid: Grid, columns: Columns) -> dict[str, xr.Variable]:
    """As `Grid.variables`, but numbers that are already so in the Dataset are not copied."""
    kept = {
        name: grid.ds.variables[name].to_base_variable()
        for name, column in columns.items()
        if _holds(grid, name, column)
    }
    made = kept | grid.variables({name: own for name, own in columns.items() if name not in kept})
    return {name: made[name] for name in columns}


def _holds(grid: Grid, name: str, column: Array) -> bool:
    """Whether the variable has these very numbers in the rows, and NaN in all other cells."""
    own, inner = grid.ds.variables.get(name), INNER_DIMS.get(name, ())
    if own is None or own.dims != DIMS + inner or not own.dtype == column.dtype == np.float64:
        return False
    same = np.array_equal(grid.column(name, *inner).view(np.int64), column.view(np.int64))
    return same and np.count_nonzero(own.values == own.values) == np.count_nonzero(column == column)


def complete(
    grid: Grid, lay_out: Callable[[Grid, Columns], dict[str, xr.Variable]] = Grid.variables
) -> xr.Dataset:
    """The Dataset with every variable and attribute of the model, and the derived ones true."""
    ds = grid.ds
    places, digits = current_places(grid)
    digits |= _marked(grid, grid.digits)
    validity = grid.timeline.starts, grid.valid_until()
    data = lay_out(grid, model_columns(grid.rows, *validity, ds.attrs, digits))
    data["crs"] = grid_mapping()
    if "crs" in ds.variables:
        data["crs"].attrs |= ds.variables["crs"].attrs

    station = ds.variables["station"].to_base_variable()
    coords = {"station": station.copy(data=as_text(station.values))}
    if "segment" in ds.dims and "segment" not in ds.variables:
        coords["segment"] = xr.Variable("segment", np.arange(grid.shape[1], dtype=np.int32))
    coords |= _station_coordinates(grid, places)
    coords |= {"valid_from": data.pop("valid_from"), **axis_labels()}

    others: dict[Hashable, xr.Variable] = {
        name: own for name, own in ds.variables.items() if name not in data and name not in coords
    }
    all_coords = coords | {name: own for name, own in others.items() if name in ds.coords}
    all_data = data | {name: own for name, own in others.items() if name not in ds.coords}
    attrs = with_frame(global_attributes("defaults") | ds.attrs, frame_name(ds.attrs))
    whole = xr.Dataset(
        {name: described(name, own) for name, own in all_data.items()},
        {name: described(name, own) for name, own in all_coords.items()},
        covering(grid, attrs if attrs.get("history") else with_step(attrs, "write()"), places),
    )
    # With `segment` in another order than time's, the starts do not increase along it.
    in_order = (np.diff(grid.cells[grid.timeline.order]) > 0).all() or "segment" not in ds.dims
    return declared(whole, feature_type(grid.timeline, "segment" in ds.dims) if in_order else None)
