"""Draws the stations' markers."""

from typing import Any

import numpy as np

from ..errors import warn
from ..fields import LON_LAT, Array, Columns
from ..geodesy.ellipsoid import vectors
from .background import width_in_inches
from .view import scale_speed


def draw_markers(ax: Any, rows: Columns, color: Any, vertical: bool) -> None:
    """Draw a dot at each station. With `vertical`, its colour shows the vertical rate."""
    places = vectors(rows, LON_LAT)
    # The dots grow with the map, and shrink with their number. The size is an area in points^2.
    size = float(np.clip(40 * width_in_inches(ax) / len(places) ** 0.8, 1.5, 14))
    up = rows["velocity_up"] * 1000
    shows_up = np.isfinite(up) & vertical
    if not shows_up.all():
        ax.scatter(*places[~shows_up].T, s=size, color=_pale(color), linewidths=0, zorder=1.5)
    if shows_up.any():
        limit = 2 * scale_speed(np.abs(up[shows_up]))
        dots = ax.scatter(
            *places[shows_up].T,
            s=4 + 4 * size,
            c=up[shows_up],
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            edgecolors="0.4",
            linewidths=0.2,
            zorder=1.6,
        )
        ax.figure.colorbar(dots, ax=ax, label="Up (mm/yr)", extend="both", shrink=0.6)
    elif vertical:
        warn("the field has no vertical rates, so the stations are not coloured.")


def _pale(color: Any) -> Array:
    """The colour mixed with white. Transparent dots would add up and hide the arrows in a crowd."""
    from matplotlib.colors import to_rgb

    return np.asarray((np.array(to_rgb(color)) + 1) / 2)
