"""The line of labels in a Bernese file, which tells its columns and their units."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ...errors import PboVelError, quote
from ...fields import NEU, POSITION_GEODETIC, POSITION_XYZ, RATE_FIELDS, XYZ
from ...text.document import Text
from ...text.units import SPEED, conversion_factor

LABEL_LINE = re.compile(r"\s*(?:NUM|Nr\.?)\s+STATION\s+NAME\s", re.IGNORECASE)

# A column of numbers has its unit in brackets, as in "VX (M/Y)" and "sig_VX[m/a]".
_LABEL_AND_UNIT = re.compile(r"\s*(\w+)\s*[\[(]([^\])]*)[\])]")
_SEGMENT_LABELS = ["ID-SNX", "START", "END"]
# Each entry has the spellings of a label, its variable, and the variable of its sigma.
_QUANTITIES = (
    ("vx", "velocity_x", "sigma_x"),
    ("vy", "velocity_y", "sigma_y"),
    ("vz", "velocity_z", "sigma_z"),
    ("vn", "velocity_north", "sigma_north"),
    ("ve", "velocity_east", "sigma_east"),
    ("vu vh", "velocity_up", "sigma_up"),
    ("x", "ref_x", "ref_sigma_x"),
    ("y", "ref_y", "ref_sigma_y"),
    ("z", "ref_z", "ref_sigma_z"),
    ("lat latitude", "ref_latitude", "ref_sigma_north"),
    ("lon long longitude", "ref_longitude", "ref_sigma_east"),
    ("h height", "ref_height", "ref_sigma_up"),
)
SIGMAS = frozenset(sigma for _, _, sigma in _QUANTITIES)


class Layout(NamedTuple):
    factors: dict[str, float]
    """The variable of each column of numbers, in order, and the factor to the model's units."""
    has_segments: bool
    """Whether a point code, a solution number and two dates end each row, as in SIRGAS's files."""
    after_flag: str
    """The variable for what follows the flag: "plate", "remark" for other columns, or nothing."""


def find_label_line(text: Text) -> int | None:
    return next((index for index, line in enumerate(text.head) if LABEL_LINE.match(line)), None)


def labelled_variables(text: Text) -> set[str]:
    """Return the variables that a file's line of labels names, if it has such a line."""
    index = find_label_line(text)
    if index is None:
        return set()
    variables = (_variable_of(label) for label, _ in _LABEL_AND_UNIT.findall(text.head[index]))
    return set(filter(None, variables))


def has_velocities(variables: Collection[str]) -> bool:
    """A list with positions beside its velocities is no Bernese file, but somebody's own table."""
    is_complete = any(set(axes.velocities) <= set(variables) for axes in (XYZ, NEU))
    return is_complete and RATE_FIELDS.issuperset(variables)


def has_only_positions(variables: Collection[str]) -> bool:
    is_complete = any(set(names) <= set(variables) for names in (POSITION_XYZ, POSITION_GEODETIC))
    return is_complete and RATE_FIELDS.isdisjoint(variables)


def parse_layout(text: Text, index: int) -> Layout:
    where = f"{text.name}, line {index + 1}"
    labels = LABEL_LINE.sub("", text.head[index], count=1)
    factors = {}
    for label, unit in _LABEL_AND_UNIT.findall(labels):
        variable = _variable_of(label)
        if variable is None or variable in factors:
            raise PboVelError(f"{where}: the column {quote(label)} is unknown, or stands twice.")
        unit = unit.strip().lower()
        factors[variable] = conversion_factor(unit, _model_unit(variable), f"{where}: {label}")

    others = _LABEL_AND_UNIT.sub("", labels).upper().split()
    if others == _SEGMENT_LABELS:
        return Layout(factors, has_segments=True, after_flag="")
    if others in ([], ["FLAG"]):
        return Layout(factors, has_segments=False, after_flag="")
    if others in (["PLATE"], ["FLAG", "PLATE"]):
        return Layout(factors, has_segments=False, after_flag="plate")
    if others[0] == "FLAG":
        return Layout(factors, has_segments=False, after_flag="remark")
    raise PboVelError(
        f"{where}: the columns {quote(' '.join(others))} are not known. After the numbers, "
        f"Bernese has FLAG and PLATE, and SIRGAS has {', '.join(_SEGMENT_LABELS)}."
    )


def _variable_of(label: str) -> str | None:
    quantity = label.lower().removeprefix("sig_")
    is_sigma = label.lower().startswith("sig_")
    for spellings, value, sigma in _QUANTITIES:
        if quantity in spellings.split():
            return sigma if is_sigma else value
    return None


def _model_unit(variable: str) -> str:
    if variable in RATE_FIELDS:
        return SPEED
    return "degree" if variable in ("ref_latitude", "ref_longitude") else "m"
