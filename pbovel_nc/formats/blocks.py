"""Blocks' `.sta.data`, and its model output: lon lat ve vn se sn rho, a spare, a flag, a name."""

from ..dataset.agreement import LOCAL
from ..dataset.grid import Grid
from ..fields import HORIZONTAL
from ..text.document import Text
from ..text.parsed import Parsed
from .export import format_rows, join_lines, safe_names
from .format import Format
from .table import is_in_order, read_in_order
from .table.orders import BLOCKS


def recognise(text: Text) -> bool:
    return is_in_order(text, BLOCKS)


def read(text: Text) -> Parsed:
    return read_in_order(text, BLOCKS)


def write(grid: Grid) -> bytes:
    numbers, rows = format_rows(grid, "blocks", HORIZONTAL, west=0, has_flags=True)
    spare = ["0"] * len(rows["flag"])
    flags = [str(flag) for flag in rows["flag"]]
    # The columns are not aligned, since Blocks drops a first line that starts with a blank.
    return join_lines([], [*numbers, spare, flags, safe_names(rows["label"], "blocks")])


FORMAT = Format(
    name="blocks",
    suffixes=(".sta.data", ".sta"),
    holds="lon lat ve vn se sn rho 0 flag name",
    checked_by="Blocks¹",
    recognise=recognise,
    read=read,
    is_table=True,
    write=write,
    uses=LOCAL,
)
