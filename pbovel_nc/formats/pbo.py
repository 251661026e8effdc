"""PBO's .vel text, and CSV with the same columns.

The package `pbovel_nc.pbo` reads both and prints the .vel. This module chooses the rows for a
.vel, and writes the CSV.
"""

import math
import re
from collections.abc import Container

import numpy as np

from ..columns import rescale
from ..dataset.cells import as_text
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_unused_rows
from ..dataset.stacks.releases import source_columns
from ..dataset.templates import extra_column, source_facts, variable_templates
from ..dataset.velocity_spans import YEARS
from ..errors import PboVelError, listing, warn
from ..fields import FIELDS, MAX_ID_LENGTH, Array, Columns, field_for_label
from ..pbo.form import is_from_pbo
from ..pbo.header import is_pbo, starts_header
from ..pbo.reader import is_table, read_pbo
from ..pbo.table import FRAME_COLUMN, RATE_SUFFIX, is_frame_column
from ..pbo.writer import write_text
from ..text.cells import guard_formula
from ..text.document import Text
from ..text.units import speed_factor
from ..times import iso
from .export import replace_names, safe_names, with_one_longitude_range
from .format import Format
from .table import starts_with_labels

_VALID_ID = re.compile(rf"\w\S{{0,{MAX_ID_LENGTH - 1}}}")


def recognise_vel(text: Text) -> bool:
    return _has_pbo_columns(text) and not is_table(text)


def recognise_csv(text: Text) -> bool:
    return _has_pbo_columns(text) and is_table(text)


def _has_pbo_columns(text: Text) -> bool:
    if not is_pbo(text.head):
        return False
    # Somebody's own table may have epochs like PBO's, but it has other labels.
    return any(map(starts_header, text.head)) or not starts_with_labels(text)


def write_vel(grid: Grid, layout: str | None = None) -> bytes:
    """Write the rows that are in use, and warn of whatever a .vel file cannot hold."""
    other_columns = source_columns(grid.ds)
    if other_columns:
        names = listing(other_columns)
        warn(f"a .vel file has no column for {names}; CSV, NetCDF and Zarr keep it.")
    is_open_ended = grid.timeline.open_start | grid.timeline.open_end
    if is_open_ended.any():
        stations = listing(dict.fromkeys(grid.rows["station"][is_open_ended]))
        warn(f"a .vel file has no open ends, so those of {stations} are written as unknown epochs.")
    rows = drop_unused_rows(grid.rows | {"flag": grid.in_use()}, "vel")
    # The IDs of a PBO file stay as they are, since its text must come back unchanged.
    if not is_from_pbo(grid.ds.attrs) and not all(map(_VALID_ID.fullmatch, rows["station"])):
        rows["station"] = np.array(safe_names(rows["station"], "vel", MAX_ID_LENGTH), object)
    elif " " in "".join(grid.ids.tolist()):
        rows["station"] = _strip_ids(rows["station"].tolist())
    return vel_bytes(grid, layout, rows)


def _strip_ids(ids: list[str]) -> Array:
    """Remove the blanks around edited IDs, as a reader would, but keep different IDs apart."""
    stripped = {station: station.strip() for station in ids if station != station.strip()}
    return np.array(replace_names(ids, stripped, "vel", MAX_ID_LENGTH), object)


def vel_bytes(grid: Grid, layout: str | None = None, rows: Columns | None = None) -> bytes:
    """The .vel text of these rows, or of all the grid's rows."""
    if grid.missing_fields:
        raise PboVelError(
            f"the Dataset lacks {listing(grid.missing_fields)}, which a .vel file needs. "
            "Add each (NaN or NaT where unknown), or write another format."
        )
    meanings = {field.name: _describe_field(field.name) for field in FIELDS}
    return write_text(rows or grid.rows, source_facts(grid.ds.attrs), layout, meanings)


def _describe_field(name: str) -> str:
    """A field's meaning and units, for the field description in a new header."""
    attrs = variable_templates()[name]
    meaning = str(attrs["long_name"])
    if "calendar" in attrs:
        return f"{meaning}, YYYYMMDDhhmmss"
    units = attrs.get("units", "1").replace(" Julian_year-1", "/yr")
    return meaning if units == "1" else f"{meaning}, {units}"


def write_csv(grid: Grid) -> bytes:
    """Write the 30 fields, the Dataset's other variables, and the frame."""
    long_ids = [station for station in grid.ids.tolist() if len(station) > MAX_ID_LENGTH]
    if long_ids:
        warn(
            f"csv: {listing(long_ids)}: an ID of over {MAX_ID_LENGTH} characters is written whole, "
            "but pbovel_nc cannot read it back. Shorten it if you need that."
        )
    fields = with_one_longitude_range(grid.rows)
    columns = {field.label: _cells(fields[field.name], field.decimals) for field in FIELDS}
    for name, values in grid.extras().items():
        if name == YEARS:
            continue  # A selection derives it for screening, and it is no column of the source.
        label = _unused_label(grid, name, columns)
        factor = speed_factor(str(grid.ds.variables[name].attrs.get("units")))
        # Without its units, a further rate would be a bare number to whoever reads the file.
        is_known_column = speed_factor(extra_column(label)[1].get("units", "")) == factor
        if factor and values.dtype.kind in "iuf" and not is_known_column:
            label, values = label + RATE_SUFFIX, rescale(values, factor)
        columns[_text_cell(label)] = _cells(values, decimals=0)
    frame = grid.ds.attrs.get("reference_frame")
    if frame:
        columns[FRAME_COLUMN] = [_text_cell(str(frame))] * len(grid.cells)
    labels = list(columns)
    rows = zip(*columns.values(), strict=True)
    return "".join(",".join(cells) + "\n" for cells in [labels, *rows]).encode()


def _unused_label(grid: Grid, name: str, taken: Container[str]) -> str:
    """Return a further variable's label, with a prefix if a reader would take it for another's."""
    wanted: str = grid.ds.variables[name].attrs.get("source_column", name)
    label = wanted
    while field_for_label(label) or is_frame_column(label) or _text_cell(label) in taken:
        label = f"column_{label}"
    if label != wanted:
        warn(f"csv has a column {wanted} already, so the variable {name} is written as {label}.")
    return label


def _cells(values: Array, decimals: int) -> list[str]:
    if values.dtype.kind == "M":
        return list(iso(values))
    if values.dtype.kind in "biuf":
        return [_number_cell(value, decimals) for value in values.astype(float).tolist()]
    return [_text_cell(value) for value in as_text(values)]


def _number_cell(value: float, decimals: int) -> str:
    """A number with these decimals, or with more if it needs them."""
    if math.isnan(value):
        return ""
    token = f"{value:.{decimals}f}"
    return token if float(token) == value else np.format_float_positional(value)


def _text_cell(text: str) -> str:
    """A text that no spreadsheet will run as a formula, in quotes unless it is one plain word."""
    text = guard_formula(text)
    if not text or text.replace("_", "").isalnum():
        return text
    return '"' + text.replace('"', '""') + '"'


VEL = Format(
    name="vel",
    suffixes=(".vel",),
    recognise=recognise_vel,
    read=read_pbo,
    rate_units="m/yr",
    write=write_vel,
    write_options=("layout",),
)


CSV = Format(
    name="csv",
    suffixes=(".csv",),
    recognise=recognise_csv,
    read=read_pbo,
    rate_units="m/yr",
    write=write_csv,
)
