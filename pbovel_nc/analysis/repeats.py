"""Finds the rows of a field that repeat one measurement, so that it counts only once.

GLOBK, for example, prints one velocity under each of a site's names. Such rows get the same
number in the column `measurement`.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import plural
from ..fields import NEU, Array, Columns
from ..geodesy.ellipsoid import vectors
from ..geodesy.neighbours import SWEEP_DIRECTION, on_ellipsoid

# In metres per year. Rows that a solution tied together are not quite equal: in GLOBK's and
# ITRF's tables their rates differ by up to 0.02 mm/yr, and their sigmas by 0.01.
_TIED_RATES = 2.5e-5
_TIED_SIGMAS = 1.2e-5
# Among more rows at one site than this, some would agree that well by chance. So in such a crowd,
# repeats may differ only by rounding.
_CROWD = 16
_ROUNDING = 1e-9


def number_measurements(rows: Columns, site_size: float) -> Array:
    """Give each row its own index, or that of a row which it repeats."""
    values = np.nan_to_num(vectors(rows, NEU.velocities + NEU.sigmas), posinf=0, neginf=0)
    points = on_ellipsoid(rows)
    # Sorted by place and then by their values, rows that repeat each other are close together.
    order = np.lexsort([*values.T[::-1], points @ SWEEP_DIRECTION])  # The last key comes first.
    values, points = values[order], points[order]

    earlier, later = _find_rows_at_one_site(points, site_size)
    is_repeat = _have_equal_values(values, earlier, later)

    originals = np.arange(len(order))
    np.minimum.at(originals, later[is_repeat], earlier[is_repeat])
    # A row may repeat a row that repeats a third, so follow each chain to its start.
    while not np.array_equal(originals, originals[originals]):
        originals = originals[originals]

    # Undo the sorting.
    measurements = np.empty_like(order)
    measurements[order] = order[originals]
    return measurements


def _have_equal_values(values: Array, earlier: Array, later: Array) -> Array:
    """For each pair of rows, whether their three rates and three sigmas all agree."""
    neighbour_counts = np.bincount(np.concatenate([earlier, later]), minlength=len(values))
    is_crowded = neighbour_counts >= _CROWD
    are_equal = np.ones(len(earlier), bool)
    for column, tolerance in zip(values.T, [_TIED_RATES] * 3 + [_TIED_SIGMAS] * 3, strict=True):
        tolerances = np.where(is_crowded, _ROUNDING, tolerance)
        are_equal &= np.abs(column[later] - column[earlier]) <= tolerances[later]
    return are_equal


def _find_rows_at_one_site(points: Array, site_size: float) -> tuple[Array, Array]:
    """Pairs of sorted points within `site_size`. Each is tested against the next few only."""
    earlier, later = [], []
    for offset in range(1, _CROWD + 1):
        gaps = np.linalg.norm(points[offset:] - points[:-offset], axis=1)
        near = np.flatnonzero(gaps <= site_size)
        earlier.append(near)
        later.append(near + offset)
    return np.concatenate(earlier), np.concatenate(later)


def first_of_each_measurement(rows: Columns) -> Array:
    """The indices of the rows that remain when repeated ones count once."""
    _, firsts = np.unique(rows["measurement"], return_index=True)
    return np.sort(firsts)


def with_repeats(rows: Columns, stations: tuple[str, ...]) -> tuple[str, ...]:
    """The IDs of these stations, and of those whose rows repeat theirs."""
    named = set(stations)
    is_named = np.array([station in named for station in rows["station"].tolist()], bool)
    shares_measurement = np.isin(rows["measurement"], rows["measurement"][is_named])
    return tuple(rows["station"][shares_measurement].tolist())


def describe_repeats(fields: Sequence[Columns]) -> list[str]:
    """A line for `assumptions`, if rows of these fields repeat each other."""
    count = sum(len(rows["measurement"]) - len(np.unique(rows["measurement"])) for rows in fields)
    if count == 0:
        return []
    repeats = plural(count, "repeat")
    return [f"Equal rows at one site of one field were taken as one measurement ({repeats})."]
