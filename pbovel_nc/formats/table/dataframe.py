"""Reads the columns of a pandas DataFrame by their labels, as those of a file are read."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...columns import rescale
from ...dataset.arrays import as_text
from ...errors import PboVelError, listing, warn
from ...fields import BY_NAME, RATE_FIELDS, Array, Columns
from ...text.column_names import STATION_COORDINATE_NAMES, variable_for
from ...text.parsed import Parsed
from ...text.units import SPEED, conversion_factor
from ...times import TIME, as_times
from .assignment import assign_columns, missing_fields
from .facts import name_flag_column, take_convention, take_frame, take_units
from .label_values import convert_positions, find_mistaken_fields
from .labels import IDS, parse_label
from .rate_units import describe_speeds, stated_units, warn_of_overruled_units

NAME = "the table"
"""What messages call a DataFrame."""


def drop_blank_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows that hold nothing at all, as the reader of a file skips its empty lines."""
    is_blank = table.isna().all(axis=1).to_numpy()
    if _has_ids_in_index(table):
        is_blank = is_blank & table.index.to_frame().isna().all(axis=1).to_numpy()
    return table[~is_blank] if is_blank.any() else table


def _has_ids_in_index(table: pd.DataFrame) -> bool:
    return any(parse_label(str(name)).meaning in IDS for name in table.index.names)


def read_dataframe(table: pd.DataFrame, units: str | None, left_out: Collection[str]) -> Parsed:
    """Return a DataFrame's fields in the model's units, and its other columns.

    Of the other columns, those in `left_out` are dropped. The convention is "" if none is given.
    """
    if _has_ids_in_index(table):
        table = table.reset_index(drop=set(table.index.names) <= set(table.columns))
    labels = [str(label) for label in table.columns]
    variables = _assign_labels(labels)
    if table.empty:
        raise PboVelError(f"{NAME} has no rows.")

    columns: Columns = {}
    extras: Columns = {}
    for place, (label, name) in enumerate(zip(labels, variables, strict=True)):
        column = table.iloc[:, place]
        if name:
            columns[name] = read_column(column, BY_NAME[name].kind)
        elif label not in left_out:
            kind = {"M": "epoch", "O": "text"}.get(column.dtype.kind, "number")
            extras[label] = read_column(column, kind)
    label_of_field = dict(zip(variables, labels, strict=True))
    convert_positions(columns, label_of_field, NAME)
    for name in find_mistaken_fields(columns, label_of_field, NAME):
        extras[label_of_field[name]] = columns.pop(name)
    if (np.abs(columns.get("ref_latitude", 0)) > 90).any():
        raise PboVelError("a latitude is beyond 90 degrees. Are lon and lat the wrong way round?")

    parsed = Parsed(columns, extras=extras, convention=take_convention(extras, NAME))
    parsed.facts.reference_frame = take_frame(extras, NAME)
    name_flag_column(extras)
    rates = {name: values for name, values in columns.items() if name in RATE_FIELDS}
    stated = dict.fromkeys(rates, take_units(extras, NAME)) | stated_units(labels, variables)
    for name, column_units in _choose_units(rates, stated, units, table.attrs).items():
        columns[name] = rescale(rates[name], conversion_factor(column_units, SPEED, NAME))
    return parsed


def read_column(column: Any, kind: str) -> Array:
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


def _assign_labels(labels: list[str]) -> list[str]:
    """Return each column's field, or "". The names that `columns` takes win over other labels."""
    names = {label: variable_for(label.strip()) for label in labels}
    # Beside ref_longitude or lon, the coordinate `longitude` only repeats it.
    is_coordinate = {label: label.lower() in STATION_COORDINATE_NAMES for label in labels}
    fields = [names[label] for label in labels if not is_coordinate[label]]
    chosen = {
        label: name
        for label, name in names.items()
        if name in BY_NAME and not (is_coordinate[label] and name in fields)
    }
    twice = sorted({name for name in fields if fields.count(name) > 1})
    if twice:
        raise PboVelError(f"{NAME} has two columns for {listing(twice)}. Drop one.")

    repeats = {label: label for label in labels if is_coordinate[label] and label not in chosen}
    assignment = assign_columns([label if label not in repeats else "" for label in labels], chosen)
    rivals = [f"{' and '.join(labels)} for {name}" for name, labels in assignment.rivals.items()]
    missing = missing_fields(assignment.variables)
    if missing:
        ambiguous = [*rivals, *assignment.unclear_axes]
        doubts = f"These are ambiguous: {listing(ambiguous)}. " if ambiguous else ""
        raise PboVelError(
            f"{NAME} needs the columns {' and '.join(missing)} (or lon, lat, ve, vn), and has "
            f"{listing(labels)}. {doubts}Rename its columns with DataFrame.rename."
        )
    if rivals:
        warn(
            f"{NAME} has {listing(rivals)}, so they are kept as further variables. "
            "Rename the one that is meant."
        )
    return assignment.variables


def _choose_units(
    rates: Columns, stated: dict[str, str], given: str | None, attrs: dict[Any, Any]
) -> dict[str, str]:
    """Return the units of each rate and sigma: the caller's, the labels', or those in `attrs`."""
    stated = {name: units for name, units in stated.items() if units and name in rates}
    if given:
        warn_of_overruled_units(NAME, stated, given)
        return dict.fromkeys(rates, given)
    if stated.keys() == rates.keys():
        return stated
    if attrs.get("units"):
        return dict.fromkeys(rates, attrs["units"])
    raise PboVelError(
        'the units of the rates are never guessed. Pass units="mm/yr" or "m/yr". '
        + describe_speeds(rates)
    )
