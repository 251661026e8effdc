"""SINEX: every segment as a solution, with the covariance of its velocity.

A file is made of blocks, each of which runs from +TITLE to -TITLE. This module reads the sites that
have a position and a velocity. `sinex_matrix` reads the covariances, and `sinex_writer` writes.
"""

import contextlib
import math
import re
from typing import NamedTuple, TypeAlias

import numpy as np

from ..columns import remove_float_noise
from ..dataset.edits import CARTESIAN
from ..errors import PboVelError, RowError, listing, plural, quote, warn
from ..fields import XYZ, Array, Columns
from ..geodesy.axes import GEOCENTRIC, from_covariance
from ..geodesy.ellipsoid import vectors
from ..text.document import Parsed, Text, joined_files_error
from ..text.numbers import NUMBER, count_numbers, number_value
from ..text.units import SPEED, conversion_factor
from ..times import MISSING, TIME, iso
from .format import Format
from .rows import (
    OPEN,
    PARAMETER_SIGMAS,
    PARAMETERS,
    POSITION_SIGMAS,
    Row,
    as_columns,
    has_lost_first_value,
    parse_sinex_time,
    parse_span,
    warn_of_impossible_days,
)
from .sinex_matrix import (
    ESTIMATES,
    MATRIX,
    enforce_invertible_size,
    read_velocity_covariances,
    stated_parameter_count,
)
from .sinex_writer import (
    FRAME_IS,
    GEOCENTRIC_NOTE,
    POSITION_TYPES,
    SITES,
    SOFTWARE,
    SPANS,
    TYPES,
    VELOCITY_TYPES,
    write,
)

_MARKS = ("%=SNX", "+FILE/REFERENCE", f"+{SITES}", "+SOLUTION/")
_SPAN = re.compile(r" (.{4}) (..) (.{4}) (.) (\S+) (\S+)(?: +(\S+))?\s*")
_FOR_ALL_TIME = parse_span(OPEN, OPEN) | {"mean_epoch": MISSING, "solution_technique": ""}
_UNKNOWN_SPAN = _FOR_ALL_TIME | {"open_start": 0.0, "open_end": 0.0}
_SITE_COLUMNS = {"domes": slice(9, 18), "technique": slice(19, 20), "segment_name": slice(21, 43)}
_UNKNOWN_SITE = dict.fromkeys(_SITE_COLUMNS, "")
_CREATION_TIME = slice(15, 27)
_MAY_BE_CUT_OFF = ("SOLUTION/MATRIX", "SOLUTION/APRIORI")
"""People cut these blocks off on purpose, to make a file smaller."""
_PROSE = "FILE/"
"""The start of the titles of the blocks that hold free text."""

_ESTIMATE = re.compile(
    r" (?P<number>[ 0-9]{5}) (?P<type>.{6}) (?P<code>.{4}) (?P<point>..) (?P<solution>.{4})"
    r" (?P<epoch>\S{12,14}) (?P<unit>.{4}) . +(?P<value>\S+) +(?P<sigma>\S+)\s*"
)
_OTHER_PARAMETER = re.compile(r" [ 0-9]{5} (?!STA|VEL)(?P<type>[A-Z]\S{0,5})")
_UNIT = re.compile(r"m?m(/yr?)?")
_LONGEST_LINE = 100
_FEWEST_VALUES = 3
# The amplitudes and relaxation times of exponential and logarithmic terms, as in ALOG_E.
_POST_SEISMIC_TYPE = re.compile(r"[AT](EXP|LOG)_[A-Z]")


class Key(NamedTuple):
    """What names a segment."""

    code: str
    point: str
    solution: str

    def __str__(self) -> str:
        return " ".join(self)


class Estimate(NamedTuple):
    line_index: int
    number: int
    """Its row and column in the matrix."""
    epoch: int
    value: float
    sigma: float


Segment: TypeAlias = dict[str, Estimate]
"""The estimates of a segment by their type."""
Blocks: TypeAlias = dict[str, list[int]]
"""The indices of each block's data lines, by its title."""


def recognise(text: Text) -> bool:
    """A file that has lost its first line counts too, so that the error can say so."""
    return any(line.startswith(_MARKS) for line in text.head)


def read(text: Text) -> Parsed:
    # This should be the first line, but a mail may have put others above it.
    header_line = next((line for line in text.head if line.startswith("%=SNX")), "")
    if not header_line:
        raise PboVelError(
            f"{text.name}, line 1: the line %=SNX, with which a SINEX file starts, is missing. "
            "Fetch the file again."
        )
    blocks, cut_off = _split_blocks(text)
    matrix_title = next((title for title in blocks if title.startswith(MATRIX)), "")
    if "INFO" in matrix_title:
        enforce_invertible_size(text, stated_parameter_count(header_line))

    segments, other_types = _read_segments(text, blocks)
    columns, extras = as_columns(_rows(text, blocks, segments))
    warn_of_impossible_days(text, blocks.get(SPANS, []) + blocks[ESTIMATES])
    # Position sigmas that are all zero stand for unknown ones.
    if not any(extras[name].any() for name in POSITION_SIGMAS if name in extras):
        extras = {name: values for name, values in extras.items() if name not in POSITION_SIGMAS}

    not_kept = []
    if matrix_title and matrix_title == cut_off:
        warn(f"{text.name}: the matrix is cut off, so the correlations are unknown.")
    elif matrix_title and segments:
        numbers = [[found[name].number for name in VELOCITY_TYPES] for found in segments.values()]
        covariances, has_other_covariances = read_velocity_covariances(
            text, matrix_title, blocks[matrix_title], np.array(numbers)
        )
        columns |= _sigmas_and_correlations(text, columns, covariances)
        if has_other_covariances:
            not_kept.append("any covariances of its matrix between stations, or with a position")
    if other_types:
        not_kept.append(f"the parameters {listing(other_types, most=6)}")
    other_blocks = [
        title for title in blocks if title not in (SITES, SPANS, ESTIMATES, matrix_title)
    ]
    other_blocks = [title[:40] for title in other_blocks if not title.startswith(_PROSE)]
    if other_blocks:
        not_kept.append(f"the blocks {listing(other_blocks)}")
    if not_kept:
        warn(
            f"{text.name}: these parts of the SINEX file are not kept: {'; '.join(not_kept)}. "
            "Keep the file itself if you need them."
        )

    used = [estimate.line_index for found in segments.values() for estimate in found.values()]
    for title in {SITES, SPANS, matrix_title} - {cut_off}:
        used += blocks.get(title, [])
    further_lines = np.setdiff1d(text.line_number(np.array(used, int)), columns["source_line"])
    parsed = Parsed(columns, extras=extras, further_lines=further_lines.tolist())
    _add_header(parsed, header_line, text, blocks)
    return parsed


def _split_blocks(text: Text) -> tuple[Blocks, str]:
    """Return the blocks, and the title of the one inside which the file ends, if it does."""
    blocks: Blocks = {}
    open_title = ""
    has_started = False
    stray_rows = []
    for index in np.flatnonzero(text.initials).tolist():
        line = text.lines.text_of(index)
        mark, title = line[0], " ".join(line[1:].split())
        if line.startswith("%=SNX") and has_started:
            raise joined_files_error(text.name, text.line_number(index))
        if mark == "+" and not open_title and title not in blocks:
            open_title = title
            blocks[title] = []
        elif mark == "-" and open_title and title.split()[:1] == open_title.split()[:1]:
            open_title = ""
        elif mark == "%" and not open_title:
            has_started = True
        elif mark in "+-%" and not open_title.startswith(_PROSE):  # Prose may start with any mark.
            inside = f"inside the block {open_title}"
            place = inside if open_title else "outside any block, or a second time"
            raise PboVelError(
                f"{text.name}, line {text.line_number(index)}: {quote(' '.join(line.split()))} "
                f"stands {place}. A line that opens or closes a block is damaged."
            )
        elif open_title:
            is_read = open_title in (SITES, SPANS, ESTIMATES) or open_title.startswith(MATRIX)
            is_refused = is_read and has_lost_first_value(text, index)
            if mark != "*" and not is_refused:
                blocks[open_title].append(index)
        elif has_started and mark == " " and count_numbers(line) >= _FEWEST_VALUES:
            stray_rows.append(index)
    for index in stray_rows:  # A damaged title is the likelier cause, so that is reported first.
        text.refuse(index, "the row stands outside any block")
    if open_title and not open_title.startswith(_MAY_BE_CUT_OFF):
        raise PboVelError(
            f"{text.name}, line {text.line_number(len(text.lines) - 1)}: the file ends inside the "
            f"block {open_title}, so it is cut short. Fetch it again."
        )
    return blocks, open_title


def _read_segments(text: Text, blocks: Blocks) -> tuple[dict[Key, Segment], list[str]]:
    """Return the segments with a position and a velocity, and the types of other parameters."""
    segments: dict[Key, Segment] = {}
    other_types = []
    for index in blocks.get(ESTIMATES, []):
        line = text.lines.text_of(index)
        # Another kind of parameter may have a shape of its own. Only its type is needed.
        other = _OTHER_PARAMETER.match(line) if len(line) < _LONGEST_LINE else None
        cells = _ESTIMATE.fullmatch(line) or other
        try:
            if not cells:
                raise RowError("the estimate does not stand in SINEX's columns, or is cut short")
            type_name = cells["type"].strip()
            if type_name not in TYPES:
                other_types.append(type_name)
                continue
            key = Key(*map(str.strip, cells.group("code", "point", "solution")))
            if type_name in segments.get(key, {}):
                raise RowError(f"{type_name} of {key} stands twice")
            estimate = _parse_estimate(cells, index)
            segments.setdefault(key, {})[type_name] = estimate
        except PboVelError as error:
            text.refuse(index, str(error).rstrip("."))
    other_types = list(dict.fromkeys(other_types))

    whole = {}
    without_velocity = []
    for key, segment in segments.items():
        lacking = tuple(name for name in TYPES if name not in segment)
        if lacking == VELOCITY_TYPES:
            without_velocity.append(key.code)
        elif lacking:
            text.refuse(_first_line_index(segment), f"{key} lacks {', '.join(lacking)}")
        elif len({segment[name].epoch for name in POSITION_TYPES}) > 1:
            text.refuse(_first_line_index(segment), f"X, Y and Z of {key} have different epochs")
        else:
            whole[key] = segment
    sites = list(dict.fromkeys(without_velocity))
    if ESTIMATES not in blocks or not (whole or text.bad_rows.skipped):
        raise PboVelError(
            f"{text.name}: this SINEX file has no velocities (VELX, VELY, VELZ): it holds "
            f"{_describe_content(blocks, len(sites), other_types)}. "
            "A cumulative or multi-year solution has them."
        )
    if sites:
        warn(f"{text.name}: left out the segments that have no velocity, of {listing(sites)}.")
    return whole, other_types


def _parse_estimate(cells: re.Match[str], line_index: int) -> Estimate:
    number, unit, value, sigma = map(str.strip, cells.group("number", "unit", "value", "sigma"))
    if cells["code"].isspace():
        raise RowError("the estimate has no site code")
    if not (number.isdigit() and NUMBER.fullmatch(value) and NUMBER.fullmatch(sigma)):
        raise RowError(f"{quote(f'{number} {value} {sigma}', 50)} is not three numbers")
    for word in (value, sigma):
        if "." not in word and number_value(word) != 0:
            raise RowError(f"{quote(word)} has lost its decimal point")
    if not _UNIT.fullmatch(unit):
        raise RowError(f"{quote(unit)} is not the unit of a position or a velocity")
    type_name = cells["type"].strip()
    factor = conversion_factor(unit, SPEED if type_name in VELOCITY_TYPES else "m", type_name)
    epoch = parse_sinex_time(cells["epoch"])
    return Estimate(
        line_index, int(number), epoch, number_value(value) * factor, number_value(sigma) * factor
    )


def _first_line_index(segment: Segment) -> int:
    return min(estimate.line_index for estimate in segment.values())


def _describe_content(blocks: Blocks, site_count: int, other_types: list[str]) -> str:
    """Say what a file holds in place of velocities."""
    types = listing(other_types, most=6)
    if ESTIMATES not in blocks:
        return (
            f"only the blocks {listing(title[:40] for title in blocks)}" if blocks else "no blocks"
        )
    if any(map(_POST_SEISMIC_TYPE.fullmatch, other_types)):
        return f"models of post-seismic deformation ({types})"
    if site_count and other_types:
        return f"positions of {plural(site_count, 'site')}, and the parameters {types}"
    if site_count:
        return f"positions alone, of {plural(site_count, 'site')}"
    return f"only the parameters {types}" if other_types else "no estimates"


def _rows(text: Text, blocks: Blocks, segments: dict[Key, Segment]) -> list[Row]:
    sites: dict[tuple[str, str], Row] = {}  # by code and point; of several, the first counts
    for line in map(text.lines.text_of, blocks.get(SITES, [])):
        site = {name: _text_of_cell(line[place]) for name, place in _SITE_COLUMNS.items()}
        sites.setdefault((line[1:5].strip(), line[6:8].strip()), site)
    spans = _read_spans(text, blocks.get(SPANS, []))
    undated = [key for key in segments if key not in spans]
    if spans and undated:
        warn(f"{text.name}: {SPANS} lacks {listing(undated)}, so their dates are unknown.")
    # In a file that gives no spans at all, every velocity holds at all times.
    default_span = _UNKNOWN_SPAN if spans else _FOR_ALL_TIME

    rows = []
    for key, segment in segments.items():
        row: Row = {}
        for type_name, name, sigma_name in zip(TYPES, PARAMETERS, PARAMETER_SIGMAS, strict=True):
            row[name] = segment[type_name].value
            row[sigma_name] = segment[type_name].sigma
        row["station"] = key.code
        row["point"] = key.point.strip("-")
        row["solution"] = float(key.solution) if key.solution.isdecimal() else math.nan
        row["ref_epoch"] = segment["STAX"].epoch
        row |= sites.get((key.code, key.point), _UNKNOWN_SITE)
        row |= spans.get(key, default_span)
        row["source_line"] = int(text.line_number(_first_line_index(segment)))
        if row["solution_technique"] == row["technique"]:
            row["solution_technique"] = ""  # only a difference from the site's needs a variable
        rows.append(row)
    return rows


def _text_of_cell(cell: str) -> str:
    """SINEX fills the cell of an unknown text with dashes."""
    return cell.strip() if cell.strip("- ") else ""


def _read_spans(text: Text, indices: list[int]) -> dict[Key, Row]:
    spans: dict[Key, Row] = {}
    for index in indices:
        try:
            match = _SPAN.fullmatch(text.lines.text_of(index))
            if not match:
                raise RowError("the span does not stand in SINEX's columns, or is cut short")
            cells = map(str.strip, match.groups(default=OPEN))
            code, point, solution, technique, start, end, mean = cells
            key = Key(code, point, solution)
            span = parse_span(start, end)
            span["mean_epoch"] = parse_sinex_time(mean)
            span["solution_technique"] = _text_of_cell(technique)
            if spans.setdefault(key, span) != span:
                raise RowError(f"{key} has a second span")
        except RowError as error:
            text.refuse(index, error)
    return spans


def _sigmas_and_correlations(text: Text, columns: Columns, covariances: Array) -> Columns:
    """Take the matrix's sigmas, which have more digits, where they agree with the estimates'."""
    from_matrix = {
        name: remove_float_noise(values)
        for name, values in from_covariance(covariances, XYZ).items()
    }
    stated_sigmas = vectors(columns, XYZ.sigmas)
    matrix_sigmas = vectors(from_matrix, XYZ.sigmas)
    agrees = np.isclose(matrix_sigmas, stated_sigmas, rtol=1e-3, atol=0).all(axis=1)
    agrees |= (stated_sigmas == 0).all(axis=1)
    # A segment that the matrix leaves out has zeros there, which say nothing of its correlations.
    is_omitted = ~agrees & ~(matrix_sigmas > 0).all(axis=1)
    if not agrees.all():
        warn(
            f"{text.name}: the matrix does not give the sigmas of {ESTIMATES} for "
            f"{listing(dict.fromkeys(columns['station'][~agrees]))}. Those sigmas are used, with "
            "the matrix's correlations where it has them."
        )
    for name in XYZ.sigmas:
        from_matrix[name] = np.where(agrees, from_matrix[name], columns[name])
    for name in XYZ.correlations:
        from_matrix[name] = np.where(is_omitted, np.nan, from_matrix[name])
    return from_matrix


def _add_header(parsed: Parsed, header_line: str, text: Text, blocks: Blocks) -> None:
    indices = [index for title in blocks if title.startswith(_PROSE) for index in blocks[title]]
    prose = [text.lines.text_of(index) for index in indices]
    parsed.header = "".join([header_line, *prose])
    # No field of SINEX names the frame, but our own files do in their description.
    if SOFTWARE in parsed.header:
        label = " DESCRIPTION"
        parts = [line.removeprefix(label).strip() for line in prose if line.startswith(label)]
        frame = "".join(parts).partition(FRAME_IS)[2].strip()
        parsed.facts.reference_frame = "" if frame == "unknown" else frame
        with contextlib.suppress(RowError):
            created = parse_sinex_time(header_line[_CREATION_TIME])
            parsed.facts.release_date = iso(np.int64(created).view(TIME))
        if GEOCENTRIC_NOTE in parsed.header:
            parsed.convention = GEOCENTRIC


FORMAT = Format(
    name="sinex", suffixes=(".snx",), recognise=recognise, read=read, write=write, uses=CARTESIAN
)
