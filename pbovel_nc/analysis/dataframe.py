"""Converts a field to a pandas DataFrame, and a DataFrame to a field.

`to_dataframe` saves three things in `DataFrame.attrs` for the way back: the global attributes,
those of the extra variables, and hashes of the values of each station coordinate.
"""

import json
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset import templates
from ..dataset.attributes import STATION_POSITION, format_call, frame_name, with_step
from ..dataset.build import build_dataset
from ..dataset.cells import as_text
from ..dataset.decoding import decode
from ..dataset.edits import mark_disagreements
from ..dataset.filling import derive_missing_fields
from ..dataset.grid import Grid
from ..dataset.padding import line_numbers
from ..dataset.rebuild import rebuild_dataset
from ..dataset.stacks.releases import is_stack, releases
from ..dataset.validation import validate
from ..errors import PboVelError, listing, warn
from ..fields import OPEN_ENDS, XYZ, Array
from ..formats.table.labels import IDS, parse_label
from ..formats.table.rate_units import states_units
from ..formats.table.reader import read_table
from ..formats.table.sources import dataframe_as_table
from ..geodesy.frame_names import choose_frame
from ..limits import Limits
from ..text.column_names import STATION_COORDINATE_NAMES, variable_for
from ..text.document import Parsed
from ..text.read_options import ReadOptions
from ..times import TIME, as_times
from .frames import POSITION_SIGMAS

NAME = "the table"
"""What messages call a DataFrame."""
_DERIVED_COLUMNS = ("segment", "valid_from", "valid_until", "release", "release_date")
"""The columns that `to_dataframe` derives from others, and that are therefore not read back."""
_POSITION_VARIABLES = (*XYZ.labels, *POSITION_SIGMAS)
"""The variables that `position_at` adds."""
_ATTRIBUTES_KEY = "pbovel"
"""The key of `DataFrame.attrs` that holds the Dataset's attributes."""
_SEGMENT_TOLERANCES = {"latitude": 1e-4, "longitude": 1e-4, "height": 10.0}
"""How far a station's segments may be from each other, in degrees and metres."""


def to_dataframe(ds: xr.Dataset) -> pd.DataFrame:
    """Return the field as a table, with one row for each segment of each station.

    `ds.pbovel.to_dataframe` describes the parameters and the result.
    """
    ds = decode(ds)
    tables = [_release_as_table(validate(release)) for release in releases(ds)]
    if not is_stack(ds):
        return tables[0]
    for number, table in enumerate(tables):
        table.insert(0, "release", ds["release"].values[number])
        if "release_date" in ds.variables:
            table.insert(1, "release_date", ds["release_date"].values[number])
    whole = pd.concat(tables, ignore_index=True)
    whole.attrs = {"units": "m/yr"}
    return whole


def _release_as_table(grid: Grid) -> pd.DataFrame:
    ds = grid.ds
    extras = grid.extras()
    columns = {"station": grid.rows["station"], "segment": grid.segment_index}
    for name, coordinate in ds.coords.variables.items():
        if name not in ("station", "station_frame") and set(coordinate.dims) <= set(grid.dims):
            columns[str(name)] = grid.column(name)
    columns |= {"valid_from": grid.timeline.starts, "valid_until": grid.valid_until()}
    columns |= grid.rows | extras
    order = np.argsort(grid.cells)
    table = pd.DataFrame({name: values[order] for name, values in columns.items()})
    table["neu_convention"] = grid.neu_convention
    table["reference_frame"] = frame_name(ds.attrs)
    table = table.astype({"source_line": "Int64"})

    attributes = {
        "global": ds.attrs,
        "variables": {name: ds[name].attrs for name in extras},
        "coordinates": {
            name: np.unique(_hash_values(table[name])).tobytes().hex()
            for name in STATION_COORDINATE_NAMES
            if name in table
        },
    }
    # They are saved as one JSON text, which is cheap for pandas to copy at every operation.
    table.attrs = {"units": "m/yr", _ATTRIBUTES_KEY: templates.as_json(attributes)}
    return table


def from_dataframe(
    table: pd.DataFrame, *, units: str | None = None, frame: str | None = None
) -> xr.Dataset:
    """Make the Dataset of a table that has one row for each station or segment.

    Parameters
    ----------
    table : pandas.DataFrame
        It needs a position and a rate. It is read as `read` reads the same table from a CSV file,
        with the same labels, warnings and errors. Messages count its rows from 1. If two labels
        could mean the same, the names lon, lat, ve, vn, vu, se, sn, su, rho and name win. Each
        further column becomes a variable. A row without any value is skipped.
    units : str, optional
        The units of the rates and sigmas, such as "mm/yr". They are needed unless the labels state
        them, or the table comes from `to_dataframe`. A CSV file keeps the frame of such a table,
        but not its units. Pass ``units="m/yr"`` when you read that file.
    frame : str, optional
        The reference frame, where the table has no column `reference_frame`.

    Returns
    -------
    xarray.Dataset
        The field, with rates and sigmas in metres per year. It has the dimensions `station` and
        `segment`. Only the table of `position_at` gives a Dataset without `segment`, as it was.

    Raises
    ------
    PboVelError
        If a needed column or the units are missing, or a row has an impossible value.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> table = pv.sample().pbovel.to_dataframe()
    >>> pv.from_dataframe(table[table.latitude > 36]).attrs["reference_frame"]
    'NAM14'

    A table of your own needs its units.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"lon": [-120.4], "lat": [35.9], "ve": [-12.1], "vn": [15.4]})
    >>> pv.from_dataframe(table.assign(name="QUAK"), units="mm/yr").velocity_east.item()
    -0.0121
    """
    if not isinstance(table, pd.DataFrame):
        raise PboVelError(f"from_dataframe takes a pandas DataFrame, not a {type(table).__name__}.")
    if "release" in table and table["release"].nunique() > 1:
        raise PboVelError(f"{NAME} holds several releases. Take one, and use pv.open_releases.")
    saved = json.loads(table.attrs.get(_ATTRIBUTES_KEY, "{}"))
    saved_attrs = saved.get("global", {})
    if any(parse_label(str(name)).meaning in IDS for name in table.index.names):
        table = table.reset_index(drop=set(table.index.names) <= set(table.columns))
    table = table.dropna(how="all")
    is_from_position_at = _comes_from_position_at(table)
    parsed = _read_as_table(table, units, is_from_position_at, saved.get("variables", {}))
    given, extras = parsed.columns, parsed.extras
    del given["source_line"]
    if "source_line" in extras:
        given["source_line"] = line_numbers(extras.pop("source_line"))

    facts = templates.source_facts(saved_attrs)
    stated_frame = parsed.facts.reference_frame or saved_attrs.get("reference_frame")
    facts["reference_frame"] = choose_frame(stated_frame, frame, NAME)
    if "neu_convention" in table or "neu_convention" not in facts:
        facts["neu_convention"] = parsed.convention
    convention = facts["neu_convention"]
    facts["units"] = parsed.units
    open_ends = {name: extras[name] for name in OPEN_ENDS if name in extras}
    rows, assumptions = derive_missing_fields(given | open_ends, convention, NAME, is_table=True)
    facts["assumptions"] = assumptions

    step = format_call("from_dataframe", units=units, frame=frame)
    facts = {name: fact for name, fact in facts.items() if fact}
    ds = build_dataset(rows, extras, facts, step, NAME, Limits())
    _restore_attributes(ds, saved, step)
    if "velocity_x" in given or "ref_x" in given:
        # The table gives X, Y, Z itself, so they may contradict its other values.
        ds = mark_disagreements(validate(ds, checks="none", copy=False))
    if is_from_position_at:
        in_station_order = table.iloc[np.argsort(rows["station"])]
        return _restore_positions(ds, in_station_order)
    _warn_of_edited_coordinates(ds, table, rows["station"], saved.get("coordinates", {}))
    return ds


def _read_as_table(
    frame: pd.DataFrame, units: str | None, is_from_position_at: bool, variables: Collection[str]
) -> Parsed:
    """Give the columns that are not derived to the table reader.

    `variables` are the further variables of the Dataset that the DataFrame was made from.
    """
    if frame.empty:
        raise PboVelError(f"{NAME} has no rows.")
    left_out = set(_DERIVED_COLUMNS)
    if is_from_position_at:
        left_out.update(["position_epoch", *_POSITION_VARIABLES])
    # Beside ref_longitude, the coordinate `longitude` only repeats it.
    left_out.update(name for name, field in STATION_COORDINATE_NAMES.items() if field in frame)
    frame = frame.drop(columns=list(left_out), errors="ignore")

    table = dataframe_as_table(frame, NAME, ReadOptions(units=units))
    if not units and not states_units(table):
        table.text.options = ReadOptions(units=frame.attrs.get("units"))
    for field, rivals in table.assign_labels().rivals.items():
        table.format_labels |= {label: field for label in rivals if variable_for(label) == field}
    try:
        parsed = read_table(table)
    except PboVelError as error:
        if "--columns" not in str(error) and "--skip-bad-rows" not in str(error):
            raise
        advice = "In a DataFrame, rename the columns or drop the rows instead."
        raise PboVelError(f"{error}\n  {advice}") from None

    # Text cannot show that a column holds dates or flags, or that its digits are a name.
    for label, column in frame.items():
        kind = {"M": "epoch", "O": "text"}.get(column.dtype.kind, "number")
        if label in parsed.extras and (kind != "text" or label in variables):
            parsed.extras[label] = _typed_column(column, kind)
    return parsed


def _typed_column(column: Any, kind: str) -> Array:
    """Return a Series as an array of the kind "text", "number" or "epoch"."""
    try:
        if kind == "text":
            return as_text(column.astype(object).where(column.notna(), "").to_numpy(object))
        if kind == "number":
            return np.array(column.to_numpy(float, na_value=np.nan))
        if column.dtype.kind in "iuf" and column.notna().any():
            raise ValueError("it holds numbers; convert them with pd.to_datetime")
        times = pd.to_datetime(column, utc=True, format="ISO8601").dt.tz_localize(None)
        return np.array(as_times(times.to_numpy(), str(column.name)), TIME)
    except (TypeError, ValueError) as error:
        what = "dates" if kind == "epoch" else "numbers"
        raise PboVelError(f"the column {column.name} must hold {what}: {error}") from None


def _restore_attributes(ds: xr.Dataset, saved: dict[str, Any], step: str) -> None:
    """Give the Dataset the attributes that `to_dataframe` saved, unless its rows decide them."""
    for name, attrs in saved.get("variables", {}).items():
        if name in ds.data_vars:
            ds.variables[name].attrs = attrs
    if not saved.get("global"):
        return
    decided_by_rows = {"reference_frame", "frame_of_rows", "neu_convention", "featureType"}
    decided_by_rows.update(templates.global_names("coverage"))
    attrs = {name: value for name, value in saved["global"].items() if name not in decided_by_rows}
    ds.attrs = with_step(ds.attrs | attrs, step)


def _comes_from_position_at(table: pd.DataFrame) -> bool:
    if not {"station", "position_epoch", "ref_latitude", "ref_longitude"} <= set(table.columns):
        return False
    return bool(table["station"].dropna().is_unique and table["position_epoch"].nunique() == 1)


def _restore_positions(ds: xr.Dataset, table: pd.DataFrame) -> xr.Dataset:
    """Put back what `position_at` added. The table's rows are in the order of the stations."""

    def variables(names: tuple[str, ...], kind: str = "number") -> dict[str, xr.Variable]:
        columns = {name: _typed_column(table[name], kind) for name in names if name in table}
        return {
            name: templates.make_variable(name, ("station",), values)
            for name, values in columns.items()
        }

    ds = ds.isel(segment=0, drop=True)
    ds = ds.assign(variables(_POSITION_VARIABLES) | variables(("valid_until",), "epoch"))
    coords = variables((*STATION_POSITION, "segment"))
    if "segment" in coords:
        # A row that the user has added has no number, and is its station's first segment.
        numbers = np.nan_to_num(coords["segment"].values).astype(np.int32)
        coords["segment"] = coords["segment"].copy(data=numbers)
    epoch = _typed_column(table["position_epoch"].dropna(), "epoch")[0]
    coords["position_epoch"] = templates.make_variable("position_epoch", (), np.array(epoch))
    return rebuild_dataset(validate(ds.assign_coords(coords), checks="none"))


def _warn_of_edited_coordinates(
    ds: xr.Dataset, table: pd.DataFrame, stations: Array, saved_hashes: dict[str, str]
) -> None:
    """Warn if a column such as `longitude` was edited, though it only repeats `ref_longitude`."""
    edits = {}
    for name, field in STATION_COORDINATE_NAMES.items():
        if name not in table or field not in table:
            continue
        station_of_row = ds["station"].values.astype(str).searchsorted(stations)
        in_dataset = ds[name].values[station_of_row]
        is_edited = _find_edits(name, table[name], in_dataset, saved_hashes.get(name))
        if is_edited.any():
            edits[name] = stations[is_edited]
    if edits:
        fields = listing(STATION_COORDINATE_NAMES[name] for name in edits)
        affected = listing(np.unique(np.concatenate(list(edits.values()))), most=5)
        warn(
            f"{NAME}: for {affected}, the column {listing(edits)} differs from {fields}, which it "
            f"only repeats. It is not used, so edit {fields}."
        )


def _find_edits(name: str, column: pd.Series, in_dataset: Array, hashes: str | None) -> Array:
    """Mark the edited values in the column of a station coordinate.

    A value may differ from the Dataset's without an edit of its own, if the field that it repeats
    was edited, or the station's latest segment was dropped. The saved `hashes` tell these apart.
    If the table has lost them, only a large difference of position counts.
    """
    if name == "station_name":
        if hashes is None:
            return np.zeros(len(column), bool)
        differs = _typed_column(column, "text") != in_dataset
    else:
        gaps = _typed_column(column, "number") - in_dataset
        if name == "longitude":
            gaps = (gaps + 180) % 360 - 180
        if hashes is None:
            return np.asarray(np.abs(gaps) > _SEGMENT_TOLERANCES[name])
        differs = np.abs(gaps) > 1e-9
    is_as_written = np.isin(_hash_values(column), np.frombuffer(bytes.fromhex(hashes), np.uint32))
    return np.asarray(differs & ~is_as_written)


def _hash_values(column: pd.Series) -> Array:
    return np.asarray(pd.util.hash_array(column.to_numpy()).astype(np.uint32))
