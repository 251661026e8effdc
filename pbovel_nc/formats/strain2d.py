"""Strain_2D's input: lon lat ve vn vu se sn su name."""

from ..model.grid import Grid
from ..text.parsed import Parsed
from ..text.sheet import Text
from . import numeric
from .outgoing import (
    PLACE,
    RATES,
    SIGMAS,
    aligned,
    as_lines,
    printed_rows,
    safe_names,
    title,
    warn_of_colocated,
)

_COLUMNS = (*PLACE, *RATES, "velocity_up", *SIGMAS, "sigma_up")


def recognise(text: Text) -> bool:
    return numeric.format_of(text) == "strain2d"


def read(text: Text) -> Parsed:
    return numeric.read_numbers(numeric.table_of(text), "strain2d", _COLUMNS, remarks=True)


def write(grid: Grid) -> bytes:
    numbers, rows = printed_rows(grid, "strain2d", _COLUMNS, west=-180, zero_sigma=False)
    warn_of_colocated(rows, "strain2d")
    header = [f"# {title(grid)}", "# lon lat ve vn vu se sn su name"]
    return as_lines(header, [*aligned(numbers), safe_names(rows["label"], "strain2d")])
