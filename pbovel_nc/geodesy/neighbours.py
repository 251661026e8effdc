"""Stations that stand near each other. Distances are chords on the ellipsoid, without heights."""

import numpy as np

from ..errors import PboVelError
from ..fields import Array, Columns
from .ellipsoid import to_cartesian

COLOCATED = 100.0
"""In metres. Stations this close are at one site, which upsets programs for strain rates."""
SWEEP_DIRECTION = np.array([0.48, 0.6, 0.64])
"""A unit vector along which to sort stations, so that neighbours come close in the order.

It is oblique to the axes, so a line of stations is unlikely to be perpendicular to it.
"""


def on_ellipsoid(rows: Columns) -> Array:
    """The rows' X, Y, Z at a height of zero."""
    latitude, longitude = rows["ref_latitude"], rows["ref_longitude"]
    return to_cartesian(np.column_stack([latitude, longitude, np.zeros(len(latitude))]))


def search_radius(distance: float) -> float:
    """Check a user's distance, and widen it by a micrometre."""
    try:
        distance = float(distance)
    except (TypeError, ValueError):
        raise PboVelError(f"distance must be a number of metres, not {distance!r}.") from None
    if not 0 <= distance < np.inf:
        raise PboVelError(f"distance must be a number of metres from 0 up, not {distance}.")
    # A k-d tree excludes points at exactly its bound. Also, one place differs from itself by
    # rounding if its longitude is given once from 0 to 360 and once from -180 to 180.
    return distance + 1e-6


def find_colocated(points: Array) -> list[tuple[int, int, float]]:
    """Pairs of points within `COLOCATED` of each other, and their distances, without SciPy.

    The points are sorted along one direction, and each is paired with its first neighbour in
    that order. So a crowd of n points gives n - 1 pairs.
    """
    order = np.argsort(points @ SWEEP_DIRECTION)
    points = points[order]
    along = points @ SWEEP_DIRECTION
    pairs: list[tuple[int, int, float]] = []
    # Each round tests the points that are still searching against the point `offset` further on.
    searching = np.arange(len(points))
    offset = 0
    while len(searching):
        offset += 1
        searching = searching[searching + offset < len(points)]
        searching = searching[along[searching + offset] - along[searching] < COLOCATED]
        gaps = np.linalg.norm(points[searching + offset] - points[searching], axis=1)
        is_near = gaps < COLOCATED
        near = searching[is_near]
        pairs += zip(order[near], order[near + offset], gaps[is_near], strict=True)
        searching = searching[~is_near]
    return sorted((int(min(a, b)), int(max(a, b)), float(gap)) for a, b, gap in pairs)
