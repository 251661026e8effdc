"""Renews the rows' checksums, without losing the mark of a user's edit.

A checksum of 0 marks a part of a row as edited; see `model.row_checksums`. The mark stays for as
long as the edit is unreconciled, so that the next output warns of it too.
"""

import numpy as np
import xarray as xr

from ..fields import NEU, XYZ, Columns
from . import agreement, row_checksums
from .frame import label_frame
from .grid import Grid
from .reference_frame import frame_name
from .station_coordinates import (
    coordinates_in_dataset,
    edited_coordinates,
    station_checksum_of_rows,
)


def mark_unreconciled_edits(grid: Grid, checksums: Columns) -> Columns:
    """Return the checksums with 0 for each edited part that its counterpart has not followed."""
    return row_checksums.mark_as_edited(checksums, agreement.unreconciled_rows(grid))


def with_calculated_values(grid: Grid, columns: Columns, *, reconciled: bool = False) -> Grid:
    """Return the rows with values that this package has calculated, which count as no edit.

    A user's unreconciled edit stays marked, unless `reconciled` says that these values settle it.
    """
    checksums = row_checksums.compute_for_rows(grid.rows | columns)
    if not reconciled:
        checksums = mark_unreconciled_edits(grid, checksums)
    # The covariances are built anew, also where the user has selected a part of them.
    ds = grid.ds.drop_dims([*XYZ.dims, *NEU.dims], errors="ignore")
    return grid.with_values(columns, checksums).with_dataset(ds)


def mark_disagreements(grid: Grid) -> xr.Dataset:
    """Mark each row that disagrees with itself as edited.

    This is for rows from a DataFrame, which has no checksums that could show an edit.
    """
    all_rows = np.ones(len(grid.cells), bool)
    disagreements = agreement.disagreements(grid, all_rows)
    checksums = row_checksums.mark_as_edited(grid.stored_checksums, disagreements)
    return grid.ds.assign(grid.variables(row_checksums.pack(checksums)))


def add_row_checksums(grid: Grid) -> xr.Dataset:
    """Add the checksums to an intact stored file that has none: schema 1, or the flat form."""
    station = station_checksum_of_rows(grid, coordinates_in_dataset(grid))
    packed = row_checksums.pack(grid.current_checksums | {"station": station})
    ds = grid.ds.assign(grid.variables(packed))
    return label_frame(grid.with_dataset(ds), frame_name(ds.attrs))


def can_recompute_checksums(grid: Grid) -> bool:
    """Tell whether `add_row_checksums` would give the same checksums as `rebuild_dataset`."""
    has_edit = any(rows.any() for rows in agreement.unreconciled_rows(grid).values())
    has_added_row = np.isnan(grid.rows["source_line"]).any()
    return not (has_edit or has_added_row or edited_coordinates(grid))
