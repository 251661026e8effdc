"""Local axes and covariances. Vectors are the last axis."""

import numpy as np

from ..fields import PAIRS, Array, Axes, Columns
from .ellipsoid import to_geodetic

GEOCENTRIC, GEODETIC = "geocentric", "geodetic"


def neu_rotation(xyz: Array, convention: str) -> Array:
    """Matrices whose rows are north, east and up at these positions."""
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
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vector))


def covariance(columns: Columns, axes: Axes) -> Array:
    sigmas = [columns[name] for name in axes.sigmas]
    matrices = np.empty((*sigmas[0].shape, 3, 3))
    with np.errstate(over="ignore", invalid="ignore"):
        for i, sigma in enumerate(sigmas):
            matrices[..., i, i] = sigma * sigma
        for (i, j), name in zip(PAIRS, axes.correlations, strict=True):
            matrices[..., i, j] = matrices[..., j, i] = sigmas[i] * sigmas[j] * columns[name]
    return matrices
