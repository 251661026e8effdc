"""Completes the rows of a source: the fields that follow from others, and unique station IDs.

An invented ID is always a name and a number, as in QUAK_2. A row without a name gets S_ and its
row number. Pairing relies on these two forms.
"""

import numpy as np

from ..columns import sort_keys
from ..errors import listing, plural, warn
from ..fields import (
    FIELDS,
    MAX_ID_LENGTH,
    NEU,
    OPEN_ENDS,
    POSITION_GEODETIC,
    POSITION_XYZ,
    XYZ,
    Array,
    Axes,
    Columns,
)
from ..geodesy.axes import convert_components, lacks_correlations
from ..geodesy.ellipsoid import components, to_cartesian, to_geodetic, vectors, wrap_longitude
from ..geodesy.neighbours import SAME_SITE, number_sites
from ..times import NAT, mjd
from .attributes import ZERO_CORRELATIONS

ZERO_HEIGHTS = "Unknown heights were taken as zero to turn north, east and up into X, Y and Z."

_MISSING_VALUES = {"text": "", "epoch": NAT, "number": np.nan}

_LONGEST_STEM = MAX_ID_LENGTH - len("_99999")


def derive_missing_fields(
    given: Columns, convention: str, where: str, *, is_table: bool = False
) -> tuple[Columns, str]:
    """Return all 30 fields, and the assumptions behind those that were derived.

    In a table, rows of one ID that are far apart become different stations.
    """
    count = len(next(iter(given.values())))
    # The fields that are absent share one array, which nobody may change.
    missing = {kind: np.full(count, value) for kind, value in _MISSING_VALUES.items()}
    for values in missing.values():
        values.flags.writeable = False
    rows = {field.name: missing[field.kind] for field in FIELDS}
    rows |= {"source_line": missing["number"]} | given
    longitudes = rows["ref_longitude"]
    if (longitudes < -180).any():
        rows["ref_longitude"] = np.where(longitudes < -180, wrap_longitude(longitudes), longitudes)

    has_only_xyz_rates = "velocity_x" in given and "velocity_up" not in given
    source_axes = XYZ if has_only_xyz_rates else NEU
    with np.errstate(all="ignore"):
        rows |= _not_given({"ref_mjd": mjd(rows["ref_epoch"])}, given)
        rows |= _not_given(_other_position(rows, from_xyz="ref_x" in given), given)
        derived_rates = _not_given(_other_components(rows, source_axes, convention), given)
    rows |= derived_rates

    assumptions = []
    if any(np.isfinite(values).any() for values in derived_rates.values()):
        if lacks_correlations(rows, source_axes).any():
            assumptions.append(ZERO_CORRELATIONS)
        if (np.isnan(rows["ref_x"]) & np.isfinite(rows["velocity_x"])).any():
            assumptions.append(ZERO_HEIGHTS)
    # With dates, the rows of one name are a station's segments. Without, each is a station.
    has_dates = not np.isnat(rows["first_epoch"]).all() or any(end in given for end in OPEN_ENDS)
    rows |= _ids_and_names(rows, given, has_dates, where)
    if is_table and has_dates:
        rows["station"] = separate_distant_sites(rows, where)
    return rows, "\n".join(assumptions)


def _not_given(derived: Columns, given: Columns) -> Columns:
    return {name: values for name, values in derived.items() if name not in given}


def _other_position(rows: Columns, from_xyz: bool) -> Columns:
    if from_xyz:
        return components(POSITION_GEODETIC, to_geodetic(vectors(rows, POSITION_XYZ)))
    if np.isnan(rows["ref_height"]).all():
        return {}
    geodetic = vectors(rows, POSITION_GEODETIC)
    geodetic[np.isnan(geodetic).any(axis=1)] = np.nan
    return components(POSITION_XYZ, to_cartesian(geodetic))


def _other_components(rows: Columns, source_axes: Axes, convention: str) -> Columns:
    # Without the vertical, every result would be missing.
    is_horizontal = np.isnan(rows["velocity_up"]).all() and np.isnan(rows["sigma_up"]).all()
    if source_axes is NEU and is_horizontal:
        return {}
    return convert_components(rows, source_axes, convention)


def _ids_and_names(rows: Columns, given: Columns, has_dates: bool, where: str) -> Columns:
    if "station" not in given and "segment_name" not in given:
        return {"station": number_nameless_rows(len(rows["source_line"]))}
    names = given.get("station", rows["segment_name"])
    ids = names.astype(str)
    if not has_dates or (ids == "").any():
        ids = unique_ids(ids, where, has_segments=has_dates)
    return {"station": ids, "segment_name": given.get("segment_name", names)}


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
