"""GeoJSON (RFC 7946): a point for each station."""

import json
from typing import Any

import numpy as np

from ..dataset.cells import as_text
from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_incomplete_rows, one_row_per_station
from ..dataset.templates import variable_templates
from ..dataset.velocity_spans import YEARS
from ..errors import listing, warn
from ..fields import LON_LAT, NEU, OPEN_ENDS, Array, Columns
from ..files.source import Source
from ..geodesy.ellipsoid import wrap_longitude
from ..text.document import Text
from ..text.read_options import ReadOptions
from ..times import iso
from . import table
from .export import format_column, further_variable, warn_of_derived_sigmas
from .format import Format, is_json
from .table.sources import FEATURE, convert_json


def convert_to_text(source: Source, options: ReadOptions) -> Text | None:
    return convert_json(source, options) if is_json(source.data) else None


def recognise(text: Text) -> bool:
    was_geojson = text.bad_rows.place == FEATURE  # as set by `convert_to_text`
    return was_geojson and table.recognise(text)


def write(grid: Grid) -> bytes:
    rows = one_row_per_station(grid, "geojson", extras={"row": np.arange(len(grid.cells))})
    rows = drop_incomplete_rows(rows, LON_LAT, "geojson")
    warn_of_derived_sigmas(rows, "geojson")
    rows["ref_longitude"] = wrap_longitude(rows["ref_longitude"])

    properties: dict[str, list[Any]] = {
        "station": rows["station"].tolist(),
        "name": rows["segment_name"].tolist(),
    }
    for name in NEU.fields:
        properties[name] = _numbers(rows, name)
    properties["units"] = ["mm/yr"] * len(rows["station"])
    for name in ("ref_epoch", "first_epoch", "last_epoch"):
        properties[name] = _json_values(rows[name])

    property_units = {}
    for name in _further_names(grid):
        values, units = further_variable(grid, name, "geojson", "mm/yr")
        key = name
        while key in properties:
            key = f"column_{key}"
        if key != name:
            warn(f"geojson has a property {name} already, so that variable is written as {key}.")
        properties[key] = _json_values(values[rows["row"]])
        if units:
            property_units[key] = units

    collection: dict[str, Any] = {"type": "FeatureCollection"}
    for name in ("reference_frame", "release_date"):
        if name in grid.ds.attrs:
            collection[name] = grid.ds.attrs[name]
    if property_units:
        collection["property_units"] = property_units
    collection["features"] = []
    positions = [_numbers(rows, name) for name in (*LON_LAT, "ref_height")]
    for row, station in enumerate(rows["station"]):
        # An unknown height is left out, since a coordinate cannot be null.
        coordinates = [values[row] for values in positions if values[row] is not None]
        point = {
            "type": "Feature",
            "id": station,
            "geometry": {"type": "Point", "coordinates": coordinates},
            "properties": {name: values[row] for name, values in properties.items()},
        }
        collection["features"].append(point)
    return (json.dumps(collection, allow_nan=False) + "\n").encode()


def _further_names(grid: Grid) -> list[str]:
    """Name the variables of the source and of the user that have one value for each row."""
    ours = {*variable_templates(), *OPEN_ENDS, YEARS}
    further = {str(name): value for name, value in grid.ds.variables.items() if name not in ours}
    unfit = [name for name, variable in further.items() if not set(variable.dims) <= set(grid.dims)]
    if unfit:
        warn(f"geojson has one value for each station and property, so it lacks {listing(unfit)}.")
    return [name for name in further if name not in unfit]


def _json_values(values: Array) -> list[Any]:
    """Return times, numbers or texts as JSON holds them, with None for a missing one."""
    if values.dtype.kind == "M":
        return [f"{time}Z" if time else None for time in iso(values)]
    if values.dtype.kind in "biuf":
        return list(np.where(np.isfinite(values), values.astype(object), np.array(None)))
    return [text or None for text in as_text(values).tolist()]


def _numbers(rows: Columns, name: str) -> list[float | None]:
    """Return a field rounded as in the other exports, with None where JSON has no number."""
    cells = format_column(rows, name)
    return [None if cell.endswith(("nan", "inf")) else float(cell) for cell in cells]


FORMAT = Format(
    name="geojson",
    suffixes=(".geojson",),
    convert_to_text=convert_to_text,
    recognise=recognise,
    read=table.read,
    is_table=True,
    write=write,
    uses=LOCAL,
)
