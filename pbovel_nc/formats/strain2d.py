"""Strain_2D's input: lon lat ve vn vu se sn su name."""

from ..dataset.agreement import LOCAL
from ..dataset.grid import Grid
from ..text.document import Text
from ..text.parsed import Parsed
from .export import (
    align_columns,
    export_title,
    format_rows,
    join_lines,
    safe_names,
    warn_of_colocated,
)
from .format import Format
from .table import is_in_order, read_in_order
from .table.orders import STRAIN2D


def recognise(text: Text) -> bool:
    return is_in_order(text, STRAIN2D)


def read(text: Text) -> Parsed:
    return read_in_order(text, STRAIN2D)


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
    holds="lon lat ve vn vu se sn su name",
    checked_by="Strain_2D¹",
    recognise=recognise,
    read=read,
    is_table=True,
    write=write,
    uses=LOCAL,
)
