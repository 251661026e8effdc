"""Turns the points of a GeoJSON file into a table, whose labels are the keys of `properties`."""

import json
import re
from typing import Any

import numpy as np

from ...errors import PboVelError, listing, plural, warn
from ...fields import LON_LAT, NEU, XYZ
from ...files.source import Source
from ...text.document import Text
from ...text.read_options import ReadOptions
from ...text.tokenizer import tokenize
from .assignment import Assignment, assign_columns
from .converted import DELIMITER, rows_as_text
from .label_line import LabelLine
from .labels import IDS
from .layout import Layout, renames_of

PLACE = "feature"
"""What messages call a row."""

_COORDINATES = (*LON_LAT, "ref_height")
# Web Mercator, and the ranges of EPSG codes that hold UTM zones and most national grids.
_PROJECTED_CRS = re.compile(r"EPSG:+(?:3857|900913|2[0-9]{3,4}|3[0-9]{3,4})$")
_ROUNDING_DEGREES = 0.0051
_MOST_PROPERTIES = 1000

_Table = dict[str, list[Any]]


def convert_features(source: Source, options: ReadOptions) -> Text:
    """Return a text with one line for each feature. Its header is the file's other members."""
    document = _parse(source)
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    if not features or not isinstance(features, list):
        raise PboVelError(f"{source.name}: found no velocity rows; the GeoJSON has no features.")
    table = _properties(features, source.name)
    assignment = assign_columns(list(table), renames_of(options))
    _refuse_rates_in_arrays(table, assignment, source.name)
    meanings = dict(zip(assignment.variables, table, strict=True))

    points = [_point(feature, number, source.name) for number, feature in enumerate(features, 1)]
    if not _is_projected(document, points):
        _add_positions(table, meanings, points, source.name)
    elif not meanings.keys() >= set(LON_LAT):
        raise PboVelError(
            f"{source.name}: the points are in map coordinates. "
            "Save the file with longitudes and latitudes (EPSG:4326)."
        )
    has_ids = not assignment.known.isdisjoint(IDS)
    if not has_ids and all(isinstance(feature.get("id"), str) for feature in features):
        table["station"] = [feature["id"] for feature in features]

    text = rows_as_text(zip(*table.values(), strict=True), source, options, PLACE)
    split = tokenize(text.lines, np.arange(len(text.lines)), DELIMITER)
    label_line = LabelLine(0, list(table), is_aligned=True)
    text.cache["layout"] = Layout(text, split, DELIMITER, _members(document), [], label_line)
    return text


def _parse(source: Source) -> dict[str, Any]:
    try:
        document = json.loads(source.data)
    except (ValueError, RecursionError) as error:
        raise PboVelError(
            f"{source.name}: the JSON is cut off or damaged ({error}). Save or fetch it again."
        ) from None
    kind = document.get("type") if isinstance(document, dict) else None
    if kind != "Feature" and not (kind == "FeatureCollection" and "features" in document):
        raise PboVelError(
            f"{source.name}, line 1: this is a JSON document, not a velocity file. "
            "Only GeoJSON with a point for each station is read."
        )
    return dict(document)


def _members(document: dict[str, Any]) -> list[tuple[int, str]]:
    """Spell the texts at the top of the file as header lines, such as "reference frame: IGS14"."""
    texts = {key: value for key, value in document.items() if isinstance(value, str)}
    return [(0, f"{key.replace('_', ' ')}: {value}\n") for key, value in texts.items()]


def _properties(features: list[Any], name: str) -> _Table:
    """Return a column for each key that any feature has."""
    rows = []
    for number, feature in enumerate(features, 1):
        properties = (feature.get("properties") or {}) if isinstance(feature, dict) else None
        if not isinstance(properties, dict):
            raise PboVelError(f"{name}, {PLACE} {number}: this is no GeoJSON feature.")
        rows.append(properties)
    keys = dict.fromkeys(key for row in rows for key in row)
    if len(keys) > _MOST_PROPERTIES:
        raise PboVelError(f"{name}: the features have {len(keys)} keys, so they are no table.")
    return {key: [row.get(key) for row in rows] for key in keys}


def _refuse_rates_in_arrays(table: _Table, assignment: Assignment, name: str) -> None:
    nested = [key for key, values in table.items() if isinstance(values[0], list | dict)]
    if nested and assignment.known.isdisjoint(NEU.velocities + XYZ.velocities):
        raise PboVelError(
            f"{name}: no property is a rate, and the arrays or objects in {listing(nested)} are "
            "not read. Give each component a property of its own, such as ve and vn."
        )


def _point(feature: dict[str, Any], number: int, name: str) -> list[Any]:
    """Return a feature's longitude, latitude and height, with None for what it lacks."""
    geometry = feature.get("geometry")
    if geometry is None:
        return [None, None, None]
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    coordinates = geometry.get("coordinates") if kind else None
    if kind == "MultiPoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        kind, coordinates = "Point", coordinates[0]
    if kind != "Point" or not isinstance(coordinates, list):
        raise PboVelError(
            f"{name}, {PLACE} {number}: the geometry is no point, so this is no station. "
            "Only GeoJSON with a point for each station is read."
        )
    return [*coordinates, None, None, None][:3]


def _is_projected(document: dict[str, Any], points: list[list[Any]]) -> bool:
    """Tell whether the points are in map coordinates, and not in degrees."""
    # Files from before RFC 7946 may name a map projection in `crs`.
    crs_names = re.findall(r'"name": "([^"]*)"', json.dumps(document.get("crs")))
    is_beyond_degrees = [abs(_as_number(point[0])) > 1000 for point in points]
    return any(map(_PROJECTED_CRS.search, crs_names)) or all(is_beyond_degrees)


def _add_positions(
    table: _Table, meanings: dict[str, str], points: list[list[Any]], name: str
) -> None:
    """Add the geometry to the table. A property that gives the same with more digits is kept."""
    moved: set[int] = set()
    for axis, field in enumerate(_COORDINATES):
        coordinates = [point[axis] for point in points]
        if field not in meanings:
            if any(value is not None for value in coordinates):
                table[field] = coordinates
        elif field in LON_LAT:
            moved |= _merge_angles(table[meanings[field]], coordinates)
    if moved:
        warn(
            f"{name}: the geometry is not at the position in the properties, in "
            f"{plural(len(moved), PLACE)} ({listing(sorted(moved), most=5)}). The geometry is used."
        )


def _merge_angles(stated: list[Any], coordinates: list[Any]) -> set[int]:
    """Put each coordinate into `stated`, unless that agrees and has as many digits.

    Returns the numbers of the features in which the two disagree.
    """
    moved = set()
    for row, coordinate in enumerate(coordinates):
        difference = _as_number(stated[row]) - _as_number(coordinate)
        gap = abs((difference + 180) % 360 - 180)
        if gap > _ROUNDING_DEGREES:
            moved.add(row + 1)
        agrees = gap <= _ROUNDING_DEGREES  # False if the property is missing.
        has_more_digits = _decimals(coordinate) > _decimals(stated[row])
        if coordinate is not None and (has_more_digits or not agrees):
            stated[row] = coordinate
    return moved


def _as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return float("nan")


def _decimals(value: Any) -> int:
    return len(str(value).partition(".")[2])
