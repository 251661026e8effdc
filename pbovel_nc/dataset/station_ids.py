"""Gives IDs to the rows whose names cannot serve as they are.

An invented ID is always a name and a number, as in QUAK_2. A row without a name gets S_ and its
row number. Pairing relies on these two forms.
"""

import numpy as np

from ..columns import sort_keys
from ..errors import listing, plural, warn
from ..fields import MAX_ID_LENGTH, Array, Columns
from ..geodesy.sites import SAME_SITE, number_sites

_LONGEST_STEM = MAX_ID_LENGTH - len("_99999")


def unique_ids(names: Array, where: str, *, has_segments: bool = False) -> Array:
    """Return each name as written. A number is added to one that is repeated, absent or long.

    `has_segments` is for rows with dates. The rows of one name are then the segments of one
    station, and they all get the same ID.
    """
    if _are_plain_and_distinct(names):
        return names
    ids = names.tolist()
    taken = set(ids)
    first_ids: dict[str, str] = {}  # the ID that each name has got at its first row
    last_numbers: dict[str, int] = {}
    changes = []
    for row, name in enumerate(ids):
        if has_segments and name and name in first_ids:
            ids[row] = first_ids[name]
            continue
        is_valid_id = 0 < len(name) <= MAX_ID_LENGTH and name.isprintable()
        if is_valid_id and name not in first_ids:
            first_ids[name] = name
            continue
        stem = name[:_LONGEST_STEM] if name.isprintable() else ""
        last_number = last_numbers.get(stem, 1 if is_valid_id else 0)
        number = last_number + 1 if stem else row + 1
        ids[row], last_numbers[stem] = _take_free_id(stem or "S", number, taken)
        first_ids.setdefault(name, ids[row])
        changes.append(f"{name[:40]!r} as {ids[row]}")
    if changes:
        warn(
            f"{where}: {plural(len(changes), 'row')} with a repeated, absent or overlong name "
            f"got a unique ID: {listing(changes, most=5)}. segment_name keeps the names."
        )
    return np.array(ids, str)


def number_nameless_rows(count: int) -> Array:
    """Return the IDs of a table that has no names at all."""
    return np.strings.add("S_", np.arange(1, count + 1).astype(f"U{len(str(count))}"))


def written_names(ids: Array, names: Array) -> Array:
    """Undo `unique_ids` where there is a name to go back to."""
    is_invented = []
    for station, name in zip(ids.tolist(), names.tolist(), strict=True):
        stem, _, number = station.rpartition("_")
        is_invented.append(bool(stem) and number.isdigit() and stem == name[:_LONGEST_STEM])
    return np.where(np.array(is_invented, bool), names, ids)


def separate_distant_sites(rows: Columns, where: str) -> Array:
    """Return the IDs of the rows, with a number added for each further site that an ID has."""
    sites = number_sites(rows)
    if not sites.any():
        return rows["station"]
    ids = rows["station"].tolist()
    taken = set(ids)
    new_ids: dict[tuple[str, int], str] = {}
    for row in np.flatnonzero(sites).tolist():
        station, site = ids[row], int(sites[row])
        if (station, site) not in new_ids:
            new_ids[station, site], _ = _take_free_id(station[:_LONGEST_STEM], site + 1, taken)
        ids[row] = new_ids[station, site]
    changes = [f"{station} as {new_id}" for (station, _), new_id in new_ids.items()]
    warn(
        f"{where}: rows of one ID are more than {SAME_SITE / 1000:g} km apart, so they are "
        f"different stations. The further ones got a numbered ID: {listing(changes, most=5)}."
    )
    return np.array(ids, str)


def _are_plain_and_distinct(names: Array) -> bool:
    """Tell quickly whether all names are different, short, and of printable ASCII."""
    if names.dtype.kind != "U" or names.itemsize > 4 * MAX_ID_LENGTH or (names == "").any():
        return False
    characters = np.ascontiguousarray(names).view(np.uint32)
    is_printable = ((characters >= ord(" ")) & (characters <= ord("~"))) | (characters == 0)
    keys = np.sort(sort_keys(names))
    return bool(is_printable.all() and (keys[1:] != keys[:-1]).all())


def _take_free_id(stem: str, number: int, taken: set[str]) -> tuple[str, int]:
    """Return the first ID from this number on that is not taken, and its number. Take it."""
    while f"{stem}_{number}" in taken:
        number += 1
    taken.add(f"{stem}_{number}")
    return f"{stem}_{number}", number
