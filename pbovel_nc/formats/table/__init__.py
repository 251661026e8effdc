"""Any table of velocities, read by its labels, by the user's `columns`, or by a format's order.

A table is read in three steps:

1. It becomes a `cells.Table`. `layout` finds that in a text, with `label_line`, and `sources`
   makes it of a workbook, JSON or a DataFrame.
2. `columns` decides what each column is, with `labels` and `orders`.
3. `reader` parses the cells. `row_checks` and `values` find the bad rows, and `rate_units`
   chooses the units.
"""

from ...dataset.edits import LOCAL
from ...text.document import Parsed, Text
from ...text.numbers import count_numbers
from .. import table_writer
from ..format import Format
from .columns import could_hold_velocities, detect_order, has_velocity_labels
from .label_line import names_fields
from .layout import table_of
from .orders import ColumnOrder
from .reader import read_table
from .sources import convert_workbook


def is_in_order(text: Text, order: ColumnOrder) -> bool:
    """Tell whether a text is a table in the named format that has this column order."""
    if "order" not in text.cache:
        table = table_of(text)
        # A workbook and JSON have rows or records instead of lines, and are in no named format.
        is_possible = len(table.split.counts) > 0 and text.bad_rows.place == "line"
        text.cache["order"] = detect_order(table) if is_possible else None
    return text.cache["order"] is order


def read(text: Text, order: ColumnOrder | None = None) -> Parsed:
    """Read the table of a text. `order` is that of its named format, if it has one."""
    return read_table(table_of(text), order)


def starts_with_labels(text: Text) -> bool:
    """Tell whether one of the first lines has labels, which rules out a format that has none."""
    return any(names_fields(line, {}) for line in text.head[:5] if count_numbers(line) < 3)


def recognise(text: Text) -> bool:
    table = table_of(text)
    return has_velocity_labels(table) or could_hold_velocities(table)


FORMAT = Format(
    name="table",
    suffixes=(".table.txt", ".xlsx"),
    convert_to_text=convert_workbook,
    recognise=recognise,
    read=read,
    is_table=True,
    write=table_writer.write,
    write_options=("columns", "units", "header"),
    uses=LOCAL,
)
