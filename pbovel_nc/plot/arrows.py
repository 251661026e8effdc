"""Draws the velocity arrows, their error ellipses and the scale arrow."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..columns import take
from ..fields import LON_LAT, NEU, Array, Columns
from ..geodesy.axes import covariance, zero_unknown_correlations
from ..geodesy.ellipsoid import vectors
from .layer import arrow_vectors, speeds
from .view import View

# The radius, in sigmas, that holds 95% of a two-dimensional normal distribution.
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))
# An arrow longer than so many scale arrows would hide its neighbours, and is shortened.
_LONGEST_IN_SCALE_ARROWS = 4
_SHORTENED_COLOR = "#e8710a"
# More ellipses than this are drawn paler, so that the arrows stand out.
_MOST_DARK_ELLIPSES = 100


class ArrowScale(NamedTuple):
    """The scale that all fields on a map share."""

    speed: float
    """The speed of the scale arrow, in mm/yr."""
    per_degree: float
    """The speed of an arrow that is as long as one degree of latitude, in mm/yr."""
    width: float
    """The width of an arrow's shaft, in inches."""


def choose_arrow_scale(view: View, speed: float, station_count: int) -> ArrowScale:
    """Choose the size of the arrows. The more stations there are, the shorter and thinner."""
    # Evenly spread stations would be this share of the map's size apart.
    spacing = 1 / math.sqrt(station_count)
    share_of_map = float(np.clip(spacing, 0.035, 0.08))
    width = float(np.clip(0.2 * spacing, 0.008, 0.014))
    scale_arrow_degrees = view.size * share_of_map
    return ArrowScale(speed, speed / scale_arrow_degrees, width)


def draw_arrows(
    ax: Any, view: View, rows: Columns, scale: ArrowScale, color: Any
) -> tuple[Any, list[str]]:
    """Draw an arrow and an ellipse for each row. Return the arrows, and notes that explain them."""
    from matplotlib.colors import to_rgba

    longest = _LONGEST_IN_SCALE_ARROWS * scale.speed
    is_shortened = speeds(rows) > longest
    arrows = ax.quiver(
        *vectors(rows, LON_LAT).T,
        *_drawn_vectors(rows, scale).T,
        color=np.where(is_shortened[:, None], to_rgba(_SHORTENED_COLOR), to_rgba(color)),
        scale=scale.per_degree,
        scale_units="y",
        units="inches",
        width=scale.width,
        headwidth=4.5,
        minlength=0,
        zorder=3,
    )
    tips = arrow_tips(rows, view, scale)
    omitted = _draw_ellipses(ax, take(rows, ~is_shortened), tips[~is_shortened], scale, color)

    notes = [f"95% ellipses ({omitted} too large or unknown)" if omitted else "95% ellipses"]
    if is_shortened.any():
        notes.append(f"orange: {int(is_shortened.sum())} over {longest:g} mm/yr, shortened")
    return arrows, notes


def arrow_tips(rows: Columns, view: View, scale: ArrowScale) -> Array:
    """The longitude and latitude at which each arrow ends."""
    degrees = _drawn_vectors(rows, scale) / scale.per_degree * [view.stretch, 1]
    return np.asarray(vectors(rows, LON_LAT) + degrees)


def _drawn_vectors(rows: Columns, scale: ArrowScale) -> Array:
    """The east and north rates in mm/yr, with those that are too long shortened."""
    longest = _LONGEST_IN_SCALE_ARROWS * scale.speed
    shortening = longest / np.maximum(speeds(rows), longest)
    return np.asarray(arrow_vectors(rows) * shortening[:, None])


def _draw_ellipses(ax: Any, rows: Columns, tips: Array, scale: ArrowScale, color: Any) -> int:
    """Draw the ellipses that are known and not too large, and return how many others there are."""
    from matplotlib.collections import EllipseCollection

    east_and_north = [1, 0]
    matrices = covariance(zero_unknown_correlations(rows, NEU), NEU)
    matrices = matrices[:, east_and_north][:, :, east_and_north] * 1000**2
    is_known = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices[~is_known] = 0

    variances, directions = np.linalg.eigh(matrices)
    radii = _RADIUS_95 * np.sqrt(variances.clip(0))
    minor_radius, major_radius = radii.T
    major_east, major_north = directions[:, :, 1].T
    is_drawn = is_known & (major_radius <= scale.speed)
    ellipses = EllipseCollection(
        widths=2 * major_radius[is_drawn] / scale.per_degree,
        heights=2 * minor_radius[is_drawn] / scale.per_degree,
        angles=np.degrees(np.arctan2(major_north, major_east))[is_drawn],
        units="y",
        offsets=tips[is_drawn],
        offset_transform=ax.transData,
        facecolors="none",
        edgecolors=[color],
        alpha=0.5 if len(tips) <= _MOST_DARK_ELLIPSES else 0.25,
        linewidths=0.4,
        zorder=2,
    )
    ax.add_collection(ellipses, autolim=False)
    return int((~is_drawn).sum())


def draw_scale_arrow(ax: Any, view: View, scale: ArrowScale) -> Any:
    """Draw the scale arrow below the map's notes, where it covers nothing, and return it."""
    from matplotlib.offsetbox import AnnotationBbox, AuxTransformBox, HPacker, TextArea
    from matplotlib.patches import FancyArrow

    length = scale.speed / scale.per_degree * view.stretch
    width = length / 30 / view.stretch
    arrow = FancyArrow(
        x=0,
        y=0,
        dx=length,
        dy=0,
        width=width,
        head_width=4.5 * width,
        head_length=length / 5,
        length_includes_head=True,
        color="black",
        linewidth=0.5,
    )
    # The arrow is measured in the map's degrees, so it stays true when the figure is resized.
    arrow_box = AuxTransformBox(ax.transData)
    arrow_box.add_artist(arrow)
    label = TextArea(f"{scale.speed:g} mm/yr", textprops={"fontsize": "small"})
    key = AnnotationBbox(
        HPacker(children=[arrow_box, label], align="center", pad=0, sep=4),
        xy=(0.5, 0),
        xycoords=ax.xaxis.label,
        xybox=(0, -4),
        boxcoords="offset points",
        box_alignment=(0.5, 1),
        frameon=False,
        pad=0,
    )
    return ax.add_artist(key)
