"""Any table of velocities, read by its labels or by the user's `columns`.

The modules follow the steps of reading one:

- `layout` finds the rows, the header and the label line, with `rows` and `label_line`.
- `plan` decides what each column is, with `labels`, `assignment` and `orders`.
- `reader` parses and checks the cells, with `split_angles`, `label_values` and `row_checks`.
- `further_columns` reads the columns that are no fields, and `facts` the frame and the date.
- `rate_units` chooses the units of the rates and sigmas, with `header` and `spelled_units`.
- `advice` words the errors, `guessing` finds the option that they suggest, and `doubts` warns.

`workbook` and `features` first turn Excel and GeoJSON into lines of text, with `converted`.
`dataframe` needs only the labels.
"""

from ...dataset.agreement import LOCAL
from ...text.cells import count_numbers
from ...text.document import Text
from ...text.parsed import Parsed
from .. import table_writer
from ..format import Format
from .converted import is_converted
from .guessing import could_hold_velocities
from .label_line import names_fields
from .layout import layout_of
from .orders import ColumnOrder
from .plan import detect_order, has_velocity_labels
from .reader import read_table
from .workbook import convert_workbook


def is_in_order(text: Text, order: ColumnOrder) -> bool:
    """Tell whether a text is a table in the named format that has this column order."""
    if "order" not in text.cache:
        layout = layout_of(text)
        is_possible = len(layout.split.counts) > 0 and not is_converted(text)
        text.cache["order"] = detect_order(layout) if is_possible else None
    return text.cache["order"] is order


def read_in_order(text: Text, order: ColumnOrder) -> Parsed:
    """Read a table in the named format that has this column order."""
    return read_table(layout_of(text), order)


def starts_with_labels(text: Text) -> bool:
    """Tell whether one of the first lines has labels, which rules out a format that has none."""
    return any(names_fields(line, {}) for line in text.head[:5] if count_numbers(line) < 3)


def recognise(text: Text) -> bool:
    layout = layout_of(text)
    return has_velocity_labels(layout) or could_hold_velocities(layout)


def read(text: Text) -> Parsed:
    return read_table(layout_of(text))


FORMAT = Format(
    name="table",
    suffixes=(".table.txt", ".xlsx"),
    holds="any columns, [by their labels](tables.md)",
    convert_to_text=convert_workbook,
    recognise=recognise,
    read=read,
    is_table=True,
    write=table_writer.write,
    write_options=("columns", "units", "header"),
    uses=LOCAL,
)
