"""Reads the block SOLUTION/ESTIMATE, and gathers its parameters into segments."""

import functools
import re
from typing import NamedTuple, TypeAlias

from ...errors import PboVelError, RowError, listing, plural, quote, warn
from ...fields import Array
from ...text.document import Text
from ...text.numbers import NUMBER, number_value
from ...text.units import SPEED, conversion_factor
from ..segments import parse_time
from .blocks import ESTIMATES

POSITION_TYPES = ("STAX", "STAY", "STAZ")
VELOCITY_TYPES = ("VELX", "VELY", "VELZ")
TYPES = POSITION_TYPES + VELOCITY_TYPES

_ESTIMATE = re.compile(
    r" (?P<number>[ 0-9]{5}) (?P<type>.{6}) (?P<code>.{4}) (?P<point>..) (?P<solution>.{4})"
    r" (?P<epoch>\S{12,14}) (?P<unit>.{4}) . +(?P<value>\S+) +(?P<sigma>\S+)\s*"
)
_OTHER_PARAMETER = re.compile(r" [ 0-9]{5} (?!STA|VEL)(?P<type>[A-Z]\S{0,5})")
_UNIT = re.compile(r"m?m(/yr?)?")
_LONGEST_LINE = 100
# The amplitudes and relaxation times of exponential and logarithmic terms, as in ALOG_E.
_POST_SEISMIC_TYPE = re.compile(r"[AT](EXP|LOG)_[A-Z]")


class Key(NamedTuple):
    """What names a segment."""

    code: str
    point: str
    solution: str

    def __str__(self) -> str:
        return " ".join(self)


class _Cells(NamedTuple):
    """A line of the block, in the order of its columns."""

    number: str = ""
    type: str = ""
    code: str = ""
    point: str = ""
    solution: str = ""
    epoch: str = ""
    unit: str = ""
    value: str = ""
    sigma: str = ""


class Estimate(NamedTuple):
    line_index: int
    number: int
    """Its row and column in the matrix."""
    epoch: int
    value: float
    sigma: float


Segment: TypeAlias = dict[str, Estimate]
"""The estimates of a segment by their type."""


def read_segments(text: Text, blocks: dict[str, Array]) -> tuple[dict[Key, Segment], list[str]]:
    """Return the segments with a position and a velocity, and the types of other parameters."""
    if ESTIMATES not in blocks:
        titles = listing(title[:40] for title in blocks)
        raise _no_velocities_error(text, f"only the blocks {titles}" if blocks else "no blocks")
    segments: dict[Key, Segment] = {}
    other_types = []
    for index in blocks[ESTIMATES].tolist():
        try:
            cells = _split_line(text.lines.text_of(index))
            if cells.type not in TYPES:
                other_types.append(cells.type)
                continue
            key = Key(cells.code, cells.point, cells.solution)
            if key in segments and cells.type in segments[key]:
                raise RowError(f"{cells.type} of {key} stands twice")
            estimate = _parse_estimate(cells, index)
            segments.setdefault(key, {})[cells.type] = estimate
        except PboVelError as error:
            text.refuse(index, str(error).rstrip("."))
    other_types = list(dict.fromkeys(other_types))
    return _whole_segments(text, segments, other_types), other_types


def first_line_index(segment: Segment) -> int:
    return min(estimate.line_index for estimate in segment.values())


def _split_line(line: str) -> _Cells:
    match = _ESTIMATE.fullmatch(line)
    if match:
        return _Cells._make(map(str.strip, match.groups()))
    # Another kind of parameter may have a shape of its own. Only its type is needed.
    match = _OTHER_PARAMETER.match(line)
    if match and len(line) < _LONGEST_LINE:
        return _Cells(type=match["type"])
    raise RowError("the estimate does not stand in SINEX's columns, or is cut short")


@functools.lru_cache(maxsize=64)
def _factor_to_model_units(unit: str, parameter_type: str) -> float:
    if not _UNIT.fullmatch(unit):
        raise RowError(f"{quote(unit)} is not the unit of a position or a velocity")
    model_unit = SPEED if parameter_type in VELOCITY_TYPES else "m"
    return conversion_factor(unit, model_unit, parameter_type)


def _parse_estimate(cells: _Cells, line_index: int) -> Estimate:
    number, value, sigma = cells.number, cells.value, cells.sigma
    if not cells.code:
        raise RowError("the estimate has no site code")
    if not (number.isdigit() and NUMBER.fullmatch(value) and NUMBER.fullmatch(sigma)):
        raise RowError(f"{quote(f'{number} {value} {sigma}', 50)} is not three numbers")
    factor = _factor_to_model_units(cells.unit, cells.type)
    epoch = parse_time(cells.epoch)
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
            text.refuse(first_line_index(segment), f"{key} lacks {', '.join(lacking)}")
        elif len({segment[name].epoch for name in POSITION_TYPES}) > 1:
            text.refuse(first_line_index(segment), f"X, Y and Z of {key} have different epochs")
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
