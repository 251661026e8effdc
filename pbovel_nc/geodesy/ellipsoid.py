"""Positions on the WGS-84 ellipsoid. Vectors are the last axis."""

from collections.abc import Iterable

import numpy as np

from ..fields import POSITION_GEODETIC, POSITION_XYZ, Array, Columns

SEMI_MAJOR_AXIS = 6378137.0
INVERSE_FLATTENING = 298.257223563
_E2 = (2 - 1 / INVERSE_FLATTENING) / INVERSE_FLATTENING


def vectors(columns: Columns, names: Iterable[str]) -> Array:
    return np.stack([columns[name] for name in names], axis=-1)


def components(names: Iterable[str], vector: Array) -> Columns:
    return {name: vector[..., i] for i, name in enumerate(names)}


def _normal_radius(sine: Array) -> Array:
    return np.asarray(SEMI_MAJOR_AXIS / np.sqrt(1 - _E2 * sine**2))


def to_cartesian(geodetic: Array) -> Array:
    """X, Y, Z from latitude, longitude (degrees) and height."""
    latitude, longitude = np.radians(geodetic[..., 0]), np.radians(geodetic[..., 1])
    height, sine = geodetic[..., 2], np.sin(latitude)
    normal = _normal_radius(sine)
    axial = (normal + height) * np.cos(latitude)
    z = (normal * (1 - _E2) + height) * sine
    return np.stack([axial * np.cos(longitude), axial * np.sin(longitude), z], axis=-1)


def to_geodetic(xyz: Array) -> Array:
    """Latitude, longitude (degrees, -180 to 180) and height from X, Y, Z."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    axial = np.hypot(x, y)
    latitude = np.arctan2(z, axial * (1 - _E2))
    for _ in range(6):  # each pass gains two digits
        sine = np.sin(latitude)
        latitude = np.arctan2(z + _E2 * _normal_radius(sine) * sine, axial)
    sine = np.sin(latitude)
    height = axial * np.cos(latitude) + z * sine - SEMI_MAJOR_AXIS**2 / _normal_radius(sine)
    return np.stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height], axis=-1)


def positions(columns: Columns) -> Array:
    """The rows' X, Y, Z; where missing, from latitude, longitude and a height that may be 0."""
    xyz = vectors(columns, POSITION_XYZ)
    if (missing := np.isnan(xyz).any(axis=-1)).any():
        place = vectors(columns, POSITION_GEODETIC)[missing]
        place[:, 2] = np.nan_to_num(place[:, 2])
        xyz[missing] = to_cartesian(place)
    return xyz


def wrap_longitude(longitude: Array, west: float = -180.0) -> Array:
    """Into `west` to `west` + 360, without the float noise that adding 360 leaves.

    >>> wrap_longitude(np.array([250.62, 180.0, -20.0])).tolist()
    [-109.38, 180.0, -20.0]
    """
    outside = (longitude < west) | (longitude > west + 360)
    return np.where(outside, np.round((longitude - west) % 360 + west, 12), longitude)


def longitude_span(longitude: Array) -> tuple[float, float]:
    """West and east of the shortest arc that holds them all; west > east across 180."""
    ordered = np.sort(wrap_longitude(longitude))
    first = int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 360)))
    return float(ordered[first]), float(ordered[first - 1])
