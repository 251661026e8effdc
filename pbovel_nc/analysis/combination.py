"""`combine`: one field from several, in which the stations of one site are merged."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.attributes import format_call, frame_name
from ..dataset.filling import unique_ids
from ..dataset.velocity_spans import YEARS, YEARS_ATTRIBUTES
from ..errors import PboVelError, import_extra, listing, plural, warn
from ..fields import LON_LAT, NEU, OPEN_ENDS, POSITION_GEODETIC, Array, Columns
from ..geodesy import averages, fits, neighbours
from ..geodesy.averages import Groups, Misfit
from ..geodesy.axes import from_covariance
from ..geodesy.ellipsoid import components, vectors, wrap_longitude
from ..geodesy.frame_names import same_frame
from ..geodesy.neighbours import COLOCATED, on_ellipsoid, search_radius
from .frames import can_transform
from .pairing import (
    PAIRING_DISTANCE,
    Input,
    build_derived_field,
    prepare_inputs,
    rotate_polar_rows,
    stations_to_pair,
)

METHODS = ("mean", "median", "first")

# The chance of a warning for estimates that in truth agree. It is that of exceeding three sigmas.
_FALSE_ALARM_RATE = 0.0027


def combine(
    fields: xr.Dataset | Iterable[xr.Dataset], distance: float | None = None, method: str = "mean"
) -> xr.Dataset:
    """Make one field from several, and merge the stations that stand at one site.

    Each station takes part with its latest segment. A merged station has the ID of its most
    precise member. It has the position of the member whose coordinates are least rounded, and
    among those of the most precise one that has a reference epoch. Further variables, such as
    `velocity_los`, are not carried over.

    Equal rows of one field count once, and placeholder verticals and capped values count as not
    measured. Different fields are taken to be independent. If two hold the same solution, it counts
    twice, and the merged sigmas are too small.

    Parameters
    ----------
    fields : xarray.Dataset or iterable of xarray.Dataset
        The fields. Each is converted to the frame of the first, if both frames are known, and to
        its `neu_convention`.
    distance : float, optional
        Stations are merged if a chain of steps of at most so many metres joins them. By default,
        the stations of one field are merged if they are within 100 m of each other, and such a
        site gets at most one partner in each other field. The partner is found as by `compare`:
        one of the same name within 1000 m, or else the nearest within 1000 m.
    method : {"mean", "median", "first"}, default "mean"
        "mean" weights the estimates by their inverse covariances. "median" takes the median of
        each component, which a blunder among three or more estimates cannot pull away. "first"
        takes each site from the first field that has it, as the mean of that field's stations.

    Returns
    -------
    xarray.Dataset
        The combined field. The variables `members` and `sources` name the stations and the
        fields that went into each station, and `merge_nrms` says how well they agreed. The
        attribute `combination_inputs` is a list in JSON with a record for each field: its file,
        checksum, frame and history, any alignment, and what `combine` changed.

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
        raise PboVelError(f'method is "first", "mean" or "median", not {method!r}.')
    radius = search_radius(COLOCATED if distance is None else distance)
    fields = [fields] if isinstance(fields, xr.Dataset) else list(fields)
    if not fields:
        raise PboVelError("there is no field to combine. Name at least one.")
    inputs, frame = prepare_inputs(fields, "combine", max(radius, COLOCATED))

    all_rows = _concatenate(inputs)
    if distance is None:
        all_rows["group"] = _pair_sites(all_rows)
    else:
        all_rows["group"] = neighbours.find_groups(on_ellipsoid(all_rows), radius)
    # Groups follow the order of the rows, so the first of two sites with one ID keeps that ID.
    all_rows["group"] = neighbours.first_of_same(all_rows["group"])
    rows = all_rows
    if method == "first":
        rows = take(rows, rows["field"] == rows["field"][rows["group"]])

    # Each group's most precise row comes first.
    variances = rows["sigma_north"] ** 2 + rows["sigma_east"] ** 2
    variances = np.where(fits.has_weight(rows), variances, np.inf)
    rows = take(rows, np.lexsort((variances, rows["group"])))
    groups = Groups(rows["group"])
    stations = _represent_groups(rows, groups)
    rows = rotate_polar_rows(rows, groups.repeat(stations["ref_longitude"]))
    # Within a group, a measurement that a field repeats counts once.
    keys = np.column_stack([rows["group"], rows["field"], rows["measurement"]])
    measurements = take(rows, np.unique(neighbours.first_of_same(keys)))
    velocities, misfit = _merge_velocities(measurements, method)
    stations |= velocities

    names = np.array([field.name for field in inputs], object)
    extras = {
        "sources": _join(groups.split(names[rows["field"]])),
        "members": _join(groups.split(rows["station"])),
        "merge_nrms": misfit.nrms,
    }
    _warn_of_disagreement(stations, misfit)
    _warn_of_unmerged_neighbours(stations, all_rows)
    if distance is None:
        _warn_of_chains(stations, rows, groups)
    # Among dated stations, those without dates hold at every date.
    is_undated = np.isnat(stations["first_epoch"])
    if is_undated.any() and not is_undated.all():
        extras |= dict.fromkeys(OPEN_ENDS, is_undated.astype(float))

    has_merged = len(stations["station"]) < len(measurements["station"])
    assumes_zero = has_merged and bool(np.isnan(measurements["correlation_ne"]).any())
    unusual_method = None if method == "mean" else method
    step = format_call("combine", *names, distance=distance, method=unusual_method)
    ds = build_derived_field(
        stations, extras, inputs, frame, step, assumes_zero_correlations=assumes_zero
    )
    ds.attrs["combination_inputs"] = _record_inputs(inputs, rows["field"])
    if np.isfinite(stations[YEARS]).any():
        years = xr.DataArray(stations[YEARS], {"station": stations["station"]})
        ds[YEARS] = ("station", years.sel(station=ds["station"]).values, YEARS_ATTRIBUTES)
    return ds


def _concatenate(inputs: Sequence[Input]) -> Columns:
    """All rows, with one range of longitudes, and with each row's `field` (a number) and `file`."""
    counts = [len(field.rows["station"]) for field in inputs]
    if not sum(counts):
        raise PboVelError("the fields have no station to combine.")
    all_rows = {
        name: np.concatenate([field.rows[name] for field in inputs]) for name in inputs[0].rows
    }
    all_rows["field"] = np.repeat(np.arange(len(counts)), counts)
    all_rows["file"] = np.array([field.file for field in inputs], object)[all_rows["field"]]

    # The first station west of Greenwich shows which range is wanted.
    longitudes = all_rows["ref_longitude"]
    western = longitudes[(longitudes < 0) | (longitudes > 180)]
    if len(western):
        all_rows["ref_longitude"] = wrap_longitude(longitudes, west=-180 if western[0] < 0 else 0)
    return all_rows


def _pair_sites(rows: Columns) -> Array:
    """Number the rows by group. Each field's sites are paired with the groups found before."""
    groups = np.empty(len(rows["field"]), int)
    _, starts, counts = np.unique(rows["field"], return_index=True, return_counts=True)
    for start, stop in zip(starts, starts + counts, strict=True):
        new_rows = take(rows, slice(start, stop))
        sites = neighbours.find_sites(on_ellipsoid(new_rows), search_radius(COLOCATED))
        partners = neighbours.find_partners(
            stations_to_pair(take(rows, slice(start)), groups[:start]),
            stations_to_pair(new_rows, sites),
            search_radius(PAIRING_DISTANCE),
        )
        # A site joins its partner's group. Without a partner, it starts a group of its own.
        group_of_site = np.arange(start, stop)
        paired = np.flatnonzero(partners >= 0)
        group_of_site[sites[partners[paired]]] = groups[paired]
        groups[start:stop] = group_of_site[sites]
    return groups


def _represent_groups(rows: Columns, groups: Groups) -> Columns:
    """Each group's most precise row, with a unique ID, the best position and the whole span."""
    stations = take(rows, groups.starts)
    stations["file"] = _join(map(dict.fromkeys, groups.split(rows["file"])))
    # Rounding to 0.01 degrees moves a site by up to 800 m, however precise its velocity is.
    best_placed_first = np.lexsort((np.isnat(rows["ref_epoch"]), _rounding(rows), rows["group"]))
    for name in (*POSITION_GEODETIC, "ref_epoch"):
        stations[name] = rows[name][best_placed_first[groups.starts]]
    stations["first_epoch"] = np.fmin.reduceat(rows["first_epoch"], groups.starts)
    stations["last_epoch"] = np.fmax.reduceat(rows["last_epoch"], groups.starts)
    stations[YEARS] = np.fmax.reduceat(rows[YEARS], groups.starts)
    # A member that has a name gives the ID, even if a nameless one is more precise.
    named_first = np.lexsort((rows["given_name"] == "", rows["group"]))
    naming_rows = named_first[groups.starts]
    stations["station"] = unique_ids(rows["station"][naming_rows].astype(str), "combine")
    stations["segment_name"] = rows["segment_name"][naming_rows]
    return stations


def _rounding(rows: Columns) -> Array:
    """The step in degrees to which each position seems rounded, or 0 if it is finer than 0.001."""
    degrees = vectors(rows, LON_LAT)
    steps = np.zeros(len(degrees))
    for decimals in (3, 2, 1):
        # A change of frame may since have moved the position by up to a metre.
        is_rounded = (np.abs(degrees - degrees.round(decimals)) < 1e-5).all(axis=1)
        steps[is_rounded] = 10.0**-decimals
    return steps


def _merge_velocities(rows: Columns, method: str) -> tuple[Columns, Misfit]:
    """Each group's rates, sigmas and correlations, and how well its members agree."""
    average = "median" if method == "median" else "mean"
    groups = Groups(rows["group"])
    is_merged = groups.sizes > 1
    lacks_weight = ~fits.has_weight(rows) & groups.repeat(is_merged)
    if lacks_weight.any():
        stations = _ids_with_files(rows, lacks_weight)
        warn(
            f"combine: {listing(stations)} had a zero or missing sigma, and so no weight. Where "
            f"none of a group has one, the plain {average} is taken, without a sigma."
        )
    estimates = averages.make_estimates(rows)
    merge = averages.median if average == "median" else averages.weighted_mean
    rates, covariances = merge(estimates, groups)
    merged = components(NEU.velocities, rates) | from_covariance(covariances, NEU)
    # A station that stands alone keeps its values to the last digit.
    velocities = {
        name: np.where(is_merged, values, rows[name][groups.starts])
        for name, values in merged.items()
    }
    return velocities, averages.misfit(estimates, groups)


def _warn_of_disagreement(stations: Columns, misfit: Misfit) -> None:
    special = import_extra("scipy.special", "fields")
    nrms = misfit.nrms
    chances = special.chdtrc(misfit.degrees_of_freedom, misfit.chi_squared)
    disagreeing = np.flatnonzero(chances < _FALSE_ALARM_RATE)
    if not len(disagreeing):
        return
    worst_first = disagreeing[np.argsort(-nrms[disagreeing])]
    ids, files = stations["station"], stations["file"]
    worst = [f"{ids[row]} (NRMS {nrms[row]:.1f}; {files[row]})" for row in worst_first]
    warn(
        f"combine: the estimates of {plural(len(worst), 'station')} disagree beyond their "
        f"sigmas: {listing(worst, most=5)}. They are merged all the same; see merge_nrms."
    )


def _warn_of_unmerged_neighbours(stations: Columns, all_rows: Columns) -> None:
    """Warn of near stations of which a field has only one, since they may be one site."""
    points = on_ellipsoid(stations)
    is_doubtful = np.zeros(len(points), bool)
    for field in np.unique(all_rows["field"]):
        is_in_field = np.isin(stations["group"], all_rows["group"][all_rows["field"] == field])
        for side in (is_in_field, ~is_in_field):
            is_doubtful[side] |= neighbours.has_neighbour(
                points[side], points[~side], PAIRING_DISTANCE
            )
    if is_doubtful.any():
        doubtful = _ids_with_files(stations, is_doubtful)
        warn(
            f"combine: {len(doubtful)} stations remain within {PAIRING_DISTANCE / 1000:g} km of a "
            f"station of another field: {listing(doubtful, most=6)}. Two stations at one site "
            "give false strain rates. Leave one out with --exclude, or merge all within a "
            "--distance (distance=)."
        )


def _warn_of_chains(stations: Columns, rows: Columns, groups: Groups) -> None:
    """Warn of stations whose members are further apart than the two sites of a pair can be."""
    points = on_ellipsoid(rows)
    # The member that is furthest from the station is at one end of the chain.
    offsets = np.linalg.norm(points - groups.repeat(on_ellipsoid(stations)), axis=1)
    ends = np.lexsort((-offsets, rows["group"]))[groups.starts]
    from_end = np.linalg.norm(points - groups.repeat(points[ends]), axis=1)
    is_chain = np.maximum.reduceat(from_end, groups.starts) > PAIRING_DISTANCE + 2 * COLOCATED
    if is_chain.any():
        warn(
            f"combine: the members of {listing(_ids_with_files(stations, is_chain), most=5)} are "
            f"over {PAIRING_DISTANCE / 1000:g} km apart, and were merged by way of a station "
            "between them. If they are different sites, leave that one out with --exclude."
        )


def _ids_with_files(rows: Columns, is_named: Array) -> list[str]:
    return [f"{rows['station'][row]} ({rows['file'][row]})" for row in np.flatnonzero(is_named)]


def _join(names_by_group: Iterable[Iterable[str]]) -> Array:
    return np.array([", ".join(names) for names in names_by_group], object)


def _record_inputs(inputs: Sequence[Input], field_of_row: Array) -> str:
    """Say in JSON where each field came from, and what was done to it."""
    first = inputs[0].grid
    first_frame = frame_name(first.ds.attrs)
    records = []
    for number, (name, _, grid, _) in enumerate(inputs):
        attrs = grid.ds.attrs
        frame = frame_name(attrs)
        record: dict[str, Any] = {"file": name, "reference_frame": frame}
        # An input that was itself combined keeps the record of its own inputs, as a text.
        kept = ("source_sha256", "release_date", "assumptions", "combination_inputs", "alignment_")
        record |= {
            key: np.asarray(attrs[key]).tolist() for key in attrs if str(key).startswith(kept)
        }
        record["history"] = str(attrs.get("history", "")).splitlines()
        if can_transform(frame, first_frame) and not same_frame(frame, first_frame):
            record["transformed_to"] = first_frame
        if grid.neu_convention != first.neu_convention:
            record["neu_convention_changed_to"] = first.neu_convention
        record["stations_used"] = int((field_of_row == number).sum())
        records.append(record)
    return json.dumps(records, default=str)
