"""The global attributes that follow a Dataset through its steps: history, frame and coverage.

A line of `history` has no clock time, so that equal input gives equal output.

The frame is the attribute `reference_frame`, and each row and station also carries it in a
variable. When xarray joins two fields it keeps only the attributes of the first, so only those
variables can show that the frames differed.
"""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from dateutil.relativedelta import relativedelta

from ..errors import warn
from ..fields import Array, Columns
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from ..geodesy.ellipsoid import longitude_span, wrap_longitude
from ..times import iso
from ..version import __version__
from .templates import Attributes, global_attributes, global_names

ZERO_CORRELATIONS = "Unknown correlations were taken as zero."
DAMAGED = "damaged"
"""The step that marks values from a stored file that had failed its checksum."""

_OUR_LINE = re.compile(r"^pbovel_nc \S+: (.*)$", re.MULTILINE)
_STACKING_LINE = re.compile(r"pbovel_nc \S+: stack\(")
_STEPS_THAT_CHANGE_NOTHING = ("read(", "from_dataframe(", "stack(", "write(")

UNKNOWN_FRAME = "unknown"

STATION_POSITION = ("latitude", "longitude", "height")
STATION_COORDINATES = ("station_name", *STATION_POSITION)
STATION_VARIABLES = ("station", "station_frame", *STATION_COORDINATES)


def with_step(attrs: Mapping[str, Any], step: str) -> Attributes:
    """Return the attributes with one more line of history."""
    line = f"pbovel_nc {__version__}: {step}"
    result = dict(attrs)
    result["history"] = f"{attrs['history']}\n{line}" if attrs.get("history") else line
    result.pop("data_sha256", None)  # a stored file's checksum does not hold for what is derived
    return result


def recorded_changes(attrs: Mapping[str, Any]) -> list[str]:
    """Return the recorded steps that changed or selected values."""
    steps = _OUR_LINE.findall(str(attrs.get("history", "")))
    return [step for step in steps if not step.startswith(_STEPS_THAT_CHANGE_NOTHING)]


def without_stacking(attrs: Mapping[str, Any]) -> Attributes:
    """Drop the steps that built earlier stacks. A new stack records a step of its own."""
    lines = str(attrs.get("history", "")).splitlines()
    history = "\n".join(line for line in lines if not _STACKING_LINE.match(line))
    return {**attrs, "history": history}


def format_call(function: str, *arguments: object, **options: object) -> str:
    """Spell a step as a Python call, without the options that are off or empty.

    >>> format_call("read", "a.vel", vertical="up", skip_bad_rows=False)
    "read('a.vel', vertical='up')"
    """
    parts = [repr(argument) for argument in arguments]
    for name, value in options.items():
        is_zero = value == 0 and value is not False
        if value or is_zero:
            parts.append(f"{name}={value!r}")
    return f"{function}({', '.join(parts)})"


def with_assumption(attrs: Mapping[str, Any], assumption: str) -> Attributes:
    """Return the attributes with one more thing that a calculation had to take for granted."""
    lines = str(attrs.get("assumptions", "")).splitlines()
    if assumption not in lines:
        lines.append(assumption)
    return {**attrs, "assumptions": "\n".join(lines)}


def with_frame(attrs: Mapping[str, Any], frame: str | None) -> Attributes:
    """Return the attributes with this frame, which comes first so that xarray prints it.

    The attribute `frame_of_rows` repeats the frame. If the two differ later, the user has edited
    `reference_frame`.
    """
    result: Attributes = {}
    if frame and frame != UNKNOWN_FRAME:
        result["reference_frame"] = frame
    result |= {name: value for name, value in attrs.items() if name != "reference_frame"}
    result["frame_of_rows"] = frame or UNKNOWN_FRAME
    return result


def frame_name(attrs: Mapping[str, Any]) -> str:
    return str(attrs.get("reference_frame") or UNKNOWN_FRAME)


def frame_column(attrs: Mapping[str, Any], count: int) -> Array:
    """Return the frame's name once for each of `count` rows."""
    column = np.empty(count, object)
    column.fill(frame_name(attrs))  # unlike np.full, this does not copy the string for each row
    return column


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
    known = times[~np.isnat(times)]
    if not known.size:
        return {}
    start, end = iso(np.array([known.min(), known.max()]))
    return {"start": start, "end": end, "duration": _iso_duration(start, end)}


def _iso_duration(start: str, end: str) -> str:
    """Spell the time between two moments in calendar years, months and days, as ACDD asks.

    >>> _iso_duration("1996-01-31T00:00:00", "2023-12-30T12:00:00")
    'P27Y10M30DT12H0M0S'
    """
    first, last = datetime.datetime.fromisoformat(start), datetime.datetime.fromisoformat(end)
    span = relativedelta(last, first)
    duration = f"P{span.years}Y{span.months}M{span.days}D"
    if span.hours or span.minutes or span.seconds:
        duration += f"T{span.hours}H{span.minutes}M{span.seconds}S"
    return duration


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


def with_text_attributes(ds: xr.Dataset) -> xr.Dataset:
    """Convert `history` and the attributes that describe the source and the frame to text."""
    texts = {
        name: attribute_as_text(ds.attrs[name])
        for name in (*global_names("source"), "frame_of_rows", "history")
        if not isinstance(ds.attrs.get(name, ""), str)
    }
    return ds.assign_attrs(texts) if texts else ds


def attribute_as_text(value: Any) -> str:
    """Convert an attribute to text. A list gets a line for each item.

    >>> [attribute_as_text(value) for value in (2020, np.datetime64("2020-06"), None, ["a", b"b"])]
    ['2020', '2020-06', '', 'a\\nb']
    """
    if isinstance(value, xr.DataArray):
        value = value.values
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return "\n".join(attribute_as_text(item) for item in value)
    return str(value)


def warn_of_unknown_convention(attrs: Attributes) -> None:
    convention = attrs.get("neu_convention", GEOCENTRIC)
    if convention not in (GEOCENTRIC, GEODETIC):
        warn(
            f"the attribute neu_convention is {convention!r}, which is taken as {GEOCENTRIC!r}. "
            f"Set it to {GEOCENTRIC!r} or {GEODETIC!r}."
        )
