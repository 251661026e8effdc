"""`align`: brings a field into another's frame, by a fit at the stations that they share."""

import numpy as np
import xarray as xr

from ..dataset.attributes import format_call, frame_name
from ..dataset.edits import LOCAL
from ..dataset.grid import Grid, with_frame_name
from ..dataset.stacks.steps import apply_step
from ..dataset.validation import validate
from ..errors import listing, plural, warn
from ..fields import NEU, Array
from ..geodesy import fits
from ..geodesy.axes import neu_rotation
from ..geodesy.ellipsoid import positions, vectors
from ..geodesy.fits import MILLIARCSECOND
from .frames import add_motion
from .measurements import blank_unmeasured_verticals
from .pairing import (
    PAIRING_DISTANCE,
    call_named,
    file_names,
    find_pairs,
    frame_source,
    rows_to_pair,
    subtract,
    transform_if_possible,
)
from .poles import RotationFit, check_reject, fit_rotation, scatter_factor

# In metres per year. A correction is doubtful if its sigma is over both this and twice that of a
# typical pair.
_DOUBTFUL_SIGMA = 0.001


def align(
    ds: xr.Dataset,
    reference: xr.Dataset,
    translation: bool = False,
    distance: float = PAIRING_DISTANCE,
    reject: float | None = None,
) -> xr.Dataset:
    """Bring the field into another field's frame, by a fit at the stations that they share.

    `ds.pbovel.align` describes the parameters and the result.
    """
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
