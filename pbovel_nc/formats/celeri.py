"""celeri's station file, and its model output: a CSV with columns by name."""

import io
import re

import numpy as np
import pandas as pd

from ..columns import rescale
from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..errors import listing, warn
from ..fields import Array
from ..text.document import Parsed, Text, warn_lines
from ..text.units import SPEED, conversion_factor
from .export import format_rows, join_lines, replace_names, safe_names
from .format import Format
from .table.layout import table_of
from .table.reader import read_table

_NUMBERS = {
    "lon": "ref_longitude",
    "lat": "ref_latitude",
    "east_vel": "velocity_east",
    "north_vel": "velocity_north",
    "east_sig": "sigma_east",
    "north_sig": "sigma_north",
    "up_vel": "velocity_up",
    "up_sig": "sigma_up",
}
_LABELS = _NUMBERS | {"corr": "correlation_ne", "name": "segment_name"}
_REQUIRED_LABELS = ("lon", "lat", "east_vel", "north_vel")
_WRITTEN_LABELS = "lon,lat,name,east_vel,north_vel,east_sig,north_sig,flag,up_vel,up_sig"
_FLAG_VALUES = {"1": 1.0, "1.0": 1.0, "true": 1.0, "0": 0.0, "0.0": 0.0, "false": 0.0}
_UNITS = "mm/yr"
_RATE_LABEL = re.compile(r"_vel|_adjust|_elastic")


def recognise(text: Text) -> bool:
    if not any("east_vel" in line.lower() for line in text.head):
        return False
    table = table_of(text)
    labels = {label.lower() for label in table.labels}
    return table.delimiter != " " and labels.issuperset(_REQUIRED_LABELS)


def read(text: Text) -> Parsed:
    table = table_of(text)
    table.format_labels = _LABELS
    parsed = read_table(table, format_units=_UNITS)
    factor = conversion_factor(text.options.units or _UNITS, SPEED, text.name)
    for label, values in list(parsed.extras.items()):
        if values.dtype == float and _RATE_LABEL.search(label):
            parsed.extras[label] = rescale(values, factor)
            parsed.units[label] = SPEED
        elif label.lower() == "flag":
            parsed.extras["use_flag"] = _parse_flags(parsed.extras.pop(label), parsed, text)
    return parsed


def _parse_flags(values: Array, parsed: Parsed, text: Text) -> Array:
    cells = [str(value) for value in values.tolist()]
    flags = np.array([_FLAG_VALUES.get(cell.lower(), np.nan) for cell in cells])
    lines = parsed.columns["source_line"].tolist()
    odd = [(lines[row], cells[row]) for row in np.flatnonzero(np.isnan(flags))]
    warn_lines(text.name, odd, "the flag is neither 0 nor 1, so it is missing and the row is used.")
    return flags


def write(grid: Grid) -> bytes:
    wanted = list(_NUMBERS.values())
    numbers, rows = format_rows(
        grid, "celeri", wanted, west=0, allows_zero_sigma=False, has_flags=True
    )
    columns = dict(zip(_NUMBERS, numbers, strict=True))
    columns["name"] = _protect_from_pandas(safe_names(rows["label"], "celeri"))
    columns["flag"] = [str(flag) for flag in rows["flag"]]
    in_order = [columns[label] for label in _WRITTEN_LABELS.split(",")]
    return join_lines([_WRITTEN_LABELS], in_order, ",")


def _protect_from_pandas(names: list[str]) -> list[str]:
    """Add _GPS to the names that celeri would not read as text.

    It uses pandas' defaults, which turn NULL into NaN, and 0042 into 42 if all names are numbers.
    """
    column = io.StringIO("\n".join(["name", *names]))
    names_in_pandas = pd.read_csv(column)["name"].tolist()
    misread = [name for name, value in zip(names, names_in_pandas, strict=True) if name != value]
    if misread:
        warn(f"celeri would not read {listing(misread)} as text, so each has _GPS added.")
    return replace_names(names, {name: f"{name}_GPS" for name in misread}, "celeri")


FORMAT = Format(
    name="celeri",
    suffixes=(".celeri.csv",),
    recognise=recognise,
    read=read,
    is_table=True,
    write=write,
    uses=LOCAL,
)
