"""`combine`: one field from several, with co-located stations merged."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.agreement import LOCAL
from ..dataset.history import ZERO_CORRELATIONS, format_call
from ..dataset.station_ids import unique_ids
from ..dataset.validation import validate
from ..errors import PboVelError, import_extra, listing, plural, warn
from ..fields import NEU, OPEN_ENDS, Array, Columns
from ..geodesy import averages, fits, neighbours
from ..geodesy.averages import Groups, Misfit
from ..geodesy.axes import from_covariance
from ..geodesy.ellipsoid import components
from ..geodesy.neighbours import find_groups
from .pairing import (
    build_derived_field,
    describe_repeats,
    field_names,
    rotate_polar_rows,
    rows_in_first_frame,
)

METHODS = {"mean": averages.weighted_mean, "median": averages.median}

# The chance of a warning for estimates that in truth agree. It is that of exceeding three sigmas.
_FALSE_ALARM_RATE = 0.0027


def combine(
    fields: xr.Dataset | Iterable[xr.Dataset], distance: float = 100, method: str = "mean"
) -> xr.Dataset:
    """Make one field from several, and merge the stations that stand at one site.

    Each station takes part with its latest segment. A merged station has the ID and the position
    of its most precise member. Equal rows of one field count once, and placeholder verticals and
    capped values count as not measured.

    Parameters
    ----------
    fields : xarray.Dataset or iterable of xarray.Dataset
        The fields. Each is converted to the frame of the first, if both frames are known.
    distance : float, default 100
        Stations are merged if a chain of steps of at most so many metres joins them.
    method : {"mean", "median"}, default "mean"
        "mean" weights the estimates by their inverse covariances. "median" takes the median of
        each component, which a blunder among three or more estimates cannot pull away.

    Returns
    -------
    xarray.Dataset
        The combined field. The variables `members` and `sources` name the stations and the
        fields that went into each station, and `merge_nrms` says how well they agreed.

    Raises
    ------
    PboVelError
        If the fields have no station with horizontal rates.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> ds = pv.sample()
    >>> combined = pv.combine([ds, ds.pbovel.in_frame("IGS20")], method="median")
    >>> combined.members.sel(station="Q001").item()
    'Q001, Q001'
    """
    if method not in METHODS:
        raise PboVelError(f'method is "mean" or "median", not {method!r}.')
    radius = neighbours.search_radius(distance)
    datasets = [fields] if isinstance(fields, xr.Dataset) else fields
    grids = [validate(ds, LOCAL) for ds in datasets]
    if not grids:
        raise PboVelError("there is no field to combine. Name at least one.")
    names = field_names(grids)
    rows_by_field, frame = rows_in_first_frame(grids, "combine", max(radius, neighbours.COLOCATED))

    rows = _sort_into_groups(_concatenate(rows_by_field), radius)
    groups = Groups(rows["group"])
    group_longitudes = rows["ref_longitude"][groups.starts]
    rows = rotate_polar_rows(rows, groups.repeat(group_longitudes))
    measurements = _drop_repeats(rows)
    velocities, misfit = _merge_velocities(measurements, method)
    stations = _represent_groups(rows, groups) | velocities
    _warn_of_disagreement(stations["station"], misfit)

    field_name_of_row = np.array(names, object)[rows["field"]]
    extras = {
        "sources": _join_names(field_name_of_row, groups),
        "members": _join_names(rows["station"], groups),
        "merge_nrms": misfit.nrms,
    }
    extras |= _open_ends(stations)
    assumptions = describe_repeats(rows_by_field)
    has_merged = len(stations["station"]) < len(measurements["station"])
    if has_merged and np.isnan(measurements["correlation_ne"]).any():
        assumptions.append(ZERO_CORRELATIONS)
    unusual_method = None if method == "mean" else method
    step = format_call("combine", *names, distance=distance, method=unusual_method)
    return build_derived_field(stations, extras, grids[0], frame, step, assumptions)


def _concatenate(rows_by_field: Sequence[Columns]) -> Columns:
    """All rows, with the number of their field in the column `field`."""
    counts = [len(rows["station"]) for rows in rows_by_field]
    if not sum(counts):
        raise PboVelError("the fields have no station to combine.")
    all_rows = {
        name: np.concatenate([rows[name] for rows in rows_by_field]) for name in rows_by_field[0]
    }
    return all_rows | {"field": np.repeat(np.arange(len(counts)), counts)}


def _sort_into_groups(rows: Columns, radius: float) -> Columns:
    """Add the column `group`, and sort by it with each group's most precise row first."""
    group_numbers = find_groups(neighbours.on_ellipsoid(rows), radius)
    # Groups follow the order of the rows, so the first of two sites with one ID keeps that ID.
    _, first_rows = np.unique(group_numbers, return_index=True)
    group_numbers = first_rows[group_numbers]
    variances = rows["sigma_north"] ** 2 + rows["sigma_east"] ** 2
    variances = np.where(fits.has_weight(rows), variances, np.inf)
    order = np.lexsort((variances, group_numbers))
    return take(rows | {"group": group_numbers}, order)


def _drop_repeats(rows: Columns) -> Columns:
    """Within each group, keep only the first row of each measurement of each field."""
    keys = np.column_stack([rows["group"], rows["field"], rows["measurement"]])
    _, firsts = np.unique(keys, axis=0, return_index=True)
    return take(rows, np.sort(firsts))


def _represent_groups(rows: Columns, groups: Groups) -> Columns:
    """Each group's most precise row, with a unique ID and the time span of the whole group."""
    stations = take(rows, groups.starts)
    stations["first_epoch"] = np.fmin.reduceat(rows["first_epoch"], groups.starts)
    stations["last_epoch"] = np.fmax.reduceat(rows["last_epoch"], groups.starts)
    # A member that has a name gives the ID, even if a nameless one is more precise.
    named_first = np.lexsort((rows["given_name"] == "", rows["group"]))
    naming_rows = named_first[groups.starts]
    stations["station"] = unique_ids(rows["station"][naming_rows].astype(str), "combine")
    stations["segment_name"] = rows["segment_name"][naming_rows]
    return stations


def _merge_velocities(rows: Columns, method: str) -> tuple[Columns, Misfit]:
    """Each group's rates, sigmas and correlations, and how well its members agree."""
    groups = Groups(rows["group"])
    is_merged = groups.sizes > 1
    lacks_weight = ~fits.has_weight(rows) & groups.repeat(is_merged)
    if lacks_weight.any():
        warn(
            f"combine: {listing(rows['station'][lacks_weight])} had a zero or missing sigma, and "
            f"so no weight. Where none of a group has one, the plain {method} is taken, without a "
            "sigma."
        )
    estimates = averages.make_estimates(rows)
    rates, covariances = METHODS[method](estimates, groups)
    merged = components(NEU.velocities, rates) | from_covariance(covariances, NEU)
    # A station that stands alone keeps its values to the last digit.
    velocities = {
        name: np.where(is_merged, values, rows[name][groups.starts])
        for name, values in merged.items()
    }
    return velocities, averages.misfit(estimates, groups)


def _warn_of_disagreement(stations: Array, misfit: Misfit) -> None:
    special = import_extra("scipy.special", "fields")
    nrms = misfit.nrms
    chances = special.chdtrc(misfit.degrees_of_freedom, misfit.chi_squared)
    disagreeing = np.flatnonzero(chances < _FALSE_ALARM_RATE)
    if not len(disagreeing):
        return
    worst_first = disagreeing[np.argsort(-nrms[disagreeing])]
    worst = [f"{stations[index]} (NRMS {nrms[index]:.1f})" for index in worst_first]
    warn(
        f"combine: the estimates of {plural(len(worst), 'station')} disagree beyond their "
        f"sigmas: {listing(worst)}. They are merged all the same; see merge_nrms."
    )


def _join_names(names: Array, groups: Groups) -> Array:
    """For each group, the names of its rows as one text."""
    name_list = names.tolist()
    spans = zip(groups.starts.tolist(), groups.sizes.tolist(), strict=True)
    return np.array([", ".join(name_list[start : start + size]) for start, size in spans], object)


def _open_ends(stations: Columns) -> Columns:
    """Among dated stations, mark those without dates as holding at every date."""
    is_undated = np.isnat(stations["first_epoch"])
    if is_undated.all() or not is_undated.any():
        return {}
    return dict.fromkeys(OPEN_ENDS, is_undated.astype(float))
