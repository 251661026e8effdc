"""Writes the format `table`: one row per station, with the columns that the user names.

A stack gives a row for each release and station.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..dataset.attributes import UNKNOWN_FRAME
from ..dataset.cells import as_text
from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..dataset.row_selection import keep_rows
from ..dataset.stacks.steps import apply_step
from ..dataset.velocity_spans import latest_segments, velocity_years
from ..errors import PboVelError, listing, plural, warn
from ..fields import BY_NAME, LON_LAT, NUMBERS, Columns
from ..geodesy.frame_names import warn_of_mixed_releases
from ..text.column_names import SHORT_NAMES, variable_for
from ..text.units import speed_factor
from ..times import iso
from .export import (
    DECIMAL_SHIFTS,
    LINE_OF_SIGHT,
    export_title,
    format_column,
    further_variable,
    join_lines,
    safe_names,
    select_rows,
    warn_of_derived_sigmas,
    wrap_longitudes,
)

_FORMAT = "table"
_DEFAULT_COLUMNS = ("name", "lon", "lat", "ve", "vn", "vu", "se", "sn", "su", "rho")
_RELEASE_COLUMNS = ("release_date", "reference_frame")
_UNITS_OF_QUANTITY = {"angle": "deg", "length": "m"}
_NUMERIC_FIELDS = {field.name for field in NUMBERS}
_MAY_BE_MISSING = {"ref_height", "ref_mjd"}
_MISSING = "nan"
_NAME_AND_WIDTH = re.compile(r"(.+):([1-9][0-9]?)(?:\.([0-9]{1,2}))?")
_UNSAFE_IN_TEXT = re.compile(r'^[#*%!>=@]|[\s,;"]')
_YEAR_DECIMALS = 4


class Column(NamedTuple):
    label: str
    """The name as the user gave it."""
    variable: str
    width: int | None = None
    decimals: int | None = None


def rows_of_stack(stack: xr.Dataset) -> Grid:
    """Validate a stack, and return one Grid with each station's latest row in each release.

    Its IDs repeat, and each row carries its `release`, `release_date` and `reference_frame`.
    """
    stack = apply_step(stack, "write()", latest_segments, LOCAL, at_once=True)
    frames = [frame or UNKNOWN_FRAME for frame in stack["reference_frame"].values.tolist()]
    stack = stack.assign_coords(reference_frame=("release", frames))
    rows = stack.stack(row=("release", "station"), create_index=False)
    grid = Grid(rows.swap_dims(row="station"))
    warn_of_mixed_releases(grid.texts("reference_frame").tolist())
    return grid


def write(
    grid: Grid,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
    header: bool = True,
) -> bytes:
    units = _standard_spelling(units or "mm/yr")
    # The column `row` is each row's index in the grid, by which other variables are looked up.
    places = {"row": np.arange(len(grid.cells))}
    if columns is None:
        # These are the usual columns that have values. Their gaps stay, and read back as gaps.
        rows = select_rows(grid, _FORMAT, LON_LAT, extras=places)
        warn_of_derived_sigmas(rows, _FORMAT)
        usual = _parse_columns(_DEFAULT_COLUMNS, grid)
        chosen = [usual[0], *(col for col in usual[1:] if np.isfinite(rows[col.variable]).any())]
        chosen += [Column(name, name) for name in LINE_OF_SIGHT if name in grid.ds.variables]
    else:
        # A row needs a number in each of these columns, or gets a neutral one.
        chosen = _parse_columns(columns, grid)
        variables = [column.variable for column in chosen]
        needed = [name for name in variables if name in _NUMERIC_FIELDS - _MAY_BE_MISSING]
        rows = select_rows(grid, _FORMAT, needed, has_flags="flag" in variables, extras=places)
    rows = wrap_longitudes(rows, west=-180)

    title = export_title(grid, units)
    if "release" in grid.ds.variables:
        release_count = len(np.unique(grid.column("release")))
        title = f"GPS velocities in {units}, {plural(release_count, 'release')}"
        chosen += _release_columns(grid, chosen)

    # Beside a column of long names, a reader would take the label `name` for those.
    has_long_names = any(column.variable == "segment_name" for column in chosen)
    cells = []
    units_of = {}
    for column in chosen:
        column_cells, units_of[column.variable] = _format_cells(grid, rows, column, units)
        cells.append(column_cells)
    # The title gives the units of the standard columns. With further ones, each label has its own.
    has_further_units = any(units_of[name] for name in units_of.keys() - BY_NAME.keys())
    labels = []
    for column in chosen:
        label = "station" if column.variable == "station" and has_long_names else column.label
        if has_further_units and units_of[column.variable]:
            label += f"[{units_of[column.variable]}]"
        labels.append(_UNSAFE_IN_TEXT.sub("_", label))
    if columns is not None:
        _warn_of_missing_cells(chosen, cells)

    has_widths = chosen[0].width is not None  # Either every column has a width, or none has.
    if has_widths:
        cells = _drop_rows_that_overflow(rows, chosen, cells)
    padded = []
    for column, column_cells in zip(chosen, cells, strict=True):
        width = column.width or max(map(len, column_cells), default=0)
        justify = str.ljust if column.variable == "station" else str.rjust
        padded.append([justify(cell, width) for cell in column_cells])
    header_lines = [f"# {title}", f"# {' '.join(labels)}"] if header else []
    return join_lines(header_lines, padded, separator="" if has_widths else " ")


def _standard_spelling(units: str) -> str:
    for spelling in DECIMAL_SHIFTS:
        if speed_factor(str(units)) == speed_factor(spelling):
            return spelling
    raise PboVelError(
        f"a table cannot be written in {units!r}. "
        f"Give --out-units (units=) one of {', '.join(DECIMAL_SHIFTS)}."
    )


def _release_columns(grid: Grid, chosen: list[Column]) -> list[Column]:
    """Return the columns that tell a stack's releases apart, unless they are among the chosen."""
    width = None
    if chosen[0].width:
        texts = ["YYYY-MM-DDThh:mm:ss", *grid.texts("reference_frame")]
        width = max(map(len, texts)) + 1
    variables = {column.variable for column in chosen}
    return [Column(name, name, width) for name in _RELEASE_COLUMNS if name not in variables]


def _parse_columns(names: str | Sequence[str], grid: Grid) -> list[Column]:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not isinstance(names, Sequence) or not names:
        raise PboVelError(
            f"--out-columns (columns=) takes a list of names, such as name,lon,lat,ve,vn, "
            f"and not {names!r}."
        )
    columns = [_parse_column(str(name), grid) for name in names]
    without_width = [column.label for column in columns if column.width is None]
    if 0 < len(without_width) < len(columns):
        raise PboVelError(
            f"some columns have a width, but not {listing(without_width)}. "
            "Give each column a width, as in name:8,lon:10.4, or give none."
        )
    return columns


def _parse_column(text: str, grid: Grid) -> Column:
    """Parse NAME, NAME:WIDTH or NAME:WIDTH.DECIMALS."""
    match = _NAME_AND_WIDTH.fullmatch(text)
    label = match[1] if match else text
    # Modelling codes need a name of one word that is unique, and the ID is both.
    variable = "station" if label.lower() == "name" else variable_for(label)
    if variable not in {*BY_NAME, *grid.ds.variables, "years"}:
        raise PboVelError(
            f"the column {label!r} is no variable of the Dataset. --out-columns (columns=) takes "
            f"{', '.join(SHORT_NAMES)}, years, and the name of any variable."
        )
    if not match:
        return Column(label, variable)
    decimals = int(match[3]) if match[3] else None
    return Column(label, variable, int(match[2]), decimals)


def _format_cells(
    grid: Grid, rows: Columns, column: Column, rate_units: str
) -> tuple[list[str], str]:
    """Return a column's cells, and their units if they have any."""
    name = column.variable
    if name == "station":
        return safe_names(rows["station"], _FORMAT, column.width), ""
    if name in _NUMERIC_FIELDS:
        field = BY_NAME[name]
        units = rate_units if field.is_rate else _UNITS_OF_QUANTITY.get(field.quantity or "", "")
        cells = format_column(rows, name, rate_units)
    else:
        if name in BY_NAME:
            values, units = rows[name], ""
        elif name == "years" and name not in grid.ds.variables:
            values, units = velocity_years(grid).round(_YEAR_DECIMALS)[rows["row"]], ""
        else:
            values, units = further_variable(grid, name, _FORMAT, rate_units)
            values = values[rows["row"]]
        if values.dtype.kind == "M":
            return [time or _MISSING for time in iso(values)], ""
        if values.dtype.kind not in "biuf":
            return _format_texts(as_text(values).tolist(), column.label), ""
        cells = [_format_number(value) for value in values.tolist()]
    if column.decimals is not None:
        cells = [f"{float(cell):.{column.decimals}f}" for cell in cells]
    return cells, units


def _format_number(value: float) -> str:
    if isinstance(value, int):
        return str(int(value))  # True becomes 1
    return np.format_float_positional(value, trim="-")


def _format_texts(texts: list[str], label: str) -> list[str]:
    words = [_UNSAFE_IN_TEXT.sub("_", text) for text in texts]
    changes = {text: word for text, word in zip(texts, words, strict=True) if text != word}
    if changes:
        examples = listing((f"{text[:40]!r} as {word[:40]}" for text, word in changes.items()), 3)
        warn(f"{_FORMAT}: each cell must be one plain word, so the column {label} has {examples}.")
    return [word or _MISSING for word in words]


def _warn_of_missing_cells(columns: list[Column], cells: list[list[str]]) -> None:
    gaps = [
        f"{column.label} in {plural(column_cells.count(_MISSING), 'row')}"
        for column, column_cells in zip(columns, cells, strict=True)
        if _MISSING in column_cells
    ]
    if gaps:
        warn(f"{_FORMAT}: the field lacks {listing(gaps)}. Those cells are written as {_MISSING}.")


def _drop_rows_that_overflow(
    rows: Columns, columns: list[Column], cells: list[list[str]]
) -> list[list[str]]:
    """Leave out the rows with a cell that is too wide, since it would shift the cells after it."""
    fits = np.ones(len(rows["station"]), bool)
    for column, column_cells in zip(columns, cells, strict=True):
        fits &= np.array([len(cell) for cell in column_cells]) <= column.width
    if len(fits) and not fits.any():
        raise PboVelError("no row fits into the widths of --out-columns (columns=). Widen them.")
    keep_rows(rows, fits, _FORMAT, "a value that is too wide for its column")  # for its warning
    return [np.array(column, object)[fits].tolist() for column in cells]
