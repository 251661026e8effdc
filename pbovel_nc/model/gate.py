"""The one way in for a Dataset that comes back to us, whatever xarray has done to it.

`Grid` settles units, rows and absence. This adds the frame, the IDs and agreement.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator

import numpy as np
import xarray as xr

from ..errors import PboVelError, counted, listing, warn
from ..fields import EPOCHS, NEU, XYZ
from ..geodesy.plates import distinct_frames
from ..times import FIRST_YEAR, NAT
from . import agreement
from .derived import STATION_COORDINATES
from .flat import is_flat, regridded
from .framing import frame_name, frames_of, with_frame
from .grid import Grid, as_text
from .releases import one_release, releases

_COORDINATES = (*STATION_COORDINATES, "station_frame", "valid_from", "position_epoch")
_ENCODED = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Encoding"}


def admit(ds: xr.Dataset, uses: Collection[str] = (), *, copy: bool = True) -> Grid:
    """One release as rows that can be trusted. `uses` names the parts that the caller relies on.

    A caller that changes and returns nothing of the Dataset needs no `copy` of it.
    """
    ds = one_release(recognised(ds))
    if copy or not all(isinstance(own.data, np.ndarray) for own in ds.variables.values()):
        ds = ds.compute()
    return settled(Grid(ds), uses)


def admit_each(ds: xr.Dataset) -> Iterator[Grid]:
    """Each release of a stack, or else the Dataset itself."""
    return map(admit, releases(recognised(ds)))


def recognised(ds: xr.Dataset) -> xr.Dataset:
    """Decoded, and with the model's dimensions and coordinates. A stack stays lazy."""
    if not isinstance(ds, xr.Dataset):
        fixes = {"DataFrame": "pv.from_dataframe", "DataArray": "to_dataset"}
        kind = type(ds).__name__
        raise PboVelError(
            f"this needs an xarray Dataset, and got a {kind}. "
            f"Make one with {fixes.get(kind, 'pv.read')}."
        )
    if any(_is_encoded(own) for own in ds.variables.values()):
        ds = xr.decode_cf(ds.assign(_unfilled_times(ds)))
    if is_flat(ds):
        ds = regridded(ds)
    indexes = ds.xindexes
    if stacked := [dim for dim in ds.dims if dim in indexes and indexes.is_multi(dim)]:
        ds = ds.unstack(stacked)
    for name in ("release", "station", "segment"):
        dims = ds.variables[name].dims if name in ds.variables else ()
        if len(dims) == 1 and dims[0] not in ("release", "station", "segment"):
            ds = ds.swap_dims({dims[0]: name})
    if not any(name in ds.variables for name in NEU.velocities + XYZ.velocities):
        raise PboVelError(
            "the Dataset has no velocity_east, velocity_north or other velocity of the model, "
            "so it is no velocity field. Rename its variables, or use pv.from_dataframe."
        )
    if "station" not in ds.variables or ds.variables["station"].dims not in ((), ("station",)):
        raise PboVelError(
            "the Dataset lacks the coordinate station, which holds one ID for each station. "
            "Add it with assign_coords(station=...)."
        )
    loose = [name for name in _COORDINATES if name in ds.data_vars]
    return ds.set_coords(loose) if loose else ds


def _is_encoded(own: xr.Variable) -> bool:
    """As `decode_cf=False`, `mask_and_scale=False` or `decode_times=False` leave a variable."""
    return bool(_ENCODED & own.attrs.keys()) or (
        own.dtype.kind in "fi" and " since " in str(own.attrs.get("units"))
    )


def _unfilled_times(ds: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Times that were decoded but not masked, which `decode_cf` would leave so."""
    times = {}
    for name, own in ds.variables.items():
        if own.dtype.kind == "M" and "_FillValue" in own.attrs:
            times[name] = own.copy(data=np.where(own >= np.datetime64(str(FIRST_YEAR)), own, NAT))
            times[name].attrs = {key: v for key, v in own.attrs.items() if key != "_FillValue"}
    return times


def settled(grid: Grid, uses: Collection[str] = ()) -> Grid:
    """Refuses or warns of what is doubtful, and gives the attributes the rows' own frame."""
    identified(grid)
    # Wrong units make everything disagree, and one cause gets one warning.
    if not agreement.warn_of_speeds(grid.rows, lambda: grid.edited["neu"] | grid.edited["xyz"]):
        agreement.warn_of_stale_covariances(grid)
        agreement.warn_of_unfollowed(grid, uses)
    agreement.warn_of_edited_coordinates(grid)
    return grid


def identified(grid: Grid) -> Grid:
    """The part of `settled` that does not compare a row with itself."""
    if twice := repeated_ids(grid):
        raise PboVelError(
            f"the ID {listing(twice)} stands twice, as after joining selections that overlap. "
            "Keep one with ds.drop_duplicates('station'), or merge them with pv.combine."
        )
    frame, *others = frames(grid)
    if others:
        raise PboVelError(
            f"the rows are in different reference frames ({listing([frame, *others])}). Bring "
            "the fields into one with in_frame or fix_plate before joining them, and state an "
            "unknown one with pv.read(frame=...). For several releases, use pv.open_releases."
        )
    attrs = grid.ds.attrs
    if (frame, frame) != (frame_name(attrs), attrs.get("frame_of_rows")):
        grid.ds = grid.ds.copy()
        grid.ds.attrs = with_frame(attrs, frame)
        grid.ds.attrs.pop("global_reference_frame", None)
    _warn_of_lost_stations(grid)
    return grid


def repeated_ids(grid: Grid) -> list[str]:
    ids = grid.rows["station"][grid.latest].tolist()
    return [] if len(set(ids)) == len(ids) else [i for i, n in Counter(ids).items() if n > 1]


def frames(grid: Grid) -> dict[str, int]:
    """The rows' frames, each with its first row."""
    names = [name for name in ("segment_frame", "station_frame") if name in grid.ds.variables]
    found = frames_of(grid.ds.attrs, *map(grid.column, names))
    return {frame: found[frame] for frame in distinct_frames(found)}


def _warn_of_lost_stations(grid: Grid) -> None:
    """Masking a station is meant. Choosing a segment that it does not have seldom is."""
    ds = grid.ds
    if len(grid.latest) == grid.shape[0] or not grid.shape[1]:
        return
    if "segment" in ds.variables and 0 in ds.variables["segment"].values:
        return
    lost = np.delete(np.arange(grid.shape[0]), grid.owners)
    rowless = ds.isel(station=lost, missing_dims="ignore")
    if "segment_frame" in ds.variables:
        padding = rowless["segment_frame"] == ""
    elif dated := [n for n in ("valid_from", EPOCHS[1].name) if n in ds.variables]:
        padding = rowless[dated[0]].isnull() & (not np.isnat(grid.timeline.starts).all())
    else:
        return
    padding = padding.all("segment") if "segment" in padding.dims else padding
    if len(ids := as_text(grid.ids[lost][np.broadcast_to(padding.values, lost.shape)])):
        warn(
            f"{counted(len(ids), 'station')} of {grid.shape[0]} without a row in the chosen "
            f"segment: {listing(ids)}. For each station's last segment, use ds.pbovel.latest()."
        )
