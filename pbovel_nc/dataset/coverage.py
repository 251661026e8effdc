"""Where and when a field is: its station coordinates, and ACDD's attributes of coverage."""

from typing import Any

import numpy as np

from ..fields import Array, Columns
from ..geodesy.ellipsoid import longitude_span, wrap_longitude
from ..times import iso
from .templates import Attributes, global_attributes, global_names

STATION_POSITION = ("latitude", "longitude", "height")
STATION_COORDINATES = ("station_name", *STATION_POSITION)


def station_coordinates(rows: Columns, latest: Array) -> Columns:
    """Take the coordinates of each station from a row. `latest` has the index of that row."""
    return {
        "station_name": rows["segment_name"][latest],
        "latitude": rows["ref_latitude"][latest],
        "longitude": wrap_longitude(rows["ref_longitude"][latest]),
        "height": rows["ref_height"][latest],
    }


def with_coverage(attrs: Attributes, stations: Columns, starts: Array, ends: Array) -> Attributes:
    """Return the attributes with the extent of these stations and times, in place of any other."""
    facts = _extent_in_space(stations) | _extent_in_time(np.concatenate([starts, ends]))
    current = global_attributes("coverage", facts) | global_attributes("extent", facts)
    outdated = {*global_names("coverage"), *global_names("extent")} - set(current)
    return {name: value for name, value in (attrs | current).items() if name not in outdated}


def _extent_in_space(stations: Columns) -> dict[str, Any]:
    latitude = _finite(stations["latitude"])
    longitude = _finite(stations["longitude"])
    height = _finite(stations["height"])
    facts: dict[str, Any] = {}
    if latitude.size:
        facts["south"], facts["north"] = float(latitude.min()), float(latitude.max())
    if longitude.size:
        facts["west"], facts["east"] = longitude_span(longitude)
    if height.size:
        facts["lowest"], facts["highest"] = float(height.min()), float(height.max())
    if latitude.size and longitude.size:
        facts["bounds"] = _bounds(facts["west"], facts["east"], facts["south"], facts["north"])
    return facts


def _finite(values: Array) -> Array:
    return np.asarray(values[np.isfinite(values)])


def _extent_in_time(times: Array) -> dict[str, Any]:
    nanoseconds = times[~np.isnat(times)].view(np.int64)
    if not nanoseconds.size:
        return {}
    # Python's integers are needed, since a span of over 292 years overflows 64 bits.
    first, last = int(nanoseconds.min()), int(nanoseconds.max())
    start, end = iso(np.array([first, last]).view(times.dtype))
    return {"start": start, "end": end, "seconds": (last - first) // 10**9}


def _bounds(west: float, east: float, south: float, north: float) -> str:
    """Describe a box as well-known text, with latitude first as EPSG:4326 has it."""
    if west == east and south == north:
        return f"POINT ({south} {west})"

    def ring(left: float, right: float) -> str:
        corners = [(south, left), (north, left), (north, right), (south, right), (south, left)]
        return "((" + ", ".join(f"{lat} {lon}" for lat, lon in corners) + "))"

    if west <= east:
        return f"POLYGON {ring(west, east)}"
    return f"MULTIPOLYGON ({ring(west, 180.0)}, {ring(-180.0, east)})"  # cut at the date line
