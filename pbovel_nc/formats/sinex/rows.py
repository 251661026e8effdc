"""Chooses the segments that go into a SINEX file, and gives each what SINEX needs to name it."""

import re
import string

import numpy as np

from ...columns import take
from ...dataset.grid import Grid
from ...dataset.row_selection import drop_incomplete_rows, drop_unused_rows, keep_rows
from ...errors import listing, warn
from ...fields import (
    EPOCHS,
    HORIZONTAL_RATES,
    HORIZONTAL_SIGMAS,
    LON_LAT,
    NEU,
    POSITION_XYZ,
    XYZ,
    Array,
    Columns,
)
from ...geodesy.axes import convert_components
from ...geodesy.ellipsoid import components, positions, vectors
from ...pbo.form import is_from_pbo
from ..export import enforce_capacity, fill_neutral_values, safe_names
from ..segments import OPEN, PARAMETERS, POSITION_SIGMAS
from .matrix import LARGEST_INDEX

_FORMAT = "sinex"
_MOST_SEGMENTS = LARGEST_INDEX // len(PARAMETERS)
_LARGEST_SOLUTION = 9999
# A year has two digits.
_EARLIEST, _TOO_LATE = np.datetime64("1951"), np.datetime64("2051")
_TECHNIQUE_CODES = {"DORIS": "D", "SLR": "L", "LLR": "M", "VLBI": "R"}
_TECHNIQUE_CODES |= {code: code for code in "CDLMPR"}
GNSS_CODE = "P"


def rows_to_write(grid: Grid) -> Columns:
    """Return each station's segments in time order, with the further columns that SINEX has."""
    rows = take(grid.rows | _sinex_columns(grid), grid.timeline.order)
    rows = drop_unused_rows(rows, _FORMAT)
    rows = _with_cartesian_values(grid, rows)
    rows = drop_incomplete_rows(rows, POSITION_XYZ + XYZ.fields, _FORMAT)
    rows = _drop_rows_with_unfit_epochs(rows)
    enforce_capacity(len(rows["station"]), _MOST_SEGMENTS, _FORMAT, "segment")
    rows |= _points_and_solutions(rows)
    largest_solution = rows["solution"].max(initial=0)
    enforce_capacity(largest_solution, _LARGEST_SOLUTION, _FORMAT, "solution number")
    return rows | {"code": np.array(safe_names(rows["station"], _FORMAT, width=4), object)}


def _sinex_columns(grid: Grid) -> Columns:
    """Return what a SINEX, SSC or Bernese source has given, or else what stands for unknown."""
    timeline = grid.timeline
    first, last = grid.rows["first_epoch"], grid.rows["last_epoch"]
    has_unknown_start = np.isnat(first) & ~timeline.open_start
    has_unknown_end = np.isnat(last) & ~timeline.open_end

    mean_epoch = first + (last - first) / 2
    if _has_variable(grid, "mean_epoch", "M"):
        stated = grid.times("mean_epoch")
        mean_epoch = np.where(np.isnat(stated), mean_epoch, stated)
    solutions = np.full(len(first), np.nan)
    if _has_variable(grid, "solution", "iuf"):
        solutions = grid.numbers("solution")
    site_technique = grid.texts("technique")
    solution_technique = grid.texts("solution_technique")
    solution_technique = np.where(solution_technique == "", site_technique, solution_technique)
    position_sigmas = {name: np.nan_to_num(grid.numbers(name)) for name in POSITION_SIGMAS}
    return position_sigmas | {
        "flag": grid.in_use(),
        "domes": grid.texts("domes"),
        "point": grid.texts("point"),
        "technique": _technique_codes(site_technique),
        "solution_technique": _technique_codes(solution_technique),
        "solution": solutions,
        "segment_number": timeline.segment_numbers() + 1,
        "mean_epoch": mean_epoch,
        "has_unknown_span": has_unknown_start | has_unknown_end,
    }


def _technique_codes(names: Array) -> Array:
    return np.array([_TECHNIQUE_CODES.get(name.upper(), GNSS_CODE) for name in names], object)


def _has_variable(grid: Grid, name: str, dtype_kinds: str) -> bool:
    """Check the dtype too, since a user's own variable of this name may hold something else."""
    return name in grid.ds.variables and grid.ds.variables[name].dtype.kind in dtype_kinds


def _with_cartesian_values(grid: Grid, rows: Columns) -> Columns:
    """Derive X, Y and Z from the local components, where the field has none."""
    notes = _describe_stand_ins(rows)
    lacks_xyz = np.isnan(rows["velocity_x"]) | np.isnan(rows["sigma_x"])
    # Each row of a PBO file has X, Y and Z, so one without them is damaged and is left out.
    is_damage = is_from_pbo(grid.ds.attrs) and not lacks_xyz.all()
    if is_damage or not lacks_xyz.any():
        rows = drop_incomplete_rows(rows, XYZ.velocities + XYZ.sigmas, _FORMAT)
        rows = fill_neutral_values(grid, rows, XYZ.correlations, _FORMAT, notes)
    else:
        rows = drop_incomplete_rows(rows, LON_LAT + HORIZONTAL_RATES + HORIZONTAL_SIGMAS, _FORMAT)
        rows = fill_neutral_values(grid, rows, NEU.fields, _FORMAT, notes)
        given = vectors(rows, ("velocity_x", "sigma_x", "correlation_xy"))
        is_derived = np.isnan(given).any(axis=1)
        for name, values in convert_components(rows, NEU, grid.neu_convention).items():
            rows[name] = np.where(is_derived, values, rows[name])
    return rows | components(POSITION_XYZ, positions(rows))


def _describe_stand_ins(rows: Columns) -> list[str]:
    """Say what is written for unknown heights and epochs, as parts of a warning."""
    notes = []
    lacks_height = np.isnan(rows["ref_x"]) & np.isnan(rows["ref_height"])
    if (lacks_height & np.isfinite(rows["ref_latitude"])).any():
        notes.append("an unknown height as 0")
    if len(rows["station"]) and np.isnat(rows["ref_epoch"]).all():
        notes.append(f"each unknown epoch as {OPEN}")
    return notes


def is_beyond_two_digit_years(times: Array) -> Array:
    """Mark the times outside 1951 to 2050, which SINEX's years of two digits cannot give."""
    return np.asarray((times < _EARLIEST) | (times >= _TOO_LATE))


def _drop_rows_with_unfit_epochs(rows: Columns) -> Columns:
    has_epoch = ~np.isnat(rows["ref_epoch"])
    if has_epoch.any():
        rows = keep_rows(rows, has_epoch, _FORMAT, "an unknown ref_epoch")
    times = vectors(rows, [field.name for field in EPOCHS])
    is_outside = np.asarray(is_beyond_two_digit_years(times).any(axis=1))
    rows = keep_rows(rows, ~is_outside, _FORMAT, "an epoch outside 1951 to 2050")

    is_dated = not np.isnat(vectors(rows, ("first_epoch", "last_epoch"))).all()
    stations = dict.fromkeys(rows["station"][rows["has_unknown_span"]])
    if is_dated and stations:
        warn(f"{_FORMAT}: an unknown epoch of {listing(stations)} is written as {OPEN}.")
    return rows


def _points_and_solutions(rows: Columns) -> Columns:
    """Keep a station's point codes and solution numbers if they tell its segments apart."""
    rows_of_station: dict[str, list[int]] = {}
    for row, station in enumerate(rows["station"]):
        rows_of_station.setdefault(station, []).append(row)

    points = rows["point"].astype(object)
    solutions = rows["segment_number"].copy()
    for members in rows_of_station.values():
        points[members] = _point_codes(points[members].tolist(), rows["domes"][members].tolist())
        stated = rows["solution"][members]
        are_distinct = len(set(zip(points[members], stated, strict=True))) == len(members)
        if are_distinct and _are_solution_numbers(stated):
            solutions[members] = stated
    return {"point": points, "solution": solutions}


def _point_codes(points: list[str], domes_numbers: list[str]) -> list[str]:
    """A point is one monument, so each of a station's DOMES numbers needs a point of its own."""
    are_codes = all(re.fullmatch(r"[A-Za-z0-9]{1,2}", point) for point in points)
    monuments = set(zip(points, domes_numbers, strict=True))
    has_one_monument_per_point = len(monuments) == len(set(points))
    if are_codes and has_one_monument_per_point:
        return points
    letters = string.ascii_uppercase
    codes = {}
    for number, domes in enumerate(dict.fromkeys(domes_numbers)):
        codes[domes] = letters[number] if number < len(letters) else str(number % 100)
    return [codes[domes] for domes in domes_numbers]


def _are_solution_numbers(values: Array) -> bool:
    is_in_range = (values >= 0) & (values <= _LARGEST_SOLUTION)
    return bool((is_in_range & (values == np.round(values))).all())
