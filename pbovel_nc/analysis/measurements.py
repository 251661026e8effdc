"""Decides what in a field is a measurement. Every mean, fit and pairing starts here.

Published fields also hold four things that only look like data:

- a row that repeats another, as GLOBK prints one velocity for each of a site's names;
- a vertical rate of 0 that fills the column where nothing was measured;
- a rate or a sigma at the largest value that its producer prints;
- an ID that this package invented for a row without a usable name.

`purpose` is the name of the calculation, such as "compare". Each message starts with it.
"""

import re

import numpy as np

from ..columns import take
from ..dataset.filling import written_names
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_incomplete_rows, keep_rows, one_row_per_station
from ..dataset.velocity_spans import YEARS, velocity_years
from ..errors import listing, plural, warn
from ..fields import HORIZONTAL_RATES, LON_LAT, NEU, Array, Columns
from ..geodesy.ellipsoid import vectors
from ..geodesy.neighbours import COLOCATED, SWEEP_DIRECTION, on_ellipsoid

# In metres per year. Rows that a solution tied together are not quite equal: in GLOBK's and
# ITRF's tables their rates differ by up to 0.02 mm/yr, and their sigmas by 0.01.
_TIED_RATES = 2.5e-5
_TIED_SIGMAS = 1.2e-5
# Among more rows at one site than this, some would agree that well by chance. So in such a crowd,
# repeats may differ only by rounding.
_CROWD = 16
_ROUNDING = 1e-9

# In metres per year. PBO caps a sigma at 9.99999, and GLOBK prints 1 where it has no estimate.
_CAPPED_SIGMA = 0.999
# MIDAS caps a rate at 9.999999, which a change of frame may have lowered a little.
_CAPPED_RATE = 9.9

# Vertical rates of 0 that share a sigma are placeholders if they occur at so many places, and make
# up this share of the rows with that sigma. Measured rates are exactly zero far more rarely.
_PLACEHOLDER_PLACES = 5
_PLACEHOLDER_SHARE = 0.25
# Fewer places are enough if the field has no other vertical, as in a small region of a file.
_PLACES_IF_ALL_ZERO = 3
_PLACEHOLDER_ATTRIBUTE = "placeholder_sigma_up"
_VERTICAL_FIELDS = ("velocity_up", "sigma_up", "correlation_nu", "correlation_eu")

_ID_OF_NAMELESS_ROW = re.compile(r"S(_[0-9]+)+")


def measured_rows(grid: Grid, purpose: str, site_size: float = COLOCATED) -> Columns:
    """Each station's latest row, if it is in use and has measured horizontal rates.

    There are further columns. `given_name` is the name that the source gave the station, or "".
    `measurement` is the row's own index, or that of a row within `site_size` metres which it
    repeats. `velocity_years` is the span that its velocity was estimated from.
    """
    rows = one_row_per_station(grid, purpose, extras={YEARS: velocity_years(grid)})
    rows = drop_incomplete_rows(rows, LON_LAT + HORIZONTAL_RATES, purpose)
    is_capped = _has_capped_horizontal(rows)
    rows = keep_rows(rows, ~is_capped, purpose, "a capped rate or sigma, so no estimate")
    names = written_names(rows["station"], rows["segment_name"]).tolist()
    # The pattern also finds an invented ID that an export has since written as a name.
    given_names = ["" if _ID_OF_NAMELESS_ROW.fullmatch(name) else name for name in names]
    rows["given_name"] = np.array(given_names, object)
    rows["measurement"] = _number_measurements(rows, site_size)
    return rows


def is_difference(grid: Grid) -> bool:
    """Tell whether `compare` made a field. CSV loses its attributes, but keeps its variables."""
    has_pair_variables = {"partner", "distance"} <= set(grid.ds.variables)
    return "comparison_pairs" in grid.ds.attrs or has_pair_variables


def _number_measurements(rows: Columns, site_size: float) -> Array:
    """Give each row its own index, or that of a row which it repeats."""
    values = np.nan_to_num(vectors(rows, NEU.velocities + NEU.sigmas), posinf=0, neginf=0)
    points = on_ellipsoid(rows)
    # Sorted by place and then by their values, rows that repeat each other are close together.
    order = np.lexsort([*values.T[::-1], points @ SWEEP_DIRECTION])  # The last key comes first.
    values, points = values[order], points[order]

    # So each row is tested against the next few only.
    pairs = []
    for offset in range(1, _CROWD + 1):
        gaps = np.linalg.norm(points[offset:] - points[:-offset], axis=1)
        near = np.flatnonzero(gaps <= site_size)
        pairs.append([near, near + offset])
    earlier, later = np.concatenate(pairs, axis=1)

    is_crowded = np.bincount(np.concatenate([earlier, later])) >= _CROWD
    is_repeat = np.ones(len(earlier), bool)
    for column, tolerance in zip(values.T, [_TIED_RATES] * 3 + [_TIED_SIGMAS] * 3, strict=True):
        tolerances = np.where(is_crowded[later], _ROUNDING, tolerance)
        is_repeat &= np.abs(column[later] - column[earlier]) <= tolerances

    originals = np.arange(len(order))
    np.minimum.at(originals, later[is_repeat], earlier[is_repeat])
    # A row may repeat a row that repeats a third, so follow each chain to its start.
    while not np.array_equal(originals, originals[originals]):
        originals = originals[originals]
    measurements = np.empty_like(order)
    measurements[order] = order[originals]
    return measurements


def blank_unmeasured_verticals(grid: Grid) -> Grid:
    """The same rows, in which the vertical is missing if it is a placeholder or capped."""
    is_unmeasured = _is_placeholder(grid) | _is_capped(grid.rows, "up")
    blanked = {name: np.where(is_unmeasured, np.nan, grid.rows[name]) for name in _VERTICAL_FIELDS}
    return grid.with_values(blanked, checksums={})


def warn_of_unmeasured_verticals(grid: Grid, purpose: str, field_name: str) -> None:
    """Say which stations lose their vertical in `blank_unmeasured_verticals`."""
    is_placeholder = _is_placeholder(grid)
    reasons = {
        "is a placeholder (exactly 0, with a sigma that many rows share)": is_placeholder,
        "or its sigma is capped": _is_capped(grid.rows, "up"),
    }
    # A station without horizontal rates is left out whole, and gets its warning for that.
    has_horizontals = ~_has_capped_horizontal(grid.rows)
    for reason, is_unmeasured in reasons.items():
        is_affected = is_unmeasured & has_horizontals
        affected = grid.latest[is_affected[grid.latest]]
        if len(affected):
            warn(
                f"{purpose}: at {plural(len(affected), 'station')} of {field_name}, the vertical "
                f"rate {reason}. It is treated as not measured: "
                f"{listing(grid.rows['station'][affected], most=3)}."
            )

    # In a small selection every vertical may be 0, but at too few stations to tell why.
    rows = take(grid.rows, grid.latest)
    has_weight = (rows["sigma_up"] > 0) & ~_is_capped(rows, "up")
    is_used = np.isfinite(rows["velocity_up"]) & has_weight & ~is_placeholder[grid.latest]
    are_all_zero = (rows["velocity_up"][is_used] == 0).all()
    if are_all_zero and 0 < is_used.sum() < _PLACES_IF_ALL_ZERO:
        stations = listing(rows["station"][is_used])
        warn(
            f"{purpose}: in {field_name}, the vertical rate of {stations} is "
            "exactly 0. It is taken as measured, since there are too few stations to recognise a "
            "placeholder. If this is a selection, select after the calculation instead."
        )


def remember_placeholders(grid: Grid) -> Grid:
    """Record the sigmas of placeholder verticals, before a change of frame moves them off zero."""
    sigmas = np.unique(_vertical_sigmas(grid.rows)[_is_placeholder(grid)])
    if not len(sigmas):
        return grid
    return grid.with_attributes(grid.ds.attrs | {_PLACEHOLDER_ATTRIBUTE: sigmas.tolist()})


def _is_capped(rows: Columns, component: str) -> Array:
    has_capped_rate = np.abs(rows[f"velocity_{component}"]) >= _CAPPED_RATE
    has_capped_sigma = rows[f"sigma_{component}"] >= _CAPPED_SIGMA
    return np.asarray(has_capped_rate | has_capped_sigma)


def _has_capped_horizontal(rows: Columns) -> Array:
    return np.asarray(_is_capped(rows, "east") | _is_capped(rows, "north"))


def _vertical_sigmas(rows: Columns) -> Array:
    """The sigmas, rounded so that equal ones compare as equal, and with 0 for a missing one."""
    return np.asarray(np.nan_to_num(rows["sigma_up"], posinf=0, neginf=0).round(9))


def _is_placeholder(grid: Grid) -> Array:
    """Mark the rows whose vertical rate is a 0 that only fills the column, or once was one."""
    rows = grid.rows
    sigmas = _vertical_sigmas(rows)
    has_vertical = np.isfinite(rows["velocity_up"])
    remembered_sigmas = grid.ds.attrs.get(_PLACEHOLDER_ATTRIBUTE, [])
    was_placeholder = has_vertical & np.isin(sigmas, remembered_sigmas)

    is_zero = rows["velocity_up"] == 0
    # The counts have one element for each distinct sigma.
    distinct_sigmas, sigma_of_row = np.unique(sigmas, return_inverse=True)
    row_counts = np.bincount(sigma_of_row, weights=has_vertical)
    zero_counts = np.bincount(sigma_of_row, weights=is_zero)
    # Places are counted and not rows, since one measured zero may be repeated many times.
    sigmas_and_places = np.column_stack([sigma_of_row, vectors(rows, LON_LAT).round(3)])
    distinct_zeros = np.unique(sigmas_and_places[is_zero], axis=0)
    sigma_of_place = distinct_zeros[:, 0].astype(int)
    place_counts = np.bincount(sigma_of_place, minlength=len(distinct_sigmas))

    are_all_zero = np.array_equal(is_zero, has_vertical)
    places_needed = _PLACES_IF_ALL_ZERO if are_all_zero else _PLACEHOLDER_PLACES
    is_widespread = place_counts >= places_needed
    is_common = zero_counts >= _PLACEHOLDER_SHARE * row_counts
    is_placeholder = is_zero & (is_widespread & is_common)[sigma_of_row]
    return np.asarray(is_placeholder | was_placeholder)
