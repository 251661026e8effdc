"""The columns of a table that are none of the 30 fields. Each becomes a variable."""

import re

import numpy as np

from ...columns import rescale
from ...errors import plural, warn
from ...fields import BY_NAME, MAX_ID_LENGTH, Columns
from ...text.cells import Cells
from ...text.parsed import Parsed
from ...text.units import SPEED, conversion_factor
from .labels import IDS
from .layout import Layout, renames_of
from .plan import Plan
from .rows import filled_width, holds_numbers, usual_width

_LABEL_OF_A_SPEED = re.compile(r"(\w+)\[([cm]?m/yr)\]")
_LAST_DECIMAL_YEAR = 100_000
"""A number below this in a column of epochs is a year or an MJD, and no YYYYMMDDhhmmss."""


def fit_plan_to_rows(layout: Layout, plan: Plan) -> None:
    """Make the plan cover the columns that the rows really have."""
    variables = plan.variables
    _unassign_epochs_without_dates(layout, variables)
    if plan.order:
        if filled_width(layout.split) <= len(plan.order.numbers):
            del variables[len(plan.order.numbers) :]  # The rows have no names.
        return
    if not layout.text.options.columns or renames_of(layout.text.options):
        _find_unlabelled_names(layout, variables)
    _add_unplanned_columns(layout, variables)

    # Trailing delimiters add columns that have neither cells nor a label.
    width = filled_width(layout.split)
    while len(variables) > width and not (variables[-1] or _label_at(layout, len(variables) - 1)):
        variables.pop()


def _unassign_epochs_without_dates(layout: Layout, variables: list[str]) -> None:
    sample = layout.sample()
    for place, name in enumerate(variables):
        if name in BY_NAME and BY_NAME[name].kind == "epoch":
            numbers = sample.column(place).numbers()
            if (numbers.is_plain & (numbers.values < _LAST_DECIMAL_YEAR)).any():
                variables[place] = ""
                warn(
                    f"{layout.text.name}: the column for {name} holds numbers and no dates, so it "
                    "becomes a further variable. Write its dates like 2020-01-31."
                )


def _add_unplanned_columns(layout: Layout, variables: list[str]) -> None:
    """Add a "" to `variables` for each further column that most rows have."""
    sample = layout.sample()
    # Between blanks, the columns without a label end where a remark starts.
    is_delimited = layout.delimiter != " "
    planned = len(variables)
    for place in range(planned, max(usual_width(layout.split), len(layout.labels))):
        is_labelled = place < len(layout.labels)
        if not (is_labelled or is_delimited or holds_numbers(sample.column(place))):
            break
        variables.append("")
    if layout.labels and planned == len(layout.labels) < len(variables):
        _warn_of_unlabelled_numbers(layout, len(variables) - planned)


def _find_unlabelled_names(layout: Layout, variables: list[str]) -> None:
    """If no label names the stations, take a first or an unlabelled last column of short words."""
    if not set(variables).isdisjoint(IDS):
        return
    last = len(layout.labels)
    places = []
    if not variables[0]:
        places.append(0)
    if last == len(variables):
        places.append(last)
    for place in places:
        cells = layout.sample().column(place)
        are_distinct = 2 * len(set(cells.texts().tolist())) > len(cells.starts)
        are_short = ((cells.lengths > 0) & (cells.lengths <= MAX_ID_LENGTH)).all()
        if are_distinct and are_short and not holds_numbers(cells):
            variables[place : place + 1] = ["segment_name"]  # At the end, this appends.
            return


def _warn_of_unlabelled_numbers(layout: Layout, count: int) -> None:
    first_unlabelled = layout.sample().column(len(layout.labels))
    if holds_numbers(first_unlabelled) and not layout.text.options.columns:
        warn(
            f"{layout.text.name}: the rows have {plural(count, 'more column')} than there are "
            "labels, which are matched to them from the left. "
            "If that is wrong, name the columns with --columns (columns=)."
        )


def column_labels(layout: Layout, plan: Plan) -> list[str]:
    """Return a different label for each column: its own, or one made of its number."""
    labels: list[str] = []
    for place in range(len(plan.variables)):
        label = _label_at(layout, place) or f"column_{place + 1}"
        labels.append(f"{label}_{place + 1}" if label in labels else label)
    return labels


def read_further_columns(cells: Cells, layout: Layout, plan: Plan, labels: list[str]) -> Columns:
    """Return the other columns by name, and any text after the last column as `remark`."""
    split = layout.split
    format_numbers = plan.order.numbers if plan.order else ()
    extras: Columns = {}
    for place, name in enumerate(plan.variables):
        if name in BY_NAME:
            continue
        column = split.column(place)
        if not (name or _label_at(layout, place) or column.lengths.any()):
            continue
        key = name or labels[place]
        if key in extras:
            key = f"{key}_{place + 1}"
        if name in format_numbers:
            extras[key] = cells.number_column(column, name)
        else:
            extras[key] = cells.extra_column(column)

    width = len(plan.variables)
    if filled_width(split) > width:
        remarks = split.rest_of_row(width).texts()
        if layout.delimiter != " ":
            remarks = np.array([remark.strip(layout.delimiter) for remark in remarks], object)
        extras["remark_2" if "remark" in extras else "remark"] = remarks
    return extras | cells.unread


def convert_further_speeds(parsed: Parsed) -> None:
    """Make a column like `misfit[mm/yr]`, as our own tables have, the variable misfit in m/yr."""
    for label, values in list(parsed.extras.items()):
        match = _LABEL_OF_A_SPEED.fullmatch(label)
        if match and values.dtype.kind == "f" and match[1] not in parsed.extras:
            name, units = match.groups()
            del parsed.extras[label]
            parsed.extras[name] = rescale(values, conversion_factor(units, SPEED, label))
            parsed.units[name] = SPEED


def _label_at(layout: Layout, place: int) -> str:
    return layout.labels[place] if place < len(layout.labels) else ""
