"""Two fields at the stations that they share: `compare` subtracts them, and `align` fits them."""

import json

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.attributes import format_call, frame_name
from ..dataset.edits import LOCAL
from ..dataset.grid import Grid, with_frame_name
from ..dataset.stacks.steps import apply_step
from ..dataset.validation import validate
from ..errors import PboVelError, listing, plural, warn
from ..fields import HORIZONTAL_RATES, NEU, Array, Columns
from ..geodesy import fits
from ..geodesy.axes import neu_rotation
from ..geodesy.ellipsoid import positions, vectors
from ..geodesy.fits import MILLIARCSECOND
from ..geodesy.neighbours import SAME_SITE, Stations, find_partners, on_ellipsoid
from .frames import add_motion
from .measurements import blank_unmeasured_verticals
from .pairing import (
    PAIRING_DISTANCE,
    Input,
    Pairs,
    build_derived_field,
    call_named,
    file_names,
    find_pairs,
    frame_source,
    prepare_inputs,
    rows_to_pair,
    subtract,
    take_pairs,
    transform_if_possible,
)
from .poles import RotationFit, check_reject, fit_rotation, scatter_factor

# In metres per year. A correction is doubtful if its sigma is over both this and twice that of a
# typical pair.
_DOUBTFUL_SIGMA = 0.001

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
    (ours, theirs), frame = prepare_inputs([a, b], "compare")
    subtracted = b.attrs.get("source_file", "a field")
    if match == "id":
        if distance != PAIRING_DISTANCE:
            warn("--distance (distance=) is not used, since the stations are paired by ID alone.")
        pairs = _pair_by_id(ours, theirs)
        step = format_call("compare", subtracted, match=match)
    else:
        pairs = find_pairs(ours.rows, theirs.rows, distance)
        step = format_call("compare", subtracted, distance=distance)
    differences = subtract(pairs)

    extras = {
        "partner": pairs.theirs["station"].astype(object),
        # Its template gives this variable the name `distance`.
        "partner_distance": pairs.distances,
    }
    we_lack = np.isnan(vectors(pairs.ours, NEU.correlations))
    they_lack = np.isnan(vectors(pairs.theirs, NEU.correlations))
    assumes_zero = bool((we_lack != they_lack).any())
    ds = build_derived_field(
        differences, extras, [ours, theirs], frame, step, assumes_zero_correlations=assumes_zero
    )
    ds.attrs["title"] = "Difference of two GPS velocity fields"
    ds.attrs |= _horizontal_statistics(differences) | _vertical_statistics(differences)
    ds.attrs["comparison_only_in_a"] = json.dumps(_unpaired_ids(ours, pairs.ours, theirs))
    ds.attrs["comparison_only_in_b"] = json.dumps(_unpaired_ids(theirs, pairs.theirs, ours))
    return ds


def _pair_by_id(ours: Input, theirs: Input) -> Pairs:
    """Pair the stations that have the same ID, wherever they stand. Invented IDs do not count."""
    sides = []
    for rows in (ours.rows, theirs.rows):
        # Every ID gets its own partner, even if its row repeats another.
        rows["measurement"] = np.arange(len(rows["station"]))
        names = rows["given_name"].tolist()
        sides.append(Stations(on_ellipsoid(rows), [names], rows["measurement"]))
    partners = find_partners(sides[0], sides[1], np.inf, only_by_name=True)
    if (partners < 0).all():
        raise PboVelError(
            "the two fields have no ID in common. Leave out --match (match=) to pair by distance."
        )
    pairs = take_pairs(ours.rows, theirs.rows, partners)
    distant = pairs.ours["station"][pairs.distances > SAME_SITE]
    if len(distant):
        warn(
            f"compare: {ours.file} and {theirs.file} put {plural(len(distant), 'ID')} more than "
            f"{SAME_SITE / 1000:g} km apart, so these may be different stations: "
            f"{listing(distant)}."
        )
    return pairs


def _unpaired_ids(side: Input, paired: Columns, other: Input) -> list[str]:
    """The stations that only this side has."""
    our_ids, their_ids = (set(field.grid.rows["station"].tolist()) for field in (side, other))
    # One row of a repeated measurement has stood for them all.
    has_partner = np.isin(side.rows["measurement"], paired["measurement"])
    unpaired = our_ids - set(side.rows["station"][has_partner].tolist())
    # A station that both sides have, and that one had to leave out, has neither come nor gone.
    used_by_both = set(side.rows["station"].tolist()) & set(other.rows["station"].tolist())
    return sorted(unpaired - (their_ids - used_by_both))


def _horizontal_statistics(differences: Columns) -> dict[str, object]:
    attrs = _plain_statistics("comparison", vectors(differences, HORIZONTAL_RATES) * 1000)
    weighted = take(differences, fits.has_weight(differences))
    if len(weighted["station"]):
        rates, sigmas = vectors(weighted, NEU.velocities[:2]), vectors(weighted, NEU.sigmas[:2])
        nrms, wrms = fits.scatter(rates, sigmas, weighted["correlation_ne"])
        attrs |= {"comparison_wrms": wrms * 1000, "comparison_nrms": nrms}
    return attrs


def _vertical_statistics(differences: Columns) -> dict[str, object]:
    up, sigmas = differences["velocity_up"] * 1000, differences["sigma_up"] * 1000
    is_known = np.isfinite(up)
    if not is_known.any():
        return {}
    attrs = _plain_statistics("comparison_up", up[is_known])
    has_weight = is_known & (sigmas > fits.SMALLEST_SIGMA * 1000)
    if has_weight.any():
        up, sigmas = up[has_weight], sigmas[has_weight]
        attrs["comparison_up_wrms"] = float(np.sqrt(np.average(up**2, weights=sigmas**-2.0)))
        attrs["comparison_up_nrms"] = float(np.sqrt(np.mean((up / sigmas) ** 2)))
    return attrs


def _plain_statistics(prefix: str, rates: Array) -> dict[str, object]:
    """The attributes that need no sigmas. Without any, the WRMS is the plain RMS."""
    median = np.median(rates, axis=0)
    return {
        f"{prefix}_pairs": len(rates),
        f"{prefix}_median": median.tolist(),
        f"{prefix}_mad": np.median(np.abs(rates - median), axis=0).tolist(),
        f"{prefix}_wrms": float(np.sqrt(np.mean(rates**2))),
    }


def align(
    ds: xr.Dataset,
    reference: xr.Dataset,
    translation: bool = False,
    distance: float = PAIRING_DISTANCE,
    reject: float | None = None,
) -> xr.Dataset:
    """Bring the field into another field's frame, by a fit. See `ds.pbovel.align`."""
    check_reject(reject)
    reference_grid = validate(reference, LOCAL)
    frame = frame_name(reference_grid.ds.attrs)
    (reference_file,) = file_names([reference])

    def align_release(grid: Grid) -> Grid:
        old_frame = frame_name(grid.ds.attrs)
        # A rotation cannot absorb the change of origin and scale between two ITRFs.
        grid = transform_if_possible(grid, frame)
        convention = grid.neu_convention
        ours = rows_to_pair(blank_unmeasured_verticals(grid), convention, "align")
        measured = blank_unmeasured_verticals(reference_grid)
        theirs = call_named(
            f"the reference {reference_file}", rows_to_pair, measured, convention, "align"
        )
        differences = subtract(find_pairs(ours, theirs, distance))
        # The fit gives the motion that must be added to the field to match the reference.
        corrections = differences | {name: -differences[name] for name in NEU.velocities}
        result = fit_rotation(corrections, convention, "align", translation, reject)
        if result.rejected:
            total = result.station_count + len(result.rejected)
            warn(
                f"align: left out {plural(len(result.rejected), 'pair')} of {total} beyond "
                f"{reject:g} sigmas: {listing(result.rejected)}. "
                "The attribute alignment_rejected has them all."
            )
        design = fits.design_matrix(positions(grid.rows), translation)
        _warn_if_poorly_determined(grid, design, result)

        correction = design @ result.fit.parameters
        grid = add_motion(grid, correction, position_change=np.zeros_like(correction))
        grid = with_frame_name(grid, frame)
        # An earlier alignment may have left attributes that this one does not set.
        attrs = {
            name: value
            for name, value in grid.ds.attrs.items()
            if not name.startswith("alignment_")
        }
        attrs |= _fit_attributes(result)
        attrs["alignment_from_frame"] = old_frame
        attrs["aligned_to"] = frame_source(reference_grid)
        return grid.with_attributes(attrs)

    name = reference_grid.ds.attrs.get("source_file", "a field")
    step = format_call("align", name, translation=translation, distance=distance, reject=reject)
    return apply_step(ds, step, align_release, LOCAL)


def _warn_if_poorly_determined(grid: Grid, design: Array, result: RotationFit) -> None:
    fit = result.fit
    local_design = neu_rotation(positions(grid.rows), grid.neu_convention) @ design
    variances = fits.model_variances(local_design, fit.covariance)
    is_corrected = np.isfinite(vectors(grid.rows, NEU.velocities)) & np.isfinite(variances)
    largest_sigma = np.sqrt(variances[is_corrected].max(initial=0)) * scatter_factor(fit.nrms)

    has_few_pairs = result.station_count < len(fit.parameters)
    if has_few_pairs or largest_sigma > max(_DOUBTFUL_SIGMA, 2 * result.typical_sigma):
        fix = "leave the translation out" if len(fit.parameters) > 3 else "widen `distance`"
        warn(
            f"align: {plural(result.station_count, 'pair')} can hardly tell the parameters: the "
            f"correction is uncertain by up to {largest_sigma * 1000:.2g} mm/yr. Use a reference "
            f"that covers more of the field, or {fix}."
        )


def _fit_attributes(result: RotationFit) -> dict[str, object]:
    """The fit in mas/yr and mm/yr. An attribute that does not apply is left out."""
    fit = result.fit
    units = np.array([MILLIARCSECOND] * 3 + [0.001] * 3)[: len(fit.parameters)]
    parameters = (fit.parameters / units).tolist()
    attrs: dict[str, object] = {"alignment_rotation": parameters[:3]}
    if len(parameters) > 3:
        attrs["alignment_translation"] = parameters[3:]
    attrs["alignment_sigmas"] = (np.sqrt(np.diagonal(fit.covariance)) / units).tolist()
    attrs["alignment_pairs"] = result.station_count
    attrs["alignment_wrms"] = fit.wrms * 1000
    if not np.isnan(fit.nrms):
        attrs["alignment_nrms"] = fit.nrms
    if result.rejected:
        attrs["alignment_rejected"] = ", ".join(result.rejected)
    return attrs
