"""Strain_2D's input: lon lat ve vn vu se sn su name."""

from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from . import table
from .export import (
    align_columns,
    export_title,
    format_rows,
    join_lines,
    safe_names,
    warn_of_colocated,
)
from .format import Format
from .table.orders import STRAIN2D


def write(grid: Grid) -> bytes:
    numbers, rows = format_rows(
        grid, "strain2d", STRAIN2D.numbers, west=-180, allows_zero_sigma=False
    )
    warn_of_colocated(rows, "strain2d")
    header = [f"# {export_title(grid)}", "# lon lat ve vn vu se sn su name"]
    return join_lines(header, [*align_columns(numbers), safe_names(rows["label"], "strain2d")])


FORMAT = Format(
    name="strain2d",
    suffixes=(".strain2d.txt",),
    recognise=lambda text: table.is_in_order(text, STRAIN2D),
    read=lambda text: table.read(text, STRAIN2D),
    is_table=True,
    write=write,
    uses=LOCAL,
)
