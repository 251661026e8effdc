"""Blocks' `.sta.data`, and its model output: lon lat ve vn se sn rho, a spare, a flag, a name."""

from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..fields import HORIZONTAL
from . import table
from .export import format_rows, join_lines, safe_names
from .format import Format
from .table.orders import BLOCKS


def write(grid: Grid) -> bytes:
    numbers, rows = format_rows(grid, "blocks", HORIZONTAL, west=0, has_flags=True)
    spare = ["0"] * len(rows["flag"])
    flags = [str(flag) for flag in rows["flag"]]
    # The columns are not aligned, since Blocks drops a first line that starts with a blank.
    return join_lines([], [*numbers, spare, flags, safe_names(rows["label"], "blocks")])


FORMAT = Format(
    name="blocks",
    suffixes=(".sta.data", ".sta"),
    recognise=lambda text: table.is_in_order(text, BLOCKS),
    read=lambda text: table.read(text, BLOCKS),
    is_table=True,
    write=write,
    uses=LOCAL,
)
