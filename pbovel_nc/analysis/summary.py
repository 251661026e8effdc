"""The facts that `info`, `pole` and `compare` show, as values that JSON can hold."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.grid import Grid, update_coverage
from ..dataset.stacks.releases import is_stack, releases
from ..dataset.validation import validate
from ..fields import Array
from ..pbo.form import form_of, is_from_pbo
from .poles import Pole, error_ellipse

_WORST_SHOWN = 5
_FROM_ATTRIBUTES = ("reference_frame", "release_date", "analysis_center", "product")


def summarise(ds: xr.Dataset) -> dict[str, Any]:
    """Return a field's facts. What the source does not say is None."""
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


def summarise_pole(pole: Pole) -> dict[str, Any]:
    facts = {name: value for name, value in asdict(pole).items() if not name.startswith("_")}
    facts["covariance"] = np.asarray(pole.covariance).tolist()
    facts["vector"] = pole.vector.tolist()
    facts["ellipse"] = error_ellipse(pole)._asdict()
    if math.isnan(facts["nrms"]):
        facts["nrms"] = None
    return facts


def summarise_differences(differences: xr.Dataset) -> dict[str, Any]:
    """Return the statistics and the largest differences, in mm/yr."""
    attrs = differences.attrs
    east, north, up = (
        differences[f"velocity_{component}"].values * 1000 for component in ("east", "north", "up")
    )

    def worst_pairs(sizes: Array) -> list[dict[str, Any]]:
        return [
            {
                "station": differences["station"].values[index],
                "partner": differences["partner"].values[index],
                "east": east[index],
                "north": north[index],
                "up": up[index] if np.isfinite(up[index]) else None,
            }
            for index in np.argsort(-sizes)[:_WORST_SHOWN]
            if np.isfinite(sizes[index])
        ]

    vertical = None
    if "comparison_up_pairs" in attrs:
        keys = ("pairs", "wrms", "nrms", "median", "mad")
        vertical = {key: attrs.get(f"comparison_up_{key}") for key in keys}
        vertical["worst"] = worst_pairs(np.abs(up))
    return {
        "pairs": attrs["comparison_pairs"],
        "wrms": attrs["comparison_wrms"],
        "nrms": attrs.get("comparison_nrms"),
        "median": dict(zip(("east", "north"), attrs["comparison_median"], strict=True)),
        "mad": dict(zip(("east", "north"), attrs["comparison_mad"], strict=True)),
        "worst": worst_pairs(np.hypot(east, north)),
        "vertical": vertical,
        "only_in_a": json.loads(attrs["comparison_only_in_a"]),
        "only_in_b": json.loads(attrs["comparison_only_in_b"]),
    }
