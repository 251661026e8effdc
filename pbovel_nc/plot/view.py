"""Chooses which part of the world a map shows, and the speed of its scale arrow."""

import math
from typing import NamedTuple

import numpy as np

from ..fields import Array
from ..geodesy.ellipsoid import longitude_span

# Among fewer stations than this, none is left out for lying far from the others.
_FEWEST_FOR_OUTLIERS = 50
# The margin around the stations is this share of their extent, and at least so many degrees.
_MARGIN_SHARE = 0.08
_SMALLEST_MARGIN = 0.25
# The margin around the arrows' tips is this share of the map's size.
_WIDENING_MARGIN_SHARE = 0.03


class View(NamedTuple):
    """The edges of a map in degrees. East is above 180 if the map crosses the date line."""

    west: float
    east: float
    south: float
    north: float

    @property
    def stretch(self) -> float:
        """How many degrees of longitude are as long as one of latitude, in the map's middle."""
        middle = (self.south + self.north) / 2
        # The lower bound keeps a map near a pole from becoming a thin strip.
        return 1 / max(math.cos(math.radians(middle)), 0.15)

    @property
    def width(self) -> float:
        """The width in degrees of latitude."""
        return (self.east - self.west) / self.stretch

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def size(self) -> float:
        """The geometric mean of width and height, in degrees of latitude."""
        return math.sqrt(self.width * self.height)

    def unwrap(self, longitude: Array) -> Array:
        """Bring longitudes to within 180 degrees of the map's middle."""
        middle = (self.west + self.east) / 2
        return (longitude - middle + 180) % 360 - 180 + middle

    def holds(self, longitude: Array, latitude: Array) -> Array:
        longitude = self.unwrap(longitude)
        in_longitude = (longitude >= self.west) & (longitude <= self.east)
        in_latitude = (latitude >= self.south) & (latitude <= self.north)
        return np.asarray(in_longitude & in_latitude)


def region_view(west: float, east: float, south: float, north: float) -> View:
    width = (east - west) % 360
    if width == 0:
        width = 360.0
    west = (west + 180) % 360 - 180
    north = max(north, south + 1e-3)  # A map needs some height.
    return View(west, west + width, south, north)


def default_view(longitude: Array, latitude: Array) -> View:
    """A view around the stations, without the few far ones that would shrink all the others."""
    west, _ = longitude_span(longitude)
    # The small addition keeps rounding from moving the westernmost station by 360 degrees.
    longitude = (longitude - west + 1e-9) % 360 + west
    if len(longitude) >= _FEWEST_FOR_OUTLIERS:
        is_near = _is_near_the_rest(longitude) & _is_near_the_rest(latitude)
        longitude, latitude = longitude[is_near], latitude[is_near]

    box = View(longitude.min(), longitude.max(), latitude.min(), latitude.max())
    margin = max(_MARGIN_SHARE * max(box.width, box.height), _SMALLEST_MARGIN)
    spare_longitudes = 360 - (box.east - box.west)
    side_margin = min(margin * box.stretch, spare_longitudes / 2)
    return View(
        box.west - side_margin,
        box.east + side_margin,
        max(box.south - margin, -90),
        min(box.north + margin, 90),
    )


def widen_view(view: View, points: Array) -> View:
    """The view, widened where needed to hold these longitude-latitude points."""
    margin = _WIDENING_MARGIN_SHARE * view.size * np.array([view.stretch, 1])
    west, south = np.minimum(points.min(axis=0) - margin, [view.west, view.south])
    east, north = np.maximum(points.max(axis=0) + margin, [view.east, view.north])
    if east - west > 360:
        west, east = view.west, view.east
    return View(west, east, max(south, -90), min(north, 90))


def _is_near_the_rest(values: Array) -> Array:
    low, high = np.percentile(values, [2, 98])
    slack = 0.2 * (high - low)
    return np.asarray((values >= low - slack) & (values <= high + slack))


def scale_speed(speeds: Array, percentile: float = 90) -> float:
    """A round number near a high percentile, which a few very fast stations cannot sway.

    >>> scale_speed(np.array([30.0] * 99 + [3000.0]))
    20.0
    """
    typical = float(np.percentile(speeds, percentile, method="lower"))
    if typical == 0:
        typical = float(speeds.max()) or 1.0
    decade = 10.0 ** math.floor(math.log10(typical))
    round_speeds = [step * decade for step in (1, 2, 5, 10)]
    # The nearest is the one whose ratio to the typical speed is closest to 1.
    return min(round_speeds, key=lambda speed: abs(math.log(speed / typical)))
