"""GMT's `velo -Se`, which is also TDEFNODE's default: lon lat ve vn se sn rho name."""

import re

from ..errors import warn
from ..model.grid import Grid
from ..text.parsed import Parsed
from ..text.sheet import Text
from . import numeric
from .outgoing import HORIZONTAL, aligned, as_lines, printed_rows, safe_names, title

# GMT takes 0042, 1E10, 12N, T123 and NaN for numbers, angles or times.
_SURELY_TEXT = re.compile(r"(?!(?:nan|pi|inf)$)(?:[A-SU-Z_]|.*[A-Z]{2})", re.IGNORECASE)


def recognise(text: Text) -> bool:
    return numeric.format_of(text) == "gmt"


def read(text: Text) -> Parsed:
    return numeric.read_numbers(numeric.table_of(text), "gmt", HORIZONTAL, remarks=True)


def write(grid: Grid) -> bytes:
    numbers, rows = printed_rows(grid, "gmt", HORIZONTAL, west=-180)
    names = safe_names(rows["label"], "gmt")
    columns = [*aligned(numbers), names]
    # GMT tells from the first row alone whether the last column is text.
    first = next((row for row, name in enumerate(names) if _SURELY_TEXT.match(name)), None)
    if first:
        for column in columns:
            column.insert(0, column.pop(first))
    elif first is None and names:
        warn("gmt: GMT would take every name for a number. Give it the option -f7s to keep them.")
    return as_lines([f"# {title(grid)}", "# lon lat ve vn se sn rho name"], columns)
