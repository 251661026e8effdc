"""Rejects the outliers of a fit. docs/methods.md explains the steps."""

import numpy as np

from ..errors import PboVelError
from ..fields import Array
from .fits import Fit, Observations, least_squares, model_variances

MAD_TO_SIGMA = 1.4826
"""A normal distribution's standard deviation over its median absolute deviation."""

_REWEIGHTING_ROUNDS = 12
_MOST_REJECTION_ROUNDS = 20


def fit_without_outliers(observations: Observations, limit: float) -> tuple[Fit, Array]:
    """Fit the stations that lie within `limit` sigmas. Also return a mask of those stations.

    Every station is tested anew in each round, so one that an outlier had pulled the fit away
    from can come back.
    """
    is_inlier = _is_within(_residuals_of_robust_start(observations), limit)
    for _ in range(_MOST_REJECTION_ROUNDS):
        is_used = is_inlier
        fit = _fit_remaining(observations, is_used, limit)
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


def _fit_remaining(observations: Observations, is_used: Array, limit: float) -> Fit:
    try:
        return least_squares(observations.select(is_used))
    except PboVelError as error:
        raise PboVelError(
            f"rejecting beyond {limit:g} sigmas leaves {is_used.sum()} of {len(is_used)} stations, "
            "which cannot fix the parameters. Raise `reject`, or use more stations."
        ) from error
