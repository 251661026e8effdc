"""The one reader of tables: from a table of cells to the fields in the Dataset's units."""

import math
import re

import numpy as np

from ...columns import rescale
from ...dataset.attributes import UNKNOWN_FRAME
from ...errors import PboVelError, listing, quote, warn
from ...fields import (
    BY_NAME,
    HORIZONTAL_RATES,
    LON_LAT,
    NEU,
    NUMBERS,
    RATE_FIELDS,
    Columns,
    bare_label,
)
from ...geodesy.axes import GEOCENTRIC, GEODETIC
from ...geodesy.frame_names import require_one_frame
from ...text.cells import Cells
from ...text.document import SKIP_ADVICE, Facts, Parsed
from ...text.row_parser import RowParser
from ...text.statements import (
    described_frame,
    find_angle_units,
    stated_facts,
    warn_of_statements,
)
from ...text.units import SPEED, conversion_factor, speed_factor
from . import orders
from .cells import Table, filled_width
from .columns import Plan, plan_columns, suggest_options
from .labels import EXACT, parse_label
from .orders import ColumnOrder, warn_of_values_in_order
from .rate_units import choose_units, states_units
from .row_checks import check_names, check_shapes, refuse_second_table, warn_of_marked_rows
from .values import (
    NEGATIVE_SIGMA,
    are_geocentric,
    check_values,
    complete_angles,
    convert_as_labelled,
    find_mistaken_fields,
)

_FEW_BAD_ROWS = 0.1
"""The share of bad rows up to which skipping them is good advice, even without labels."""
# Our own tables label a further column like misfit[mm/yr] or load[kg_m-2].
_NAME_WITH_UNITS = re.compile(r"(\w+)\[([^\s\[\]]+)\]")


def read_table(table: Table, order: ColumnOrder | None = None, format_units: str = "") -> Parsed:
    """Read a table by its labels, or by the column order of its format.

    `format_units` are the units that the format gives to the rates and sigmas, if it has no order.
    """
    text = table.text
    if not len(table.split.counts):
        raise PboVelError(
            f"{text.name}: found no velocity rows in any known format. "
            "A table needs a position and a rate in each row."
        )
    plan = plan_columns(table, order)
    facts = _read_header(table)
    refuse_second_table(table, facts.reference_frame)

    # Each of these steps tells the parser of the rows that it finds bad.
    parser = RowParser(text, table.split)
    check_shapes(parser, table, plan)
    cells = _parse_fields(parser, table, plan)
    extras = _parse_further_columns(cells, table, plan)
    check_names(parser, table, plan, cells.columns)
    _refuse_bad_rows(parser, table, plan)
    warn_of_marked_rows(table)
    columns, extras = parser.good_rows(cells.columns | {"source_line": parser.line_numbers}, extras)

    header = text.lines.text_of(0, int(table.split.indices[0]))
    parsed = Parsed(columns, header, facts, table.notes, extras=extras)
    if not len(columns["source_line"]):
        return parsed
    _take_fact_columns(parsed, text.name)
    _scale_rates(parsed, table, plan, orders.UNITS if order else format_units, cells.decimals)
    _check_whole_columns(parsed, table, plan)
    meanings = [name if name in BY_NAME else "" for name in plan.variables]
    parsed.column_meanings = dict(zip(plan.labels, meanings, strict=True))
    return parsed


def _read_header(table: Table) -> Facts:
    """Read the frame and the release date from the lines above the rows, or else below them."""
    # A table that was made from JSON has only rows in its text.
    header = table.text.lines.text_of(0, int(table.split.indices[0]))
    header = header or "".join(line for _, line in table.header)
    if table.delimiter != " ":
        # A spreadsheet pads or splits each line with its delimiter.
        header = header.replace(f":{table.delimiter}", ": ").replace(table.delimiter * 2, "  ")
    facts = stated_facts(header)
    if not facts.reference_frame:
        footer = [line for number, line in table.notes if number > table.split.indices[-1]]
        facts.reference_frame = stated_facts("".join(footer)).reference_frame
    return facts


def _parse_fields(parser: RowParser, table: Table, plan: Plan) -> Cells:
    """Parse and check the columns that hold one of the 30 fields."""
    name, labels = table.name, plan.labels
    places = {field: place for place, field in enumerate(plan.variables) if field in BY_NAME}
    # Without labels, a message calls a column by its field.
    label_of = {field: labels[place] if table.labels else field for field, place in places.items()}
    short_labels = {BY_NAME[field]: label[:40] for field, label in label_of.items()}
    cells = Cells(parser, short_labels, is_typed=plan.order is None)
    cells.parse_fields({BY_NAME[field]: table.split.column(places[field]) for field in places})
    if not plan.order:
        column_names = [field or label for field, label in zip(plan.variables, labels, strict=True)]
        complete_angles(cells, column_names)
    convert_as_labelled(cells.columns, label_of, find_angle_units(table.prose), name)

    if table.labels:
        # A column that is not the field that its label suggests becomes a further variable.
        # What the user has called a column is not questioned.
        chosen = table.chosen_fields
        unchosen = {field: label for field, label in label_of.items() if field not in chosen}
        for field in find_mistaken_fields(cells.columns, unchosen, name):
            plan.variables[places[field]] = ""
            del cells.columns[field]
    check_values(parser, cells.columns, label_of)
    return cells


def _parse_further_columns(cells: Cells, table: Table, plan: Plan) -> Columns:
    """Return the other columns by name, and any text after the last column as `remark`."""
    split = table.split
    extras: Columns = {}
    for place, name in enumerate(plan.variables):
        if name in BY_NAME:
            continue
        column = split.column(place)
        if not (name or table.label_at(place) or column.lengths.any()):
            continue
        key = name or plan.labels[place]
        if key in extras:
            key = f"{key}_{place + 1}"
        if plan.order and name in plan.order.numbers:
            extras[key] = cells.number_column(column, name)
            if name == "use_flag":
                cells.parser.refuse_outside(extras[key], 0, 1, "flag")
        else:
            extras[key] = cells.extra_column(column)

    width = len(plan.variables)
    if filled_width(split) > width:
        remarks = split.rest_of_row(width).texts()
        if table.delimiter != " ":
            remarks = np.array([remark.strip(table.delimiter) for remark in remarks], object)
        extras["remark_2" if "remark" in extras else "remark"] = remarks
    return extras | cells.unread


def _refuse_bad_rows(parser: RowParser, table: Table, plan: Plan) -> None:
    """Raise the error for the first bad row, unless the caller wants bad rows skipped."""
    if not parser.faults or table.text.bad_rows.skip:
        return
    row = min(parser.faults)
    cause = parser.faults[row]
    bad, total = len(parser.faults), len(parser.line_numbers)
    has_negative_sigma = any(NEGATIVE_SIGMA in text for text in parser.faults.values())
    has_impossible_correlation = cause.startswith("field correlation_ne: ") and "outside" in cause
    option = suggest_options(table)
    if has_negative_sigma or (has_impossible_correlation and not table.labels):
        advice = "If the order is another, give it with --columns (columns=); or correct the row."
    elif bad < total and bad <= max(1, (0.5 if table.labels else _FEW_BAD_ROWS) * total):
        advice = SKIP_ADVICE
        option = "--skip-bad-rows"
    else:
        advice = (
            f"{bad} of the {total} rows are bad. If the columns were misunderstood, "
            "say what each is with --columns (columns=)."
        )
        if cause.endswith("outside -90 to 90"):
            advice += " Are lon and lat the wrong way round?"
    raise table.error(f"{cause}. {advice}", plan.variables, option, int(parser.line_numbers[row]))


def _take_fact_columns(parsed: Parsed, name: str) -> None:
    """Move the columns that repeat a fact in every row, such as the frame, out of the extras."""
    extras = parsed.extras
    label_of = {bare_label(label): label for label in reversed(extras)}

    def distinct_texts(fact: str) -> list[str]:
        values = extras[label_of[fact]].tolist() if fact in label_of else []
        return [text for text in dict.fromkeys(values) if text and isinstance(text, str)]

    frames = map(described_frame, distinct_texts("referenceframe"))
    fix = "Bring fields in different frames into one with in_frame before joining them."
    frame = require_one_frame(frames, fix, name)
    if frame and frame != UNKNOWN_FRAME:
        parsed.facts.reference_frame = frame

    conventions = distinct_texts("neuconvention") or [parsed.convention]
    if len(conventions) > 1:
        raise PboVelError(
            f"{name}: the rows have different values of neu_convention ({listing(conventions)}). "
            "Apply geodetic_neu to each field before joining them."
        )
    if conventions[0] not in (GEOCENTRIC, GEODETIC):
        raise PboVelError(
            f"{name}: neu_convention is {GEOCENTRIC} or {GEODETIC}, not {quote(conventions[0])}."
        )
    parsed.convention = conventions[0]
    for fact in label_of.keys() & {"referenceframe", "neuconvention"}:
        del extras[label_of[fact]]

    # A column `flag` of zeros and ones says which rows are in use, as in Blocks and celeri.
    flags = extras.get("flag")
    if flags is not None and flags.dtype.kind == "f" and np.isin(flags, (0, 1)).all():
        extras["use_flag"] = extras.pop("flag")


def _scale_rates(
    parsed: Parsed, table: Table, plan: Plan, format_units: str, decimals: dict[str, int]
) -> None:
    """Bring all speeds into m/yr. `decimals` are those of each field as it was written."""
    columns, extras = parsed.columns, parsed.extras
    rates = {name: values for name, values in columns.items() if name in RATE_FIELDS}
    units = choose_units(table, plan.variables, rates, extras, format_units)
    parsed.rate_units = listing(dict.fromkeys(units.values()))
    for name, values in rates.items():
        factor = conversion_factor(units[name], SPEED, f"{table.name}: the column {name}")
        columns[name] = rescale(values, factor)
        decimals[name] -= round(math.log10(factor))
        # GLOBK's adjustments are in the units of its rates.
        adjustment = name.replace("velocity", "adjustment")
        if plan.order and name in NEU.velocities and adjustment in extras:
            extras[adjustment] = rescale(extras[adjustment], factor)
    if not plan.order:
        # Where a table gives a value twice, the checks allow for rounding beyond that of PBO.
        for field in NUMBERS:
            if field.name in columns and decimals[field.name] < field.decimals:
                parsed.decimals[field.name] = decimals[field.name]

    for label, values in list(extras.items()):
        match = _NAME_WITH_UNITS.fullmatch(label)
        if match and values.dtype.kind == "f" and match[1] not in extras:
            name, own_units = match[1], match[2].replace("_", " ")
            to_speed = speed_factor(own_units)
            extras[name] = rescale(extras.pop(label), to_speed or 1)
            parsed.units[name] = SPEED if to_speed else own_units


def _check_whole_columns(parsed: Parsed, table: Table, plan: Plan) -> None:
    """Look for signs that whole columns are not what they were taken for."""
    columns, text = parsed.columns, table.text
    if "ref_latitude" not in columns and not are_geocentric(columns):
        problem = (
            "X, Y and Z are not metres from the centre of the Earth. If they are a longitude, "
            "a latitude and a height, say so with --columns (columns=)."
        )
        raise table.error(problem, plan.variables, suggest_options(table, trust_labels=False))
    if plan.order:
        warn_of_values_in_order(table, columns, plan.order)

    label_of = dict(zip(plan.variables, map(parse_label, plan.labels), strict=True))
    as_written = [
        name for name in columns if name in BY_NAME and not label_of[name].is_reversed(name)
    ]
    for name in set(LON_LAT).intersection(label_of):
        numbers = table.sample().column(plan.variables.index(name)).numbers()
        if "dms" in label_of[name].letters and (numbers.is_plain & numbers.has_point).any():
            warn(f"{text.name}: the column {label_of[name].text} is read as decimal degrees.")
    frame = parsed.facts.reference_frame or text.options.frame or ""
    has_units = bool(text.options.units) or states_units(table)
    warn_of_statements(text.name, table.header + table.notes, as_written, frame, has_units)

    # A table of all the Dataset's variables has them whether or not the field does.
    expected = [name for name in RATE_FIELDS & columns.keys() if label_of[name].rank > EXACT]
    empty = [name for name in expected if np.isnan(columns[name]).all()]
    if table.labels and not set(empty).isdisjoint(HORIZONTAL_RATES):
        warn(f"{text.name}: the column {listing(sorted(empty))} is empty in every row.")
