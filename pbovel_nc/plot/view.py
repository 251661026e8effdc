"""Which part of the world a map shows, and at which scale."""

import math
from typing import NamedTuple

import numpy as np

from ..fields import Array
from ..geodesy.ellipsoid import longitude_span

# With fewer stations than this, none counts as an outlier.
_CROWD = 50


class View(NamedTuple):
    """In degrees, with east above west: past 180 when the view crosses the date line."""

    west: float
    east: float
    south: float
    north: float

    @property
    def stretch(self) -> float:
        """Degrees of longitude that are as long as one of latitude, at the middle."""
        return 1 / max(math.cos(math.radians((self.south + self.north) / 2)), 0.15)

    @property
    def size(self) -> float:
        """The mean of width and height, in degrees of latitude."""
        return math.sqrt((self.east - self.west) / self.stretch * (self.north - self.south))

    def unwrap(self, longitude: Array) -> Array:
        middle = (self.west + self.east) / 2
        return (longitude - middle + 180) % 360 - 180 + middle

    def holds(self, longitude: Array, latitude: Array) -> Array:
        x = self.unwrap(longitude)
        return (
            (x >= self.west)
            & (x <= self.east)
            & (latitude >= self.south)
            & (latitude <= self.north)
        )


def region_view(west: float, east: float, south: float, north: float) -> View:
    width = (east - west) % 360 or 360.0
    west = (west + 180) % 360 - 180
    return View(west, west + width, south, max(north, south + 1e-3))


def default_view(longitude: Array, latitude: Array) -> View:
    """Around the stations, without the few far ones that would shrink all the others."""
    west = longitude_span(longitude)[0]
    x = (longitude - west + 1e-9) % 360 + west
    near = np.ones(len(x), bool)
    for values in (x, latitude) if len(x) >= _CROWD else ():
        low, high = np.percentile(values, [2, 98])
        near &= (values >= low - 0.2 * (high - low)) & (values <= high + 0.2 * (high - low))
    box = View(x[near].min(), x[near].max(), latitude[near].min(), latitude[near].max())
    margin = max(0.08 * max((box.east - box.west) / box.stretch, box.north - box.south), 0.25)
    sideways = min(margin * box.stretch, (360 - box.east + box.west) / 2)
    return View(
        box.west - sideways,
        box.east + sideways,
        max(box.south - margin, -90),
        min(box.north + margin, 90),
    )


def scale_speed(speeds: Array) -> float:
    """A round speed near the faster stations', which the few very fast ones cannot sway.

    >>> scale_speed(np.array([30.0] * 99 + [3000.0]))
    20.0
    """
    typical = float(np.percentile(speeds, 90, method="lower")) or float(speeds.max()) or 1.0
    decade = 10.0 ** math.floor(math.log10(typical))
    return min((step * decade for step in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / typical)))
