"""Euler poles, and fitting one to a field."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.agreement import LOCAL
from ..dataset.validation import validate
from ..errors import PboVelError, listing, plural, warn
from ..fields import Array
from ..geodesy.axes import GEOCENTRIC, neu_rotation
from ..geodesy.fits import MILLIARCSECOND
from ..geodesy.plates import pole_of, rotation_of
from .fitting import check_reject, describe_scatter, fit_rotation, scatter_factor
from .measurements import measured_rows
from .repeats import first_of_each_measurement, with_repeats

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

    def __post_init__(self) -> None:
        values = self.latitude, self.longitude, self.rate
        is_finite = all(math.isfinite(value) for value in values)
        if not is_finite or abs(self.latitude) > 90 or abs(self.longitude) > 360:
            raise PboVelError(
                f"{values} is no pole. "
                "The order is latitude, longitude (degrees) and rate (deg/Myr)."
            )

    def __str__(self) -> str:
        is_fitted = self.covariance is not None and self.wrms is not None
        return _describe_fit(self) if is_fitted else repr(self)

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
    """Fit an Euler pole to the stations' horizontal rates, by weighted least squares.

    `ds.pbovel.fit_pole` describes the parameters and the result.
    """
    check_reject(reject)
    grid = validate(ds, LOCAL)
    rows = measured_rows(grid, "fit_pole")
    measurements = take(rows, first_of_each_measurement(rows))
    result = fit_rotation(
        measurements, grid.neu_convention, "fit_pole", translation=False, reject=reject
    )
    pole = Pole(
        *pole_of(result.fit.parameters),
        covariance=result.fit.covariance / MILLIARCSECOND**2,
        nrms=result.fit.nrms,
        wrms=result.fit.wrms * 1000,
        stations=result.station_count,
        frame=grid.ds.attrs.get("reference_frame"),
        rejected=with_repeats(rows, result.rejected),
    )
    _warn_if_poorly_determined(pole, result.station_count)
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


def _warn_if_poorly_determined(pole: Pole, station_count: int) -> None:
    rate = float(np.linalg.norm(pole.vector))
    largest_sigma = np.sqrt(np.linalg.eigvalsh(_scaled_covariance(pole))[-1])
    if station_count < 3 or largest_sigma > max(_DOUBTFUL_SHARE * rate, _DOUBTFUL_SIGMA):
        warn(
            f"{plural(station_count, 'station')} in this area and with this scatter can hardly "
            f"tell the pole: its rate of {rate:.3g} mas/yr is uncertain by {largest_sigma:.2g}. "
            "It may still fit these stations, but says little beyond them."
        )


def _describe_fit(pole: Pole) -> str:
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
        f"fit:      {pole.stations} stations, {describe_scatter(pole.wrms, pole.nrms)}",
        f"errors:   one sigma{scaling}",
    ]
    if pole.rejected:
        lines.append(f"rejected: {listing(pole.rejected, most=50)}")
    return "\n".join(lines)
