"""`compare`: the difference of two fields at the stations that they share."""

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.agreement import LOCAL
from ..dataset.history import ZERO_CORRELATIONS, format_call
from ..dataset.validation import validate
from ..fields import HORIZONTAL_RATES, NEU, Columns
from ..geodesy import fits
from ..geodesy.ellipsoid import vectors
from .pairing import (
    Pairs,
    build_derived_field,
    describe_repeats,
    find_pairs,
    rows_in_first_frame,
    subtract,
)


def compare(a: xr.Dataset, b: xr.Dataset, distance: float = 1000) -> xr.Dataset:
    """Subtract one field from another at the stations that they share.

    Each station takes part with its latest segment. Its partner is a station of the same name
    within `distance`, or else the nearest one. Repeated rows count once, and placeholder
    verticals and capped values count as not measured.

    Parameters
    ----------
    a : xarray.Dataset
        The field to subtract from. The result has its IDs, positions and frame.
    b : xarray.Dataset
        The field to subtract. It is converted to the frame of `a` first, if both are known.
    distance : float, default 1000
        The largest distance between the stations of a pair, in metres.

    Returns
    -------
    xarray.Dataset
        The differences as a field, with the two covariances added. The variables `partner` and
        `distance` describe each pair. These attributes sum up the horizontal differences:
        `comparison_pairs`, `comparison_wrms` (mm/yr), `comparison_nrms`, and `comparison_median`
        and `comparison_mad` (the median absolute deviation), each as east and north in mm/yr.

    Raises
    ------
    PboVelError
        If the fields have no stations within `distance` of each other.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> ds = pv.sample()
    >>> change = pv.compare(ds, ds.pbovel.in_frame("IGS20"))
    >>> change.attrs["comparison_pairs"], round(change.attrs["comparison_wrms"], 3)
    (300, 0.0)
    """
    first, second = validate(a, LOCAL), validate(b, LOCAL)
    fields, frame = rows_in_first_frame([first, second], "compare")
    pairs = find_pairs(fields[0], fields[1], distance)
    differences = subtract(pairs)

    extras = {
        "partner": pairs.theirs["station"].astype(object),
        # Its template gives this variable the name `distance`.
        "partner_distance": pairs.distances,
    }
    assumptions = describe_repeats(fields)
    if _one_side_lacks_a_correlation(pairs):
        assumptions.append(ZERO_CORRELATIONS)
    step = format_call("compare", second.ds.attrs.get("source_file", "a field"), distance=distance)
    ds = build_derived_field(differences, extras, first, frame, step, assumptions)
    ds.attrs["title"] = "Difference of two GPS velocity fields"
    ds.attrs |= _statistics(differences)
    return ds


def _one_side_lacks_a_correlation(pairs: Pairs) -> bool:
    we_lack = np.isnan(vectors(pairs.ours, NEU.correlations))
    they_lack = np.isnan(vectors(pairs.theirs, NEU.correlations))
    return bool((we_lack != they_lack).any())


def _statistics(differences: Columns) -> dict[str, object]:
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
