"""Reads the sites of a SINEX file that have a position and a velocity."""

import contextlib
import math
import re

import numpy as np

from ...columns import remove_float_noise
from ...errors import PboVelError, RowError, listing, warn
from ...fields import XYZ, Array, Columns
from ...geodesy.axes import GEOCENTRIC, from_covariance
from ...geodesy.ellipsoid import vectors
from ...text.document import Facts, Parsed, Text
from ...times import MISSING, TIME, iso
from ..segments import (
    OPEN,
    PARAMETER_SIGMAS,
    PARAMETERS,
    POSITION_SIGMAS,
    Row,
    as_columns,
    parse_span,
    parse_time,
)
from .blocks import ESTIMATES, MATRIX, PROSE, SITES, SPANS, split_blocks
from .estimates import TYPES, VELOCITY_TYPES, Key, Segment, first_line_index, read_segments
from .matrix import enforce_invertible_size, read_velocity_covariances, stated_parameter_count
from .writer import FRAME_IS, GEOCENTRIC_NOTE, SOFTWARE

_SPAN = re.compile(r" (.{4}) (..) (.{4}) (.) (\S+) (\S+)(?: +(\S+))?\s*")
_FOR_ALL_TIME = parse_span(OPEN, OPEN) | {"mean_epoch": MISSING, "solution_technique": ""}
_UNKNOWN_SPAN = _FOR_ALL_TIME | {"open_start": 0.0, "open_end": 0.0}
_SITE_COLUMNS = {"domes": slice(9, 18), "technique": slice(19, 20), "segment_name": slice(21, 43)}
_UNKNOWN_SITE = dict.fromkeys(_SITE_COLUMNS, "")
_CREATION_TIME = slice(15, 27)
_MAY_BE_CUT_OFF = ("SOLUTION/MATRIX", "SOLUTION/APRIORI")
"""People cut these blocks off on purpose, to make a file smaller."""
_NO_LINES = np.zeros(0, int)


def recognise(text: Text) -> bool:
    return bool(_header_line(text))


def read(text: Text) -> Parsed:
    blocks, cut_off = split_blocks(text)
    if cut_off and not cut_off.startswith(_MAY_BE_CUT_OFF):
        raise PboVelError(
            f"{text.name}, line {text.line_number(len(text.lines) - 1)}: the file ends inside the "
            f"block {cut_off}, so it is cut short. Fetch it again."
        )
    matrix_title = next((title for title in blocks if title.startswith(MATRIX)), "")
    if "INFO" in matrix_title:
        enforce_invertible_size(text, stated_parameter_count(_header_line(text)))

    segments, other_types = read_segments(text, blocks)
    columns, extras = as_columns(_rows(text, blocks, segments))
    # Position sigmas that are all zero stand for unknown ones.
    if not any(extras[name].any() for name in POSITION_SIGMAS if name in extras):
        extras = {name: values for name, values in extras.items() if name not in POSITION_SIGMAS}

    has_other_covariances = False
    if matrix_title and matrix_title == cut_off:
        warn(f"{text.name}: the matrix is cut off, so the correlations are unknown.")
    elif matrix_title and segments:
        covariances, has_other_covariances = read_velocity_covariances(
            text, matrix_title, blocks[matrix_title], _velocity_parameters(segments)
        )
        columns |= _sigmas_and_correlations(text, columns, covariances)

    used_blocks = (SITES, SPANS, ESTIMATES, matrix_title)
    other_blocks = [
        title for title in blocks if title not in used_blocks and not title.startswith(PROSE)
    ]
    _warn_of_what_is_not_kept(text, has_other_covariances, other_types, other_blocks)
    parsed = Parsed(columns, extras=extras)
    _add_header(parsed, text, blocks)
    return parsed


def _header_line(text: Text) -> str:
    """Find the line %=SNX. It should be the first, but a mail may have put others above it."""
    return next((line for line in text.head if line.startswith("%=SNX")), "")


def _rows(text: Text, blocks: dict[str, Array], segments: dict[Key, Segment]) -> list[Row]:
    sites = _read_sites(text, blocks.get(SITES, _NO_LINES))
    spans = _read_spans(text, blocks.get(SPANS, _NO_LINES))
    undated = [key for key in segments if key not in spans]
    if spans and undated:
        warn(f"{text.name}: {SPANS} lacks {listing(undated)}, so their dates are unknown.")
    # In a file that gives no spans at all, every velocity holds at all times.
    default_span = _UNKNOWN_SPAN if spans else _FOR_ALL_TIME

    rows = []
    for key, segment in segments.items():
        site = sites.get((key.code, key.point), _UNKNOWN_SITE)
        row = _estimated_values(key, segment) | site | spans.get(key, default_span)
        row["source_line"] = int(text.line_number(first_line_index(segment)))
        if row["solution_technique"] == row["technique"]:
            row["solution_technique"] = ""  # only a difference from the site's needs a variable
        rows.append(row)
    return rows


def _estimated_values(key: Key, segment: Segment) -> Row:
    row: Row = {}
    for type_name, name, sigma_name in zip(TYPES, PARAMETERS, PARAMETER_SIGMAS, strict=True):
        row[name] = segment[type_name].value
        row[sigma_name] = segment[type_name].sigma
    return row | {
        "station": key.code,
        "point": key.point.strip("-"),
        "solution": float(key.solution) if key.solution.isdecimal() else math.nan,
        "ref_epoch": segment["STAX"].epoch,
    }


def _read_sites(text: Text, indices: Array) -> dict[tuple[str, str], Row]:
    """Return each site's description by its code and point. Of several, the first counts."""
    sites: dict[tuple[str, str], Row] = {}
    for index in indices:
        line = text.lines.text_of(index)
        code, point = line[1:5].strip(), line[6:8].strip()
        site = {name: _text_of_cell(line[place]) for name, place in _SITE_COLUMNS.items()}
        sites.setdefault((code, point), site)
    return sites


def _text_of_cell(cell: str) -> str:
    """SINEX fills the cell of an unknown text with dashes."""
    return cell.strip() if cell.strip("- ") else ""


def _read_spans(text: Text, indices: Array) -> dict[Key, Row]:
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
            span |= {"mean_epoch": parse_time(mean), "solution_technique": _text_of_cell(technique)}
            if spans.setdefault(key, span) != span:
                raise RowError(f"{key} has a second span")
        except RowError as error:
            text.refuse(index, error)
    return spans


def _velocity_parameters(segments: dict[Key, Segment]) -> Array:
    numbers = [[segment[name].number for name in VELOCITY_TYPES] for segment in segments.values()]
    return np.array(numbers)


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


def _warn_of_what_is_not_kept(
    text: Text, has_other_covariances: bool, other_types: list[str], other_blocks: list[str]
) -> None:
    parts = []
    if has_other_covariances:
        parts.append("any covariances of its matrix between stations, or with a position")
    if other_types:
        parts.append(f"the parameters {listing(other_types, most=6)}")
    if other_blocks:
        parts.append(f"the blocks {listing(title[:40] for title in other_blocks)}")
    if parts:
        warn(
            f"{text.name}: these parts of the SINEX file are not kept: {'; '.join(parts)}. "
            "Keep the file itself if you need them."
        )


def _add_header(parsed: Parsed, text: Text, blocks: dict[str, Array]) -> None:
    prose = []
    for title, indices in blocks.items():
        if title.startswith(PROSE):
            prose += [text.lines.text_of(index) for index in indices]
    parsed.header = "".join([_header_line(text), *prose])
    # No field of SINEX names the frame, but our own files do in their description.
    if SOFTWARE in parsed.header:
        parsed.facts = Facts(reference_frame=_frame_in_description(prose))
        with contextlib.suppress(RowError):
            created = np.int64(parse_time(_header_line(text)[_CREATION_TIME]))
            parsed.facts.release_date = iso(created.view(TIME))
        if GEOCENTRIC_NOTE in parsed.header:
            parsed.convention = GEOCENTRIC


def _frame_in_description(prose: list[str]) -> str:
    label = " DESCRIPTION"
    description = "".join(line[len(label) :].strip() for line in prose if line.startswith(label))
    frame = description.partition(FRAME_IS)[2].strip()
    return "" if frame == "unknown" else frame
