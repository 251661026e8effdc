"""Writes the text of a map: its title, legend and notes, and the stations' IDs."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..dataset.attributes import frame_name, recorded_changes
from ..fields import LON_LAT, Array, Columns
from ..geodesy.ellipsoid import vectors
from ..geodesy.frame_names import distinct_frames
from .basemap import POINTS_PER_INCH, width_in_inches
from .symbols import Layer

_NOTE_FONT_SIZE = 8
_LEGEND_FONT_SIZE = 9
# The mean width of a letter, as a share of the font size.
_LETTER_WIDTH = 0.55
# The room that a legend entry needs for its arrow and its spacing, counted in letters.
_LEGEND_ARROW_LETTERS = 9
# This finds the date in a step of the history, such as at('2015-06-01T00:00:00').
_SELECTED_DATE = re.compile(r"(?:position_)?at\('(.{10})")
_TIME_OF_DAY = re.compile(r"[T ]\d\d:.*")

MOST_IDS = 40
"""A map with more stations than this has no IDs."""

# Stations that are closer than so many typographic points share one label.
_SAME_PLACE_POINTS = 5
# To find how much of an arrow a label covers, the arrow is sampled at so many places.
_SAMPLES_PER_ARROW = 12

_Side = tuple[int, int]
"""On which side of its station a label stands: the signs of east and of north."""

# The sides in the order of preference, where (1, 1) is the one behind the arrow's tail.
_SIDES = [(1, 1), (1, 0), (0, 1), (1, -1), (-1, 1), (-1, 0), (0, -1), (-1, -1)]
_HORIZONTAL_ALIGNMENT = {1: "left", 0: "center", -1: "right"}
_VERTICAL_ALIGNMENT = {1: "bottom", 0: "center", -1: "top"}


def default_title(ax: Any, layers: Sequence[Layer]) -> str:
    """A title that says what the map shows, and in which frame."""
    if all(layer.is_difference for layer in layers):
        subject = "Differences of GPS velocities"
    else:
        subject = "GPS velocities"
    # A date or a release is named only if it holds for every field.
    date, *other_dates = {_selected_date(layer) for layer in layers}
    if date and not other_dates:
        subject += f" at {date}"

    frames = distinct_frames(frame_name(layer.attrs) for layer in layers)
    # The numbers in a name like POLE_48.71234_-78.2_0.75_NAM14 are cut to three decimals.
    frame_names = re.sub(r"(\.[0-9]{3})[0-9]+", r"\1", " and ".join(frames))
    parts = [subject, f"frame {frame_names}" if len(frames) == 1 else f"frames {frame_names}"]

    release, *other_releases = {layer.attrs.get("release_date", "") for layer in layers}
    if release not in ("", "unknown") and not other_releases:
        parts.append(f"release {_TIME_OF_DAY.sub('', release)}")
    return _join_in_lines(parts, ", ", _letters_per_line(ax, _title_font_size(ax)))


def draw_title_and_legend(ax: Any, title: str, layers: Sequence[Layer]) -> None:
    """Draw the title, and put the legend between it and the map, where it covers no arrow."""
    pad = 6.0
    if len(layers) > 1 or layers[0].label:
        legend = _draw_legend(ax, layers)
        pad += legend.get_window_extent().height * POINTS_PER_INCH / ax.figure.dpi
    font_size = _title_font_size(ax)
    letters = _letters_per_line(ax, font_size)
    lines = [textwrap.fill(line, letters, break_long_words=False) for line in title.splitlines()]
    ax.set_title("\n".join(lines), parse_math=False, fontsize=font_size, pad=pad)


def draw_notes(ax: Any, layers: Sequence[Layer]) -> None:
    """Write each field's notes below the map, where the label of the x axis would be."""
    letters = _letters_per_line(ax, _NOTE_FONT_SIZE)
    paragraphs = []
    for layer, label in zip(layers, _legend_labels(layers), strict=True):
        first, *rest = layer.notes
        if len(layers) > 1:
            first = f"{label}: {first}"
        paragraphs.append(_join_in_lines([first, *rest], "; ", letters))
    ax.set_xlabel("\n".join(paragraphs), fontsize=_NOTE_FONT_SIZE, parse_math=False)


def _draw_legend(ax: Any, layers: Sequence[Layer]) -> Any:
    from matplotlib.lines import Line2D

    labels = _legend_labels(layers)
    handles = [
        Line2D([], [], color=layer.color, marker=r"$\longrightarrow$", markersize=18, linestyle="")
        for layer in layers
    ]
    letters_per_entry = max(map(len, labels)) + _LEGEND_ARROW_LETTERS
    columns = max(_letters_per_line(ax, _LEGEND_FONT_SIZE) // letters_per_entry, 1)
    legend = ax.legend(
        handles,
        labels,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        borderaxespad=0.1,
        ncols=columns,
        frameon=False,
        fontsize=_LEGEND_FONT_SIZE,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return legend


def _legend_labels(layers: Sequence[Layer]) -> list[str]:
    return [layer.label or f"field {number}" for number, layer in enumerate(layers, 1)]


def _selected_date(layer: Layer) -> str | None:
    """The date of the last `at` or `position_at` in the field's history."""
    for step in reversed(recorded_changes(layer.attrs)):
        match = _SELECTED_DATE.match(step)
        if match:
            return match[1]
    return None


def _title_font_size(ax: Any) -> float:
    return float(np.clip(2.5 * width_in_inches(ax), 9, 12))


def _letters_per_line(ax: Any, font_size: float) -> int:
    letters = width_in_inches(ax) * POINTS_PER_INCH / (_LETTER_WIDTH * font_size)
    return max(int(letters), 1)


def _join_in_lines(parts: Sequence[str], separator: str, letters: int) -> str:
    """Join the parts, and start a new line before any part that would not fit."""
    lines = [parts[0]]
    for part in parts[1:]:
        longer_line = lines[-1] + separator + part
        if len(longer_line) <= letters:
            lines[-1] = longer_line
        else:
            lines.append(part)
    return "\n".join(lines)


def draw_ids(ax: Any, rows: Columns, tips: Array) -> int:
    """Label the stations, whose arrows end at `tips`. Return how many IDs found no room."""
    from matplotlib.patheffects import withStroke

    ax.apply_aspect()
    places = vectors(rows, LON_LAT)
    tail_pixels, tip_pixels = ax.transData.transform(places), ax.transData.transform(tips)
    arrow_pixels = np.linspace(tail_pixels, tip_pixels, _SAMPLES_PER_ARROW).reshape(-1, 2)
    points = tail_pixels * POINTS_PER_INCH / ax.figure.dpi
    is_near = (np.abs(points[:, None] - points) < _SAME_PLACE_POINTS).all(axis=2)
    first_at_place = is_near.argmax(axis=1)
    behind_tail = np.where(tips < places, 1, -1)

    label_boxes: list[Any] = []
    left_out = 0
    for row in np.unique(first_at_place):
        ids = rows["station"][first_at_place == row]
        label = ax.annotate(
            "\n".join(ids),
            xy=places[row],
            xytext=(0, 0),
            textcoords="offset points",
            fontsize=7,
            color="0.25",
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
            parse_math=False,
            in_layout=False,
            zorder=4,
        )
        east, north = behind_tail[row]
        sides = [(east * to_east, north * to_north) for to_east, to_north in _SIDES]
        side = _choose_side(label, sides, label_boxes, arrow_pixels)
        if side:
            label_boxes.append(_move_to_side(label, side))
        else:
            label.remove()
            left_out += len(ids)
    return left_out


def _choose_side(
    label: Any, sides: list[_Side], label_boxes: list[Any], arrow_pixels: Array
) -> _Side | None:
    """Among the sides that are on the map and free of labels, the one with fewest arrows."""
    map_box = label.axes.get_window_extent()
    covered_pixels = {}
    for side in sides:
        box = _move_to_side(label, side)
        is_on_map = map_box.contains(*box.min) and map_box.contains(*box.max)
        if is_on_map and not box.count_overlaps(label_boxes):
            covered_pixels[side] = box.count_contains(arrow_pixels)
    return min(covered_pixels, key=lambda side: covered_pixels[side], default=None)


def _move_to_side(label: Any, side: _Side) -> Any:
    """Move a label, and return the box that it then fills, with a small margin."""
    east, north = side
    is_diagonal = east != 0 and north != 0
    offset = 2 if is_diagonal else 4
    label.set_position((offset * east, offset * north))
    label.set_horizontalalignment(_HORIZONTAL_ALIGNMENT[east])
    label.set_verticalalignment(_VERTICAL_ALIGNMENT[north])
    return label.get_window_extent().expanded(1.1, 1.1)
