"""Turns a workbook, JSON or a DataFrame into a table of cells.

Each becomes a CSV text with one line for each row, so that its cells are read as a file's are.
"""

import csv
import datetime
import io
import json
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...dataset.cells import as_text
from ...errors import PboVelError, import_extra, listing, plural, warn
from ...fields import LON_LAT
from ...files.compression import is_workbook
from ...files.source import Source
from ...limits import Limits
from ...text.document import BadRows, Note, Text
from ...text.lines import split_lines
from ...text.read_options import ReadOptions
from ...text.tokenizer import tokenize
from ..format import NoVelocitiesError
from .cells import Table, renames_of
from .columns import could_hold_velocities, has_velocity_labels
from .label_line import LabelLine
from .labels import IDS, RATES, assign_columns, parse_label
from .layout import table_of

FEATURE = "feature"
"""What messages call a row of GeoJSON."""

_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
_COORDINATES = (*LON_LAT, "ref_height")
# Web Mercator, and the ranges of EPSG codes that hold UTM zones and most national grids.
_PROJECTED_CRS = re.compile(r"EPSG:+(?:3857|900913|2[0-9]{3,4}|3[0-9]{3,4})$")
_ROUNDING_DEGREES = 0.0051
_MOST_PROPERTIES = 1000

_Records = dict[str, list[Any]]
"""The values of each key of some JSON objects, with None where an object lacks it."""


def _rows_as_text(
    rows: Iterable[Sequence[object]], source: Source, options: ReadOptions, place: str
) -> Text:
    """Return a text with one line for each row. `place` is what messages call such a line."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    limits = options.limits
    for number, row in enumerate(rows, 1):
        cells = [_spell(value) for value in row]
        writer.writerow(cells if any(cells) else ["", ""])
        limits.enforce("max_lines", number, source.name, f"it has too many {place}s")
        limits.enforce("max_bytes", buffer.tell(), source.name, "its cells hold too much text")
    lines = split_lines(buffer.getvalue().encode(errors="replace"), source.name, limits)
    bad_rows = BadRows(source.name, options.skip_bad_rows, place=place)
    return Text(lines, bad_rows, options, source.file_name)


def _spell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return " ".join(str(value).split())


def _labelled_table(text: Text, labels: list[str], header: list[Note]) -> Table:
    """Return the table of a text in which every line is a row."""
    split = tokenize(text.lines, np.arange(len(text.lines)), ",")
    return Table(text, split, ",", header, [], LabelLine(0, labels, is_aligned=True))


def dataframe_as_table(frame: pd.DataFrame, name: str, options: ReadOptions) -> Table:
    """Return the table of a DataFrame's columns. Messages count its rows from 1."""
    labels = [str(label).strip() for label in frame.columns]
    columns = {}
    for place in range(frame.shape[1]):
        column = frame.iloc[:, place]
        if column.dtype.kind in "OS" or parse_label(labels[place]).meaning in IDS:
            texts = as_text(column.to_numpy(object)).tolist()
            columns[place] = [text.replace("\r", " ").replace("\n", " ") for text in texts]
        else:
            columns[place] = column.array
    cells = pd.DataFrame(columns)
    data = cells.to_csv(index=False, header=False, na_rep="NaN", lineterminator="\n")
    # What is already in memory needs no protection from its size.
    limits = Limits(max_lines=sys.maxsize, max_line_length=sys.maxsize)
    lines = split_lines(data.encode(errors="replace"), name, limits)
    text = Text(lines, BadRows(name, skip=False, place="row"), options)
    return _labelled_table(text, labels, [])


def convert_workbook(source: Source, options: ReadOptions) -> Text | None:
    """Return the sheet with the velocities as a text, or None if the source is no workbook.

    The workbook's unpacked size was checked against the limits when it was opened.
    """
    if source.data.startswith(_OLD_WORKBOOK_MAGIC):
        raise PboVelError(
            f"{source.name}: this is an office file of the old kind (.xls), or one with a "
            "password. Save it as .xlsx or as CSV."
        )
    if not is_workbook(source.data):
        return None
    sheets, uncalculated = _read_sheets(source, options)
    with_rows = [title for title, text in sheets.items() if len(table_of(text).split.counts)]
    with_labels = [title for title in with_rows if has_velocity_labels(table_of(sheets[title]))]
    with_numbers = [title for title in with_rows if could_hold_velocities(table_of(sheets[title]))]
    # A sheet may lack its rows only because its formulas have no values.
    for title in with_labels or with_numbers or sheets:
        if title in uncalculated:
            raise PboVelError(
                f"{source.name}: the formula in cell {uncalculated[title]} of the sheet {title!r} "
                "has no stored value. Open the workbook in a spreadsheet program, and save it."
            )
    candidates = with_labels or with_numbers or with_rows
    if not candidates:
        raise NoVelocitiesError(f"{source.name}: found no velocity rows in any sheet.")
    if len(candidates) > 1:
        error = PboVelError if with_labels or with_numbers else NoVelocitiesError
        raise error(
            f"{source.name}: several sheets hold a table: {listing(map(repr, candidates))}. "
            "Save the one that you want as a workbook or a CSV file of its own."
        )
    return sheets[candidates[0]]


def _read_sheets(source: Source, options: ReadOptions) -> tuple[dict[str, Text], dict[str, str]]:
    """Return the text of each sheet by its title, and any formula in it that has no value."""
    openpyxl = import_extra("openpyxl", "excel")
    sheets, uncalculated = {}, {}
    try:
        with warnings.catch_warnings():
            # openpyxl warns of the styles and drawings that it leaves out.
            warnings.filterwarnings("ignore", module="openpyxl")
            values = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True)
            # XlsxWriter stores 0 for every formula, and asks for them to be calculated on opening.
            settings = zipfile.ZipFile(io.BytesIO(source.data)).read("xl/workbook.xml")
            no_values = (None, 0) if b'fullCalcOnLoad="1"' in settings else (None,)
            for sheet in values.worksheets:
                sheets[sheet.title] = _rows_as_text(_read_rows(sheet), source, options, "row")
                cell = _find_uncalculated(sheet, formulas[sheet.title], no_values)
                if cell:
                    uncalculated[sheet.title] = cell
    except PboVelError:
        raise
    except Exception as error:  # The zip, XML and workbook libraries each have their own errors.
        raise PboVelError(
            f"{source.name}: the workbook is cut off or damaged ({error}). Save or fetch it again."
        ) from error
    return sheets, uncalculated


def _read_rows(sheet: Any) -> Iterator[list[object]]:
    """Yield the values of each row. A row is as wide as the widest one above it."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table.
    width = 0
    for cells in sheet.iter_rows():
        values = [_shown_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        width = max(width, len(values))
        yield values + [None] * (width - len(values)) if values else []
    yield []  # Even an empty sheet gives a line.


def _shown_value(cell: Any) -> object:
    """Return a cell's value. An ID that is shown as 0042 may be stored as the number 42."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _find_uncalculated(values: Any, formulas: Any, no_values: tuple[int | None, ...]) -> str:
    """Return the name of a sheet's first formula without a value, such as D2, or else ""."""
    formulas.reset_dimensions()
    for value_row, formula_row in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for value, formula in zip(value_row, formula_row, strict=True):
            # A formula whose result is an empty text has the type of a text.
            if formula.data_type == "f" and value.data_type == "n" and value.value in no_values:
                return str(formula.coordinate)
    return ""


def convert_json(source: Source, options: ReadOptions) -> Text:
    """Return a text with one line for each GeoJSON feature, or for each record of a list."""
    try:
        document = _parse_json(source.data)
    except (ValueError, RecursionError) as error:
        raise PboVelError(
            f"{source.name}: the JSON is cut off or damaged ({error}). Save or fetch it again."
        ) from None
    members = document if isinstance(document, dict) else {}
    if members.get("type") == "FeatureCollection" and "features" in members:
        items = members["features"]
        if not items or not isinstance(items, list):
            raise PboVelError(
                f"{source.name}: found no velocity rows; the GeoJSON has no features."
            )
    else:
        items = document if isinstance(document, list) else [document]

    first = items[0] if isinstance(items[0], dict) else {}
    if first.get("type") == "Feature" or members.get("type") == "FeatureCollection":
        place, records = FEATURE, _read_features(items, members, source.name, options)
    elif isinstance(document, list) and first:
        place, records = "record", _gather_keys(items, source.name, "record")
    else:
        raise PboVelError(
            f"{source.name}, line 1: this is a JSON document, not a velocity file. "
            "Only GeoJSON points and lists of records are read."
        )
    text = _rows_as_text(zip(*records.values(), strict=True), source, options, place)
    # The texts at the top of the file are its header, as in "reference frame: IGS14".
    texts = {key: value for key, value in members.items() if isinstance(value, str)}
    header = [(1, f"{key.replace('_', ' ')}: {value}\n") for key, value in texts.items()]
    # Our own GeoJSON lists the units of its further properties.
    units = members.get("property_units")
    units = units if isinstance(units, dict) else {}
    labels = [f"{key}[{units[key]}]".replace(" ", "_") if key in units else key for key in records]
    text.cache["table"] = _labelled_table(text, labels, header)
    return text


def _parse_json(data: bytes) -> Any:
    """Parse a JSON document. JSON Lines, with an object in each line, become a list."""
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        lines = [line for line in data.splitlines() if line.strip()]
        return json.loads(b"[" + b",".join(lines) + b"]")


def _gather_keys(objects: list[Any], name: str, place: str) -> _Records:
    for number, item in enumerate(objects, 1):
        if not isinstance(item, dict):
            what = "GeoJSON feature" if place == FEATURE else "JSON object"
            raise PboVelError(f"{name}, {place} {number}: this is no {what}.")
    keys = dict.fromkeys(key for item in objects for key in item)
    if len(keys) > _MOST_PROPERTIES:
        raise PboVelError(f"{name}: the {place}s have {len(keys)} keys, so they are no table.")
    return {key: [item.get(key) for item in objects] for key in keys}


def _read_features(
    features: list[Any], members: dict[str, Any], name: str, options: ReadOptions
) -> _Records:
    """Return the properties of the features, with the positions of their points."""
    properties = [
        (item.get("properties") or {}) if isinstance(item, dict) else None for item in features
    ]
    records = _gather_keys(properties, name, FEATURE)
    assignment = assign_columns(list(records), renames_of(options))
    nested = [key for key, values in records.items() if isinstance(values[0], list | dict)]
    if nested and assignment.known.isdisjoint(RATES):
        raise PboVelError(
            f"{name}: no property is a rate, and the arrays or objects in {listing(nested)} are "
            "not read. Give each component a property of its own, such as ve and vn."
        )

    key_of_field = dict(zip(assignment.variables, records, strict=True))
    points = [_point(feature, number, name) for number, feature in enumerate(features, 1)]
    if not _is_projected(members, points):
        _add_positions(records, key_of_field, points, name)
    elif not key_of_field.keys() >= set(LON_LAT):
        raise PboVelError(
            f"{name}: the points are in map coordinates. "
            "Save the file with longitudes and latitudes (EPSG:4326)."
        )
    has_ids = not assignment.known.isdisjoint(IDS)
    if not has_ids and all(isinstance(feature.get("id"), str) for feature in features):
        records["station"] = [feature["id"] for feature in features]
    return records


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
            f"{name}, {FEATURE} {number}: the geometry is no point, so this is no station. "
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
    records: _Records, key_of_field: dict[str, str], points: list[list[Any]], name: str
) -> None:
    """Add the geometry to the records. A property that gives the same with more digits is kept."""
    moved: set[int] = set()
    for axis, field in enumerate(_COORDINATES):
        coordinates = [point[axis] for point in points]
        if field not in key_of_field:
            if any(value is not None for value in coordinates):
                records[field] = coordinates
        elif field in LON_LAT:
            moved |= _merge_angles(records[key_of_field[field]], coordinates)
    if moved:
        warn(
            f"{name}: the geometry is not at the position in the properties, in "
            f"{plural(len(moved), FEATURE)} ({listing(sorted(moved), most=5)}). "
            "The geometry is used."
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
