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
from ..text.document import Facts, Parsed, Text, joined_files_error
from ..text.numbers import NUMBER, count_numbers, number_value
from ..text.units import SPEED, conversion_factor
from ..times import MISSING, TIME, iso
from .format import Format
from .segments import (
    OPEN,
    PARAMETER_SIGMAS,
    PARAMETERS,
    POSITION_SIGMAS,
    Row,
    as_columns,
    parse_sinex_time,
    parse_span,
    refuse_rows_among_comments,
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
_NO_LINES = np.zeros(0, int)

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


def recognise(text: Text) -> bool:
    """A file that has lost its first line counts too, so that the error can say so."""
    return any(line.startswith(_MARKS) for line in text.head)


def read(text: Text) -> Parsed:
    if not _header_line(text):
        raise PboVelError(
            f"{text.name}, line 1: the line %=SNX, with which a SINEX file starts, is missing. "
            "Fetch the file again."
        )
    blocks, cut_off = _split_blocks(text)
    if cut_off and not cut_off.startswith(_MAY_BE_CUT_OFF):
        raise PboVelError(
            f"{text.name}, line {text.line_number(len(text.lines) - 1)}: the file ends inside the "
            f"block {cut_off}, so it is cut short. Fetch it again."
        )
    matrix_title = next((title for title in blocks if title.startswith(MATRIX)), "")
    if "INFO" in matrix_title:
        enforce_invertible_size(text, stated_parameter_count(_header_line(text)))

    segments, other_types = _read_segments(text, blocks)
    columns, extras = as_columns(_rows(text, blocks, segments))
    warn_of_impossible_days(text, [*blocks.get(SPANS, []), *blocks[ESTIMATES]])
    # Position sigmas that are all zero stand for unknown ones.
    if not any(extras[name].any() for name in POSITION_SIGMAS if name in extras):
        extras = {name: values for name, values in extras.items() if name not in POSITION_SIGMAS}

    has_other_covariances = False
    if matrix_title and matrix_title == cut_off:
        warn(f"{text.name}: the matrix is cut off, so the correlations are unknown.")
    elif matrix_title and segments:
        numbers = [[found[name].number for name in VELOCITY_TYPES] for found in segments.values()]
        covariances, has_other_covariances = read_velocity_covariances(
            text, matrix_title, blocks[matrix_title], np.array(numbers)
        )
        columns |= _sigmas_and_correlations(text, columns, covariances)

    used_blocks = (SITES, SPANS, ESTIMATES, matrix_title)
    other_blocks = [
        title for title in blocks if title not in used_blocks and not title.startswith(_PROSE)
    ]
    not_kept = []
    if has_other_covariances:
        not_kept.append("any covariances of its matrix between stations, or with a position")
    if other_types:
        not_kept.append(f"the parameters {listing(other_types, most=6)}")
    if other_blocks:
        not_kept.append(f"the blocks {listing(title[:40] for title in other_blocks)}")
    if not_kept:
        warn(
            f"{text.name}: these parts of the SINEX file are not kept: {'; '.join(not_kept)}. "
            "Keep the file itself if you need them."
        )

    used = [estimate.line_index for found in segments.values() for estimate in found.values()]
    for title in {SITES, SPANS, matrix_title} & (blocks.keys() - {cut_off}):
        used += blocks[title].tolist()
    further_lines = np.setdiff1d(text.line_number(np.array(used, int)), columns["source_line"])
    parsed = Parsed(columns, extras=extras, further_lines=further_lines.tolist())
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
            span |= {
                "mean_epoch": parse_sinex_time(mean),
                "solution_technique": _text_of_cell(technique),
            }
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


def _add_header(parsed: Parsed, text: Text, blocks: dict[str, Array]) -> None:
    prose = []
    for title, indices in blocks.items():
        if title.startswith(_PROSE):
            prose += [text.lines.text_of(index) for index in indices]
    parsed.header = "".join([_header_line(text), *prose])
    # No field of SINEX names the frame, but our own files do in their description.
    if SOFTWARE in parsed.header:
        label = " DESCRIPTION"
        parts = [line.removeprefix(label).strip() for line in prose if line.startswith(label)]
        frame = "".join(parts).partition(FRAME_IS)[2].strip()
        parsed.facts = Facts(reference_frame="" if frame == "unknown" else frame)
        with contextlib.suppress(RowError):
            created = np.int64(parse_sinex_time(_header_line(text)[_CREATION_TIME]))
            parsed.facts.release_date = iso(created.view(TIME))
        if GEOCENTRIC_NOTE in parsed.header:
            parsed.convention = GEOCENTRIC


def _split_blocks(text: Text) -> tuple[dict[str, Array], str]:
    """Return the indices of each block's data lines by its title, and a cut-off block's title.

    That title is empty unless the file ends inside a block.
    """
    lines = text.lines
    first_bytes = np.frombuffer(lines.data, np.uint8)[lines.starts[:-1]]
    marked_lines = np.flatnonzero(np.isin(first_bytes, list(b"+-%"))).tolist()
    extents: dict[str, range] = {}
    open_title, start = "", 0
    for index in marked_lines:
        line = " ".join(lines.text_of(index).split())
        mark, title = line[0], line[1:]
        if line.startswith("%=SNX") and index > marked_lines[0]:
            raise joined_files_error(text.name, text.line_number(index))
        if mark == "+" and not open_title and title not in extents:
            open_title, start = title, index + 1
        elif mark == "-" and open_title and _first_word(title) == _first_word(open_title):
            extents[open_title] = range(start, index)
            open_title = ""
        elif mark == "%" and not open_title:
            continue  # It is the file's first or last line.
        elif not open_title.startswith(_PROSE):  # Free text may start with any mark.
            inside = f"inside the block {open_title}"
            place = inside if open_title else "outside any block, or a second time"
            raise PboVelError(
                f"{text.name}, line {text.line_number(index)}: {quote(line)} stands {place}. "
                "A line that opens or closes a block is damaged."
            )
    if open_title:
        extents[open_title] = range(start, len(lines))
    is_in_block = np.zeros(len(lines), bool)
    for extent in extents.values():
        is_in_block[extent.start : extent.stop] = True
    for index in np.flatnonzero(~is_in_block & (first_bytes == ord(" "))).tolist():
        if index > marked_lines[0] and count_numbers(lines.text_of(index)) >= _FEWEST_VALUES:
            text.refuse(index, "the row stands outside any block")
    blocks = {name: _data_lines(text, name, extents[name], first_bytes) for name in extents}
    return blocks, open_title


def _first_word(title: str) -> str:
    return title.partition(" ")[0]


def _data_lines(text: Text, title: str, extent: range, first_bytes: Array) -> Array:
    """Return the lines of a block that are neither empty, nor comments, nor refused."""
    indices = np.arange(extent.start, extent.stop)
    initials = text.initials[indices]
    is_data = (initials > 0) & (first_bytes[indices] != ord("*"))
    if _first_word(title) == MATRIX:
        lost = text.lost_first_values(indices)
        for index, cause in lost.items():
            text.refuse(index, cause)
        is_data &= ~np.isin(indices, list(lost))
    elif title in (SITES, SPANS, ESTIMATES):
        suspects = indices[np.isin(initials, list(b"#*"))]
        refused = refuse_rows_among_comments(text, suspects.tolist())
        is_data &= ~np.isin(indices, refused)
    return np.asarray(indices[is_data])


def _read_segments(text: Text, blocks: dict[str, Array]) -> tuple[dict[Key, Segment], list[str]]:
    """Return the segments with a position and a velocity, and the types of other parameters."""
    if ESTIMATES not in blocks:
        titles = listing(title[:40] for title in blocks)
        raise _no_velocities_error(text, f"only the blocks {titles}" if blocks else "no blocks")
    segments: dict[Key, Segment] = {}
    other_types = []
    for index in blocks[ESTIMATES].tolist():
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
    return _whole_segments(text, segments, other_types), other_types


def _first_line_index(segment: Segment) -> int:
    return min(estimate.line_index for estimate in segment.values())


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


def _whole_segments(
    text: Text, segments: dict[Key, Segment], other_types: list[str]
) -> dict[Key, Segment]:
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
    if not whole and not text.bad_rows.skipped:
        raise _no_velocities_error(text, _describe_content(len(set(without_velocity)), other_types))
    if without_velocity:
        sites = listing(dict.fromkeys(without_velocity))
        warn(f"{text.name}: left out the segments that have no velocity, of {sites}.")
    return whole


def _no_velocities_error(text: Text, content: str) -> PboVelError:
    return PboVelError(
        f"{text.name}: this SINEX file has no velocities (VELX, VELY, VELZ): it holds {content}. "
        "A cumulative or multi-year solution has them."
    )


def _describe_content(positions: int, other_types: list[str]) -> str:
    types = listing(other_types, most=6)
    if any(map(_POST_SEISMIC_TYPE.fullmatch, other_types)):
        return f"models of post-seismic deformation ({types})"
    if positions and other_types:
        return f"positions of {plural(positions, 'site')}, and the parameters {types}"
    if positions:
        return f"positions alone, of {plural(positions, 'site')}"
    return f"only the parameters {types}" if other_types else "no estimates"


FORMAT = Format(
    name="sinex",
    suffixes=(".snx",),
    recognise=recognise,
    read=read,
    write=write,
    uses=CARTESIAN,
)
