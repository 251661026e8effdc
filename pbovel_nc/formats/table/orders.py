"""The formats that are only a column order in mm/yr, and how to tell them apart.

Nothing marks their files, so they are told by how many numbers most rows start with.
"""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import PboVelError
from ...fields import HORIZONTAL, HORIZONTAL_RATES, HORIZONTAL_SIGMAS, LON_LAT, Array
from ...text.cells import are_numbers
from ...text.tokenizer import Split
from .layout import Layout
from .rows import column_values, filled_width

UNITS = "mm/yr"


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


def order_of_rows(layout: Layout, needs_majority: bool) -> ColumnOrder | None:
    """Return the order that most rows fit. Raises PboVelError if they fit several.

    Without `needs_majority`, a few rows decide if the others start with numbers and fit no order.
    """
    try:
        return _vote(layout, layout.sample(), needs_majority)
    except PboVelError:
        # A row that the sample lacks may settle it.
        return _vote(layout, layout.split, needs_majority)


def values_fit(layout: Layout, order: ColumnOrder) -> bool:
    """Tell whether the sigmas and correlations that this order expects could be such."""
    sample = layout.sample()
    for place, name in enumerate(order.numbers):
        values = column_values(sample.column(place))
        if name in HORIZONTAL_SIGMAS and (values < 0).any():
            return False
        if name == "correlation_ne" and (np.abs(values) > 1).any():
            return False
    return True


def _vote(layout: Layout, split: Split, needs_majority: bool) -> ColumnOrder | None:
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
            return _order_of_eight_numbers(layout, split, best)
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


def _order_of_eight_numbers(layout: Layout, split: Split, likelier: ColumnOrder) -> ColumnOrder:
    """Choose between GMT with a number for each name, and Strain_2D."""
    most_have_names = 2 * (split.column(8).lengths > 0).sum() > len(split.counts)
    if likelier is STRAIN2D and most_have_names:
        return STRAIN2D
    header = "".join(line for _, line in layout.header)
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
