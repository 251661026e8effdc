"""Warns where a table can be read, but its labels or values suggest another meaning."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ...errors import listing, quote, warn
from ...fields import BY_NAME, HORIZONTAL_RATES, HORIZONTAL_SIGMAS, LON_LAT, NEU, XYZ, Columns
from ...text.column_names import short_name
from .assignment import Assignment, assign_columns
from .label_values import are_of_like_size
from .labels import mentioned_component, parse_label
from .layout import Layout
from .orders import GLOBK, ColumnOrder
from .rows import column_values, usual_width

_FEWEST_ROWS_TO_JUDGE = 3
_MOST_WORDS_SEARCHED = 2000
_MOST_COLUMNS_SEARCHED = 40
_MOST_LINES_SEARCHED = 20
_WIDE_LEVEL = r"(?:\b(?:2|3|two|three)[- ]?(?:sigma|\u03c3)|\b9[59] ?%)"
_UNCERTAINTIES = r"(?:uncertaint\w+|errors|sigmas)"
# As in "uncertainties are 2-sigma", "errors at the 95% level" and "2-sigma uncertainties".
_WIDER_SIGMAS = re.compile(
    rf"{_UNCERTAINTIES}\W+(?:(?:are|is|given|quoted|reported|at|as|the)\W+)*{_WIDE_LEVEL}"
    rf"|{_WIDE_LEVEL} (?:confidence |formal )?{_UNCERTAINTIES}",
    re.IGNORECASE,
)


def unknown_labels(layout: Layout, assignment: Assignment, order: ColumnOrder) -> list[str]:
    """Return the labels that were not recognised, of the columns where the format has a field."""
    columns = zip(layout.labels, assignment.variables, order.numbers, strict=False)
    return [
        label
        for label, meaning, expected in columns
        if expected in BY_NAME and not meaning and not _is_covariance_for(label, expected)
    ]


def warn_of_labels_in_order(layout: Layout, assignment: Assignment, order: ColumnOrder) -> None:
    """Warn if the header does not bear out the column order that is assumed."""
    label_line = layout.label_line
    has_names = usual_width(layout.split) > len(order.numbers)
    unknown = unknown_labels(layout, assignment, order)
    if unknown:
        doubt = f"the labels {listing(label[:40] for label in unknown)} were not recognised"
    elif layout.labels:
        return
    elif label_line and not _follows_order(label_line.labels, order):
        doubt = f"line {label_line.number} seems to name the columns in another order"
    elif _names_north_first(layout):
        doubt = "the header names the north rate before the east rate"
    elif _names_latitude_first(layout):
        doubt = "the header names the latitude before the longitude"
    elif order is GLOBK and not (label_line or layout.text.options.format or has_names):
        doubt = "the rows have twelve numbers, but neither labels nor GLOBK's site names"
    else:
        return
    _warn_of_order(layout, order, doubt)


def warn_of_values_in_order(layout: Layout, columns: Columns, order: ColumnOrder) -> None:
    """Warn if the values of a table without labels do not look like those of its format."""
    is_named = layout.labels or layout.text.options.format
    if is_named or len(columns["source_line"]) < _FEWEST_ROWS_TO_JUDGE:
        return
    east, north = (columns[name] * 1000 for name in HORIZONTAL_SIGMAS)  # in mm/yr, as written
    correlations = columns.get("correlation_ne", np.zeros(len(east)))
    are_like_sigmas = (correlations > north / 2) & (correlations < 2 * north)
    names = layout.sample().column(len(order.numbers)).numbers()
    if not are_of_like_size(east, north, factor=4):
        doubt = "the east and north sigmas differ greatly, so one of them may be a rate"
    elif are_like_sigmas.mean() > 0.9 and len(np.unique(correlations)) > 2:
        doubt = "the correlations look like sigmas"
    elif (names.is_plain & names.has_point).mean() > 0.5:
        doubt = "the names are decimal numbers"
    else:
        return
    _warn_of_order(layout, order, doubt)


def warn_of_unused_columns(layout: Layout, variables: list[str]) -> None:
    """Warn if rates or sigmas are absent, while columns that were not understood may hold them."""
    unused = {
        place: label
        for place, (label, name) in enumerate(zip(layout.labels, variables, strict=False))
        if not name
    }
    if set(variables).isdisjoint(HORIZONTAL_RATES + XYZ.velocities):
        components = {label: mentioned_component(label) for label in unused.values()}
        candidates = [label for label in components if components[label] in ("east", "north")]
        if len(candidates) >= 2:
            _warn_of_absent_fields(layout, HORIZONTAL_RATES, candidates)

    absent = [
        sigma
        for rate, sigma in zip(NEU.velocities, NEU.sigmas, strict=True)
        if rate in variables and sigma not in variables
    ]
    candidates = [label for label in unused.values() if parse_label(label).may_be_sigma]
    absent_horizontal = set(absent).intersection(HORIZONTAL_SIGMAS)
    if not candidates and len(absent_horizontal) == 2:
        candidates = _find_pair_like_sigmas(layout, variables, unused)
    if (absent and candidates) or len(absent_horizontal) == 1:
        _warn_of_absent_fields(layout, absent, candidates)


def warn_of_wider_sigmas(layout: Layout, columns: Columns) -> None:
    """Warn if the text says that the uncertainties are more than one standard deviation."""
    if columns.keys().isdisjoint(NEU.sigmas + XYZ.sigmas):
        return
    for number, line in layout.header + layout.notes:
        statement = _WIDER_SIGMAS.search(line)
        if statement:
            warn(
                f"{layout.text.name}, line {number}: the text says {quote(statement[0])}, but the "
                "values are read unchanged, as one sigma. Scale them before you weight by them."
            )
            return


def _find_pair_like_sigmas(
    layout: Layout, variables: list[str], unused: dict[int, str]
) -> list[str]:
    """Return the labels of two neighbouring unused columns whose values could be sigmas."""
    sample = layout.sample()
    rates = [column_values(sample.column(variables.index(name))) for name in HORIZONTAL_RATES]
    largest_rate = np.nanmax(np.abs(rates), initial=0)
    earlier_label, earlier_values = "", None
    for place, label in list(unused.items())[:_MOST_COLUMNS_SEARCHED]:
        values = column_values(sample.column(place))
        is_small = (values > 0) & (values < largest_rate)
        if parse_label(label).is_other_quantity or (values < 0).any() or is_small.mean() < 0.8:
            continue
        if earlier_values is not None and are_of_like_size(earlier_values, values, factor=2):
            return [earlier_label, label]
        earlier_label, earlier_values = label, values
    return []


def _warn_of_absent_fields(layout: Layout, fields: Sequence[str], candidates: list[str]) -> None:
    problem = f"no label was recognised as {' or '.join(map(short_name, fields))}"
    if candidates:
        problem += f", and {listing(label[:40] for label in candidates)} became further variables"
    warn(
        f"{layout.text.name}: {problem}. "
        "If a column holds those values, name it with --columns (columns=)."
    )


def _is_covariance_for(label: str, expected: str) -> bool:
    """A covariance may stand in the correlation's place. `label_values` tells them apart."""
    return expected == "correlation_ne" and parse_label(label).names_a_covariance


def _warn_of_order(layout: Layout, order: ColumnOrder, doubt: str) -> None:
    warn(
        f"{layout.text.name}: {doubt}. The columns are read in the order of {order.name}: "
        f"{' '.join(map(short_name, order.variables))}. "
        "If that is wrong, name them with --columns (columns=)."
    )


def _follows_order(labels: list[str], order: ColumnOrder) -> bool:
    """Tell whether the fields that a sentence names come in the format's order."""
    meanings = assign_columns(labels, {}).variables
    places = [order.numbers.index(name) for name in meanings if name in order.numbers]
    return places == sorted(places)


def _names_north_first(layout: Layout) -> bool:
    header = "".join(line for _, line in layout.header)
    rates = [name for name in _fields_named_in(header) if name in HORIZONTAL_RATES]
    return len(set(rates)) == 2 and rates[0] == "velocity_north"


def _names_latitude_first(layout: Layout) -> bool:
    """Only a line that also names the rates counts, since another may give an Euler pole."""
    for _, line in layout.header[-_MOST_LINES_SEARCHED:]:
        fields = _fields_named_in(line)
        names_columns = set(fields).issuperset(LON_LAT + HORIZONTAL_RATES)
        if names_columns and fields.index("ref_latitude") < fields.index("ref_longitude"):
            return True
    return False


def _fields_named_in(text: str) -> list[str]:
    """Return the fields that a text names by one word or by two, in their order."""
    words = re.findall(r"\w+(?:-\w+)?", text)[-_MOST_WORDS_SEARCHED:]
    fields = []
    for word, next_word in itertools.zip_longest(words, words[1:], fillvalue=""):
        fields += [parse_label(word).meaning, parse_label(f"{word} {next_word}").meaning]
    return [name for name in fields if name]
