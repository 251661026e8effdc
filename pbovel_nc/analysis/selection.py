"""Selects rows by date, region and ID, and screens out those that are poorly determined."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ..columns import rescale
from ..dataset.attributes import (
    STATION_POSITION,
    ZERO_CORRELATIONS,
    format_call,
    with_assumption,
    with_coverage,
    with_step,
)
from ..dataset.cells import as_text, in_model_units
from ..dataset.decoding import decode
from ..dataset.edits import with_calculated_values
from ..dataset.filling import written_names
from ..dataset.grid import Grid
from ..dataset.rebuild import rebuild_dataset
from ..dataset.stacks.releases import is_stack
from ..dataset.stacks.steps import apply_step, for_each_release
from ..dataset.validation import validate
from ..dataset.velocity_spans import latest_segments, one_segment_each, velocity_years
from ..errors import PboVelError, listing, plural, warn
from ..fields import HORIZONTAL_SIGMAS, LAYOUT_2005, NEU, XYZ, Array, Columns
from ..geodesy.axes import convert_components, lacks_correlations
from ..geodesy.ellipsoid import components, vectors
from ..geodesy.frame_names import warn_of_mixed_releases
from ..times import NAT, as_times, iso, parse_date
from .measurements import blank_unmeasured_verticals
from .reconciling import replace_in_rows

Region = tuple[float, float, float, float]
"""West, east, south and north, in degrees."""

# In degrees. With this margin, a station on the edge is inside in either longitude convention.
_EDGE_MARGIN = 1e-9

# How well a segment suits a date. It is valid from its start until the next segment's, and observed
# from its first epoch to its last. Each station's segment of the highest rank is chosen.
_NOT_VALID, _VALID, _OBSERVED = 0, 1, 2

# In mm/yr. The Dataset is in m/yr, so a limit below this was probably meant in those units.
_SMALLEST_LIKELY_SIGMA = 0.01

_GLOBK_NAME = re.compile(r"\w{4}_\w{3}")


def at(ds: xr.Dataset, date: object, observed: bool = False) -> xr.Dataset:
    """Choose each station's segment at a date. See `ds.pbovel.at`."""
    moment = parse_date(date)
    step = format_call("at", iso(moment), observed=observed)
    return apply_step(ds, step, lambda grid: segments_at(grid, moment, observed), at_once=True)


def latest(ds: xr.Dataset) -> xr.Dataset:
    """Choose each station's last segment. See `ds.pbovel.latest`."""
    return apply_step(ds, format_call("latest"), latest_segments, at_once=True)


def warn_if_frames_differ(ds: xr.Dataset) -> None:
    """Warn if this is a stack whose releases are in different frames. Empty ones do not count."""
    if not is_stack(ds) or "reference_frame" not in ds.variables:
        return
    frames = np.atleast_1d(ds["reference_frame"].values)
    rates = ds.variables.get("velocity_east")
    # The rates are read only if the names differ, since a stack may not be in memory yet.
    if len(set(frames.tolist())) > 1 and rates is not None and "release" in rates.dims:
        counts = rates.count([dim for dim in rates.dims if dim != "release"])
        frames = frames[counts.values > 0]
    warn_of_mixed_releases(frames.tolist())


def segments_at(grid: Grid, moment: np.datetime64, observed: bool = False) -> Grid:
    """Choose each station's row for a moment, and drop the stations that have none."""
    rows, timeline = grid.rows, grid.timeline
    is_dated = ~np.isnat(timeline.starts) | timeline.open_start
    if not is_dated.any():
        if observed and len(is_dated):
            warn("the field has no dates, so every station is taken as observed.")
        return latest_segments(grid)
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
    return one_segment_each(grid, chosen[is_wanted])


def check_region(edges: Any) -> Region:
    """Return the user's four edges as floats, or raise an error if they are no region."""
    try:
        west, east, south, north = map(float, edges)
    except (TypeError, ValueError):
        raise PboVelError(
            f"a region must be four numbers, west, east, south and north; not {edges!r}."
        ) from None
    if not (-90 <= south <= north <= 90 and -360 <= west <= 360 and -360 <= east <= 360):
        raise PboVelError(
            f"{west:g}/{east:g}/{south:g}/{north:g} is not a region. The order is west, east, "
            "south, north, with -90 <= south <= north <= 90 and longitudes within 360 of 0."
        )
    return west, east, south, north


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


def exclude(ds: xr.Dataset, ids: Sequence[str]) -> xr.Dataset:
    """Return the field without the stations that have these IDs."""
    ds = _with_station_coordinates(ds)
    is_excluded = np.asarray(np.isin(_spellings(ds), ids).any(axis=0))
    return _keep_stations(ds, ~is_excluded, format_call("exclude", *ids))


def find_ids(ds: xr.Dataset, ids: Sequence[str]) -> tuple[str, ...]:
    """Return those of the IDs for which `exclude` would drop a station."""
    known = set(_spellings(ds).ravel())
    return tuple(station for station in dict.fromkeys(ids) if station in known)


def _spellings(ds: xr.Dataset) -> Array:
    """The names that each station goes by, with a row for each spelling.

    A source that repeats a name gets IDs like P067 and P067_2, and GLOBK writes P067_GPS. All
    three go by the name P067.
    """
    ids = as_text(np.atleast_1d(ds["station"].values))
    names = ids
    if "station_name" in ds.variables and ds["station_name"].dims == ("station",):
        names = written_names(ids, as_text(ds["station_name"].values))
    codes = [name[:4] if _GLOBK_NAME.fullmatch(name) else name for name in names.tolist()]
    return np.array([ids.tolist(), names.tolist(), codes], str)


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
    indices = np.flatnonzero(is_wanted)
    is_lazy = any(variable.chunks for variable in ds.variables.values())
    are_consecutive = len(indices) > 0 and indices[-1] - indices[0] + 1 == len(indices)
    if is_lazy and are_consecutive:
        # Dask reads just what a slice needs, but whole chunks for a list.
        selected = ds.isel(station=slice(indices[0], indices[-1] + 1))
    else:
        selected = ds.isel(station=indices)

    first_epochs, last_epochs = (
        as_times(selected[name].values if name in selected.variables else NAT, name).ravel()
        for name in ("first_epoch", "last_epoch")
    )
    attrs = with_coverage(ds.attrs, _station_positions(selected), first_epochs, last_epochs)
    selected.attrs = with_step(attrs, step)
    return selected


# Screening.


def screen(
    ds: xr.Dataset,
    max_sigma: float | None = None,
    min_years: float | None = None,
    sigma_floor: float | None = None,
) -> xr.Dataset:
    """Drop poor segments, and raise the remaining sigmas to a floor. See `ds.pbovel.screen`."""
    max_sigma = _check_limit("max_sigma", max_sigma, "mm/yr")
    min_years = _check_limit("min_years", min_years, "years")
    sigma_floor = _check_limit("sigma_floor", sigma_floor, "mm/yr")
    if max_sigma == 0:
        raise PboVelError("max_sigma must be above 0 mm/yr. Leave it out to keep every sigma.")
    # The counts are summed over the releases of a stack.
    counts: Counter[str] = Counter()

    def screen_release(grid: Grid) -> Grid:
        is_poor = np.zeros(len(grid.cells), bool)
        if max_sigma is not None:
            sigmas = vectors(grid.rows, HORIZONTAL_SIGMAS)
            is_large = (sigmas > _in_metres(max_sigma)).any(axis=1)
            is_poor |= is_large
            counts["over max_sigma"] += int(is_large.sum())
            counts["without sigmas"] += int((np.isnan(sigmas).any(axis=1) & ~is_large).sum())
        if min_years is not None:
            years = velocity_years(grid)
            is_short = years < min_years
            is_poor |= is_short
            counts["under min_years"] += int(is_short.sum())
            counts["without dates"] += int(np.isnan(years).sum())
        grid = _drop_rows(grid, is_poor, counts)
        if sigma_floor is not None:
            grid = _raise_sigmas(grid, sigma_floor, counts)
        return grid

    step = format_call("screen", max_sigma=max_sigma, min_years=min_years, sigma_floor=sigma_floor)
    result = apply_step(ds, step, screen_release, ["neu"])
    # The step is the last line of the history, and its counts are known only now.
    result.attrs["history"] += f": {_describe_counts(counts)}"
    if counts["without sigmas"]:
        segments = plural(counts["without sigmas"], "segment")
        warn(f"screen: max_sigma cannot drop {segments} without an east or north sigma.")
    if counts["without dates"]:
        segments = plural(counts["without dates"], "segment")
        warn(f"screen: min_years cannot drop {segments} without a first or last epoch.")
    return result


def _check_limit(name: str, limit: object, units: str) -> float | None:
    if limit is None:
        return None
    if isinstance(limit, bool) or not isinstance(limit, Real) or not 0 <= float(limit) < math.inf:
        raise PboVelError(f"{name} must be a number of {units} from 0 up, not {limit!r}.")
    value = float(limit)
    if units == "mm/yr" and 0 < value < _SMALLEST_LIKELY_SIGMA:
        warn(f"screen: {name} is in mm/yr, and {value:g} is tiny. Did you mean {value * 1000:g}?")
    return value


def _in_metres(millimetres: float) -> Array:
    """Convert without floating-point noise, so that a sigma equal to a limit counts as equal."""
    return rescale(np.array(millimetres), 0.001)


def _drop_rows(grid: Grid, is_poor: Array, counts: Counter[str]) -> Grid:
    remaining = grid.with_rows(~is_poor) if is_poor.any() else grid
    dropped_stations = len(grid.latest) - len(remaining.latest)
    counts["releases"] += 1
    counts["segments"] += len(is_poor)
    counts["dropped segments"] += int(is_poor.sum())
    counts["stations"] += len(grid.latest)
    counts["dropped stations"] += dropped_stations
    dropped_latest_segments = int(is_poor[grid.latest].sum())
    counts["lost only latest"] += dropped_latest_segments - dropped_stations
    return remaining


def _raise_sigmas(grid: Grid, sigma_floor: float, counts: Counter[str]) -> Grid:
    """Raise the north, east and up sigmas, keep their correlations, and let X, Y, Z follow."""
    floor = _in_metres(sigma_floor)
    # A placeholder vertical keeps its sigma, by which it is told from a measurement.
    measured_sigmas = vectors(blank_unmeasured_verticals(grid).rows, NEU.sigmas)
    # A negative sigma is a fault, and stays. Raised to the floor, it would get the greatest weight.
    is_too_small = (measured_sigmas >= 0) & (measured_sigmas < floor)
    is_raised = is_too_small.any(axis=1)
    counts["raised"] += int(is_raised.sum())
    if not is_raised.any():
        return grid
    sigmas = np.where(is_too_small, floor, vectors(grid.rows, NEU.sigmas))
    columns = components(NEU.sigmas, sigmas)

    has_xyz_sigmas = np.isfinite(vectors(grid.rows, XYZ.sigmas)).any(axis=1)
    needs_xyz = np.asarray(is_raised & has_xyz_sigmas)
    xyz = convert_components(grid.rows | columns, NEU, grid.neu_convention)
    xyz_uncertainties = {name: xyz[name] for name in XYZ.sigmas + XYZ.correlations}
    columns |= replace_in_rows(grid, xyz_uncertainties, needs_xyz)

    grid = with_calculated_values(grid, columns)
    if (lacks_correlations(grid.rows, NEU) & needs_xyz).any():
        grid = grid.with_attributes(with_assumption(grid.ds.attrs, ZERO_CORRELATIONS))
    return grid


def _describe_counts(counts: Counter[str]) -> str:
    """The counts in words. A count that is absent belongs to a limit that was not given."""
    dropped = f"dropped {counts['dropped segments']} of {plural(counts['segments'], 'segment')}"
    reasons = [reason for reason in ("over max_sigma", "under min_years") if reason in counts]
    if reasons:
        dropped += " (" + ", ".join(f"{counts[reason]} {reason}" for reason in reasons) + ")"
    dropped += f" and {counts['dropped stations']} of {plural(counts['stations'], 'station')}"

    parts = [dropped]
    if counts["lost only latest"]:
        stations = plural(counts["lost only latest"], "station")
        parts.append(f"{stations} lost the latest segment but kept another")
    if "raised" in counts:
        parts.append(f"raised sigmas in {plural(counts['raised'], 'segment')}")
    if counts["releases"] > 1:
        parts.append(f"summed over {counts['releases']} releases")
    return "; ".join(parts)
