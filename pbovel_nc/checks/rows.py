"""Helpers that the checks share."""

from collections.abc import Iterable

import numpy as np

from ..dataset.grid import Grid
from ..fields import Array, Field
from ..pbo.form import is_from_pbo


def rows_where(mask: Array | np.bool) -> list[int]:
    return list(np.flatnonzero(mask).tolist())


def name_row(grid: Grid, row: int) -> str:
    """How a message refers to another row than its own."""
    line = grid.rows["source_line"][row]
    return f"line {line:.0f}" if line > 0 else "another segment"


def expected_fields(grid: Grid, fields: Iterable[Field]) -> list[str]:
    """The names of the fields that every row should have.

    A PBO row has all fields. For another format, these are the fields that any of its rows has.
    """
    if is_from_pbo(grid.ds.attrs):
        return [field.name for field in fields]
    return [field.name for field in fields if not np.isnan(grid.rows[field.name]).all()]
