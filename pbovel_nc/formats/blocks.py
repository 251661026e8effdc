"""Blocks' `.sta.data`, and its model output: lon lat ve vn se sn rho, a spare, a flag, a name."""

from ..model.grid import Grid
from ..text.parsed import Parsed
from ..text.sheet import Text
from . import numeric
from .outgoing import HORIZONTAL, as_lines, printed_rows, safe_names


def recognise(text: Text) -> bool:
    return numeric.format_of(text) == "blocks"


def read(text: Text) -> Parsed:
    names = (*HORIZONTAL, "other1", "use_flag")
    return numeric.read_numbers(numeric.table_of(text), "blocks", names, remarks=False)


def write(grid: Grid) -> bytes:
    numbers, rows = printed_rows(grid, "blocks", HORIZONTAL, west=0, flags=True)
    flags = [f"0 {flag}" for flag in rows["flag"]]
    # Not aligned: the reader drops a first line that starts with a blank.
    return as_lines([], [*numbers, flags, safe_names(rows["label"], "blocks")])
