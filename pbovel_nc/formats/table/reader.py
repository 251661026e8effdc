"""The one reader of tables. Every format that is a table of columns goes through `read_table`."""

import math

import numpy as np

from ...columns import rescale
from ...errors import PboVelError, listing, warn
from ...fields import BY_NAME, HORIZONTAL_RATES, NEU, NUMBERS, RATE_FIELDS, Columns
from ...text.cells import Cells
from ...text.parsed import SKIP_ADVICE, Parsed
from ...text.row_parser import RowParser
from ...text.units import SPEED, conversion_factor
from ...threads import map_in_threads
from . import orders, row_checks
from .advice import table_error
from .doubts import warn_of_values_in_order, warn_of_wider_sigmas
from .facts import read_facts, refuse_second_table, take_fact_columns
from .further_columns import (
    column_labels,
    convert_further_speeds,
    fit_plan_to_rows,
    read_further_columns,
)
from .guessing import suggest_options
from .label_values import are_geocentric, convert_positions, find_mistaken_fields
from .layout import Layout, chosen_fields
from .orders import ColumnOrder
from .plan import Plan, plan_columns
from .rate_units import choose_units
from .split_angles import complete_angles

_FEW_BAD_ROWS = 0.1
"""The share of bad rows up to which skipping them is good advice."""


def read_table(layout: Layout, order: ColumnOrder | None = None, format_units: str = "") -> Parsed:
    """Read a table by its labels, or by the column order of its format.

    `format_units` are the units that the format gives to the rates and sigmas, if it has no order.
    """
    if not len(layout.split.counts):
        raise PboVelError(
            f"{layout.text.name}: found no velocity rows in any known format. "
            "A table needs a position and a rate in each row."
        )
    plan = plan_columns(layout, order)
    fit_plan_to_rows(layout, plan)
    refuse_second_table(layout)
    labels = column_labels(layout, plan)
    parser = RowParser(layout.text, layout.split)
    columns, extras, decimals = _parse_cells(parser, layout, plan, labels)
    _refuse_bad_rows(parser, layout, plan)
    columns, extras = parser.good_rows(columns, extras)

    parsed = Parsed(columns, extras=extras, notes=layout.notes, facts=read_facts(layout))
    parsed.decimals = {name: count for name, count in decimals.items() if name in columns}
    parsed.header = layout.text.lines.text_of(0, int(layout.split.indices[0]))
    if not len(columns["source_line"]):
        return parsed
    column_units = take_fact_columns(parsed, layout)
    _scale_rates(parsed, layout, plan, orders.UNITS if order else format_units, column_units)
    _check_whole_columns(parsed, layout, plan)
    parsed.decimals = {} if plan.order else _coarser_than_pbo(parsed.decimals)
    meanings = [name if name in BY_NAME else "" for name in plan.variables]
    parsed.column_meanings = dict(zip(labels, meanings, strict=True))
    return parsed


def _parse_cells(
    parser: RowParser, layout: Layout, plan: Plan, labels: list[str]
) -> tuple[Columns, Columns, dict[str, int]]:
    """Return the fields, the other columns and the fields' decimals. The parser notes faults."""
    row_checks.refuse_lines_of_text(parser, plan.variables)
    if plan.order:
        row_checks.check_cells_of_order(parser, plan.order, len(plan.variables))
    else:
        row_checks.check_cell_counts(parser, plan.variables, labels)

    places = {name: place for place, name in enumerate(plan.variables) if name in BY_NAME}
    # Without labels, a message calls a column by its field.
    label_of = {name: labels[place] if layout.labels else name for name, place in places.items()}
    gathered = map_in_threads(layout.split.column, places.values(), len(layout.split.counts))
    spans = dict(zip(places, gathered, strict=True))
    short_labels = {BY_NAME[name]: label[:40] for name, label in label_of.items()}
    cells = Cells(parser, short_labels, is_typed=plan.order is None)
    cells.parse_fields({BY_NAME[name]: column for name, column in spans.items()})
    columns = cells.columns
    if not plan.order:
        column_names = [name or label for name, label in zip(plan.variables, labels, strict=True)]
        complete_angles(cells, column_names)
    if layout.labels:
        convert_positions(columns, label_of, layout.text.name)
        # A column that is not the field that its label suggests becomes a further variable.
        # What the user has called a column is not questioned.
        chosen = chosen_fields(layout.text.options)
        unchosen = {name: label for name, label in label_of.items() if name not in chosen}
        for name in find_mistaken_fields(columns, unchosen, layout.text.name):
            plan.variables[places[name]] = ""
            del columns[name]
    extras = read_further_columns(cells, layout, plan, labels)
    if plan.order:
        row_checks.check_names_of_order(parser, plan.order)
        row_checks.check_flags(parser, extras)
    row_checks.check_values(parser, columns, label_of)
    ids = spans.get("station", spans.get("segment_name"))
    if ids is not None and layout.labels and layout.delimiter != " ":
        row_checks.warn_of_mangled_ids(parser, ids)
    return columns | {"source_line": parser.line_numbers}, extras, cells.decimals


def _refuse_bad_rows(parser: RowParser, layout: Layout, plan: Plan) -> None:
    """Raise the error for the first bad row, unless the caller wants bad rows skipped."""
    if not parser.faults or layout.text.bad_rows.skip:
        return
    row = min(parser.faults)
    cause = parser.faults[row]
    bad, total = len(parser.faults), len(parser.line_numbers)
    has_negative_sigma = any(row_checks.NEGATIVE_SIGMA in text for text in parser.faults.values())
    has_impossible_correlation = cause.startswith("field correlation_ne: ") and "outside" in cause
    option = suggest_options(layout, layout.assign_labels().variables)
    if has_negative_sigma or (has_impossible_correlation and not layout.labels):
        advice = "If the order is another, give it with --columns (columns=); or correct the row."
    elif bad <= max(1, _FEW_BAD_ROWS * total) and bad < total:
        advice = SKIP_ADVICE
        option = "--skip-bad-rows"
    else:
        advice = (
            f"{bad} of the {total} rows are bad. If the columns were misunderstood, "
            "say what each is with --columns (columns=)."
        )
    raise table_error(
        layout, f"{cause}. {advice}", plan.variables, option, int(parser.line_numbers[row])
    )


def _scale_rates(
    parsed: Parsed,
    layout: Layout,
    plan: Plan,
    format_units: str,
    column_units: str,
) -> None:
    """Bring the rates and sigmas into m/yr."""
    rates = {name: values for name, values in parsed.columns.items() if name in RATE_FIELDS}
    units = choose_units(layout, plan.variables, rates, format_units, column_units)
    factors = {
        name: conversion_factor(units[name], SPEED, f"{layout.text.name}: the column {name}")
        for name in rates
    }
    row_count = len(parsed.columns["source_line"])
    scaled = map_in_threads(lambda name: rescale(rates[name], factors[name]), rates, row_count)
    for name, values in zip(rates, scaled, strict=True):
        parsed.columns[name] = values
        parsed.decimals[name] -= round(math.log10(factors[name]))
    # GLOBK's adjustments are in the units of its rates.
    for axis in NEU.labels:
        if plan.order and f"adjustment_{axis}" in parsed.extras:
            adjustments = parsed.extras[f"adjustment_{axis}"]
            parsed.extras[f"adjustment_{axis}"] = rescale(adjustments, factors[f"velocity_{axis}"])
    convert_further_speeds(parsed)
    parsed.rate_units = listing(dict.fromkeys(units[name] for name in rates))


def _coarser_than_pbo(decimals: dict[str, int]) -> dict[str, int]:
    """Keep the fields that have fewer decimals than in PBO's layout.

    The checks allow for their rounding, where a table gives a value twice.
    """
    return {
        field.name: decimals[field.name]
        for field in NUMBERS
        if field.name in decimals and decimals[field.name] < field.decimals
    }


def _check_whole_columns(parsed: Parsed, layout: Layout, plan: Plan) -> None:
    """Look for signs that whole columns are not what they were taken for."""
    columns = parsed.columns
    if "ref_latitude" not in columns and not are_geocentric(columns):
        problem = (
            "X, Y and Z are not metres from the centre of the Earth. If they are a longitude, "
            "a latitude and a height, say so with --columns (columns=)."
        )
        raise table_error(layout, problem, plan.variables, suggest_options(layout))
    warn_of_wider_sigmas(layout, columns)
    if plan.order:
        warn_of_values_in_order(layout, columns, plan.order)
    empty = [name for name in RATE_FIELDS & columns.keys() if np.isnan(columns[name]).all()]
    if layout.labels and not set(empty).isdisjoint(HORIZONTAL_RATES):
        warn(f"{layout.text.name}: the column {listing(sorted(empty))} is empty in every row.")
