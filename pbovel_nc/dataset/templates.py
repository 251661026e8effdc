"""The CF and ACDD attributes, and a user's template of attributes to lay over them.

The standard attributes stand in the TOML files of `cf_templates/`.
"""

import datetime
import difflib
import functools
import json
import os
import re
import tomllib
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing, warn

Attributes: TypeAlias = dict[str, Any]

CF_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
INTERNAL_ATTRIBUTES = {
    "pbovel_schema",
    "data_sha256",
    "data_history",
    "coordinates",
    "global_reference_frame",
    "frame_of_rows",
}
"""Global attributes that the package sets for its own use."""
RESERVED = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}
"""Attribute names that NetCDF-4 keeps for HDF5."""

_PLACEHOLDER = re.compile(r"\{(?P<fact>\w+)\}")
_RELEASE_FACTS = ("release_date", "source_file", "reference_frame", "analysis_center", "product")
_RELEASE_FACT = re.compile(r"\{(" + "|".join(_RELEASE_FACTS) + r")\}")
_LONGEST_NAME = 100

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


@functools.cache
def _load(name: str) -> dict[str, Any]:
    package = Path(__file__).parent.parent
    folder = package / "cf_templates"
    if not folder.is_dir():  # a wheel has it inside the package, and a checkout beside it
        folder = package.parent / "cf_templates"
    return tomllib.loads((folder / f"{name}.toml").read_text(encoding="utf-8"))


@functools.cache
def variable_templates() -> dict[str, Attributes]:
    """Return the attributes of each of the model's variables, in the Dataset's order.

    In `variables.toml`, a variable with `like = "NAME"` inherits those of the table [like.NAME].
    """
    tables = _load("variables")
    templates = {}
    for name, attrs in tables["variables"].items():
        inherited = tables["like"].get(attrs.get("like"), {})
        templates[name] = {"long_name": ""} | inherited | attrs  # so that long_name comes first
        templates[name].pop("like", None)
    return templates


def time_encoding() -> Attributes:
    """Return the units and the calendar with which times are stored."""
    template = _load("variables")["like"]["time"]
    return {"units": template["units"], "calendar": template["calendar"]}


def make_variable(name: str, dims: tuple[str, ...], values: Any) -> xr.Variable:
    """Make one of the model's variables, with its attributes."""
    return variable_from_template(dims, values, variable_templates()[name])


def variable_from_template(dims: tuple[str, ...], values: Any, template: Attributes) -> xr.Variable:
    """Make a variable with the attributes of a template."""
    attrs = dict(template)
    encoding = {}
    if "calendar" in attrs:
        # xarray wants the units of a decoded time in its encoding.
        encoding = {"units": attrs.pop("units"), "calendar": attrs.pop("calendar"), "dtype": "f8"}
    return xr.Variable(dims, values, attrs, encoding)


def add_default_attributes(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """Return a copy of a variable, with whichever of the model's attributes it lacks."""
    variable = variable.copy(deep=False)
    defaults = dict(variable_templates().get(str(name), {}))
    if "calendar" in defaults:
        del defaults["units"], defaults["calendar"]
    variable.attrs = defaults | variable.attrs
    return variable


def extra_column(label: str, units: str | None = None) -> tuple[str, Attributes]:
    """Return the name and the attributes for a source's column that is none of the 30 fields."""
    tables = _load("variables")
    attrs = _fill_in(tables["like"]["extra"], {"label": label})
    attrs |= tables["columns"].get(label, {})
    name = attrs.pop("name", label)
    if units:
        attrs["units"] = units
    return name, attrs


def global_attributes(section: str, facts: Mapping[str, Any] | None = None) -> Attributes:
    """Return one section of `global.toml`, filled in with these facts."""
    return _fill_in(_load("global")[section], facts or {})


def global_names(section: str) -> list[str]:
    """Return the names of the attributes in one section of `global.toml`."""
    return list(_load("global")[section])


def source_facts(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Recover the facts that `global_attributes("source", facts)` was given."""
    section = _load("global")["source"]
    return {
        placeholder.strip("{}"): attrs[name]
        for name, placeholder in section.items()
        if name in attrs
    }


def _fill_in(template: Attributes, facts: Mapping[str, Any]) -> Attributes:
    """Replace each "{name}" by that fact, and leave out an attribute whose fact is not known."""
    attrs = {}
    for name, text in template.items():
        placeholder = _PLACEHOLDER.search(text)
        if placeholder is None:
            attrs[name] = text
        elif placeholder["fact"] not in facts:
            continue
        elif _PLACEHOLDER.fullmatch(text):
            attrs[name] = facts[placeholder["fact"]]  # a number stays a number
        else:
            attrs[name] = text.format_map(facts)
    return attrs


def cf_name(label: str, taken: set[str], prefix: str) -> str:
    """Make a name that CF allows and that is not in `taken`, and add it to `taken`."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", label)[:_LONGEST_NAME]
    while name in taken or not CF_NAME.fullmatch(name):
        name = f"{prefix}_{name}"
    taken.add(name)
    return name


def reserved_names() -> set[str]:
    """Return the global attributes that a source's own metadata must not replace."""
    standard = {name for section in _load("global").values() for name in section}
    return standard | INTERNAL_ATTRIBUTES | RESERVED


def as_json(attrs: Attributes, *, sort_keys: bool = False) -> str:
    """Write attributes as JSON, also if they hold NumPy's numbers and arrays."""
    return json.dumps(attrs, sort_keys=sort_keys, default=_as_json_value)


def _as_json_value(value: Any) -> Any:
    """Convert a value that JSON cannot write. A date or another such object becomes text."""
    array = np.asarray(value)
    if array.dtype.kind in "biufUT":
        return array.tolist()
    if array.ndim > 0:
        return list(array)  # `json.dumps` calls this function again for each item.
    warn(f"an attribute has the value {value!r}, which can only be kept as text.")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(array)


def apply_template(ds: xr.Dataset, template: Template | None) -> xr.Dataset:
    """Return the Dataset with a user's attributes laid over its own."""
    if template is None:
        return ds
    tables = load_template(template)
    unknown = set(tables["variables"]) - set(ds.variables)
    if unknown:
        raise PboVelError(f"the template names {listing(sorted(unknown))}, which is no variable.")
    attrs = _with_release_facts(tables["global"], ds)
    if "history" in attrs and "history" in ds.attrs:
        # The template's lines come first. An earlier use of it may have put them there already.
        history = ds.attrs["history"]
        first_lines = "\n".join(map(str, np.ravel(attrs["history"])))
        if first_lines not in history:
            history = f"{first_lines}\n{history}"
        attrs["history"] = history
    ds = ds.assign_attrs(attrs)
    for name, variable_attrs in tables["variables"].items():
        filled = _with_release_facts(variable_attrs, ds)
        ds.variables[name].attrs = ds.variables[name].attrs | filled
    return ds


def _with_release_facts(table: Attributes, ds: xr.Dataset) -> Attributes:
    """Replace placeholders such as {release_date} in a user's attributes.

    An attribute is left out, with a warning, if the Dataset does not have the fact that it needs.
    """

    def fill(value: Any) -> Any:
        if isinstance(value, list):
            return [fill(item) for item in value]
        if isinstance(value, str):
            return _RELEASE_FACT.sub(lambda fact: str(ds.attrs[fact[1]]), value)
        return value

    attrs = {}
    for name, value in table.items():
        for braced in re.findall(r"\{([^{}]*)\}", str(value)):
            meant = difflib.get_close_matches(braced, _RELEASE_FACTS, n=1, cutoff=0.8)
            if meant and braced != meant[0]:
                warn(f"the template's {name} keeps {{{braced}}}. Did you mean {{{meant[0]}}}?")
        lacking = [fact for fact in _RELEASE_FACT.findall(str(value)) if not ds.attrs.get(fact)]
        if not lacking:
            attrs[name] = fill(value)
        elif "release" in ds.dims:
            warn(f"the template's {name} is left out, since a stack has no single {lacking[0]}.")
        else:
            warn(f"the template's {name} is left out, since the field has no {lacking[0]}.")
    return attrs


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
