"""Measures how well a row agrees with itself.

A row states its epoch, position, velocity and sigmas in two ways each. The functions here give
the difference between the two, and how much of it the rounding of the printed digits explains.
`steps` holds the size of each field's last printed digit. Rows that lack a value give NaN.
"""

from typing import NamedTuple

import numpy as np

from ..fields import NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ..times import mjd
from .axes import covariance, neu_rotation, rotate
from .ellipsoid import positions, to_cartesian, to_geodetic, vectors

# The longest that a degree gets, which is a degree of latitude at the poles.
_METRES_PER_DEGREE = 111_700.0
# In metres. Published rows are off by a steady 0.11 mm, as much as WGS-84 and GRS80 differ.
_ELLIPSOID_SLACK = 2e-4


class Misfit(NamedTuple):
    """A difference for each row, and the tolerance. A NaN neither fits nor fails."""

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
    """Compare the MJD with the reference epoch, in days."""
    difference = np.abs(columns["ref_mjd"] - mjd(columns["ref_epoch"]))
    # Almost a whole step is allowed, because some producers truncate the MJD and do not round it.
    return Misfit(difference, steps["ref_mjd"] * 0.999)


def position_misfit(columns: Columns, steps: Columns) -> Misfit:
    """Compare X, Y, Z with latitude, longitude and height, in metres."""
    xyz = vectors(columns, POSITION_XYZ)
    geodetic = vectors(columns, POSITION_GEODETIC)
    lacks_height = np.isnan(geodetic[:, 2])
    geodetic[lacks_height, 2] = to_geodetic(xyz[lacks_height])[:, 2]
    difference = _length(xyz - to_cartesian(geodetic))

    to_metres = np.array([_METRES_PER_DEGREE, _METRES_PER_DEGREE, 1.0])
    xyz_step = _length(vectors(steps, POSITION_XYZ))
    geodetic_step = _length(vectors(steps, POSITION_GEODETIC) * to_metres)
    return Misfit(difference, (xyz_step + geodetic_step) / 2 + _ELLIPSOID_SLACK)


def rate_misfit(
    columns: Columns, steps: Columns, convention: str, up: int = 1, angle: Array | float = 0.0
) -> Misfit:
    """Compare the XYZ rates with those NEU rates that are known, in metres per year.

    `up` is the sign of the U column. `angle` is how far the local axes may be off, in radians.
    """
    to_neu = neu_rotation(positions(columns), convention)
    derived = rotate(to_neu, vectors(columns, XYZ.velocities))
    stated = vectors(columns, NEU.velocities) * [1, 1, up]
    stated = np.where(np.isnan(stated), derived, stated)
    difference = _length(derived - stated)

    xyz_step = _length(vectors(steps, XYZ.velocities))
    neu_step = _length(vectors(steps, NEU.velocities))
    return Misfit(difference, (xyz_step + neu_step) / 2 + _length(derived) * angle)


def sigma_misfit(columns: Columns, steps: Columns, convention: str, angle: Array) -> Misfit:
    """Compare the XYZ sigmas with those that follow from NEU, and give the worst of the three."""
    to_xyz = neu_rotation(positions(columns), convention).mT
    neu_covariance = covariance(columns, NEU)
    variance = _rotated_variances(to_xyz, neu_covariance)
    derived = np.sqrt(variance)
    difference = np.abs(derived - vectors(columns, XYZ.sigmas))

    # This is the most by which the rounding of the NEU values can have changed each variance.
    largest_values = {name: np.abs(columns[name]) + steps[name] / 2 for name in NEU.fields}
    covariance_error = covariance(largest_values, NEU) - np.abs(neu_covariance)
    variance_error = _rotated_variances(np.abs(to_xyz), covariance_error)
    smallest_sigma = np.sqrt((variance - variance_error).clip(0))
    allowed = derived - smallest_sigma + vectors(steps, XYZ.sigmas) / 2
    allowed += (_length(derived) * angle)[:, None]

    rows = np.arange(len(derived))
    worst_axis = np.argmax(difference - allowed, axis=1)
    return Misfit(difference[rows, worst_axis], allowed[rows, worst_axis])


def _rotated_variances(rotation: Array, matrices: Array) -> Array:
    """The diagonal of R C R' for each row."""
    return np.asarray(np.einsum("nai,nij,naj->na", rotation, matrices, rotation))
