"""`validate`: a user's Dataset in, checked rows out.

Since it was read, the Dataset may have been selected, reshaped, rescaled or edited in xarray.
Every function that needs the rows of a Dataset gets them here.
"""

from collections import Counter
from collections.abc import Collection
from typing import Literal

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing, plural, warn
from ..geodesy.frame_names import distinct_frames, frames_in, require_one_frame
from .attributes import frame_name, warn_of_unknown_convention, with_text_attributes
from .cells import as_text
from .decoding import decode
from .edits import check_agreement
from .grid import Grid, with_frame_name
from .stacks.releases import one_release

_HOW_TO_JOIN = (
    "Bring the fields into one with in_frame or fix_plate before joining them, and state an "
    "unknown one with pv.read(frame=...). For several releases, use pv.open_releases."
)


def validate(
    ds: xr.Dataset,
    uses: Collection[str] = (),
    *,
    checks: Literal["all", "identity", "none"] = "all",
    copy: bool = True,
) -> Grid:
    """Validate one release of a user's Dataset, and return its rows in the model's units.

    `uses` names the parts of a row that the caller relies on: `edits.LOCAL` for north, east
    and up with latitude and longitude, or `edits.CARTESIAN` for X, Y and Z. If the user has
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
        grid = _check_identity(grid)
        warn_of_unknown_convention(ds.attrs)
    if checks == "all":
        check_agreement(grid, uses)
    return grid


def _check_identity(grid: Grid) -> Grid:
    """Refuse repeated IDs and mixed frames. The result's attributes name the frame of its rows."""
    repeated = repeated_ids(grid)
    if repeated:
        raise PboVelError(
            f"the ID {listing(repeated)} stands twice, as after joining selections that overlap. "
            "Keep one with ds.drop_duplicates('station'), or merge them with pv.combine."
        )
    frame = require_one_frame(frames_of_rows(grid), _HOW_TO_JOIN)
    attrs = grid.ds.attrs
    if frame != frame_name(attrs) or frame != attrs.get("frame_of_rows"):
        grid = with_frame_name(grid, frame)
    _warn_of_lost_stations(grid)
    return grid


def repeated_ids(grid: Grid) -> list[str]:
    counts = Counter(grid.rows["station"][grid.latest].tolist())
    return [station for station, count in counts.items() if count > 1]


def frames_of_rows(grid: Grid) -> dict[str, int]:
    """Return the frames that the rows are in, each with its first row. There is at least one."""
    first_rows: dict[str, int] = {}
    for name in ("segment_frame", "station_frame"):
        if name in grid.ds.variables:
            for frame, row in frames_in(grid.column(name).tolist()).items():
                first_rows.setdefault(frame, row)

    attrs = grid.ds.attrs
    stated = frame_name(attrs)
    if not first_rows:
        return {stated: 0}
    if "reference_frame" in attrs and stated != attrs.get("frame_of_rows"):
        # The user has edited the attribute. The rows in its former frame get the new name.
        former = attrs.get("frame_of_rows") or next(iter(first_rows))
        first_rows = {
            (stated if frame == former else frame): row for frame, row in first_rows.items()
        }
    return {frame: first_rows[frame] for frame in distinct_frames(first_rows)}


def _warn_of_lost_stations(grid: Grid) -> None:
    """Warn if a selection such as `isel(segment=-1)` has left stations with padding alone.

    A station that was masked with `where` has no row either, but the user meant that.
    """
    ds = grid.ds
    station_count, segment_count = grid.shape
    if len(grid.latest) == station_count or segment_count == 0:
        return
    has_first_segment = "segment" in ds.variables and 0 in ds.variables["segment"].values
    if has_first_segment:
        return  # Every station had a row in segment 0, so those without one were masked.

    rowless = grid.stations_without_rows()
    stations = ds.isel(station=rowless, missing_dims="ignore")
    time_names = [name for name in ("valid_from", "first_epoch") if name in ds.variables]
    if "segment_frame" in ds.variables:
        is_padding = stations["segment_frame"] == ""  # a masked cell would have NaN
    elif time_names and not np.isnat(grid.timeline.starts).all():
        is_padding = stations[time_names[0]].isnull()
    else:
        return
    if "segment" in is_padding.dims:
        is_padding = is_padding.all("segment")

    is_lost = np.broadcast_to(is_padding.values, rowless.shape)
    lost_ids = as_text(grid.ids[rowless][is_lost])
    if len(lost_ids):
        warn(
            f"{plural(len(lost_ids), 'station')} of {station_count} without a row in the chosen "
            f"segment: {listing(lost_ids)}. For each station's last segment, use "
            "ds.pbovel.latest()."
        )
