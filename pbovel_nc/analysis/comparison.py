"""`compare`: the difference of two fields at the stations that they share."""

import json

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.attributes import ZERO_CORRELATIONS, format_call
from ..dataset.grid import Grid
from ..errors import PboVelError, listing, plural, warn
from ..fields import HORIZONTAL_RATES, NEU, Columns
from ..geodesy import fits
from ..geodesy.ellipsoid import vectors
from ..geodesy.neighbours import SAME_SITE
from .pairing import (
    PAIRING_DISTANCE,
    Pairs,
    build_derived_field,
    describe_preparation,
    find_pairs,
    find_pairs_by_id,
    rows_in_first_frame,
    subtract,
    validate_fields,
)

MATCHES = ("site", "id")


def compare(
    a: xr.Dataset, b: xr.Dataset, distance: float = PAIRING_DISTANCE, *, match: str = "site"
) -> xr.Dataset:
    """Subtract one field from another at the stations that they share.

    Each station takes part with its latest segment. Placeholder verticals and capped values count
    as not measured. A difference is the same in every frame, so `in_frame` and `fix_plate` refuse
    the result. Only NetCDF, Zarr and CSV record that a field holds differences.

    Parameters
    ----------
    a : xarray.Dataset
        The field to subtract from. The result has its IDs, positions and frame.
    b : xarray.Dataset
        The field to subtract. It is converted to the frame of `a` first, if both are known.
    distance : float, default 1000
        The largest distance between the stations of a pair, in metres.
    match : {"site", "id"}, default "site"
        With "site", a station's partner is one of the same name within `distance`, or else the
        nearest one. `P067` and `P067_GPS` count as the same name, and repeated rows count once.
        With "id", it is the station with exactly the same ID, wherever that stands. This suits
        two releases of one solution.

    Returns
    -------
    xarray.Dataset
        The differences as a field, with the two covariances added. The variables `partner` and
        `distance` describe each pair. These attributes sum up the horizontal differences:
        `comparison_pairs`, `comparison_wrms` (mm/yr), `comparison_nrms`, and `comparison_median`
        and `comparison_mad` (the median absolute deviation), each as east and north in mm/yr.
        If there are vertical differences, `comparison_up_pairs`, `comparison_up_wrms` and so on
        sum up those. `comparison_only_in_a` and `comparison_only_in_b` hold the IDs of the
        stations without a partner, as lists in JSON.

    Raises
    ------
    PboVelError
        If no station has a partner.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> ds = pv.sample()
    >>> change = pv.compare(ds, ds.pbovel.in_frame("IGS20"))
    >>> change.attrs["comparison_pairs"], round(change.attrs["comparison_wrms"], 3)
    (300, 0.0)
    >>> pv.compare(ds, ds.drop_sel(station="Q001"), match="id").attrs["comparison_only_in_a"]
    '["Q001"]'
    """
    if match not in MATCHES:
        raise PboVelError(f'match is "site" or "id", not {match!r}.')
    grids, names = validate_fields([a, b])
    fields, frame = rows_in_first_frame(grids, names, "compare")
    subtracted = grids[1].ds.attrs.get("source_file", "a field")
    if match == "id":
        if distance != PAIRING_DISTANCE:
            warn("--distance (distance=) is not used, since the stations are paired by ID alone.")
        # Every ID gets its own partner, even if its row repeats another.
        fields = [rows | {"measurement": np.arange(len(rows["station"]))} for rows in fields]
        pairs = find_pairs_by_id(fields[0], fields[1])
        _warn_of_distant_pairs(pairs, names)
        step = format_call("compare", subtracted, match=match)
    else:
        pairs = find_pairs(fields[0], fields[1], distance)
        step = format_call("compare", subtracted, distance=distance)
    differences = subtract(pairs)

    extras = {
        "partner": pairs.theirs["station"].astype(object),
        # Its template gives this variable the name `distance`.
        "partner_distance": pairs.distances,
    }
    assumptions = describe_preparation(grids, names, fields)
    we_lack = np.isnan(vectors(pairs.ours, NEU.correlations))
    they_lack = np.isnan(vectors(pairs.theirs, NEU.correlations))
    if (we_lack != they_lack).any():
        assumptions.append(ZERO_CORRELATIONS)
    ds = build_derived_field(differences, extras, grids[0], frame, step, assumptions)
    ds.attrs["title"] = "Difference of two GPS velocity fields"
    ds.attrs |= _horizontal_statistics(differences) | _vertical_statistics(differences)
    ds.attrs |= _unpaired_stations(grids, fields, pairs)
    return ds


def _warn_of_distant_pairs(pairs: Pairs, names: list[str]) -> None:
    distant = pairs.ours["station"][pairs.distances > SAME_SITE]
    if len(distant):
        warn(
            f"compare: {names[0]} and {names[1]} put {plural(len(distant), 'ID')} more than "
            f"{SAME_SITE / 1000:g} km apart, so these may be different stations: "
            f"{listing(distant)}."
        )


def _unpaired_stations(grids: list[Grid], fields: list[Columns], pairs: Pairs) -> dict[str, str]:
    """The attributes that list the stations which only one side has."""
    all_ids = [grid.rows["station"][grid.latest].tolist() for grid in grids]
    # A station that both sides have, and that one had to leave out, has neither come nor gone.
    left_out: set[str] = set()
    for ids, rows in zip(all_ids, fields, strict=True):
        left_out |= set(ids) - set(rows["station"].tolist())
    in_both = left_out.intersection(*all_ids)

    attrs = {}
    for side, ids, rows, paired in zip(
        "ab", all_ids, fields, (pairs.ours, pairs.theirs), strict=True
    ):
        # One row of a repeated measurement has stood for them all.
        has_partner = np.isin(rows["measurement"], paired["measurement"])
        unpaired = set(ids) - set(rows["station"][has_partner].tolist()) - in_both
        attrs[f"comparison_only_in_{side}"] = json.dumps(sorted(unpaired))
    return attrs


def _horizontal_statistics(differences: Columns) -> dict[str, object]:
    """The attributes that sum up the horizontal differences."""
    east_north = vectors(differences, HORIZONTAL_RATES) * 1000
    median = np.median(east_north, axis=0)
    statistics: dict[str, object] = {
        "comparison_pairs": len(east_north),
        "comparison_median": median.tolist(),
        "comparison_mad": np.median(np.abs(east_north - median), axis=0).tolist(),
    }
    weighted = take(differences, fits.has_weight(differences))
    if not len(weighted["station"]):
        plain_rms = float(np.sqrt(np.mean(east_north**2)))
        return statistics | {"comparison_wrms": plain_rms}
    nrms, wrms = fits.scatter(
        vectors(weighted, NEU.velocities[:2]),
        vectors(weighted, NEU.sigmas[:2]),
        weighted["correlation_ne"],
    )
    return statistics | {"comparison_wrms": wrms * 1000, "comparison_nrms": nrms}


def _vertical_statistics(differences: Columns) -> dict[str, object]:
    """The attributes that sum up the vertical differences, if there are any."""
    is_known = np.isfinite(differences["velocity_up"])
    if not is_known.any():
        return {}
    up = differences["velocity_up"][is_known] * 1000
    sigmas = differences["sigma_up"][is_known] * 1000
    statistics: dict[str, object] = {
        "comparison_up_pairs": len(up),
        "comparison_up_median": float(np.median(up)),
        "comparison_up_mad": float(np.median(np.abs(up - np.median(up)))),
    }
    has_weight = sigmas > fits.SMALLEST_SIGMA * 1000
    if not has_weight.any():
        return statistics | {"comparison_up_wrms": float(np.sqrt(np.mean(up**2)))}
    up, sigmas = up[has_weight], sigmas[has_weight]
    return statistics | {
        "comparison_up_wrms": float(np.sqrt(np.average(up**2, weights=sigmas**-2.0))),
        "comparison_up_nrms": float(np.sqrt(np.mean((up / sigmas) ** 2))),
    }
