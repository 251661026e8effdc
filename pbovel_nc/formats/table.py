"""CSV: every row under the PBO column names, in metres, so that it reads back."""

from typing import Any

import numpy as np

from ..errors import warn
from ..fields import FIELDS, Array, field_labelled
from ..model.grid import Grid, as_text
from ..text.cells import guard_formula
from ..text.table import FRAME_COLUMN
from ..times import iso


def csv(grid: Grid) -> str:
    columns = {field.label: _cells(grid.rows[field.name], field.decimals) for field in FIELDS}
    for name, values in grid.extras().items():
        label = grid.ds.variables[name].attrs.get("source_column", name)
        wanted = label
        while field_labelled(label) or label == FRAME_COLUMN or _text(label) in columns:
            label = f"column_{label}"
        if label != wanted:
            warn(
                f"csv has a column {wanted} already, so the variable {name} is written as {label}."
            )
        columns[_text(label)] = _cells(values, 0)
    if frame := grid.ds.attrs.get("reference_frame"):
        columns[FRAME_COLUMN] = [_text(str(frame))] * len(grid.cells)
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


def _cells(values: Array, decimals: int) -> list[str]:
    if values.dtype.kind == "M":
        return list(iso(values))
    if values.dtype.kind in "biuf":
        return [_number(value, decimals) for value in values.astype(float).tolist()]
    return [_text(value) for value in as_text(values)]


def _number(value: Any, decimals: int) -> str:
    if value != value:
        return ""
    token = f"{value:.{decimals}f}"
    return token if float(token) == value else np.format_float_positional(value)


def _text(text: str) -> str:
    text = guard_formula(text)
    if text.replace("_", "").isalnum() or not text:
        return text
    return '"' + text.replace('"', '""') + '"'
