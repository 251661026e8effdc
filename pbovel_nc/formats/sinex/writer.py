"""Writes SINEX 2.02."""

import datetime
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ...dataset.grid import Grid
from ...errors import warn
from ...fields import POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ...geodesy.axes import GEOCENTRIC, covariance
from ...geodesy.ellipsoid import to_geodetic, vectors
from ...times import parse_release_date, to_seconds
from ...version import __version__
from ..export import frame_as_word
from ..segments import OPEN, PARAMETER_SIGMAS, PARAMETERS, POSITION_SIGMAS
from .blocks import ESTIMATES, MATRIX, SITES, SPANS
from .estimates import POSITION_TYPES, TYPES
from .rows import GNSS_CODE, is_beyond_two_digit_years, rows_to_write

# The reader knows our own files by these words, and takes the frame and the convention from them.
FRAME_IS = "GPS velocity field in the frame"
SOFTWARE = f" {'SOFTWARE':<18} pbovel_nc"
GEOCENTRIC_NOTE = "The source's north and up follow the geocentric latitude."

_COMBINED_TECHNIQUES = "C"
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
    rows = rows_to_write(grid)
    lines = [
        _header_line(grid, rows),
        *_block("FILE/REFERENCE", _reference_lines(grid)),
        *_block("FILE/COMMENT", _comment_lines(grid)),
        *_block(SITES, _site_lines(rows)),
        *_block(SPANS, _span_lines(rows)),
        *_block(ESTIMATES, _estimate_lines(rows)),
        *_block(f"{MATRIX} L COVA", _matrix_lines(rows)),
        "%ENDSNX",
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _block(title: str, lines: Iterable[str]) -> list[str]:
    return [f"+{title}", *lines, f"-{title}"]


def _header_line(grid: Grid, rows: Columns) -> str:
    attrs = grid.ds.attrs
    agency = re.sub(r"[^A-Za-z0-9]", "-", str(attrs.get("analysis_center", "")))
    agency = f"{agency:-<3.3}"  # cut or padded with dashes to three characters
    created = _format_release_date(attrs.get("release_date", ""))

    epochs = np.concatenate([rows["first_epoch"], rows["last_epoch"]])
    epochs = np.sort(epochs[~np.isnat(epochs)])
    start, end = _format_times(epochs[[0, -1]]) if len(epochs) else (OPEN, OPEN)

    techniques = set(rows["solution_technique"]) or {GNSS_CODE}
    technique = techniques.pop() if len(techniques) == 1 else _COMBINED_TECHNIQUES
    count = len(TYPES) * len(rows["station"])
    return f"%=SNX 2.02 {agency} {created} {agency} {start} {end} {technique} {count:05d} 2 S"


def _format_release_date(text: str) -> str:
    date = to_seconds(np.array(parse_release_date(text)))
    if is_beyond_two_digit_years(date):
        warn(f"sinex: the release date {text} is outside 1951 to 2050, so it is written as {OPEN}.")
        return OPEN
    return _format_time(date.item())


def _reference_lines(grid: Grid) -> Iterator[str]:
    for part in re.findall(".{1,60}", f"{FRAME_IS} {frame_as_word(grid)}"):
        yield f" {'DESCRIPTION':<18} {part}"
    yield f"{SOFTWARE} {__version__}"


def _comment_lines(grid: Grid) -> Iterator[str]:
    for line in _COMMENT:
        yield f" {line}"
    if grid.neu_convention == GEOCENTRIC:
        yield f" {GEOCENTRIC_NOTE}"


def _site_lines(rows: Columns) -> Iterator[str]:
    yield "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_"
    places = vectors(rows, POSITION_GEODETIC)
    places = np.where(np.isnan(places), to_geodetic(vectors(rows, POSITION_XYZ)), places)
    last_row_of_site = {_format_site(rows, row): row for row in range(len(places))}
    for site, row in last_row_of_site.items():
        domes = rows["domes"][row]
        if not re.fullmatch(r"\w{9}", domes, re.ASCII):
            domes = "-" * 9
        name = re.sub(r"[^ -~]", "?", rows["segment_name"][row]) or "-" * 22
        latitude, longitude, height = places[row].tolist()
        height = round(height, 1) + 0.0  # adding zero turns -0.0 into 0.0
        place = f"{_format_angle(longitude % 360)} {_format_angle(latitude)} {height:7.1f}"
        yield f" {site} {domes} {rows['technique'][row]} {name:<22.22} {place}"


def _span_lines(rows: Columns) -> Iterator[str]:
    yield "*CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_"
    times = [_format_times(rows[name]) for name in ("first_epoch", "last_epoch", "mean_epoch")]
    for row, (start, end, mean) in enumerate(zip(*times, strict=True)):
        solution = _format_solution(rows, row)
        yield f" {solution} {rows['solution_technique'][row]} {start} {end} {mean}"


def _estimate_lines(rows: Columns) -> Iterator[str]:
    yield "*INDEX _TYPE_ CODE PT SOLN _REF_EPOCH__ UNIT S ___ESTIMATED_VALUE___ __STD_DEV__"
    values = vectors(rows, PARAMETERS).tolist()
    sigmas = np.abs(vectors(rows, PARAMETER_SIGMAS)).tolist()
    number = 0
    for row, epoch in enumerate(_format_times(rows["ref_epoch"])):
        solution = _format_solution(rows, row)
        for type_name, value, sigma in zip(TYPES, values[row], sigmas[row], strict=True):
            number += 1
            unit = "m" if type_name in POSITION_TYPES else "m/y"
            parameter = f"{number:5d} {type_name:<6} {solution} {epoch} {unit:<4} 2"
            yield f" {parameter} {value:21.14E} {sigma:11.5E}"


def _matrix_lines(rows: Columns) -> Iterator[str]:
    yield "*PARA1 PARA2 _______PARA2+0_______ _______PARA2+1_______ _______PARA2+2_______"
    position_variances = np.square(vectors(rows, POSITION_SIGMAS)).tolist()
    for row, velocity_covariance in enumerate(covariance(rows, XYZ).tolist()):
        first_position = len(TYPES) * row + 1
        for number, variance in enumerate(position_variances[row], first_position):
            if variance:
                yield _matrix_line(number, number, [variance])
        first_velocity = first_position + len(POSITION_TYPES)
        for axis, values in enumerate(velocity_covariance):
            yield _matrix_line(first_velocity + axis, first_velocity, values[: axis + 1])


def _matrix_line(row: int, first_column: int, values: list[float]) -> str:
    return f" {row:5d} {first_column:5d}" + "".join(f" {value:21.14E}" for value in values)


def _format_site(rows: Columns, row: int) -> str:
    return f"{rows['code'][row]:<4} {rows['point'][row]:>2}"


def _format_solution(rows: Columns, row: int) -> str:
    return f"{_format_site(rows, row)} {rows['solution'][row]:4d}"


def _format_times(times: Array) -> list[str]:
    return [_format_time(time) for time in to_seconds(times).tolist()]


def _format_time(time: datetime.datetime | None) -> str:
    if time is None:
        return OPEN
    second_of_day = time.hour * 3600 + time.minute * 60 + time.second
    return f"{time:%y:%j}:{second_of_day:05d}"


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
