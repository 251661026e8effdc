"""What `fit_pole` and `align` share: the weights, the rejection of outliers, and the warnings.

`purpose` is the name of the calculation. Each warning starts with it.
"""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from ..dataset.row_selection import keep_rows
from ..errors import PboVelError, listing, plural, warn
from ..fields import NEU, Array, Columns
from ..geodesy import fits, outliers
from ..geodesy.fits import Fit, Observations

# In metres per year. Every station gets this sigma if none has its own. It is below any real
# scatter, so that the scatter alone decides what `reject` leaves out.
_SIGMA_FOR_EQUAL_WEIGHTS = 1e-6
# In sigmas. It is the value of `reject` that the warning of outliers tries and suggests.
_USUAL_LIMIT = 3
# Outliers dominate a fit if its NRMS is this many times what it would be without them.
_DOMINANT_NRMS_RATIO = 2
# The heaviest few stations dominate a fit if they have this share of its weight.
_DOMINANT_WEIGHT = 0.9
# "A few" outliers are so many stations, or this share of them if that is more.
_FEW_STATIONS = 3
_FEW_SHARE = 0.1


class RotationFit(NamedTuple):
    fit: Fit
    """If no station has sigmas, the covariance follows from the scatter and the NRMS is NaN."""
    station_count: int
    """How many stations are in the fit."""
    rejected: tuple[str, ...]
    typical_sigma: float
    """The median sigma of the rates in the fit, or else their WRMS, in metres per year."""


def check_reject(reject: float | None) -> None:
    if reject is None:
        return
    # True would pass for one sigma, and reject a third of the good stations.
    is_number = isinstance(reject, Real) and not isinstance(reject, bool)
    if not is_number or not reject > 0:
        raise PboVelError(f"reject is a number of sigmas above 0, such as 3; not {reject!r}.")


def fit_rotation(
    rows: Columns, convention: str, purpose: str, *, translation: bool, reject: float | None
) -> RotationFit:
    """Fit a rotation to the rows' horizontal rates, and warn if a few stations dominate it."""
    rows, has_sigmas = _rows_with_weights(rows, purpose)
    stations = rows["station"]
    observations = fits.make_observations(rows, convention, translation)
    fit = fits.least_squares(observations)
    if reject is None:
        is_used = np.ones(len(stations), bool)
        _warn_if_outliers_dominate(observations, fit, stations, purpose)
    else:
        fit, is_used = outliers.fit_without_outliers(observations, reject)
    sigmas = observations.sigmas[is_used]
    _warn_if_weights_dominate(sigmas, stations[is_used], purpose)

    typical_sigma = float(np.median(sigmas))
    if not has_sigmas:
        fit = fit._replace(covariance=fit.covariance * fit.nrms**2, nrms=np.nan)
        typical_sigma = fit.wrms
    rejected = tuple(stations[~is_used].tolist())
    return RotationFit(fit, int(is_used.sum()), rejected, typical_sigma)


def scatter_factor(nrms: float | None) -> float:
    """What formal sigmas must be multiplied by to allow for the scatter: the NRMS, if above 1."""
    return nrms if nrms is not None and nrms > 1 else 1.0


def describe_scatter(wrms: float | None, nrms: float | None) -> str:
    """Put a WRMS in mm/yr and an NRMS into words.

    >>> describe_scatter(0.512, None)
    'WRMS 0.51 mm/yr, NRMS unknown'
    """
    if nrms is None or np.isnan(nrms):
        return f"WRMS {wrms:.2f} mm/yr, NRMS unknown"
    return f"WRMS {wrms:.2f} mm/yr, NRMS {nrms:.2f}"


def _rows_with_weights(rows: Columns, purpose: str) -> tuple[Columns, bool]:
    """The rows that have a weight, and whether it comes from their own sigmas."""
    has_weight = fits.has_weight(rows)
    count = len(has_weight)
    if has_weight.any() or count == 0:
        return keep_rows(rows, has_weight, purpose, "a zero or missing sigma"), True
    warn(f"{purpose}: no station has sigmas, so all weigh alike and the scatter stands for them.")
    equal_sigmas = dict.fromkeys(NEU.sigmas, np.full(count, _SIGMA_FOR_EQUAL_WEIGHTS))
    return rows | equal_sigmas | {"correlation_ne": np.zeros(count)}, False


def _warn_if_outliers_dominate(
    observations: Observations, fit: Fit, stations: Array, purpose: str
) -> None:
    if fit.nrms <= _DOMINANT_NRMS_RATIO:
        return
    try:
        worst = _find_worst_outliers(observations)
        others = np.delete(np.arange(len(stations)), worst)
        without_worst = fits.least_squares(observations.select(others))
    except PboVelError:
        return  # There are too few stations to tell which of them are the outliers.
    if fit.nrms > _DOMINANT_NRMS_RATIO * scatter_factor(without_worst.nrms):
        warn(
            f"{purpose}: a few outliers dominate the fit. Without {len(worst)} of the "
            f"{len(stations)} stations, the WRMS would be {without_worst.wrms * 1000:.2f} mm/yr "
            f"instead of {fit.wrms * 1000:.2f}. "
            f"The worst first: {listing(stations[worst], most=5)}. "
            f"Leave them out with reject={_USUAL_LIMIT} (--reject {_USUAL_LIMIT})."
        )


def _find_worst_outliers(observations: Observations) -> Array:
    """The indices of the few worst stations that `reject` would leave out, the worst first."""
    robust_fit, is_used = outliers.fit_without_outliers(observations, _USUAL_LIMIT)
    residuals = outliers.standardised_residuals(observations, robust_fit, is_used)
    worst_first = np.argsort(-np.abs(residuals).max(axis=1))
    few = max(_FEW_STATIONS, math.ceil(_FEW_SHARE * len(is_used)))
    rejected = worst_first[~is_used[worst_first]]
    return np.asarray(rejected[:few])


def _warn_if_weights_dominate(sigmas: Array, stations: Array, purpose: str) -> None:
    weights = (sigmas**-2.0).sum(axis=1)
    # In a small network, "a few" is at most a quarter of the stations.
    few = min(_FEW_STATIONS, len(weights) // 4)
    heaviest = np.argsort(-weights)[:few]
    shares = np.cumsum(weights[heaviest]) / weights.sum()
    if not (shares > _DOMINANT_WEIGHT).any():
        return
    count = int(np.argmax(shares > _DOMINANT_WEIGHT)) + 1
    warn(
        f"{purpose}: {shares[count - 1]:.0%} of the weight is on {plural(count, 'station')} of "
        f"{len(stations)}, whose small sigmas dominate the fit: "
        f"{listing(stations[heaviest[:count]])}. If those sigmas are too small, raise them with "
        "screen(sigma_floor=...) (--sigma-floor), or test the stations with reject (--reject)."
    )
