"""A user's template: attributes to lay over the standard ones."""

import datetime
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing
from .templates import CF_NAME, INTERNAL_ATTRIBUTES, RESERVED, Attributes, global_names

Template: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""A user's attributes: the path of a TOML file, or a mapping with the same structure."""

# Setting these would change what the stored numbers mean.
_DECODING_ATTRIBUTES = {
    "units",
    "calendar",
    "scale_factor",
    "add_offset",
    "missing_value",
    "coordinates",
}


def apply_template(ds: xr.Dataset, template: Template | None) -> xr.Dataset:
    """Return the Dataset with a user's attributes laid over its own."""
    if template is None:
        return ds
    tables = load_template(template)
    unknown = set(tables["variables"]) - set(ds.variables)
    if unknown:
        raise PboVelError(f"the template names {listing(sorted(unknown))}, which is no variable.")
    attrs = tables["global"]
    if "history" in attrs and "history" in ds.attrs:
        # The template's lines come first. An earlier use of it may have put them there already.
        history = ds.attrs["history"]
        first_lines = "\n".join(map(str, np.ravel(attrs["history"])))
        if first_lines not in history:
            history = f"{first_lines}\n{history}"
        attrs["history"] = history
    ds = ds.assign_attrs(attrs)
    for name, variable_attrs in tables["variables"].items():
        ds.variables[name].attrs = ds.variables[name].attrs | variable_attrs
    return ds


def load_template(template: Template) -> dict[str, Any]:
    """Read and check a user's template. Return {"global": {...}, "variables": {name: {...}}}."""
    if isinstance(template, Mapping):
        where = "the template"
        top_level = dict(template)
    else:
        where = os.fspath(template)
        try:
            top_level = tomllib.loads(Path(template).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError) as error:
            raise PboVelError(f"{where}: cannot be read as a TOML template: {error}") from None

    global_table = top_level.pop("global", {})
    variables = top_level.pop("variables", {})
    tables = [global_table, variables]
    if isinstance(variables, Mapping):
        tables += variables.values()
    if not all(isinstance(table, Mapping) for table in tables):
        raise PboVelError(f"{where}: attributes belong under [global] or [variables.NAME].")

    locked = INTERNAL_ATTRIBUTES | set(global_names("source")) | set(global_names("coverage"))
    return {
        "global": _check_attributes(top_level | dict(global_table), locked, where),
        "variables": {
            name: _check_attributes(table, _DECODING_ATTRIBUTES, where)
            for name, table in variables.items()
        },
    }


def _check_attributes(table: Mapping[str, Any], locked: set[str], where: str) -> Attributes:
    attrs = {}
    for name, value in table.items():
        if name in locked:
            raise PboVelError(f"{where}: {name} follows from the data; a template cannot set it.")
        if name in RESERVED:
            raise PboVelError(f"{where}: NetCDF reserves the name {name}. Choose another.")
        if isinstance(value, datetime.date | datetime.time):
            value = value.isoformat()
        if not CF_NAME.fullmatch(name) or not _is_text_or_numbers(value):
            raise PboVelError(
                f"{where}: {name} = {value!r} cannot be an attribute. A name has letters, digits "
                "and _; a value is text, a number or a list of either, under [global] or "
                "[variables.NAME]."
            )
        attrs[name] = value
    return attrs


def _is_text_or_numbers(value: object) -> bool:
    items = value if isinstance(value, list) else [value]
    # NumPy's numbers and texts count as Python's.
    types = {type(item.item() if isinstance(item, np.number | np.str_) else item) for item in items}
    return types == {str} or types <= {int, float}
