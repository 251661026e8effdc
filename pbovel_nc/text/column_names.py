"""The names by which a user calls the columns of a table, when reading or writing one."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from ..errors import PboVelError
from ..fields import BY_NAME

ColumnsOption: TypeAlias = str | Sequence[str] | Mapping[str, str]
"""The value of `columns`: a name for each column in order, or a name for some of the labels."""

SHORT_NAMES = {
    "lon": "ref_longitude",
    "lat": "ref_latitude",
    "ve": "velocity_east",
    "vn": "velocity_north",
    "vu": "velocity_up",
    "se": "sigma_east",
    "sn": "sigma_north",
    "su": "sigma_up",
    "rho": "correlation_ne",
    "name": "segment_name",
}
STATION_COORDINATE_NAMES = {
    "longitude": "ref_longitude",
    "latitude": "ref_latitude",
    "height": "ref_height",
    "station_name": "segment_name",
}
"""The Dataset's coordinates of a station, and the field of a row that each one repeats."""

_FIELD_OF_NAME = {name: name for name in BY_NAME} | SHORT_NAMES | STATION_COORDINATE_NAMES
_SHORT_NAME_OF_FIELD = {field: name for name, field in SHORT_NAMES.items()}


def variable_for(name: str) -> str:
    """Return the field that a name stands for. Any other name is returned as it is.

    >>> variable_for("Ve"), variable_for("height"), variable_for("Years")
    ('velocity_east', 'ref_height', 'Years')
    """
    return _FIELD_OF_NAME.get(name.lower(), name)


def short_name(variable: str) -> str:
    """Return the shortest name that `columns` takes for a variable."""
    return _SHORT_NAME_OF_FIELD.get(variable, variable)


def parse_columns(columns: ColumnsOption) -> list[str] | dict[str, str]:
    """Split the value of `columns` into a list of names, or a dictionary of names by label.

    >>> parse_columns("name lon,lat"), parse_columns("Vel E=ve, vy=vn")
    (['name', 'lon', 'lat'], {'Vel E': 've', 'vy': 'vn'})
    """
    if isinstance(columns, str) and "=" in columns:
        return _parse_pairs(columns)
    if isinstance(columns, Mapping):
        return {str(label).strip(): _checked_name(name) for label, name in columns.items()}
    if isinstance(columns, str):
        columns = re.split(r"\s*,\s*|\s+", columns.strip())
    if not isinstance(columns, Sequence) or not columns:
        raise PboVelError(f'columns takes names, such as "name lon lat ve vn", not {columns!r}.')
    return [_checked_name(name) for name in columns]


def _parse_pairs(text: str) -> dict[str, str]:
    # A label may hold blanks and commas, but the name after its "=" holds neither.
    pair = r"\s*([^=]+?)\s*=\s*([^\s,=]+)(?:\s*,|\s+|$)"
    if not re.fullmatch(f"(?:{pair})+", text):
        raise PboVelError(
            f"--columns (columns=) takes a list of names, or LABEL=NAME pairs such as "
            f"vx=ve,vy=vn, but no mixture of the two: {text!r}."
        )
    return {_checked_name(label): _checked_name(name) for label, name in re.findall(pair, text)}


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise PboVelError(f"--columns (columns=) needs a name for each column, and has {name!r}.")
    if name.strip() == "?":
        raise PboVelError("--columns (columns=) still has a ?. Put a name in the place of each.")
    return name.strip()
