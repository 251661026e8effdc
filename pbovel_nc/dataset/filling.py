"""Computes the fields that a source lacks, where they follow from the fields that it has."""

import numpy as np

from ..fields import FIELDS, NEU, OPEN_ENDS, POSITION_GEODETIC, POSITION_XYZ, XYZ, Axes, Columns
from ..geodesy.axes import convert_components, lacks_correlations
from ..geodesy.ellipsoid import components, to_cartesian, to_geodetic, vectors, wrap_longitude
from ..times import NAT, mjd
from .history import ZERO_CORRELATIONS
from .station_ids import number_nameless_rows, separate_distant_sites, unique_ids

ZERO_HEIGHTS = "Unknown heights were taken as zero to turn north, east and up into X, Y and Z."

_MISSING_VALUES = {"text": "", "epoch": NAT, "number": np.nan}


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
