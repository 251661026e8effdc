"""Chooses the stations that get an arrow where a map is crowded."""

import numpy as np

from ..fields import Array, Columns
from .layer import arrow_vectors, speeds
from .view import View

_MOST_PER_SQUARE_INCH = 8
_CELL_INCHES = 0.11
# Differences point every way and have large ellipses, so they need more room.
_CELL_INCHES_FOR_DIFFERENCES = 0.17
# So many of the longest arrows are drawn even if they share a cell.
_LONGEST_DRAWN = 25
# Two arrows look alike if they differ by less than this share of their length.
_ALIKE_SHARE = 0.15


def is_crowded(station_count: int, map_inches: float) -> bool:
    return station_count > _MOST_PER_SQUARE_INCH * map_inches**2


def choose_arrows(
    rows: Columns, view: View, map_inches: float, is_difference: bool, preferred: Array
) -> Array:
    """Which stations get an arrow: one in each cell of a grid, and the fastest of all.

    In each cell, an ordinary field shows the station with the smallest sigmas, and a difference
    field the largest difference. The `preferred` stations are all drawn.
    """
    cell_inches = _CELL_INCHES_FOR_DIFFERENCES if is_difference else _CELL_INCHES
    cell_degrees = (view.east - view.west) * cell_inches / map_inches
    on_map = np.column_stack([rows["ref_longitude"], rows["ref_latitude"] * view.stretch])
    cells = on_map // cell_degrees

    fastest_first = np.argsort(-speeds(rows), kind="stable")
    if is_difference:
        best_first = fastest_first
    else:
        sigma = np.hypot(rows["sigma_east"], rows["sigma_north"])
        best_first = np.lexsort((sigma, ~preferred))
    _, first_in_cell = np.unique(cells[best_first], axis=0, return_index=True)

    is_drawn = preferred.copy()
    is_drawn[best_first[first_in_cell]] = True
    arrows = arrow_vectors(rows)
    for row in fastest_first[:_LONGEST_DRAWN]:
        in_same_cell = (cells == cells[row]).all(axis=1)
        if is_difference or not _looks_like_any(arrows[row], arrows[is_drawn & in_same_cell]):
            is_drawn[row] = True
    return is_drawn


def _looks_like_any(arrow: Array, others: Array) -> bool:
    differences = np.linalg.norm(others - arrow, axis=1)
    return bool((differences < _ALIKE_SHARE * np.linalg.norm(arrow)).any())


def sites(rows: Columns) -> Array:
    """Each station's place to about 100 m, by which two fields can be matched.

    Longitude and latitude are packed into one complex number, so that `np.isin` compares both.
    """
    return np.asarray(rows["ref_longitude"].round(3) + 1j * rows["ref_latitude"].round(3))
