"""Draws a field's symbols: station markers, arrows, error ellipses and the scale arrow."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..columns import take
from ..errors import warn
from ..fields import HORIZONTAL_RATES, LON_LAT, NEU, Array, Columns
from ..geodesy.axes import covariance, zero_unknown_correlations
from ..geodesy.ellipsoid import vectors
from .basemap import View, width_in_inches

# The radius, in sigmas, that holds 95% of a two-dimensional normal distribution.
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))
# An arrow longer than so many scale arrows would hide its neighbours, and is shortened.
_LONGEST_IN_SCALE_ARROWS = 4
_SHORTENED_COLOR = "#e8710a"
# More ellipses than this are drawn paler, so that the arrows stand out.
_MOST_DARK_ELLIPSES = 100

# A map with more stations than this is thinned to one arrow in each cell of a grid.
_MOST_PER_SQUARE_INCH = 8
_CELL_INCHES = 0.11
# Differences point every way and have large ellipses, so they need more room.
_CELL_INCHES_FOR_DIFFERENCES = 0.17
# So many of the longest arrows are drawn even if they share a cell.
_LONGEST_DRAWN = 25
# Two arrows look alike if they differ by less than this share of their length.
_ALIKE_SHARE = 0.15


@dataclass
class Layer:
    """One field as it goes on a map."""

    rows: Columns
    """The latest row of each station."""
    attrs: dict[str, Any]
    is_difference: bool
    label: str | None
    color: Any
    arrows: Any = None
    """The matplotlib Quiver, once the field is drawn."""
    notes: list[str] = field(default_factory=list)
    """What the lines below the map say about this field."""


class ArrowScale(NamedTuple):
    """The scale that all fields on a map share."""

    speed: float
    """The speed of the scale arrow, in mm/yr."""
    per_degree: float
    """The speed of an arrow that is as long as one degree of latitude, in mm/yr."""
    width: float
    """The width of an arrow's shaft, in inches."""


def arrow_vectors(rows: Columns) -> Array:
    """The east and north rates in mm/yr."""
    return vectors(rows, HORIZONTAL_RATES) * 1000


def speeds(rows: Columns) -> Array:
    """The horizontal speeds in mm/yr."""
    return np.asarray(np.linalg.norm(arrow_vectors(rows), axis=1))


def scale_speed(speeds: Array, percentile: float = 90) -> float:
    """A round number near a high percentile, which a few very fast stations cannot sway.

    >>> scale_speed(np.array([30.0] * 99 + [3000.0]))
    20.0
    """
    typical = float(np.percentile(speeds, percentile, method="lower"))
    if typical == 0:
        typical = float(speeds.max()) or 1.0
    decade = 10.0 ** math.floor(math.log10(typical))
    round_speeds = [step * decade for step in (1, 2, 5, 10)]
    # The nearest is the one whose ratio to the typical speed is closest to 1.
    return min(round_speeds, key=lambda speed: abs(math.log(speed / typical)))


def choose_arrow_scale(view: View, speed: float, station_count: int) -> ArrowScale:
    """Choose the size of the arrows. The more stations there are, the shorter and thinner."""
    # Evenly spread stations would be this share of the map's size apart.
    spacing = 1 / math.sqrt(station_count)
    share_of_map = float(np.clip(spacing, 0.035, 0.08))
    width = float(np.clip(0.2 * spacing, 0.008, 0.014))
    scale_arrow_degrees = view.size * share_of_map
    return ArrowScale(speed, speed / scale_arrow_degrees, width)


def draw_markers(ax: Any, rows: Columns, color: Any, vertical: bool) -> None:
    """Draw a dot at each station. With `vertical`, its colour shows the vertical rate."""
    from matplotlib.colors import to_rgb

    places = vectors(rows, LON_LAT)
    # The dots grow with the map, and shrink with their number. The size is an area in points^2.
    size = float(np.clip(40 * width_in_inches(ax) / len(places) ** 0.8, 1.5, 14))
    up = rows["velocity_up"] * 1000
    shows_up = np.isfinite(up) & vertical
    if not shows_up.all():
        # Transparent dots would add up and hide the arrows in a crowd, so white is mixed in.
        pale = (np.array(to_rgb(color)) + 1) / 2
        ax.scatter(*places[~shows_up].T, s=size, color=pale, linewidths=0, zorder=1.5)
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


def choose_arrows(
    rows: Columns, view: View, map_inches: float, is_difference: bool, preferred: Array
) -> Array:
    """Which stations get an arrow: on a crowded map, one in each cell and the fastest of all.

    In each cell, an ordinary field shows the station with the smallest sigmas, and a difference
    field the largest difference. The `preferred` stations are all drawn.
    """
    if len(preferred) <= _MOST_PER_SQUARE_INCH * map_inches**2:
        return np.ones(len(preferred), bool)
    cell_inches = _CELL_INCHES_FOR_DIFFERENCES if is_difference else _CELL_INCHES
    cell_degrees = (view.east - view.west) * cell_inches / map_inches
    on_map = np.column_stack([rows["ref_longitude"], rows["ref_latitude"] * view.stretch])
    cells = on_map // cell_degrees

    fastest_first = np.argsort(-speeds(rows), kind="stable")
    if is_difference:
        best_first = fastest_first
    else:
        sigma = np.hypot(rows["sigma_east"], rows["sigma_north"])
        best_first = np.lexsort((sigma, ~preferred))
    _, first_in_cell = np.unique(cells[best_first], axis=0, return_index=True)

    is_drawn = preferred.copy()
    is_drawn[best_first[first_in_cell]] = True
    arrows = arrow_vectors(rows)
    for row in fastest_first[:_LONGEST_DRAWN]:
        in_same_cell = (cells == cells[row]).all(axis=1)
        differences = np.linalg.norm(arrows[is_drawn & in_same_cell] - arrows[row], axis=1)
        has_lookalike = (differences < _ALIKE_SHARE * np.linalg.norm(arrows[row])).any()
        if is_difference or not has_lookalike:
            is_drawn[row] = True
    return is_drawn
