"""Any table of velocities, read by its labels, by the user's `columns`, or by a format's order.

A GMT file takes this way, and any other table leaves out step 2:

1. `layout.table_of` gives each line its role, splits the rows into cells, and has `label_line`
   find the labels. The result is a `cells.Table`. `sources` makes one of a workbook, JSON or a
   DataFrame instead.
2. `orders.detect_order` finds that the rows have GMT's shape, and that no label says otherwise.
3. `reader.read_table` asks `columns` what each column is, and parses the cells. `row_checks` and
   `values` find the bad rows, and `rate_units` brings the rates into m/yr.
"""

from ...dataset.edits import LOCAL
from ...errors import PboVelError
from ...text.document import Parsed, Text
from ...text.numbers import count_numbers
from .. import table_writer
from ..format import Format
from .columns import could_hold_velocities, has_velocity_labels, suggest_options
from .label_line import names_fields
from .layout import table_of
from .orders import ColumnOrder, detect_order
from .reader import read_table
from .sources import convert_workbook


def is_in_order(text: Text, order: ColumnOrder) -> bool:
    """Tell whether a text is a table in the named format that has this column order."""
    table = table_of(text)
    # A workbook and JSON have rows or records instead of lines, and are in no named format.
    if text.bad_rows.place != "line" or table.listed_columns or not len(table.split.counts):
        return False
    if "order" not in text.cache:
        try:
            text.cache["order"] = detect_order(table)
        except PboVelError as error:
            problem = f"{error}, or name the columns with --columns (columns=)."
            raise table.error(problem, [], suggest_options(table)) from None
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
