"""A row says four things twice. These measure how well it agrees with itself.

Each function gives the difference per row and what the rounding of the printed digits allows.
`steps` holds the value of each field's last printed digit. Rows that lack a value give NaN.
"""

from typing import NamedTuple

import numpy as np

from ..fields import NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ..times import mjd
from .axes import covariance, neu_rotation, rotate
from .ellipsoid import positions, to_cartesian, to_geodetic, vectors

_METRES_PER_DEGREE = 111_700.0
# Published rows are off by a steady 0.11 mm, the size of the gap between WGS-84 and GRS80.
_ELLIPSOID_SLACK = 2e-4


class Misfit(NamedTuple):
    difference: Array
    allowed: Array

    @property
    def fits(self) -> Array:
        return self.difference <= self.allowed

    @property
    def fails(self) -> Array:
        return self.difference > self.allowed


def _length(vector: Array) -> Array:
    return np.hypot(np.hypot(vector[..., 0], vector[..., 1]), vector[..., 2])


def epoch_misfit(columns: Columns, steps: Columns) -> Misfit:
    """The MJD against the reference epoch, in days."""
    difference = np.abs(columns["ref_mjd"] - mjd(columns["ref_epoch"]))
    # A whole step, since writers both round and truncate; noon's MJD may be the day's number.
    return Misfit(difference, steps["ref_mjd"] * 0.999)


def position_misfit(columns: Columns, steps: Columns) -> Misfit:
    """X, Y, Z against latitude, longitude and height, in metres."""
    place = vectors(columns, POSITION_GEODETIC)
    level = np.isnan(place[:, 2])
    place[level, 2] = to_geodetic(vectors(columns, POSITION_XYZ)[level])[:, 2]
    derived = to_cartesian(place)
    scale = np.array([_METRES_PER_DEGREE, _METRES_PER_DEGREE, 1.0])
    rounding = _length(vectors(steps, POSITION_XYZ))
    rounding = rounding + _length(vectors(steps, POSITION_GEODETIC) * scale)
    difference = _length(vectors(columns, POSITION_XYZ) - derived)
    return Misfit(difference, rounding / 2 + _ELLIPSOID_SLACK)


def rate_misfit(
    columns: Columns, steps: Columns, convention: str, up: int = 1, angle: Array | float = 0.0
) -> Misfit:
    """XYZ rates against the known NEU rates, in metres per year.

    `up` is the sign of the U column, and `angle` how far the local axes may be off.
    """
    rotation = neu_rotation(positions(columns), convention)
    rotated = rotate(rotation, vectors(columns, XYZ.velocities))
    local = vectors(columns, NEU.velocities) * [1, 1, up]
    difference = _length(np.where(np.isnan(local), rotated * 0, rotated - local))
    rounding = sum(_length(vectors(steps, axes.velocities)) for axes in (XYZ, NEU))
    return Misfit(difference, rounding / 2 + _length(rotated) * angle)


def sigma_misfit(columns: Columns, steps: Columns, convention: str, angle: Array) -> Misfit:
    """The XYZ sigmas against those that follow from NEU's: the worst of the three."""
    back = neu_rotation(positions(columns), convention).swapaxes(-1, -2)
    local = covariance(columns, NEU)
    # The most that the rounding of the sigmas and correlations can move each element.
    widest = {name: np.abs(columns[name]) + steps[name] / 2 for name in NEU.fields}
    play = covariance(widest, NEU) - np.abs(local)
    variance = np.einsum("nai,nij,naj->na", back, local, back)
    slack = np.einsum("nai,nij,naj->na", np.abs(back), play, np.abs(back))
    turned = np.sqrt(variance)
    allowed = turned - np.sqrt((variance - slack).clip(0)) + vectors(steps, XYZ.sigmas) / 2
    allowed += (_length(turned) * angle)[:, None]
    difference = np.abs(turned - vectors(columns, XYZ.sigmas))
    worst = np.arange(len(turned)), np.argmax(difference - allowed, axis=1)
    return Misfit(difference[worst], allowed[worst])
