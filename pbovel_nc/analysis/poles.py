"""Euler poles, and the fit of a rotation that `fit_pole` and `align` share.

`purpose` is the name of the calculation. Each warning starts with it.
"""

import math
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.edits import LOCAL
from ..dataset.row_selection import keep_rows
from ..dataset.validation import validate
from ..errors import PboVelError, listing, plural, warn
from ..fields import NEU, Array, Columns
from ..geodesy import fits
from ..geodesy.axes import GEOCENTRIC, neu_rotation
from ..geodesy.fits import MILLIARCSECOND, Fit, Observations
from ..geodesy.frame_names import distinct_frames, is_known, pole_of, rotation_of
from .measurements import measured_rows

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
# A pole is doubtful if its largest sigma is over both this share of its rate and so many mas/yr.
_DOUBTFUL_SHARE = 1 / 3
_DOUBTFUL_SIGMA = 0.05

_MAS_PER_YEAR_TO_DEGREES_PER_MYR = 1 / 3.6


@dataclass(frozen=True)
class Pole:
    """An Euler pole: the axis and the rate of a rigid rotation.

    Make one from published values, or fit one with `ds.pbovel.fit_pole()`. Subtract it from a
    field with `ds.pbovel.fix_plate(pole)`. Printing a fitted pole shows its frame and its error
    ellipse.

    Poles can be added, subtracted and negated: ``a - b`` is the motion of block a relative to
    block b. The two are taken to be independent, so their covariances add, each multiplied by its
    ``nrms ** 2`` if that is above 1. If either has no covariance, the result has none. Poles in
    different known frames are refused. A relative pole is the same in every frame, so `fix_plate`
    subtracts it in the field's own.

    Parameters
    ----------
    latitude, longitude : float
        Where the axis leaves the Earth, in degrees.
    rate : float
        In degrees per million years, anticlockwise as seen from above the pole.
    covariance : numpy.ndarray, optional
        The 3 x 3 covariance of `vector`, in (mas/yr)^2. It is formal: it follows from the
        stations' sigmas alone. If `nrms` is above 1, multiply it by `nrms ** 2`. This and the
        following parameters are set by `fit_pole`.
    nrms : float, optional
        The normalised root mean square of the residuals. It is near 1 if the stations scatter
        as their sigmas say, and NaN if they have no sigmas.
    wrms : float, optional
        The weighted root mean square of the residuals, in mm/yr.
    stations : int, optional
        How many stations are in the fit.
    frame : str, optional
        The reference frame in which the pole holds.
    rejected : tuple of str, optional
        The IDs of the stations that `reject` left out.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> pv.Pole(90, 0, 1).vector.round(3).tolist()
    [0.0, 0.0, 3.6]
    >>> round((pv.Pole(90, 0, 1) - pv.Pole(0, 0, 1)).latitude, 3)
    45.0
    """

    latitude: float
    longitude: float
    rate: float
    covariance: Array | None = field(default=None, kw_only=True, repr=False, compare=False)
    nrms: float | None = field(default=None, kw_only=True, repr=False, compare=False)
    wrms: float | None = field(default=None, kw_only=True, repr=False, compare=False)
    stations: int | None = field(default=None, kw_only=True, repr=False, compare=False)
    frame: str | None = field(default=None, kw_only=True, repr=False, compare=False)
    rejected: tuple[str, ...] = field(default=(), kw_only=True, repr=False, compare=False)
    # How many times the rotation of `frame` is in this one: 0 for a - b, and -1 for -a.
    _frame_count: int = field(default=1, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        values = self.latitude, self.longitude, self.rate
        is_finite = all(math.isfinite(value) for value in values)
        if not is_finite or abs(self.latitude) > 90 or abs(self.longitude) > 360:
            raise PboVelError(
                f"{values} is no pole. "
                "The order is latitude, longitude (degrees) and rate (deg/Myr)."
            )

    def __str__(self) -> str:
        return repr(self) if self.covariance is None else _describe_pole(self)

    def __neg__(self) -> "Pole":
        opposite = Pole.from_vector(*-self.vector)
        result = replace(
            self, latitude=opposite.latitude, longitude=opposite.longitude, rate=opposite.rate
        )
        object.__setattr__(result, "_frame_count", -self._frame_count)
        return result

    def __add__(self, other: "Pole") -> "Pole":
        if not isinstance(other, Pole):
            return NotImplemented
        covariance = None
        if self.covariance is not None and other.covariance is not None:
            covariance = _scaled_covariance(self) + _scaled_covariance(other)
        total = Pole.from_vector(*(self.vector + other.vector))
        result = replace(total, covariance=covariance, frame=_shared_frame(self, other))
        object.__setattr__(result, "_frame_count", self._frame_count + other._frame_count)
        return result

    def __sub__(self, other: "Pole") -> "Pole":
        if not isinstance(other, Pole):
            return NotImplemented
        return self + -other

    @classmethod
    def from_vector(cls, x: float, y: float, z: float) -> "Pole":
        """Make a pole from its angular velocity vector, as plate models publish it.

        Parameters
        ----------
        x, y, z : float
            The rates about the X, Y and Z axes, in milliarcseconds per year.

        Returns
        -------
        Pole
            The same rotation as a latitude, a longitude and a rate.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> round(pv.Pole.from_vector(0.024, -0.694, -0.063).longitude, 1)
        -88.0
        """
        return cls(*pole_of(np.array([x, y, z], float) * MILLIARCSECOND))

    @property
    def vector(self) -> Array:
        """The pole as an angular velocity vector.

        Returns
        -------
        numpy.ndarray
            The rates about the X, Y and Z axes, in milliarcseconds per year.

        Examples
        --------
        >>> import pbovel_nc as pv
        >>> pv.Pole(0, 90, 0.5).vector.round(3).tolist()
        [0.0, 1.8, 0.0]
        """
        return np.asarray(rotation_of(self.latitude, self.longitude, self.rate) / MILLIARCSECOND)


def frame_to_subtract_in(pole: Pole) -> str | None:
    """The frame that a field must be in before the pole is subtracted, or None for any frame."""
    return pole.frame if pole._frame_count == 1 else None


def _shared_frame(first: Pole, second: Pole) -> str | None:
    """The frame of the sum of two poles. One without a frame is taken to be in the other's."""
    frames = distinct_frames(pole.frame for pole in (first, second) if pole.frame)
    if len(frames) < 2:
        return frames[0] if frames else None
    problem = f"the poles are in different frames, {frames[0]} and {frames[1]}"
    if all(is_known(frame) for frame in frames):
        raise PboVelError(f"{problem}. Bring the fields into one with in_frame, and fit again.")
    warn(f"{problem}. They are taken as they are, and the result has no frame.")
    return None


class ErrorEllipse(NamedTuple):
    """The one-sigma uncertainty of a pole, with the scatter allowed for."""

    semi_major: float
    """In degrees of arc, as is `semi_minor`."""
    semi_minor: float
    azimuth: float
    """Of the major axis, in degrees clockwise from north."""
    rate_sigma: float
    """In degrees per million years."""


def fit_pole(ds: xr.Dataset, reject: float | None = None) -> Pole:
    """Fit an Euler pole to the stations' horizontal rates. See `ds.pbovel.fit_pole`."""
    check_reject(reject)
    grid = validate(ds, LOCAL)
    rows = measured_rows(grid, "fit_pole")
    _, firsts = np.unique(rows["measurement"], return_index=True)
    measurements = take(rows, np.sort(firsts))
    result = fit_rotation(
        measurements, grid.neu_convention, "fit_pole", translation=False, reject=reject
    )
    # A station is rejected along with those that repeat it.
    rejected = rows["measurement"][np.isin(rows["station"].astype(str), result.rejected)]
    is_rejected = np.isin(rows["measurement"], rejected)
    pole = Pole(
        *pole_of(result.fit.parameters),
        covariance=result.fit.covariance / MILLIARCSECOND**2,
        nrms=result.fit.nrms,
        wrms=result.fit.wrms * 1000,
        stations=result.station_count,
        frame=grid.ds.attrs.get("reference_frame"),
        rejected=tuple(rows["station"][is_rejected].tolist()),
    )

    rate = float(np.linalg.norm(pole.vector))
    largest_sigma = np.sqrt(np.linalg.eigvalsh(_scaled_covariance(pole))[-1])
    if result.station_count < 3 or largest_sigma > max(_DOUBTFUL_SHARE * rate, _DOUBTFUL_SIGMA):
        warn(
            f"{plural(result.station_count, 'station')} in this area and with this scatter can "
            f"hardly tell the pole: its rate of {rate:.3g} mas/yr is uncertain by "
            f"{largest_sigma:.2g}. It may still fit these stations, but says little beyond them."
        )
    return pole


def error_ellipse(pole: Pole) -> ErrorEllipse:
    """Express a fitted pole's covariance along north, east and up at the pole."""
    # This points at the pole even if the rate is 0 or negative.
    axis = replace(pole, rate=1).vector
    to_local = neu_rotation(axis, GEOCENTRIC)
    local_covariance = to_local @ _scaled_covariance(pole) @ to_local.T
    variances, directions = np.linalg.eigh(local_covariance[:2, :2])
    sigmas = np.sqrt(variances.clip(min=0))
    semi_minor, semi_major = np.degrees(np.arctan2(sigmas, np.linalg.norm(pole.vector)))
    north, east = directions[:, 1]  # `eigh` gives the major axis last.
    azimuth = np.degrees(np.arctan2(east, north)) % 180
    rate_sigma = np.sqrt(local_covariance[2, 2]) * _MAS_PER_YEAR_TO_DEGREES_PER_MYR
    return ErrorEllipse(float(semi_major), float(semi_minor), float(azimuth), float(rate_sigma))


def _scaled_covariance(pole: Pole) -> Array:
    covariance: Array = np.asarray(pole.covariance) * scatter_factor(pole.nrms) ** 2
    return covariance


def _describe_pole(pole: Pole) -> str:
    ellipse = error_ellipse(pole)
    sigmas = np.sqrt(np.diagonal(_scaled_covariance(pole)))
    rates = [f"{rate:.4f} +- {sigma:.4f}" for rate, sigma in zip(pole.vector, sigmas, strict=True)]
    scaling = ", multiplied by the NRMS" if scatter_factor(pole.nrms) > 1 else ""
    lines = [
        f"pole:     latitude {pole.latitude:.3f}, longitude {pole.longitude:.3f}, "
        f"rate {pole.rate:.4f} deg/Myr, in the frame {pole.frame or 'unknown'}",
        f"ellipse:  semi-axes {ellipse.semi_major:.3f} and {ellipse.semi_minor:.3f} degrees, "
        f"azimuth {ellipse.azimuth:.0f}; rate +- {ellipse.rate_sigma:.4f} deg/Myr",
        f"vector:   {', '.join(rates)} mas/yr",
    ]
    if pole.wrms is not None:
        lines.append(
            f"fit:      {pole.stations} stations, {describe_scatter(pole.wrms, pole.nrms)}"
        )
    lines.append(f"errors:   one sigma{scaling}")
    if pole.rejected:
        lines.append(f"rejected: {listing(pole.rejected, most=50)}")
    return "\n".join(lines)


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
    rows: Columns, convention: str, purpose: str, translation: bool, reject: float | None
) -> RotationFit:
    """Fit a rotation to the rows' horizontal rates, and warn if a few stations dominate it."""
    has_weight = fits.has_weight(rows)
    has_sigmas = has_weight.any() or not len(has_weight)
    if has_sigmas:
        rows = keep_rows(rows, has_weight, purpose, "a zero or missing sigma")
    else:
        warn(
            f"{purpose}: no station has sigmas, so all weigh alike and the scatter stands for them."
        )
        equal_sigmas = dict.fromkeys(NEU.sigmas, np.full(len(has_weight), _SIGMA_FOR_EQUAL_WEIGHTS))
        rows = rows | equal_sigmas | {"correlation_ne": np.zeros(len(has_weight))}

    stations = rows["station"]
    observations = fits.make_observations(rows, convention, translation)
    fit = fits.least_squares(observations)
    if reject is None:
        is_used = np.ones(len(stations), bool)
        _warn_if_outliers_dominate(observations, fit, stations, purpose)
    else:
        fit, is_used = fits.fit_without_outliers(observations, reject)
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


def _warn_if_outliers_dominate(
    observations: Observations, fit: Fit, stations: Array, purpose: str
) -> None:
    if fit.nrms <= _DOMINANT_NRMS_RATIO:
        return
    few = max(_FEW_STATIONS, math.ceil(_FEW_SHARE * len(stations)))
    try:
        robust_fit, is_used = fits.fit_without_outliers(observations, _USUAL_LIMIT)
        residuals = fits.standardised_residuals(observations, robust_fit, is_used)
        worst_first = np.argsort(-np.abs(residuals).max(axis=1))
        worst = worst_first[~is_used[worst_first]][:few]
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
