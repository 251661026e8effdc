"""Fits a rotation, or a rotation and a translation, to horizontal velocities.

The model is v = w x X + T, seen along north and east. It is solved by weighted least squares.
docs/methods.md explains how outliers are rejected.
"""

from typing import NamedTuple

import numpy as np

from ..errors import PboVelError, plural
from ..fields import NEU, Array, Columns
from .axes import neu_rotation, rotate
from .ellipsoid import SEMI_MAJOR_AXIS, positions, vectors

MILLIARCSECOND = np.radians(1 / 3_600_000)
"""In radians."""
SMALLEST_SIGMA = 1e-12
"""In metres per year. A sigma up to this counts as zero."""
MAD_TO_SIGMA = 1.4826
"""A normal distribution's standard deviation over its median absolute deviation."""

# A design matrix is singular if its smallest singular value is below this share of its largest.
# Two stations a metre apart give about this ratio.
_SINGULAR_RATIO = 1e-7
# A correlation of exactly 1 would give one direction an infinite weight.
_LARGEST_CORRELATION = 0.999
_REWEIGHTING_ROUNDS = 12
_MOST_REJECTION_ROUNDS = 20


class Observations(NamedTuple):
    """The stations of a fit. The arrays run over the stations, and then over north and east."""

    design: Array
    """The rates that one unit of each parameter gives."""
    rates: Array
    sigmas: Array
    correlations: Array
    """Of north with east, so there is only one for each station."""

    def select(self, stations: Array) -> "Observations":
        return Observations(*(values[stations] for values in self))

    def residuals(self, parameters: Array) -> Array:
        return np.asarray(self.rates - self.design @ parameters)


class Fit(NamedTuple):
    parameters: Array
    """The rotation in radians per year, and then any translation in metres per year."""
    covariance: Array
    """The formal covariance of the parameters, which follows from the sigmas alone."""
    nrms: float
    wrms: float
    """In metres per year."""


def design_matrix(xyz: Array, translation: bool) -> Array:
    """For each station, the X, Y, Z velocity that one unit of each parameter gives."""
    by_rotation = np.cross(np.eye(3), xyz[:, None, :]).swapaxes(1, 2)
    if not translation:
        return by_rotation
    by_translation = np.broadcast_to(np.eye(3), by_rotation.shape)
    return np.concatenate([by_rotation, by_translation], axis=2)


def make_observations(rows: Columns, convention: str, translation: bool) -> Observations:
    xyz = positions(rows)
    north_and_east = neu_rotation(xyz, convention)[:, :2]
    return Observations(
        design=north_and_east @ design_matrix(xyz, translation),
        rates=vectors(rows, NEU.velocities[:2]),
        sigmas=vectors(rows, NEU.sigmas[:2]),
        correlations=rows["correlation_ne"],
    )


def has_weight(rows: Columns) -> Array:
    """Which rows have horizontal sigmas that give a finite weight."""
    sigmas = vectors(rows, NEU.sigmas[:2])
    is_usable = np.isfinite(sigmas) & (sigmas > SMALLEST_SIGMA)
    return np.asarray(is_usable.all(axis=1))


def scatter(
    residuals: Array, sigmas: Array, correlations: Array, unknowns: int = 0
) -> tuple[float, float]:
    """The NRMS and the WRMS of north and east residuals."""
    chi_squared = (rotate(_whitening(sigmas, correlations), residuals) ** 2).sum()
    nrms = np.sqrt(chi_squared / (residuals.size - unknowns))
    wrms = np.sqrt(np.average(residuals**2, weights=sigmas**-2.0))
    return float(nrms), float(wrms)


def least_squares(observations: Observations) -> Fit:
    """Fit the parameters, with each station weighted by its inverse covariance."""
    unknowns = observations.design.shape[-1]
    # The rotation is scaled to a speed at the Earth's surface, so that all columns of the design
    # matrix are of one size.
    units = np.array([1 / SEMI_MAJOR_AXIS] * 3 + [1.0] * 3)[:unknowns]
    design = observations.design * units
    _check_geometry(design)

    whitening = _whitening(observations.sigmas, observations.correlations)
    weighted_design = (whitening @ design).reshape(-1, unknowns)
    weighted_rates = rotate(whitening, observations.rates).ravel()
    inverse = np.linalg.pinv(weighted_design, rcond=0)
    parameters = units * (inverse @ weighted_rates)
    covariance = np.outer(units, units) * (inverse @ inverse.T)
    residuals = observations.residuals(parameters)
    nrms, wrms = scatter(residuals, observations.sigmas, observations.correlations, unknowns)
    return Fit(parameters, covariance, nrms, wrms)


def model_variances(design: Array, covariance: Array) -> Array:
    """The variance of each rate that the fitted parameters predict."""
    return np.asarray(((design @ covariance) * design).sum(axis=-1))


def _check_geometry(design: Array) -> None:
    count, _, unknowns = design.shape
    if 2 * count <= unknowns:
        raise PboVelError(
            f"{unknowns} parameters cannot be fitted to {plural(count, 'station')}; "
            f"it takes {unknowns // 2 + 1} or more that have rates and sigmas, and that do not "
            "stand too close together."
        )
    singular_values = np.linalg.svd(design.reshape(-1, unknowns), compute_uv=False)
    if singular_values[-1] < _SINGULAR_RATIO * singular_values[0]:
        raise PboVelError(
            "the stations stand too close together to tell the parameters apart. "
            "Use stations over a wider area."
        )


def _whitening(sigmas: Array, correlations: Array) -> Array:
    """Matrices that change north and east into two uncorrelated numbers of variance 1."""
    rho = np.nan_to_num(correlations).clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION)
    root = np.sqrt(1 - rho**2)
    north, east = sigmas.T
    matrices = np.zeros((len(rho), 2, 2))
    matrices[:, 0, 0] = 1 / north
    matrices[:, 1, 0] = -rho / (north * root)
    matrices[:, 1, 1] = 1 / (east * root)
    return matrices


def fit_without_outliers(observations: Observations, limit: float) -> tuple[Fit, Array]:
    """Fit the stations that lie within `limit` sigmas. Also return a mask of those stations.

    Every station is tested anew in each round, so one that an outlier had pulled the fit away
    from can come back.
    """
    is_inlier = _is_within(_residuals_of_robust_start(observations), limit)
    for _ in range(_MOST_REJECTION_ROUNDS):
        is_used = is_inlier
        try:
            fit = least_squares(observations.select(is_used))
        except PboVelError as error:
            raise PboVelError(
                f"rejecting beyond {limit:g} sigmas leaves {is_used.sum()} of {len(is_used)} "
                "stations, which cannot fix the parameters. Raise `reject`, or use more stations."
            ) from error
        is_inlier = _is_within(standardised_residuals(observations, fit, is_used), limit)
        if np.array_equal(is_inlier, is_used):
            break
    return fit, is_used


def standardised_residuals(observations: Observations, fit: Fit, is_used: Array) -> Array:
    """Each residual over its own standard deviation.

    A station in the fit draws the fit towards itself, so its residual varies less than its rate
    does. Without this correction, a blunder with a tiny sigma would look like the best station.
    """
    rate_variances = observations.sigmas**2
    fit_variances = model_variances(observations.design, fit.covariance)
    signs = np.where(is_used[:, None], -1, 1)
    variances = rate_variances + signs * fit_variances
    # If a station alone fixes a parameter, its variance is 0, or below that by rounding.
    variances = np.maximum(variances, 1e-10 * rate_variances)
    return np.asarray(observations.residuals(fit.parameters) / np.sqrt(variances))


def _is_within(residuals: Array, limit: float) -> Array:
    """Test residuals, given in sigmas, against a limit that grows with their scatter."""
    sizes = np.abs(residuals)
    robust_scatter = MAD_TO_SIGMA * float(np.median(sizes))
    return np.asarray(sizes.max(axis=1) <= limit * max(robust_scatter, 1))


def _residuals_of_robust_start(observations: Observations) -> Array:
    """Residuals, in sigmas, of a fit that neither a large error nor a small sigma can pull far."""
    sigmas = np.maximum(observations.sigmas, np.median(observations.sigmas))
    widening = np.ones((len(sigmas), 1))
    for _ in range(_REWEIGHTING_ROUNDS):
        fit = least_squares(observations._replace(sigmas=sigmas * widening))
        residuals = observations.residuals(fit.parameters) / sigmas
        lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
        # These are Huber's weights, applied to the sigmas.
        widening = np.sqrt(np.maximum(lengths, 1))
    return np.asarray(residuals)
