"""Chooses the rows that an export or a calculation uses, and warns of those left out.

`purpose` is the format or the calculation that needs the rows. Each message starts with it.
"""

from collections.abc import Sequence

import numpy as np

from ..columns import take
from ..errors import PboVelError, listing, plural, warn
from ..fields import LON_LAT, POSITION_GEODETIC, POSITION_XYZ, Array, Columns
from ..geodesy.ellipsoid import wrap_longitude
from ..times import mjd
from .filling import written_names
from .grid import Grid


def use_moved_positions(grid: Grid) -> Grid:
    """After `position_at`, put the moved position and its epoch in place of the reference ones.

    The grid is changed in place, and also returned.
    """
    if "position_epoch" not in grid.ds.variables:
        return grid
    epoch = grid.times("position_epoch")
    moved = {"ref_epoch": epoch, "ref_mjd": np.round(mjd(epoch), 6)}
    for name in POSITION_XYZ + POSITION_GEODETIC:
        moved[name] = grid.numbers(name.removeprefix("ref_"))  # `position_at` made x, y, z, ...

    # A longitude stays in the range that its source used.
    was_negative = grid.rows["ref_longitude"] < 0
    from_0_to_360 = wrap_longitude(moved["ref_longitude"], west=0)
    moved["ref_longitude"] = np.where(was_negative, moved["ref_longitude"], from_0_to_360)

    was_moved = np.isfinite(moved["ref_latitude"])
    for name, values in moved.items():
        moved[name] = np.where(was_moved, values, grid.rows[name])
    grid.rows |= moved
    return grid


def one_row_per_station(
    grid: Grid, purpose: str, *, has_flags: bool = False, extras: Columns | None = None
) -> Columns:
    """Return the latest row of each station. After `at(date)`, that is its only one.

    Rows that their source flags as unused are left out, unless the format `has_flags` too. The
    rows gain the columns `extras`, `flag` and `label`. The label is the name to write: the ID,
    or the source's name where a number had to be added to make the ID unique.
    """
    labels = grid.rows["station"]
    if "source_format" in grid.ds.attrs:  # the source was a text format other than PBO's
        labels = written_names(grid.rows["station"], grid.rows["segment_name"])
    rows = grid.rows | (extras or {}) | {"flag": grid.in_use().astype(int), "label": labels}
    rows = take(rows, grid.latest)
    return rows if has_flags else drop_unused_rows(rows, purpose)


def drop_unused_rows(rows: Columns, purpose: str) -> Columns:
    return keep_rows(rows, rows["flag"] == 1, purpose, "the flag 0 (unused)")


def keep_rows(rows: Columns, wanted: Array, purpose: str, reason: str) -> Columns:
    """Return the wanted rows, and warn of the others. It is an error if none is wanted."""
    if wanted.all():
        return dict(rows)
    left_out = rows["station"][~wanted]
    stations = listing(dict.fromkeys(left_out))
    if not wanted.any():
        raise PboVelError(f"{purpose}: no row is left, since each has {reason}: {stations}")
    warn(f"{purpose}: left out {plural(len(left_out), 'row')} with {reason}: {stations}")
    return take(rows, wanted)


def drop_incomplete_rows(rows: Columns, names: Sequence[str], purpose: str) -> Columns:
    """Leave out the rows that lack one of these fields. It is an error if all rows lack one."""
    if not names:
        return dict(rows)
    is_known = {name: np.isfinite(rows[name]) for name in names}
    absent = [name for name in is_known if not is_known[name].any()]
    if absent and len(rows["station"]):
        fix = "It is never invented; add it to the Dataset, or write csv, table or netcdf."
        if absent[0] in POSITION_XYZ + LON_LAT:
            fix = "For MIDAS or Bernese, name the file of positions with --positions (positions=)."
        raise PboVelError(f"{purpose} needs {listing(absent)}, which the field lacks. {fix}")
    is_complete = np.all(list(is_known.values()), axis=0)
    with_gaps = listing(name for name in is_known if not is_known[name].all())
    return keep_rows(rows, is_complete, purpose, f"a missing value ({with_gaps})")


def warn_if_empty(grid: Grid) -> Grid:
    if not len(grid.cells):
        warn("the Dataset has no rows, so the output holds no station.")
    return grid
