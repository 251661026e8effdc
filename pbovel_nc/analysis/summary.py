"""The facts that `pbovel-nc info` shows."""

import json
from typing import Any

import xarray as xr

from ..dataset.grid import Grid, update_coverage
from ..dataset.stacks.releases import is_stack, releases
from ..dataset.validation import validate
from ..pbo.form import form_of, is_from_pbo

_FROM_ATTRIBUTES = ("reference_frame", "release_date", "analysis_center", "product")


def summarise(ds: xr.Dataset) -> dict[str, Any]:
    """Return a field's facts as values that JSON can hold. What the source does not say is None."""
    summaries = [_summarise_release(validate(release)) for release in releases(ds)]
    if not is_stack(ds):
        return summaries[0]
    return {
        "stations": ds.sizes.get("station", 1),
        "rows": sum(summary["rows"] for summary in summaries),
        **_coverage(ds.attrs),
        "releases": summaries,
    }


def _summarise_release(grid: Grid) -> dict[str, Any]:
    attrs = update_coverage(grid, grid.ds.attrs, grid.station_coordinates())
    last_segment = int(grid.timeline.segment_numbers().max(initial=-1))
    return {
        **{name: attrs.get(name) for name in _FROM_ATTRIBUTES},
        "format": attrs.get("source_format") or _pbo_format(attrs),
        "layout": attrs.get("source_layout"),
        "stations": len(grid.timeline.firsts),
        "rows": len(grid.cells),
        "max_segments": last_segment + 1,
        "lines": _json_attribute(attrs, "source_line_counts"),
        **_coverage(attrs),
        "source_sha256": attrs.get("source_sha256"),
        # The field that each column of a table was taken for, or "" for a further column.
        "columns": _json_attribute(attrs, "source_columns"),
        "units": attrs.get("source_units"),
    }


def _pbo_format(attrs: dict[Any, Any]) -> str | None:
    if not is_from_pbo(attrs):
        return None
    return "csv" if form_of(attrs).table else "vel"


def _json_attribute(attrs: dict[Any, Any], name: str) -> dict[str, Any] | None:
    """Return the JSON object in an attribute, or None if it is absent or damaged."""
    try:
        content = json.loads(attrs[name])
    except (KeyError, TypeError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def _coverage(attrs: dict[Any, Any]) -> dict[str, Any]:
    sides = {"west": "lon_min", "east": "lon_max", "south": "lat_min", "north": "lat_max"}
    return {
        "extent": {side: attrs.get(f"geospatial_{name}") for side, name in sides.items()},
        "time_span": {end: attrs.get(f"time_coverage_{end}") for end in ("start", "end")},
    }
