"""GMT's `velo -Se`, which is also TDEFNODE's default: lon lat ve vn se sn rho name."""

import re

from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..errors import warn
from ..fields import HORIZONTAL
from . import table
from .export import align_columns, export_title, format_rows, join_lines, safe_names
from .format import Format
from .table.orders import GMT

# GMT takes 0042, 1E10, 12N, T123 and NaN for numbers, angles or times.
_SURELY_TEXT = re.compile(r"(?!(?:nan|pi|inf)$)(?:[A-SU-Z_]|.*[A-Z]{2})", re.IGNORECASE)


def write(grid: Grid) -> bytes:
    numbers, rows = format_rows(grid, "gmt", HORIZONTAL, west=-180)
    names = safe_names(rows["label"], "gmt")
    columns = [*align_columns(numbers), names]
    _put_text_name_first(columns, names)
    return join_lines([f"# {export_title(grid)}", "# lon lat ve vn se sn rho name"], columns)


def _put_text_name_first(columns: list[list[str]], names: list[str]) -> None:
    """Move up a row whose name is surely text, since GMT judges that column by its first row."""
    for row, name in enumerate(names):
        if _SURELY_TEXT.match(name):
            for column in columns:
                column.insert(0, column.pop(row))
            return
    if names:
        warn("gmt: GMT would take every name for a number. Give it the option -f7s to keep them.")


FORMAT = Format(
    name="gmt",
    suffixes=(".gmt", ".gmtvec"),
    recognise=lambda text: table.is_in_order(text, GMT),
    read=lambda text: table.read(text, GMT),
    is_table=True,
    write=write,
    uses=LOCAL,
)
