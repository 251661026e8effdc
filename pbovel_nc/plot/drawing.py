"""Puts a map together from one or more fields.

The axes are longitude and latitude, and the arrows point in their true directions.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..columns import take
from ..dataset.reference_frame import UNKNOWN_FRAME, frame_name
from ..errors import PboVelError, import_extra, plural, warn
from ..fields import Array, Columns
from ..geodesy.plates import same_frame
from ..geodesy.regions import Region
from . import captions, thinning
from .arrows import ArrowScale, arrow_tips, choose_arrow_scale, draw_arrows, draw_scale_arrow
from .background import draw_background, width_in_inches
from .layer import Layer, rows_in_view, speeds
from .markers import draw_markers
from .station_ids import MOST_IDS, draw_ids
from .view import View, default_view, region_view, scale_speed, widen_view

FIGURE_SETTINGS = {"figsize": (10, 8), "layout": "compressed"}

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
    """The `thinning.sites` at which any layer has an arrow."""
    default_title: str | None = None
    """The last title that was made up for the map, to tell it from one that the user has set."""


def draw_layers(
    ax: Any,
    layers: Sequence[Layer],
    region: Region | None,
    scale: float | None,
    vertical: bool,
    title: str | None,
    thin: bool,
) -> Any:
    """Add the fields to the map in `ax`, which is started if there is none. Return the Axes."""
    if scale is not None:
        scale = _check_scale(scale)
    state = _find_map(ax)
    if state:
        if title is None and _has_users_title(ax, state):
            title = ax.get_title()
        _warn_of_other_settings(state, region, scale)
        _require_stations(layers, state.view)
    else:
        state = _plan_map(layers, region, scale)
        if ax is None:
            _, ax = import_extra("matplotlib.pyplot", "plot").subplots(**FIGURE_SETTINGS)
        draw_background(ax, state.view)
        # The scale arrow holds the state, so clearing or closing the Axes discards it.
        scale_arrow = draw_scale_arrow(ax, state.view, state.scale)
        scale_arrow.pbovel_map = state

    for layer in layers:
        # The dots can show the vertical rates of only one field.
        shows_vertical = vertical and layer is layers[0]
        _add_layer(ax, state, layer, shows_vertical, thin)
    captions.draw_notes(ax, state.layers)
    if title is None:
        title = state.default_title = captions.default_title(ax, state.layers)
    captions.draw_title_and_legend(ax, str(title), state.layers)
    return ax


def _check_scale(scale: Any) -> float:
    """Return the scale as a float. It may be any single number, also one in a DataArray."""
    with contextlib.suppress(TypeError, ValueError):
        if 0 < scale < math.inf:
            return float(scale)
    raise PboVelError(f"scale must be a speed above 0 mm/yr, not {scale!r}.")


def _find_map(ax: Any) -> _Map | None:
    if ax is None:
        return None
    for artist in ax.artists:
        state = getattr(artist, "pbovel_map", None)
        if isinstance(state, _Map):
            return state
    return None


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

    if speed is None:
        speed = max(_suitable_speed(layer, view) for layer in layers)
    visible_fields = [rows_in_view(layer.rows, view) for layer in layers]
    most_stations = max(len(rows["station"]) for rows in visible_fields)
    scale = choose_arrow_scale(view, speed, most_stations)
    if not region:
        tips = np.concatenate([arrow_tips(rows, view, scale) for rows in visible_fields])
        view = widen_view(view, tips)
    return _Map(view, scale)


def _suitable_speed(layer: Layer, view: View) -> float:
    """Choose the speed of the scale arrow for one field."""
    # In a map of differences the largest arrows matter most, so the scale follows those.
    percentile = 98 if layer.is_difference else 90
    return scale_speed(speeds(rows_in_view(layer.rows, view)), percentile)


def _require_stations(layers: Sequence[Layer], view: View | None) -> None:
    for layer in layers:
        rows = rows_in_view(layer.rows, view) if view else layer.rows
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

    rows = rows_in_view(layer.rows, state.view)
    count = len(rows["station"])
    layer.notes.append(plural(count, "station"))
    draw_markers(ax, rows, layer.color, vertical)
    if is_first and count <= MOST_IDS:
        left_out = draw_ids(ax, rows, arrow_tips(rows, state.view, state.scale))
        if left_out:
            layer.notes.append(f"no room for {plural(left_out, 'ID')}")

    if thin and thinning.is_crowded(count, width_in_inches(ax)):
        rows = _thin(ax, state, layer, rows)
    layer.arrows, notes = draw_arrows(ax, state.view, rows, state.scale, layer.color)
    layer.notes += notes
    if not is_first:
        # Bolder arrows still show below an equal arrow of a later field.
        state.layers[0].arrows.set(edgecolor="face", linewidth=_OUTLINE_WIDTH, joinstyle="round")

    outside = len(layer.rows["station"]) - count
    if outside:
        layer.notes.append(f"{outside} outside the map")
    state.layers.append(layer)
    state.arrow_sites = np.append(state.arrow_sites, thinning.sites(rows))


def _thin(ax: Any, state: _Map, layer: Layer, rows: Columns) -> Columns:
    """Return the rows that get an arrow on a crowded map."""
    # The sites at which earlier fields have an arrow are preferred, so that arrows can be compared.
    has_arrow = np.isin(thinning.sites(rows), state.arrow_sites)
    is_drawn = thinning.choose_arrows(
        rows, state.view, width_in_inches(ax), layer.is_difference, preferred=has_arrow
    )
    if not is_drawn.all():
        which = "largest" if layer.is_difference else "best"
        layer.notes.append(f"arrows at {int(is_drawn.sum())}, the {which} where crowded")
    return take(rows, is_drawn)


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


def _has_users_title(ax: Any, state: _Map) -> bool:
    if state.default_title is None:
        return True
    # The words are compared, because the lines may have been broken anew.
    return bool(ax.get_title().split() != state.default_title.split())
