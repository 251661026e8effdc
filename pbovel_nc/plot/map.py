"""Puts a map together from one or more fields, as matplotlib Axes or as the bytes of a file.

The axes are longitude and latitude, and the arrows point in their true directions.
"""

import contextlib
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.measurements import is_difference
from ..analysis.selection import Region, check_region
from ..columns import take
from ..dataset.attributes import UNKNOWN_FRAME, frame_name
from ..dataset.edits import LOCAL
from ..dataset.row_selection import drop_incomplete_rows, one_row_per_station, use_moved_positions
from ..dataset.validation import validate
from ..errors import PboVelError, import_extra, plural, warn
from ..fields import HORIZONTAL_RATES, LON_LAT, Array, Columns
from ..geodesy.frame_names import same_frame
from . import labels, symbols
from .basemap import View, default_view, draw_background, region_view, widen_view, width_in_inches
from .symbols import ArrowScale, Layer

_FIGURE_SETTINGS = {"figsize": (10, 8), "layout": "compressed"}
# Orange is not among these, because it marks shortened arrows.
_FIELD_COLORS = ("#14213d", "#e0218a", "#009e73", "#2f80ed", "#8a6d00", "#7b2cbf")
# In points. The first field's arrows get this outline when a second field is drawn over them.
_OUTLINE_WIDTH = 0.7


@dataclass
class _Map:
    """What a further field needs to know about the map that it joins."""

    view: View
    scale: ArrowScale
    layers: list[Layer] = field(default_factory=list)
    arrow_sites: Array = field(default_factory=lambda: np.empty(0))
    """The `_sites` at which any layer has an arrow."""
    default_title: str | None = None
    """The last title that was made up for the map, to tell it from one that the user has set."""
    has_note: bool = True


def plot(ds: xr.Dataset, ax: Any, label: str | None, color: Any, **settings: Any) -> Any:
    """Draw a field on a map. See `ds.pbovel.plot`. The `settings` are those of `_draw_layers`."""
    if ax is not None and not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise PboVelError(
            f"ax must be matplotlib Axes, not {ax!r}. "
            'To save a map, use ds.pbovel.plot().figure.savefig("map.png").'
        )
    if color is not None and not import_extra("matplotlib.colors", "plot").is_color_like(color):
        raise PboVelError(f'color must be a matplotlib colour such as "red", not {color!r}.')
    layer = _make_layer(ds, None if label is None else str(label), color)
    return _draw_layers(ax, [layer], **settings)


def picture(
    fields: Sequence[xr.Dataset], names: Sequence[str | None], format: str, **settings: Any
) -> bytes:
    """The bytes of a file with a map of the fields. It is drawn without pyplot or a screen.

    `names` are for the legend, and `settings` are those of `_draw_layers`.
    """
    layers = [_make_layer(ds, name) for ds, name in zip(fields, names, strict=True)]
    figure = import_extra("matplotlib.figure", "plot").Figure(**_FIGURE_SETTINGS)
    _draw_layers(figure.add_subplot(), layers, **settings)
    file = io.BytesIO()
    figure.savefig(file, format=format, dpi=150, bbox_inches="tight")
    return file.getvalue()


def _make_layer(ds: xr.Dataset, label: str | None, color: Any = None) -> Layer:
    purpose = f"map of {label}" if label else "map"
    grid = use_moved_positions(validate(ds, LOCAL))
    rows = one_row_per_station(grid, purpose)
    rows = drop_incomplete_rows(rows, LON_LAT + HORIZONTAL_RATES, purpose)
    return Layer(rows, dict(grid.ds.attrs), is_difference(grid), label, color)


def _draw_layers(
    ax: Any,
    layers: Sequence[Layer],
    region: Region | None,
    scale: float | None,
    vertical: bool,
    title: str | None,
    thin: bool,
    note: bool,
) -> Any:
    """Add the fields to the map in `ax`, which is started if there is none. Return the Axes."""
    if region is not None:
        region = check_region(region)
    if scale is not None:
        scale = _check_scale(scale)
    # The scale arrow holds the state, so clearing or closing the Axes discards it.
    artists = ax.artists if ax else []
    state = next((artist.pbovel_map for artist in artists if hasattr(artist, "pbovel_map")), None)
    if state:
        # The words are compared, because the lines may have been broken anew.
        has_default_title = state.default_title and (
            ax.get_title().split() == state.default_title.split()
        )
        if title is None and not has_default_title:
            title = ax.get_title()
        _warn_of_other_settings(state, region, scale)
        _require_stations(layers, state.view)
    else:
        state = _plan_map(layers, region, scale)
        if ax is None:
            _, ax = import_extra("matplotlib.pyplot", "plot").subplots(**_FIGURE_SETTINGS)
        draw_background(ax, state.view)
        scale_arrow = symbols.draw_scale_arrow(ax, state.view, state.scale)
        scale_arrow.pbovel_map = state

    for layer in layers:
        # The dots can show the vertical rates of only one field.
        _add_layer(ax, state, layer, vertical and layer is layers[0], thin)
    state.has_note = state.has_note and note
    ax.set_xlabel("")
    if state.has_note:
        labels.draw_notes(ax, state.layers)
    if title is None:
        title = state.default_title = labels.default_title(ax, state.layers)
    labels.draw_title_and_legend(ax, str(title), state.layers)
    return ax


def _check_scale(scale: Any) -> float:
    """Return the scale as a float. It may be any single number, also one in a DataArray."""
    with contextlib.suppress(TypeError, ValueError):
        if 0 < scale < math.inf:
            return float(scale)
    raise PboVelError(f"scale must be a speed above 0 mm/yr, not {scale!r}.")


def _plan_map(layers: Sequence[Layer], region: Region | None, speed: float | None) -> _Map:
    """Choose a view and a scale that suit all of these fields."""
    _require_stations(layers, None)
    if region:
        view = region_view(*region)
    else:
        longitude = np.concatenate([layer.rows["ref_longitude"] for layer in layers])
        latitude = np.concatenate([layer.rows["ref_latitude"] for layer in layers])
        view = default_view(longitude, latitude)
    _require_stations(layers, view)

    visible_fields = [_rows_in_view(layer.rows, view) for layer in layers]
    if speed is None:
        # In a map of differences the largest arrows matter most, so the scale follows those.
        speed = max(
            symbols.scale_speed(symbols.speeds(rows), 98 if layer.is_difference else 90)
            for layer, rows in zip(layers, visible_fields, strict=True)
        )
    most_stations = max(len(rows["station"]) for rows in visible_fields)
    scale = symbols.choose_arrow_scale(view, speed, most_stations)
    if not region:
        tips = np.concatenate([symbols.arrow_tips(rows, view, scale) for rows in visible_fields])
        view = widen_view(view, tips)
    return _Map(view, scale)


def _rows_in_view(rows: Columns, view: View) -> Columns:
    """The rows that lie on the map, with their longitudes in the map's range."""
    visible = take(rows, view.holds(rows["ref_longitude"], rows["ref_latitude"]))
    visible["ref_longitude"] = view.unwrap(visible["ref_longitude"])
    return visible


def _require_stations(layers: Sequence[Layer], view: View | None) -> None:
    for layer in layers:
        rows = _rows_in_view(layer.rows, view) if view else layer.rows
        if not len(rows["station"]):
            which = f" of {layer.label}" if layer.label else ""
            raise PboVelError(
                f"there is no station{which} to draw. Widen the selection or the map's region."
            )


def _warn_of_other_settings(state: _Map, region: Region | None, speed: float | None) -> None:
    if speed is not None and speed != state.scale.speed:
        warn(
            f"the fields on a map share one scale, here {state.scale.speed:g} mm/yr, "
            f"so scale={speed:g} is not used. Give it with the first field."
        )
    if region and region_view(*region) != state.view:
        warn("the map already has a region, so this one is not used. Give it with the first field.")


def _add_layer(ax: Any, state: _Map, layer: Layer, vertical: bool, thin: bool) -> None:
    is_first = not state.layers
    _warn_of_other_frame(state, layer)
    if layer.color is None:
        layer.color = _FIELD_COLORS[len(state.layers) % len(_FIELD_COLORS)]

    rows = _rows_in_view(layer.rows, state.view)
    count = len(rows["station"])
    layer.notes.append(plural(count, "station"))
    symbols.draw_markers(ax, rows, layer.color, vertical)
    if is_first and count <= labels.MOST_IDS:
        left_out = labels.draw_ids(ax, rows, symbols.arrow_tips(rows, state.view, state.scale))
        if left_out:
            layer.notes.append(f"no room for {plural(left_out, 'ID')}")

    if thin:
        # Sites at which earlier fields have an arrow are preferred, so that arrows can be compared.
        has_arrow = np.isin(_sites(rows), state.arrow_sites)
        is_drawn = symbols.choose_arrows(
            rows, state.view, width_in_inches(ax), layer.is_difference, preferred=has_arrow
        )
        rows = take(rows, is_drawn)
        if not is_drawn.all():
            which = "largest" if layer.is_difference else "best"
            layer.notes.append(f"arrows at {int(is_drawn.sum())}, the {which} where crowded")
    layer.arrows, notes = symbols.draw_arrows(ax, state.view, rows, state.scale, layer.color)
    layer.notes += notes
    if not is_first:
        # Bolder arrows still show below an equal arrow of a later field.
        state.layers[0].arrows.set(edgecolor="face", linewidth=_OUTLINE_WIDTH, joinstyle="round")

    outside = len(layer.rows["station"]) - count
    if outside:
        layer.notes.append(f"{outside} outside the map")
    state.layers.append(layer)
    state.arrow_sites = np.append(state.arrow_sites, _sites(rows))


def _warn_of_other_frame(state: _Map, layer: Layer) -> None:
    """Warn if the layer's frame is not that of the first layer.

    A difference is the same in every frame, and the title already shows an unknown frame.
    """
    if not state.layers or layer.is_difference or state.layers[0].is_difference:
        return
    first, frame = frame_name(state.layers[0].attrs), frame_name(layer.attrs)
    if UNKNOWN_FRAME not in (first, frame) and not same_frame(first, frame):
        warn(
            f"the map shows fields in different frames, {first} and {frame}. "
            "To compare them, bring them into one with in_frame (--to-frame)."
        )


def _sites(rows: Columns) -> Array:
    """Each station's place to about 100 m, by which two fields can be matched.

    Longitude and latitude are packed into one complex number, so that `np.isin` compares both.
    """
    return np.asarray(rows["ref_longitude"].round(3) + 1j * rows["ref_latitude"].round(3))
