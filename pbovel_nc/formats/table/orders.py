"""The formats that are only a column order in mm/yr, and how to tell them apart.

Nothing marks their files, so they are told by how many numbers most rows start with. Labels that
say otherwise outrank that. Where the prose or the values suggest another order, there is a warning.
"""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from ...errors import PboVelError, listing, warn
from ...fields import HORIZONTAL, HORIZONTAL_RATES, HORIZONTAL_SIGMAS, LON_LAT, NEU, Array, Columns
from ...text.cells import are_numbers
from ...text.column_names import short_name
from ...text.tokenizer import Split
from .cells import Table, are_of_like_size, column_values, filled_width, holds_names, usual_width
from .labels import (
    IDS,
    LOCAL_OF_CARTESIAN,
    RATES,
    Assignment,
    are_alike,
    assign_columns,
    missing_fields,
    parse_label,
)

UNITS = "mm/yr"
# What a label must say above a column of a format that the labels' parts do not cover.
_OTHER_LABELS = {
    "correlation_ne": "cov",  # `values` then tells a covariance from a correlation.
    "adjustment_east": "adj",
    "adjustment_north": "adj",
    "adjustment_up": "adj",
    "other1": "other|spare",
    "use_flag": "flag|tog|use",
}
_FEWEST_ROWS_TO_JUDGE = 3
_MOST_WORDS_SEARCHED = 2000
_MOST_LINES_SEARCHED = 20


@dataclass(frozen=True)
class ColumnOrder:
    """A format whose rows are numbers in a fixed order, followed by an optional name."""

    name: str
    numbers: tuple[str, ...]
    allows_remarks: bool = False
    """Whether any text may follow the name."""

    @property
    def variables(self) -> list[str]:
        return [*self.numbers, "segment_name"]


GMT = ColumnOrder("gmt", HORIZONTAL, allows_remarks=True)
BLOCKS = ColumnOrder("blocks", (*HORIZONTAL, "other1", "use_flag"))
STRAIN2D = ColumnOrder(
    "strain2d",
    (*LON_LAT, *HORIZONTAL_RATES, "velocity_up", *HORIZONTAL_SIGMAS, "sigma_up"),
    allows_remarks=True,
)
GLOBK = ColumnOrder(
    "globk",
    (
        *(*LON_LAT, *HORIZONTAL_RATES, "adjustment_east", "adjustment_north"),
        *(*HORIZONTAL_SIGMAS, "correlation_ne", "velocity_up", "adjustment_up", "sigma_up"),
    ),
)


def detect_order(table: Table) -> ColumnOrder | None:
    """Return the named format that a table is in, or None if it is in none.

    Raises PboVelError if the rows fit several formats and nothing else tells what they hold.
    """
    assignment = table.assign_labels()
    labels_suffice = not missing_fields(assignment.known)
    try:
        order = _order_of_rows(table, needs_majority=labels_suffice)
    except PboVelError:
        if labels_suffice:
            return None
        raise
    if order is None or contradicts(table, assignment, order):
        return None

    # A label outranks the table's width. Only letters such as "x y u v" say nothing against it,
    # and words of which none is understood, since those may be a title.
    has_position = not assignment.known.isdisjoint(LON_LAT)
    for label in map(parse_label, _unknown_labels(table, assignment, order)):
        is_word = len(label.letters) > 2 and label.text not in assignment.unclear_axes
        names_other_values = label.names_another_axis or label.units
        if labels_suffice or (is_word and (has_position or names_other_values)):
            return None
    return order


def _order_of_rows(table: Table, needs_majority: bool) -> ColumnOrder | None:
    """Return the order that most rows fit. Raises PboVelError if they fit several.

    Without `needs_majority`, a few rows decide if the others start with numbers and fit no order.
    """
    try:
        return _vote(table, table.sample(), needs_majority)
    except PboVelError:
        # A row that the sample lacks may settle it.
        return _vote(table, table.split, needs_majority)


def _vote(table: Table, split: Split, needs_majority: bool) -> ColumnOrder | None:
    """Mark the rows that fit each order, and return the order that has the most."""
    counts = np.minimum(split.counts, filled_width(split))
    numbers = _count_leading_numbers(split)
    # The eighth cell is a sigma in Strain_2D. In GMT it is a name, which may be a whole number.
    eighth_is_fraction = _are_fractions(split, 7)
    has_flag = (counts == 10) & ~eighth_is_fraction & ~_are_fractions(split, 8)
    votes = {
        GLOBK: (numbers >= 12) & (counts <= 13),
        BLOCKS: (numbers >= 9) & has_flag,
        GMT: (numbers == 7) | ((numbers == 8) & ~eighth_is_fraction),
        STRAIN2D: ((numbers == 8) & eighth_is_fraction) | ((numbers == 9) & (counts == 9)),
    }
    best = max(votes, key=lambda order: int(votes[order].sum()))
    if 2 * votes[best].sum() > len(numbers):
        if best in (GMT, STRAIN2D) and (numbers[votes[best]] == 8).all():
            return _order_of_eight_numbers(table, split, best)
        return best
    if needs_majority:
        return None

    first_rows = {int(rows.argmax()): order for order, rows in votes.items() if rows.any()}
    if len(first_rows) < 2:
        # Too few rows fit, so this is another table, or a file that is mostly damaged.
        most_start_with_numbers = 2 * (numbers >= 2).sum() > len(numbers)
        return best if first_rows and most_start_with_numbers else None
    examples = [
        f"line {split.indices[row] + 1} reads as {first_rows[row].name}"
        for row in sorted(first_rows)
    ]
    raise PboVelError(
        f"{' and '.join(examples)}, so a row is damaged or the file holds "
        "several tables. Correct it, or name its format with --from (format=)"
    )


def _order_of_eight_numbers(table: Table, split: Split, likelier: ColumnOrder) -> ColumnOrder:
    """Choose between GMT with a number for each name, and Strain_2D."""
    most_have_names = 2 * (split.column(8).lengths > 0).sum() > len(split.counts)
    if likelier is STRAIN2D and most_have_names:
        return STRAIN2D
    header = "".join(line for _, line in table.header)
    if likelier is GMT and re.search(r"\b(rho|corr\w*)\b", header, re.I):
        return GMT
    if re.search(r"\b(vu|su)\b", header, re.I):
        return STRAIN2D

    # In GMT the fifth number is a sigma and the seventh a correlation.
    fifth, seventh = column_values(split.column(4)), column_values(split.column(6))
    misfits = int(((fifth < 0) | (np.abs(seventh) > 1)).sum())
    seventh_is_no_sigma = (seventh < 0).any()
    if not misfits and likelier is GMT and seventh_is_no_sigma:
        return GMT
    # One damaged row is no reason to read all the others as another format.
    if (misfits and likelier is STRAIN2D) or (misfits > 1 and not seventh_is_no_sigma):
        return STRAIN2D
    raise PboVelError(
        "each row has eight numbers, which fits gmt with numbers for names "
        "as well as strain2d without names. Say which with --from (format=)"
    )


def _count_leading_numbers(split: Split) -> Array:
    counts = np.zeros(len(split.counts), int)
    for place in range(len(GLOBK.numbers) + 1):
        unbroken = counts == place
        counts[unbroken] += are_numbers(split.column(place).take(unbroken))
    return counts


def _are_fractions(split: Split, place: int) -> Array:
    numbers = split.column(place).numbers()
    return np.asarray(numbers.has_point | numbers.has_comma)


def contradicts(table: Table, assignment: Assignment, order: ColumnOrder) -> bool:
    """Tell whether a label puts a field where the format has another."""
    # In "x y a b su sb", the unknown rates show that `su` need not be the vertical sigma.
    names_rates = not assignment.known.isdisjoint(RATES)
    columns = zip(table.labels, assignment.variables, order.variables, strict=False)
    for label, meaning, expected in columns:
        if not meaning and label in assignment.unclear_axes:  # `vx` is taken for the east rate.
            meaning = LOCAL_OF_CARTESIAN.get(assignment.unclear_axes[label], "")
        is_certain = bool(meaning) and (names_rates or meaning not in NEU.sigmas)
        if is_certain and not are_alike(meaning, expected):
            return True
    return False


def variables_in_order(table: Table, assignment: Assignment, order: ColumnOrder) -> list[str]:
    """Return the format's numbers and its name. Any further columns go by their labels."""
    if doubt := _doubt_of_header(table, assignment, order):
        _warn_of_order(table, order, doubt)
    count = len(order.numbers)
    if filled_width(table.split) <= count:
        return list(order.numbers)
    further = assignment.variables[count:]
    has_other_label = bool(table.label_at(count)) and further[0] not in IDS
    if has_other_label and not holds_names(table.sample().column(count)):
        return [*order.numbers, *further]
    return order.variables + ["" if name in IDS else name for name in further[1:]]


def _unknown_labels(table: Table, assignment: Assignment, order: ColumnOrder) -> list[str]:
    """Return the labels of the format's numbers that do not say what the format has there."""
    unknown = []
    for label, meaning, expected in zip(
        table.labels, assignment.variables, order.numbers, strict=False
    ):
        pattern = _OTHER_LABELS.get(expected)
        if not meaning and not (pattern and re.search(pattern, label, re.IGNORECASE)):
            unknown.append(label)
    return unknown


def _doubt_of_header(table: Table, assignment: Assignment, order: ColumnOrder) -> str:
    """Say how the header speaks against the format's order, or return "" if it does not."""
    label_line = table.label_line
    unknown = listing(label[:40] for label in _unknown_labels(table, assignment, order))
    if label_line and unknown:
        return f"the labels {unknown} in line {label_line.number} were not recognised"
    if table.labels:
        return ""
    if label_line:  # It cannot be matched to the columns, but its fields have an order.
        meanings = assign_columns(label_line.labels, {}).variables
        places = [order.numbers.index(name) for name in meanings if name in order.numbers]
        if places != sorted(places):
            return f"line {label_line.number} seems to name the columns in another order"

    lines = [line for _, line in table.header]
    rates = [name for name in _fields_named_in("".join(lines)) if name in HORIZONTAL_RATES]
    if len(set(rates)) == 2 and rates[0] == "velocity_north":
        return "the header names the north rate before the east rate"
    for fields in map(_fields_named_in, lines[-_MOST_LINES_SEARCHED:]):
        # Only a line that also names the rates counts, since another may give an Euler pole.
        names_columns = set(fields).issuperset(LON_LAT + HORIZONTAL_RATES)
        if names_columns and fields.index("ref_latitude") < fields.index("ref_longitude"):
            return "the header names the latitude before the longitude"
    has_names = usual_width(table.split) > len(order.numbers)
    if order is GLOBK and not (label_line or table.text.options.format or has_names):
        return "the rows have twelve numbers, but neither labels nor GLOBK's site names"
    return ""


def warn_of_values_in_order(table: Table, columns: Columns, order: ColumnOrder) -> None:
    """Warn if the values of a table without labels do not look like those of its format."""
    is_named = table.labels or table.text.options.format
    if is_named or len(columns["source_line"]) < _FEWEST_ROWS_TO_JUDGE:
        return
    east, north = (columns[name] * 1000 for name in HORIZONTAL_SIGMAS)  # in mm/yr, as written
    correlations = columns.get("correlation_ne", np.zeros(len(east)))
    are_like_sigmas = (correlations > north / 2) & (correlations < 2 * north)
    names = table.sample().column(len(order.numbers)).numbers()
    if not are_of_like_size(east, north, factor=4):
        doubt = "the east and north sigmas differ greatly, so one of them may be a rate"
    elif are_like_sigmas.mean() > 0.9 and len(np.unique(correlations)) > 2:
        doubt = "the correlations look like sigmas"
    elif (names.is_plain & names.has_point).mean() > 0.5:
        doubt = "the names are decimal numbers"
    else:
        return
    _warn_of_order(table, order, doubt)


def _warn_of_order(table: Table, order: ColumnOrder, doubt: str) -> None:
    warn(
        f"{table.name}: {doubt}. The columns are read in the order of {order.name}: "
        f"{' '.join(map(short_name, order.variables))}. "
        "If that is wrong, name them with --columns (columns=)."
    )


def _fields_named_in(text: str) -> list[str]:
    """Return the fields that a text names by one word or by two, in their order."""
    words = re.findall(r"\w+(?:-\w+)?", text)[-_MOST_WORDS_SEARCHED:]
    fields = []
    for word, next_word in itertools.zip_longest(words, words[1:], fillvalue=""):
        fields += [parse_label(word).meaning, parse_label(f"{word} {next_word}").meaning]
    return [name for name in fields if name]
