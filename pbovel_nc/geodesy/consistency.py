"""A row says three things twice. These measure how well it agrees with itself.

Each function gives the difference per row and what the rounding of the printed digits allows.
`steps` holds the value of each field's last printed digit. Rows that lack a value give NaN.
"""

from typing import NamedTuple

import numpy as np

from ..fields import NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ..times import mjd
from .axes import neu_rotation, rotate
from .ellipsoid import positions, to_cartesian, vectors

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
    derived = to_cartesian(vectors(columns, POSITION_GEODETIC))
    scale = np.array([_METRES_PER_DEGREE, _METRES_PER_DEGREE, 1.0])
    rounding = _length(vectors(steps, POSITION_XYZ))
    rounding = rounding + _length(vectors(steps, POSITION_GEODETIC) * scale)
    difference = _length(vectors(columns, POSITION_XYZ) - derived)
    return Misfit(difference, rounding / 2 + _ELLIPSOID_SLACK)


def rate_misfit(columns: Columns, steps: Columns, convention: str, up: int = 1) -> Misfit:
    """XYZ rates against NEU rates, in metres per year; `up` is the sign of the U column."""
    rotation = neu_rotation(positions(columns), convention)
    rotated = rotate(rotation, vectors(columns, XYZ.velocities))
    difference = _length(rotated - vectors(columns, NEU.velocities) * [1, 1, up])
    rounding = sum(_length(vectors(steps, axes.velocities)) for axes in (XYZ, NEU))
    return Misfit(difference, np.asarray(rounding / 2))
