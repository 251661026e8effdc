"""Writes SINEX 2.02: chooses the segments, gives each what SINEX names it by, and prints them."""

import re
import string
from collections.abc import Iterator

import numpy as np

from ..columns import take
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_incomplete_rows, drop_unused_rows, keep_rows
from ..errors import listing, warn
from ..fields import (
    EPOCHS,
    HORIZONTAL_RATES,
    HORIZONTAL_SIGMAS,
    LON_LAT,
    NEU,
    POSITION_GEODETIC,
    POSITION_XYZ,
    XYZ,
    Array,
    Columns,
)
from ..geodesy.axes import GEOCENTRIC, convert_components, covariance
from ..geodesy.ellipsoid import components, positions, to_geodetic, vectors
from ..pbo.form import is_from_pbo
from ..times import parse_release_date, to_seconds
from ..version import __version__
from .export import enforce_capacity, fill_neutral_values, frame_as_word, safe_names
from .rows import OPEN, PARAMETER_SIGMAS, PARAMETERS, POSITION_SIGMAS, Row
from .sinex_matrix import ESTIMATES, LARGEST_INDEX, MATRIX

_FORMAT = "sinex"
_MOST_SEGMENTS = LARGEST_INDEX // len(PARAMETERS)
_LARGEST_SOLUTION = 9999
# A year has two digits.
_EARLIEST, _TOO_LATE = np.datetime64("1951"), np.datetime64("2051")
_TECHNIQUE_CODES = {"DORIS": "D", "SLR": "L", "LLR": "M", "VLBI": "R"}
_TECHNIQUE_CODES |= {code: code for code in "CDLMPR"}
_GNSS_CODE, _COMBINED_TECHNIQUES = "P", "C"

SITES = "SITE/ID"
SPANS = "SOLUTION/EPOCHS"
POSITION_TYPES = ("STAX", "STAY", "STAZ")
VELOCITY_TYPES = ("VELX", "VELY", "VELZ")
TYPES = POSITION_TYPES + VELOCITY_TYPES
# The reader knows our own files by these words, and takes the frame and the convention from them.
FRAME_IS = "GPS velocity field in the frame"
SOFTWARE = f" {'SOFTWARE':<18} pbovel_nc"
GEOCENTRIC_NOTE = "The source's north and up follow the geocentric latitude."

_SITE_LABELS = "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_"
_SPAN_LABELS = "*CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_"
_VALUE_LABELS = "*INDEX _TYPE_ CODE PT SOLN _REF_EPOCH__ UNIT S ___ESTIMATED_VALUE___ __STD_DEV__"
_MATRIX_LABELS = "*PARA1 PARA2 _______PARA2+0_______ _______PARA2+1_______ _______PARA2+2_______"
_COMMENT = (
    "Where the source gives no position sigmas they are written as 0, meaning",
    "unknown, and where it gives no DOMES numbers, as dashes. Where it gives no",
    "solution numbers, they count a station's segments from 1, and where it gives",
    "no mean epoch, that is the middle of the data span. The matrix holds only the",
    "velocity covariance and any position variances of each solution.",
    "The constraint code is always 2, and the creation time is the release date.",
    "Left out for want of content: SITE/RECEIVER, SITE/ANTENNA,",
    "SITE/GPS_PHASE_CENTER, SITE/ECCENTRICITY and SOLUTION/APRIORI.",
)


def write(grid: Grid) -> bytes:
    rows = _rows_to_write(grid)
    places = vectors(rows, POSITION_GEODETIC)
    places = np.where(np.isnan(places), to_geodetic(vectors(rows, POSITION_XYZ)), places)
    covariances = covariance(rows, XYZ)

    sites = {}  # The last segment of each site describes it.
    spans = []
    estimates: list[str] = []
    matrix: list[str] = []
    for index in range(len(rows["station"])):
        row = {name: values[index] for name, values in rows.items()}
        site = f"{row['code']:<4} {row['point']:>2}"
        segment = f"{site} {row['solution']:4d}"
        times = [_format_time(row[name]) for name in ("first_epoch", "last_epoch", "mean_epoch")]
        first_parameter = len(TYPES) * index + 1
        sites[site] = f" {site} {_describe_site(row, *places[index].tolist())}"
        spans.append(f" {segment} {row['solution_technique']} {' '.join(times)}")
        estimates += _estimate_lines(row, segment, first_parameter)
        matrix += _matrix_lines(row, covariances[index], first_parameter)

    description = re.findall(".{1,60}", f"{FRAME_IS} {frame_as_word(grid)}")
    reference = [f" {'DESCRIPTION':<18} {part}" for part in description]
    comment = [*_COMMENT, GEOCENTRIC_NOTE] if grid.neu_convention == GEOCENTRIC else _COMMENT
    blocks = {
        "FILE/REFERENCE": [*reference, f"{SOFTWARE} {__version__}"],
        "FILE/COMMENT": [f" {line}" for line in comment],
        SITES: [_SITE_LABELS, *sites.values()],
        SPANS: [_SPAN_LABELS, *spans],
        ESTIMATES: [_VALUE_LABELS, *estimates],
        f"{MATRIX} L COVA": [_MATRIX_LABELS, *matrix],
    }
    lines = [_header_line(grid, rows)]
    for title, content in blocks.items():
        lines += [f"+{title}", *content, f"-{title}"]
    return "".join(f"{line}\n" for line in [*lines, "%ENDSNX"]).encode()


def _rows_to_write(grid: Grid) -> Columns:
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
    return np.array([_TECHNIQUE_CODES.get(name.upper(), _GNSS_CODE) for name in names], object)


def _has_variable(grid: Grid, name: str, dtype_kinds: str) -> bool:
    """Check the dtype too, since a user's own variable of this name may hold something else."""
    return name in grid.ds.variables and grid.ds.variables[name].dtype.kind in dtype_kinds


def _with_cartesian_values(grid: Grid, rows: Columns) -> Columns:
    """Derive X, Y and Z from the local components, where the field has none."""
    notes = []  # what is written for unknown heights and epochs, as parts of a warning
    lacks_height = np.isnan(rows["ref_x"]) & np.isnan(rows["ref_height"])
    if (lacks_height & np.isfinite(rows["ref_latitude"])).any():
        notes.append("an unknown height as 0")
    if len(rows["station"]) and np.isnat(rows["ref_epoch"]).all():
        notes.append(f"each unknown epoch as {OPEN}")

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


def _is_beyond_two_digit_years(times: Array) -> Array:
    """Mark the times outside 1951 to 2050, which SINEX's years of two digits cannot give."""
    return np.asarray((times < _EARLIEST) | (times >= _TOO_LATE))


def _drop_rows_with_unfit_epochs(rows: Columns) -> Columns:
    has_epoch = ~np.isnat(rows["ref_epoch"])
    if has_epoch.any():
        rows = keep_rows(rows, has_epoch, _FORMAT, "an unknown ref_epoch")
    times = vectors(rows, [field.name for field in EPOCHS])
    is_outside = np.asarray(_is_beyond_two_digit_years(times).any(axis=1))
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
        fits = (stated >= 0) & (stated <= _LARGEST_SOLUTION) & (stated == np.round(stated))
        if are_distinct and fits.all():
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


def _header_line(grid: Grid, rows: Columns) -> str:
    attrs = grid.ds.attrs
    agency = re.sub(r"[^A-Za-z0-9]", "-", str(attrs.get("analysis_center", "")))
    agency = f"{agency:-<3.3}"  # cut or padded with dashes to three characters
    given = attrs.get("release_date", "")
    date = to_seconds(np.array(parse_release_date(given)))
    if _is_beyond_two_digit_years(date):
        warn(
            f"sinex: the release date {given} is outside 1951 to 2050, so it is written as {OPEN}."
        )
        created = OPEN
    else:
        created = _format_time(date)

    epochs = np.concatenate([rows["first_epoch"], rows["last_epoch"]])
    epochs = np.sort(epochs[~np.isnat(epochs)])
    start, end = map(_format_time, epochs[[0, -1]]) if len(epochs) else (OPEN, OPEN)

    techniques = set(rows["solution_technique"]) or {_GNSS_CODE}
    technique = techniques.pop() if len(techniques) == 1 else _COMBINED_TECHNIQUES
    count = len(TYPES) * len(rows["station"])
    return f"%=SNX 2.02 {agency} {created} {agency} {start} {end} {technique} {count:05d} 2 S"


def _describe_site(row: Row, latitude: float, longitude: float, height: float) -> str:
    domes = row["domes"] if re.fullmatch(r"\w{9}", row["domes"], re.ASCII) else "-" * 9
    name = re.sub(r"[^ -~]", "?", row["segment_name"]) or "-" * 22
    height = round(height, 1) + 0.0  # adding zero turns -0.0 into 0.0
    place = f"{_format_angle(longitude % 360)} {_format_angle(latitude)} {height:7.1f}"
    return f"{domes} {row['technique']} {name:<22.22} {place}"


def _estimate_lines(row: Row, segment: str, first_parameter: int) -> Iterator[str]:
    epoch = _format_time(row["ref_epoch"])
    for place, type_name in enumerate(TYPES):
        value, sigma = row[PARAMETERS[place]], abs(row[PARAMETER_SIGMAS[place]])
        unit = "m" if type_name in POSITION_TYPES else "m/y"
        parameter = f"{first_parameter + place:5d} {type_name:<6} {segment} {epoch} {unit:<4} 2"
        yield f" {parameter} {value:21.14E} {sigma:11.5E}"


def _matrix_lines(row: Row, velocity_covariance: Array, first_parameter: int) -> Iterator[str]:
    for number, name in enumerate(POSITION_SIGMAS, first_parameter):
        if row[name]:
            yield f" {number:5d} {number:5d} {np.square(row[name]):21.14E}"
    first_velocity = first_parameter + len(POSITION_TYPES)
    for axis, values in enumerate(velocity_covariance):
        lower_triangle = " ".join(f"{value:21.14E}" for value in values[: axis + 1])
        yield f" {first_velocity + axis:5d} {first_velocity:5d} {lower_triangle}"


def _format_time(time: Array) -> str:
    moment = to_seconds(np.asarray(time)).item()
    if moment is None:
        return OPEN
    second_of_day = moment.hour * 3600 + moment.minute * 60 + moment.second
    return f"{moment:%y:%j}:{second_of_day:05d}"


def _format_angle(degrees: float) -> str:
    """Return an angle as degrees, minutes and seconds.

    >>> _format_angle(-0.5), _format_angle(239.99999)
    (' -0 30  0.0', '240  0  0.0')
    """
    tenths_of_seconds = round(abs(degrees) * 36_000)
    minutes, tenths_of_seconds = divmod(tenths_of_seconds, 600)
    whole_degrees, minutes = divmod(minutes, 60)
    sign = "-" if degrees < 0 else ""
    return f"{sign + str(whole_degrees):>3} {minutes:2d} {tenths_of_seconds / 10:4.1f}"
