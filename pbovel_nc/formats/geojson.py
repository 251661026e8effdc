"""GeoJSON (RFC 7946): a point for each station."""

import json
from typing import Any

from ..dataset.agreement import LOCAL
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_incomplete_rows, one_row_per_station
from ..fields import LON_LAT, NEU, Array, Columns
from ..files.source import Source
from ..geodesy.ellipsoid import wrap_longitude
from ..text.document import Text
from ..text.read_options import ReadOptions
from ..times import iso
from . import table
from .export import format_column, warn_of_derived_sigmas
from .format import Format
from .table import features
from .wrong_files import is_json


def convert_to_text(source: Source, options: ReadOptions) -> Text | None:
    return features.convert_features(source, options) if is_json(source.data) else None


def recognise(text: Text) -> bool:
    was_geojson = text.bad_rows.place == features.PLACE  # as set by `convert_to_text`
    return was_geojson and table.recognise(text)


def write(grid: Grid) -> bytes:
    rows = one_row_per_station(grid, "geojson")
    rows = drop_incomplete_rows(rows, LON_LAT, "geojson")
    warn_of_derived_sigmas(rows, "geojson")
    rows["ref_longitude"] = wrap_longitude(rows["ref_longitude"])

    collection: dict[str, Any] = {"type": "FeatureCollection"}
    for name in ("reference_frame", "release_date"):
        if name in grid.ds.attrs:
            collection[name] = grid.ds.attrs[name]
    collection["features"] = _point_features(rows)
    return (json.dumps(collection, allow_nan=False) + "\n").encode()


def _point_features(rows: Columns) -> list[dict[str, Any]]:
    positions = [_numbers(rows, name) for name in (*LON_LAT, "ref_height")]
    properties = _property_columns(rows)
    points = []
    for row, station in enumerate(rows["station"]):
        # An unknown height is left out, since a coordinate cannot be null.
        coordinates = [values[row] for values in positions if values[row] is not None]
        point = {
            "type": "Feature",
            "id": station,
            "geometry": {"type": "Point", "coordinates": coordinates},
            "properties": {name: values[row] for name, values in properties.items()},
        }
        points.append(point)
    return points


def _property_columns(rows: Columns) -> dict[str, Array | list[Any]]:
    properties: dict[str, Array | list[Any]] = {
        "station": rows["station"],
        "name": rows["segment_name"],
    }
    for name in NEU.velocities + NEU.sigmas + NEU.correlations:
        properties[name] = _numbers(rows, name)
    properties["units"] = ["mm/yr"] * len(rows["station"])
    for name in ("ref_epoch", "first_epoch", "last_epoch"):
        properties[name] = [f"{time}Z" if time else None for time in iso(rows[name])]
    return properties


def _numbers(rows: Columns, name: str) -> list[float | None]:
    """Return a field rounded as in the other exports, with None where JSON has no number."""
    cells = format_column(rows, name)
    return [None if cell.endswith(("nan", "inf")) else float(cell) for cell in cells]


FORMAT = Format(
    name="geojson",
    suffixes=(".geojson",),
    holds="a point per station, with NEU rates, sigmas and correlations",
    checked_by="OGR",
    convert_to_text=convert_to_text,
    recognise=recognise,
    read=table.read,
    is_table=True,
    write=write,
    uses=LOCAL,
)
