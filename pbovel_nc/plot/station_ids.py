"""Writes the stations' IDs on a map, each where it covers least."""

from typing import Any

import numpy as np

from ..fields import LON_LAT, Array, Columns
from ..geodesy.ellipsoid import vectors
from .background import POINTS_PER_INCH

MOST_IDS = 40
"""A map with more stations than this has no IDs."""

# Stations that are closer than so many typographic points share one label.
_SAME_PLACE_POINTS = 5
# To find how much of an arrow a label covers, the arrow is sampled at so many places.
_SAMPLES_PER_ARROW = 12

_Side = tuple[int, int]
"""On which side of its station a label stands: the signs of east and of north."""

# The sides in the order of preference, where (1, 1) is the one behind the arrow's tail.
_SIDES = [(1, 1), (1, 0), (0, 1), (1, -1), (-1, 1), (-1, 0), (0, -1), (-1, -1)]
_HORIZONTAL_ALIGNMENT = {1: "left", 0: "center", -1: "right"}
_VERTICAL_ALIGNMENT = {1: "bottom", 0: "center", -1: "top"}


def draw_ids(ax: Any, rows: Columns, tips: Array) -> int:
    """Label the stations, whose arrows end at `tips`. Return how many IDs found no room."""
    from matplotlib.patheffects import withStroke

    ax.apply_aspect()
    places = vectors(rows, LON_LAT)
    tail_pixels, tip_pixels = ax.transData.transform(places), ax.transData.transform(tips)
    arrow_pixels = np.linspace(tail_pixels, tip_pixels, _SAMPLES_PER_ARROW).reshape(-1, 2)
    first_at_place = _find_first_at_place(tail_pixels * POINTS_PER_INCH / ax.figure.dpi)
    behind_tail = np.where(tips < places, 1, -1)

    label_boxes: list[Any] = []
    left_out = 0
    for row in np.unique(first_at_place):
        ids = rows["station"][first_at_place == row]
        label = ax.annotate(
            "\n".join(ids),
            xy=places[row],
            xytext=(0, 0),
            textcoords="offset points",
            fontsize=7,
            color="0.25",
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
            parse_math=False,
            in_layout=False,
            zorder=4,
        )
        east, north = behind_tail[row]
        sides = [(east * to_east, north * to_north) for to_east, to_north in _SIDES]
        side = _choose_side(label, sides, label_boxes, arrow_pixels)
        if side:
            label_boxes.append(_move_to_side(label, side))
        else:
            label.remove()
            left_out += len(ids)
    return left_out


def _find_first_at_place(points: Array) -> Array:
    """For each station, the first station that stands at the same place on the map."""
    is_near = (np.abs(points[:, None] - points) < _SAME_PLACE_POINTS).all(axis=2)
    return np.asarray(is_near.argmax(axis=1))


def _choose_side(
    label: Any, sides: list[_Side], label_boxes: list[Any], arrow_pixels: Array
) -> _Side | None:
    """Among the sides that are on the map and free of labels, the one with fewest arrows."""
    map_box = label.axes.get_window_extent()
    covered_pixels = {}
    for side in sides:
        box = _move_to_side(label, side)
        is_on_map = map_box.contains(*box.min) and map_box.contains(*box.max)
        if is_on_map and not box.count_overlaps(label_boxes):
            covered_pixels[side] = box.count_contains(arrow_pixels)
    return min(covered_pixels, key=lambda side: covered_pixels[side], default=None)


def _move_to_side(label: Any, side: _Side) -> Any:
    """Move a label, and return the box that it then fills, with a small margin."""
    east, north = side
    is_diagonal = east != 0 and north != 0
    offset = 2 if is_diagonal else 4
    label.set_position((offset * east, offset * north))
    label.set_horizontalalignment(_HORIZONTAL_ALIGNMENT[east])
    label.set_verticalalignment(_VERTICAL_ALIGNMENT[north])
    return label.get_window_extent().expanded(1.1, 1.1)
