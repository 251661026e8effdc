"""Writes the format `table`: one row per station, with the columns that the user names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..columns import rescale
from ..dataset.arrays import as_text
from ..dataset.grid import Grid
from ..dataset.row_selection import keep_rows
from ..errors import PboVelError, listing, plural, warn
from ..fields import BY_NAME, LON_LAT, NUMBERS, Array, Columns
from ..text.column_names import SHORT_NAMES, variable_for
from ..text.units import SPEED, conversion_factor
from ..times import JULIAN_YEAR, iso, years_between
from .export import (
    DECIMAL_SHIFTS,
    export_title,
    format_column,
    join_lines,
    safe_names,
    select_rows,
    warn_of_derived_sigmas,
    wrap_longitudes,
)

_FORMAT = "table"
_DEFAULT_COLUMNS = ("name", "lon", "lat", "ve", "vn", "vu", "se", "sn", "su", "rho")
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


def write(
    grid: Grid,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
    header: bool = True,
) -> bytes:
    units = _standard_spelling(units or "mm/yr")
    if columns is None:
        chosen, rows = _default_columns_and_rows(grid)
    else:
        chosen = _parse_columns(columns, grid)
        rows = _complete_rows(grid, chosen)
    rows = wrap_longitudes(rows, west=-180)
    cells = [_format_cells(grid, rows, column, units) for column in chosen]
    if columns is not None:
        _warn_of_missing_cells(chosen, cells)

    labels = " ".join(_header_label(grid, column, chosen, units) for column in chosen)
    header_lines = [f"# {export_title(grid, units)}", f"# {labels}"] if header else []
    if chosen[0].width is None:  # Either every column has a width, or none has.
        widths = [max(map(len, column), default=0) for column in cells]
        return join_lines(header_lines, _pad(chosen, cells, widths))
    widths = [column.width or 0 for column in chosen]
    cells = _drop_rows_that_overflow(rows, cells, widths)
    return join_lines(header_lines, _pad(chosen, cells, widths), separator="")


def _standard_spelling(units: str) -> str:
    for spelling in DECIMAL_SHIFTS:
        if _speed_factor(units, spelling) == 1:
            return spelling
    raise PboVelError(
        f"a table cannot be written in {units!r}. "
        f"Give --out-units (units=) one of {', '.join(DECIMAL_SHIFTS)}."
    )


def _speed_factor(units: object, wanted: str) -> float | None:
    """Return the factor from `units` to `wanted`, or None if `units` are not those of a speed."""
    try:
        return conversion_factor(str(units), wanted, "")
    except PboVelError:
        return None


def _default_columns_and_rows(grid: Grid) -> tuple[list[Column], Columns]:
    """Choose the usual columns that have values. Their gaps stay, so they read back as gaps."""
    rows = select_rows(grid, _FORMAT, LON_LAT)
    warn_of_derived_sigmas(rows, _FORMAT)
    columns = []
    for column in _parse_columns(_DEFAULT_COLUMNS, grid):
        values = rows[column.variable]
        if column.variable == "station" or not len(values) or np.isfinite(values).any():
            columns.append(column)
    return columns, rows


def _complete_rows(grid: Grid, columns: list[Column]) -> Columns:
    """Choose the rows that have a number in each of these columns, or can get a neutral one.

    They gain the column `row`, their index in the grid, by which other variables are looked up.
    """
    variables = [column.variable for column in columns]
    needed = [name for name in variables if name in _NUMERIC_FIELDS - _MAY_BE_MISSING]
    places = {"row": np.arange(len(grid.cells))}
    return select_rows(grid, _FORMAT, needed, has_flags="flag" in variables, extras=places)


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


def _header_label(grid: Grid, column: Column, columns: list[Column], units: str) -> str:
    """Return the user's name for a column, with what a reader needs to understand it."""
    has_long_name = any(other.variable == "segment_name" for other in columns)
    if column.variable == "station" and has_long_name:
        return "station"
    if column.variable not in BY_NAME and _factor_of_speed_variable(grid, column.variable):
        return f"{column.label}[{units}]"
    return column.label


def _factor_of_speed_variable(grid: Grid, name: str) -> float | None:
    """Return the factor that takes a variable to m/yr, or None if it is no speed."""
    variable = grid.ds.variables.get(name)
    if variable is None or variable.dtype.kind not in "iuf":
        return None
    return _speed_factor(variable.attrs.get("units"), SPEED)


def _format_cells(grid: Grid, rows: Columns, column: Column, units: str) -> list[str]:
    if column.variable == "station":
        return safe_names(rows["station"], _FORMAT, column.width)
    if column.variable in _NUMERIC_FIELDS:
        cells = format_column(rows, column.variable, units)
    else:
        values = _other_values(grid, rows, column.variable, units)
        if values.dtype.kind == "M":
            return [time or _MISSING for time in iso(values)]
        if values.dtype.kind not in "biuf":
            return _format_texts(as_text(values).tolist(), column.label)
        cells = [_format_number(value) for value in values.tolist()]
    if column.decimals is None:
        return cells
    return [f"{float(cell):.{column.decimals}f}" for cell in cells]


def _other_values(grid: Grid, rows: Columns, name: str, units: str) -> Array:
    """Return a text, a time or a further variable. Speeds are in `units`, durations in years."""
    if name in BY_NAME:
        return rows[name]
    if name == "years" and name not in grid.ds.variables:
        return np.round(years_between(rows["first_epoch"], rows["last_epoch"]), _YEAR_DECIMALS)
    values = grid.column(name)[rows["row"]]
    if values.dtype.kind == "m":
        return np.asarray(values / JULIAN_YEAR)
    factor = _factor_of_speed_variable(grid, name)
    if factor is None:
        return values
    return rescale(values.astype(float), factor * 10 ** DECIMAL_SHIFTS[units])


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
    rows: Columns, cells: list[list[str]], widths: list[int]
) -> list[list[str]]:
    """Leave out the rows with a cell that is too wide, since it would shift the cells after it."""
    fits = np.ones(len(rows["station"]), bool)
    for column, width in zip(cells, widths, strict=True):
        fits &= np.array([len(cell) <= width for cell in column], bool)
    if len(fits) and not fits.any():
        raise PboVelError("no row fits into the widths of --out-columns (columns=). Widen them.")
    keep_rows(rows, fits, _FORMAT, "a value that is too wide for its column")  # for its warning
    return [np.array(column, object)[fits].tolist() for column in cells]


def _pad(columns: list[Column], cells: list[list[str]], widths: list[int]) -> list[list[str]]:
    """Align the IDs on the left, and everything else on the right."""
    padded = []
    for column, column_cells, width in zip(columns, cells, widths, strict=True):
        justify = str.ljust if column.variable == "station" else str.rjust
        padded.append([justify(cell, width) for cell in column_cells])
    return padded
