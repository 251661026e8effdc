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
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_incomplete_rows, keep_rows, one_row_per_station
from ..dataset.station_ids import written_names
from ..errors import listing, plural, warn
from ..fields import HORIZONTAL_RATES, LON_LAT, Array, Columns
from ..geodesy.ellipsoid import vectors
from ..geodesy.neighbours import COLOCATED
from .repeats import number_measurements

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

    There are two further columns. `given_name` is the name that the source gave the station, or
    "". `measurement` is the row's own index, or that of a row within `site_size` metres which it
    repeats.
    """
    rows = one_row_per_station(grid, purpose)
    rows = drop_incomplete_rows(rows, LON_LAT + HORIZONTAL_RATES, purpose)
    is_capped = _has_capped_horizontal(rows)
    rows = keep_rows(rows, ~is_capped, purpose, "a capped rate or sigma, so no estimate")
    rows["given_name"] = _given_names(rows)
    rows["measurement"] = number_measurements(rows, site_size)
    return rows


def blank_unmeasured_verticals(grid: Grid) -> Grid:
    """The same rows, in which the vertical is missing if it is a placeholder or capped."""
    is_unmeasured = _is_placeholder(grid) | _is_capped(grid.rows, "up")
    blanked = {name: np.where(is_unmeasured, np.nan, grid.rows[name]) for name in _VERTICAL_FIELDS}
    return grid.with_values(blanked, checksums={})


def warn_of_unmeasured_verticals(grid: Grid, purpose: str, field_name: str) -> None:
    """Say which stations lose their vertical in `blank_unmeasured_verticals`."""
    reasons = {
        "is a placeholder (exactly 0, with a sigma that many rows share)": _is_placeholder(grid),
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
    _warn_of_doubtful_zeros(grid, purpose, field_name)


def _warn_of_doubtful_zeros(grid: Grid, purpose: str, field_name: str) -> None:
    """Warn if every vertical is 0, but at too few stations to tell, as in a small selection."""
    rows = take(grid.rows, grid.latest)
    has_weight = (rows["sigma_up"] > 0) & ~_is_capped(rows, "up")
    is_placeholder = _is_placeholder(grid)[grid.latest]
    is_used = np.isfinite(rows["velocity_up"]) & has_weight & ~is_placeholder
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


def _given_names(rows: Columns) -> Array:
    names = written_names(rows["station"], rows["segment_name"]).tolist()
    # The pattern also finds an invented ID that an export has since written as a name.
    return np.array(["" if _ID_OF_NAMELESS_ROW.fullmatch(name) else name for name in names], object)
