"""One field as it goes on a map."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.derived_field import is_difference
from ..columns import take
from ..dataset.agreement import LOCAL
from ..dataset.row_selection import drop_incomplete_rows, one_row_per_station, use_moved_positions
from ..dataset.validation import validate
from ..fields import HORIZONTAL_RATES, LON_LAT, Array, Columns
from ..geodesy.ellipsoid import vectors
from .view import View


@dataclass
class Layer:
    rows: Columns
    """The latest row of each station."""
    attrs: dict[str, Any]
    is_difference: bool
    label: str | None
    color: Any
    arrows: Any = None
    """The matplotlib Quiver, once the field is drawn."""
    notes: list[str] = field(default_factory=list)
    """What the lines below the map say about this field."""


def make_layer(ds: xr.Dataset, label: str | None, color: Any = None) -> Layer:
    grid = use_moved_positions(validate(ds, LOCAL))
    rows = one_row_per_station(grid, "map")
    rows = drop_incomplete_rows(rows, LON_LAT + HORIZONTAL_RATES, "map")
    return Layer(rows, dict(grid.ds.attrs), is_difference(grid), label, color)


def rows_in_view(rows: Columns, view: View) -> Columns:
    """The rows that lie on the map, with their longitudes in the map's range."""
    visible = take(rows, view.holds(rows["ref_longitude"], rows["ref_latitude"]))
    visible["ref_longitude"] = view.unwrap(visible["ref_longitude"])
    return visible


def arrow_vectors(rows: Columns) -> Array:
    """The east and north rates in mm/yr."""
    return vectors(rows, HORIZONTAL_RATES) * 1000


def speeds(rows: Columns) -> Array:
    """The horizontal speeds in mm/yr."""
    return np.asarray(np.linalg.norm(arrow_vectors(rows), axis=1))
