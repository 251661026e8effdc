"""Selecting by date, region and ID."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.coverage import STATION_POSITION, with_coverage
from ..dataset.decoding import decode
from ..dataset.grid import Grid
from ..dataset.history import format_call, with_step
from ..dataset.rebuild import rebuild_dataset
from ..dataset.units import in_model_units
from ..dataset.validation import validate
from ..errors import PboVelError, listing, warn
from ..fields import LAYOUT_2005, Array, Columns
from ..geodesy.regions import check_region
from ..stacks.each_release import for_each_release
from ..stacks.releases import is_stack
from ..stacks.steps import apply_step
from ..times import NAT, as_times, iso, parse_date

# In degrees. With this margin, a station on the edge is inside in either longitude convention.
_EDGE_MARGIN = 1e-9

# How well a segment suits a date. It is valid from its start until the next segment's, and observed
# from its first epoch to its last. Each station's segment of the highest rank is chosen.
_NOT_VALID, _VALID, _OBSERVED = 0, 1, 2


def at(ds: xr.Dataset, date: object, observed: bool = False) -> xr.Dataset:
    """Choose each station's segment at a date. See `ds.pbovel.at`."""
    moment = parse_date(date)
    step = format_call("at", iso(moment), observed=observed)
    return apply_step(ds, step, lambda grid: segments_at(grid, moment, observed), at_once=True)


def latest(ds: xr.Dataset) -> xr.Dataset:
    """Choose each station's last segment. See `ds.pbovel.latest`."""
    step = format_call("latest")
    return apply_step(ds, step, lambda grid: grid.one_segment_each(grid.latest), at_once=True)


def segments_at(grid: Grid, moment: np.datetime64, observed: bool = False) -> Grid:
    """Choose each station's row for a moment, and drop the stations that have none."""
    rows, timeline = grid.rows, grid.timeline
    is_dated = ~np.isnat(timeline.starts) | timeline.open_start
    if not is_dated.any():
        if observed and len(is_dated):
            warn("the field has no dates, so every station is taken as observed.")
        return grid.one_segment_each(grid.latest)
    undated_stations = sorted(set(rows["station"]) - set(rows["station"][is_dated]))
    if undated_stations:
        warn(
            f"no segment of {listing(undated_stations)} has a known start, "
            "so none holds at any date."
        )

    has_started = (timeline.starts <= moment) | timeline.open_start
    has_ended = grid.valid_until() <= moment
    has_earlier_data = (rows["first_epoch"] <= moment) | timeline.open_start
    has_later_data = (moment <= rows["last_epoch"]) | timeline.open_end
    is_observed = has_earlier_data & has_later_data

    rank = np.where(has_started & ~has_ended, _VALID, _NOT_VALID)
    # In the 2005 layout a segment starts at its reference epoch, and not at its first data.
    if grid.ds.attrs.get("source_layout") != LAYOUT_2005:
        rank[is_observed] = _OBSERVED
    chosen = timeline.highest_ranked(rank)
    is_wanted = rank[chosen] > _NOT_VALID
    if observed:
        observed_stations = grid.station_index[is_observed]
        is_wanted &= np.isin(grid.station_index[chosen], observed_stations)
    return grid.one_segment_each(chosen[is_wanted])


def within(ds: xr.Dataset, west: float, east: float, south: float, north: float) -> xr.Dataset:
    """Keep the stations in a box, with those on its edges. See `ds.pbovel.within`."""
    west, east, south, north = check_region((west, east, south, north))
    ds = _with_station_coordinates(ds, uses=["geodetic"])
    position = _station_positions(ds)
    width = 360.0 if east - west >= 360 else (east - west) % 360
    east_of_edge = (position["longitude"] - west + _EDGE_MARGIN) % 360
    is_inside = east_of_edge <= width + 2 * _EDGE_MARGIN
    is_inside &= (position["latitude"] >= south) & (position["latitude"] <= north)
    return _keep_stations(ds, is_inside, format_call("within", west, east, south, north))


def stations(ds: xr.Dataset, ids: Sequence[str]) -> xr.Dataset:
    """Return the stations with these IDs."""
    ds = _with_station_coordinates(ds)
    known_ids = np.atleast_1d(ds["station"].values).tolist()
    unknown_ids = sorted(set(ids) - set(known_ids))
    if unknown_ids:
        raise PboVelError(f"there is no station {listing(unknown_ids)}. IDs are case-sensitive.")
    return _keep_stations(ds, np.isin(known_ids, ids), format_call("stations", *ids))


def _with_station_coordinates(ds: xr.Dataset, uses: Collection[str] = ()) -> xr.Dataset:
    """Return the Dataset with the dimension `station` and its coordinates. A stack stays lazy."""
    ds = decode(ds)
    if not is_stack(ds):
        grid = validate(ds, uses)
        return rebuild_dataset(grid if "station" in grid.dims else grid.with_both_dimensions())
    if all(name in ds.coords and ds[name].dims == ("station",) for name in STATION_POSITION):
        return ds
    return for_each_release(ds, _with_station_coordinates)


def _station_positions(ds: xr.Dataset) -> Columns:
    converted = in_model_units(ds[list(STATION_POSITION)])
    return {name: converted[name].values for name in STATION_POSITION}


def _keep_stations(ds: xr.Dataset, is_wanted: Array, step: str) -> xr.Dataset:
    is_lazy = any(variable.chunks for variable in ds.variables.values())
    selected = ds.isel(station=_as_indexer(np.flatnonzero(is_wanted), is_lazy))
    first_epochs = _all_times(selected, "first_epoch")
    last_epochs = _all_times(selected, "last_epoch")
    attrs = with_coverage(ds.attrs, _station_positions(selected), first_epochs, last_epochs)
    selected.attrs = with_step(attrs, step)
    return selected


def _as_indexer(indices: Array, is_lazy: bool) -> Any:
    """Prefer a slice, since Dask reads just what a slice needs, but whole chunks for a list."""
    are_consecutive = len(indices) > 0 and indices[-1] - indices[0] + 1 == len(indices)
    if is_lazy and are_consecutive:
        return slice(indices[0], indices[-1] + 1)
    return indices


def _all_times(ds: xr.Dataset, name: str) -> Array:
    values = ds[name].values if name in ds.variables else NAT
    return as_times(values, name).ravel()
