"""Guesses what the columns of a table are, for the option that an error suggests.

A guess is only shown to the user. No table is ever read by it.
"""

import re
from collections.abc import Sequence

import numpy as np

from ...fields import BY_NAME, LON_LAT, POSITION_XYZ, RATE_FIELDS, XYZ, Array, Columns
from ...text.column_names import short_name, variable_for
from ...text.spans import Spans
from ...text.tokenizer import Split
from .advice import columns_option
from .assignment import missing_fields
from .label_values import are_geocentric, are_of_like_size
from .labels import IDS, mentioned_component, parse_label
from .layout import Layout
from .rate_units import likelier_units, states_units
from .rows import column_values, holds_numbers, usual_width

_MOST_COLUMNS = 40
_LARGEST_RATE = 200
"""In mm/yr. A column with many larger numbers holds heights, years or the like."""
_USUAL_ORDERS = (
    "ve vn se sn rho vu su",
    "ve vn se sn rho",
    "ve se vn sn rho",
    "ve vn vu se sn su",
    "ve se vn sn vu su",
    "ve vn se sn vu su",
    "ve vn se sn",
    "ve se vn sn",
    "ve vn vu se sn",
    "ve vn",
    "vu",
)
"""The orders in which the rates follow the position. The first that fits the values is taken."""
_EAST_NORTH_SWAPPED = {"ve": "vn", "vn": "ve", "se": "sn", "sn": "se"}
# The N and E in "Lat (°N)" say nothing of the rates.
_BRACKETS_AND_DEGREES = re.compile(r"\(.*?\)|\[.*?\]|° ?[NE]")

_Values = dict[int, Array]
"""Some values of each column of numbers, by the column's place."""


def suggest_options(layout: Layout, variables: Sequence[str] = ()) -> str:
    """Spell `--columns`, and `--units` if they will be needed. `variables` are already certain."""
    names = guess_columns(layout, variables)
    sample = layout.sample()
    rates = {
        name: column_values(sample.column(place))
        for place, name in enumerate(names)
        if name in RATE_FIELDS
    }
    if missing_fields(names) or layout.text.options.units or states_units(layout):
        return columns_option(names)
    return f"{columns_option(names)} --units {likelier_units(rates)}"


def guess_columns(layout: Layout, variables: Sequence[str] = ()) -> list[str]:
    """Return a name for each column: that in `variables`, or a guess, or one like `column_5`."""
    sample = layout.sample()
    width = min(usual_width(sample), _MOST_COLUMNS)
    names = {place: name for place, name in enumerate(variables) if name in BY_NAME}
    values, text_places = _classify_columns(sample, width)
    labels = layout.labels
    if any(names.get(place) in RATE_FIELDS for place in text_places):
        # A label stands above the wrong column, so none can be trusted.
        names, labels = {}, []
    values = {place: column for place, column in values.items() if place not in names}
    text_places = [place for place in text_places if place not in names]

    if text_places and set(names.values()).isdisjoint(IDS):
        names[text_places[0]] = "segment_name"
    if set(names.values()).isdisjoint(LON_LAT + POSITION_XYZ):
        position = _guess_position(list(values.values()))
    else:
        is_cartesian = set(names.values()).issuperset(POSITION_XYZ)
        position = [name for name in LON_LAT if name not in names.values() and not is_cartesian]
    # The position is taken to be in the first columns of numbers that have no name yet.
    names |= dict(zip(values, position, strict=False))

    if missing_fields(names.values()):
        candidates = {
            place: column
            for place, column in values.items()
            if place not in names and not _is_too_large_for_rates(column)
        }
        rates = _guess_rates(candidates, labels, set(names.values()), _is_north_first(layout))
        names |= {place: name for place, name in rates.items() if name not in names.values()}
    return [names.get(place, f"column_{place + 1}") for place in range(width)]


def could_hold_velocities(layout: Layout) -> bool:
    """Tell whether rows without known labels have a longitude, a latitude and more numbers."""
    if not len(layout.split.counts) or layout.assign_labels().known.issuperset(LON_LAT):
        return False
    names = [short_name(name) for name in guess_columns(layout)]
    limits = {"lon": 360, "lat": 90, "ve": 1000, "vn": 1000}
    if not limits.keys() <= set(names):
        return False
    sample = layout.sample()
    is_row = np.ones(len(sample.counts), bool)
    for name, limit in limits.items():
        cells = sample.column(names.index(name))
        is_row &= _have_decimals(cells) & (np.abs(column_values(cells)) <= limit)
    number_columns = sum(holds_numbers(sample.column(place)) for place in range(len(names)))
    has_sigmas = number_columns >= 6  # two each for the position, the rates and the sigmas
    return bool(has_sigmas and is_row.mean() > 0.5)


def _classify_columns(sample: Split, width: int) -> tuple[_Values, list[int]]:
    """Return the columns of numbers, and the places of those that could name the stations.

    Whole numbers before the position are codes, unless they only count the rows. The position
    itself may be in whole degrees, as on a grid.
    """
    values: _Values = {}
    words: list[int] = []
    codes: list[int] = []
    for place in range(width):
        cells = sample.column(place)
        if not holds_numbers(cells):
            words.append(place)
        elif values or _have_decimals(cells).any() or _starts_whole_degrees(sample, place):
            values[place] = column_values(cells)
        elif not (np.diff(column_values(cells)) == 1).all():
            codes.append(place)
    return values, words + codes


def _starts_whole_degrees(sample: Split, place: int) -> bool:
    """Tell whether this column and the next could be a position in whole degrees."""
    longitudes = column_values(sample.column(place))
    next_cells = sample.column(place + 1)
    counts_rows = longitudes[0] in (0, 1) and (np.diff(longitudes) == 1).all()
    if counts_rows or _have_decimals(next_cells).any():
        return False
    return bool(
        (np.abs(longitudes) <= 360).all() and (np.abs(column_values(next_cells)) <= 90).all()
    )


def _is_too_large_for_rates(column: Array) -> bool:
    return bool((np.abs(column) > _LARGEST_RATE).mean() > 0.25)


def _have_decimals(cells: Spans) -> Array:
    return np.array(["." in cell or "," in cell for cell in cells.texts().tolist()], bool)


def _guess_position(columns: list[Array]) -> Sequence[str]:
    """Return the fields of the first columns of numbers."""
    first_three: Columns = dict(zip(POSITION_XYZ, columns, strict=False))
    if len(first_three) == 3 and are_geocentric(first_three):
        return POSITION_XYZ
    if len(columns) > 1 and (np.abs(columns[1]) > 90).any():
        return ("ref_latitude", "ref_longitude")
    return ("ref_longitude", "ref_latitude")


def _guess_rates(
    candidates: _Values, labels: list[str], known: set[str], is_north_first: bool
) -> dict[int, str]:
    """Return the rates, sigmas and correlation among the candidates, by their places."""
    label_at = {place: labels[place] for place in candidates if place < len(labels)}
    by_labels = _guess_rates_by_labels(candidates, label_at, known)
    if not missing_fields(known | set(by_labels.values())):
        return by_labels
    if any(parse_label(label).names_another_axis for label in labels):
        return {}  # No option describes a speed with its azimuth, or a westward rate.

    # Columns such as a time span may stand before the first one whose label speaks of a rate.
    rate_places = [place for place, text in label_at.items() if parse_label(text).may_be_rate]
    places = [place for place in candidates if place >= min(rate_places, default=0)]
    if known.issuperset(POSITION_XYZ):
        return dict(zip(places, XYZ.velocities, strict=False))
    order = _guess_order([candidates[place] for place in places])
    if is_north_first:
        order = [_EAST_NORTH_SWAPPED.get(name, name) for name in order]
    return dict(zip(places, map(variable_for, order), strict=False))


def _is_north_first(layout: Layout) -> bool:
    """Tell whether the line right above the rows mentions north, and then east."""
    lines = [line for _, line in layout.header if re.search("[A-Za-z]", line)]
    words = re.findall(r"\w+", _BRACKETS_AND_DEGREES.sub(" ", lines[-1])) if lines else []
    components = [mentioned_component(word) for word in words[: 2 * _MOST_COLUMNS]]
    return [name for name in components if name in ("east", "north")][:2] == ["north", "east"]


def _guess_rates_by_labels(
    candidates: _Values, label_at: dict[int, str], known: set[str]
) -> dict[int, str]:
    """Of the labels that mention a component, take the first for its rate and one for its sigma."""
    guesses: dict[int, str] = {}
    for place, text in label_at.items():
        component = mentioned_component(text)
        if not component:
            continue
        rate, sigma = f"velocity_{component}", f"sigma_{component}"
        taken = known | set(guesses.values())
        could_be_sigma = not (parse_label(text).is_other_quantity or (candidates[place] < 0).any())
        if rate not in taken:
            guesses[place] = rate
        elif sigma not in taken and could_be_sigma:
            guesses[place] = sigma
    # `u` without an east rate beside it may itself be the east rate.
    return guesses if "velocity_east" in known | set(guesses.values()) else {}


def _guess_order(columns: list[Array]) -> list[str]:
    """Return short names for the columns that follow the position."""
    if len(columns) == 2 and _is_rate_with_sigma(*columns):
        return ["vu", "su"]
    for order in _USUAL_ORDERS:
        names = order.split()
        if len(names) <= len(columns) and _fits(dict(zip(names, columns, strict=False))):
            return names
    return []


def _is_rate_with_sigma(rates: Array, sigmas: Array) -> bool:
    has_both_signs = (rates < 0).any() and (rates > 0).any()
    is_small = sigmas < np.nanmax(np.abs(rates), initial=0)
    return bool(has_both_signs and not (sigmas < 0).any() and is_small.mean() > 0.8)


def _fits(columns: dict[str, Array]) -> bool:
    """Tell whether the columns that are called sigmas and correlations could be such."""
    if any((columns[name] < 0).any() for name in columns.keys() & {"se", "sn", "su"}):
        return False
    if "rho" in columns and (np.abs(columns["rho"]) > 1).any():
        return False
    # A vertical sigma is usually about three times a horizontal one.
    if "su" in columns and not are_of_like_size(columns["su"], 3 * columns["sn"], factor=4):
        return False
    return "se" not in columns or are_of_like_size(columns["se"], columns["sn"], factor=3)
