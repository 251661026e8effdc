"""Small checksums that travel with each row, and tell later which of its parts was edited.

A row gives its velocity and its position twice, and the station coordinates repeat the position.
If a user edits one of them and not the other, that deserves a warning. But the two also disagree
in some published rows, so only a checksum can show that there was an edit.

Each part has a checksum from 1 to 131071, and 0 marks it as edited. Three of them are packed into
one float64, as the digits of a number in base 2**17. Stored files hold these numbers, so the way
they are computed must not change.
"""

import numpy as np

from ..columns import is_all_missing, text_width
from ..fields import BY_NAME, NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from .attributes import STATION_POSITION

PARTS = {
    "neu": NEU.fields,
    "xyz": XYZ.fields,
    "geodetic": POSITION_GEODETIC,
    "cartesian": POSITION_XYZ,
}
"""The fields that each part of a row consists of."""
PACKED = {
    "velocity_checksum": ("neu", "xyz", "row"),
    "position_checksum": ("geodetic", "cartesian", "station"),
}
"""The three digits of each packed variable, lowest first.

Four are the checksums of the `PARTS`, and "station" is that of the station coordinates. "row" is
no checksum: it is always 1, and tells a row from padding.
"""

_BASE = 2**17
_MODULUS = _BASE - 1  # a prime, so that no edit by a round amount goes unseen
_WEIGHTS = (1, 211, 383, 541, 659, 797, 863, 919, 997)
_LARGEST_TERM = 4e12  # a missing value counts as this, too
_NAME_CHARACTERS = 32


def compute_for_rows(rows: Columns) -> Columns:
    """Return the checksum of each part of each row."""
    checksums = {"row": np.ones(len(rows["ref_latitude"]), np.int64)}
    with np.errstate(over="ignore"):
        for part, names in PARTS.items():
            checksums[part] = _checksum([_in_last_digits(name, rows[name]) for name in names])
    return checksums


def compute_for_stations(coordinates: Columns) -> Array:
    """Return the checksum of each station's name, latitude, longitude and height."""
    names = coordinates["station_name"]
    longest = text_width(names) if names.dtype.kind == "U" else _NAME_CHARACTERS
    width = min(max(longest, 1), _NAME_CHARACTERS)
    characters = names.astype(f"U{width}").view(np.uint32).reshape(-1, width)
    character_weights = np.arange(3, 3 + width, dtype=np.uint32) ** 4
    weighted_sums = np.einsum("ij,j->i", characters, character_weights)
    terms = [weighted_sums]
    for field, coordinate in zip(POSITION_GEODETIC, STATION_POSITION, strict=True):
        terms.append(_in_last_digits(field, coordinates[coordinate]))
    return _checksum(terms)


def _checksum(terms: list[Array]) -> Array:
    """Round the terms to whole numbers, and reduce their weighted sum to the range 1 to 131071."""
    total = np.zeros(np.shape(terms[0]))
    for term, weight in zip(terms, _WEIGHTS, strict=False):
        if is_all_missing(term):
            total += _LARGEST_TERM * weight
            continue
        rounded = np.rint(term, dtype=float)
        # These two steps give what fmin and fmax would, in less than half of the time.
        rounded.clip(-_LARGEST_TERM, _LARGEST_TERM, out=rounded)
        rounded[np.isnan(rounded)] = _LARGEST_TERM
        rounded *= weight
        total += rounded
    return total.astype(np.int64) % _MODULUS + 1


def _in_last_digits(name: str, values: Array) -> Array:
    """Scale a field so that the last digit that matters becomes the units digit.

    For a position that is the last digit which PBO prints. Other fields get two digits more.
    """
    if is_all_missing(values):
        return values
    if name == "ref_longitude":
        values = np.where(values < 0, values + 360.0, values)
    decimals = BY_NAME[name].decimals
    if name not in POSITION_GEODETIC + POSITION_XYZ:
        decimals += 2
    return np.asarray(values * 10.0**decimals)


def mark_as_edited(checksums: Columns, edited: Columns) -> Columns:
    """Return the checksums with 0 for the parts and rows that `edited` marks."""
    return checksums | {part: np.where(rows, 0, checksums[part]) for part, rows in edited.items()}


def pack(checksums: Columns) -> Columns:
    """Pack the six checksums into the two variables."""
    packed = {}
    for name, (low, middle, high) in PACKED.items():
        number = checksums[low] + _BASE * checksums[middle] + _BASE**2 * checksums[high]
        packed[name] = number.astype(float)
    return packed


def unpack(name: str, values: Array) -> Columns:
    """Unpack one variable. A value that is no checksum, such as NaN, gives zeros."""
    is_checksum = (values > 0) & (values < _BASE**3)
    number = np.where(is_checksum, values, 0).astype(np.int64)
    return {part: (number // _BASE**place) % _BASE for place, part in enumerate(PACKED[name])}


def marks_a_row(velocity_checksum: Array) -> Array:
    """Tell where the digit "row" is 1. A value from `fillna` is unlikely to be in that range."""
    return (velocity_checksum >= _BASE**2) & (velocity_checksum < 2 * _BASE**2)


def with_station_checksum(position_checksum: Array, checksum: Array) -> Array:
    """Replace the checksum of the station coordinates in a packed `position_checksum`."""
    lower_digits = position_checksum % _BASE**2
    return np.asarray(lower_digits + checksum * float(_BASE**2))
