"""Rotates velocities and covariances between X, Y, Z and the local north, east and up.

The components of a vector lie along the last axis of its array.
"""

import numpy as np

from ..columns import is_all_missing
from ..fields import NEU, PAIRS, XYZ, Array, Axes, Columns
from .ellipsoid import components, positions, to_geodetic, vectors

GEOCENTRIC = "geocentric"
"""The convention in which up points away from the Earth's centre."""
GEODETIC = "geodetic"
"""The convention in which up is the normal of the ellipsoid."""

_EAST = 1
_NORTH_AND_UP = slice(0, 3, 2)


def neu_rotation(xyz: Array, convention: str) -> Array:
    """The matrices that rotate X, Y, Z to north, east and up at these positions."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    if convention == GEODETIC:
        latitude = np.radians(to_geodetic(xyz)[..., 0])
    else:
        latitude = np.arctan2(z, np.hypot(x, y))
    longitude = np.arctan2(y, x)
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    east = [-sin_lon, cos_lon, np.zeros_like(x)]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.stack(north + east + up, axis=-1).reshape(*x.shape, 3, 3)


def rotate(matrices: Array, vector: Array) -> Array:
    """Multiply each vector by its matrix."""
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vector))


def covariance(columns: Columns, axes: Axes) -> Array:
    """The 3 by 3 covariance matrices that follow from the sigmas and correlations."""
    sigmas = [columns[name] for name in axes.sigmas]
    if sigmas[0].ndim and all(map(is_all_missing, sigmas)):
        return np.full((*sigmas[0].shape, 3, 3), np.nan)
    matrices = np.empty((*sigmas[0].shape, 3, 3))
    with np.errstate(over="ignore", invalid="ignore"):
        for i, sigma in enumerate(sigmas):
            matrices[..., i, i] = sigma * sigma
        for (i, j), name in zip(PAIRS, axes.correlations, strict=True):
            matrices[..., i, j] = matrices[..., j, i] = sigmas[i] * sigmas[j] * columns[name]
    return matrices


def correlation_matrices(columns: Columns, axes: Axes) -> Array:
    """With sigmas of 1, the covariance matrix is the correlation matrix."""
    ones = np.ones_like(columns[axes.correlations[0]])
    return covariance(columns | dict.fromkeys(axes.sigmas, ones), axes)


def from_covariance(matrices: Array, axes: Axes) -> Columns:
    """The sigmas and correlations of covariances. Where a sigma is zero, the correlation is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sigmas = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
        columns = components(axes.sigmas, sigmas)
        for (i, j), name in zip(PAIRS, axes.correlations, strict=True):
            scale = sigmas[..., i] * sigmas[..., j]
            columns[name] = np.where(scale == 0, 0.0, matrices[..., i, j] / scale)
    return columns


def zero_unknown_correlations(columns: Columns, axes: Axes) -> Columns:
    """The columns with 0 in place of each unknown correlation."""
    return columns | {name: np.nan_to_num(columns[name]) for name in axes.correlations}


def lacks_correlations(columns: Columns, axes: Axes) -> Array:
    """The rows whose covariance can only be rotated by taking a correlation as zero."""
    has_sigmas = np.isfinite(vectors(columns, axes.sigmas)).all(axis=-1)
    lacks_correlation = np.isnan(vectors(columns, axes.correlations)).any(axis=-1)
    return np.asarray(has_sigmas & lacks_correlation)


def convert_components(columns: Columns, source: Axes, convention: str) -> Columns:
    """The rates, sigmas and correlations in XYZ from those in NEU, or the reverse."""
    to_neu = neu_rotation(positions(columns), convention)
    if source is NEU:
        rotation, target = to_neu.mT, XYZ
    else:
        rotation, target = to_neu, NEU
    velocity = rotate(rotation, vectors(columns, source.velocities))
    source_covariance = covariance(zero_unknown_correlations(columns, source), source)
    target_covariance = rotation @ source_covariance @ rotation.mT
    return components(target.velocities, velocity) | from_covariance(target_covariance, target)


def convert_neu_convention(columns: Columns, old: str, new: str) -> Columns:
    """The north, east and up rates, sigmas and correlations in another convention."""
    xyz = positions(columns)
    rotation = neu_rotation(xyz, new) @ neu_rotation(xyz, old).mT
    # The rotation is about the east axis. East is left out of the products, so that it keeps its
    # value where north or up is missing.
    tilt = rotation[:, _NORTH_AND_UP, _NORTH_AND_UP]

    velocity = vectors(columns, NEU.velocities)
    velocity[:, _NORTH_AND_UP] = rotate(tilt, velocity[:, _NORTH_AND_UP])

    matrices = covariance(columns, NEU)
    north_and_up = matrices[:, _NORTH_AND_UP, _NORTH_AND_UP]
    matrices[:, _NORTH_AND_UP, _NORTH_AND_UP] = tilt @ north_and_up @ tilt.mT
    with_east = rotate(tilt, matrices[:, _NORTH_AND_UP, _EAST])
    matrices[:, _NORTH_AND_UP, _EAST] = with_east
    matrices[:, _EAST, _NORTH_AND_UP] = with_east
    return components(NEU.velocities, velocity) | from_covariance(matrices, NEU)
