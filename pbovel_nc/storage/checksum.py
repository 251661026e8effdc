"""`data_sha256`, a checksum of the values as they were stored.

A field that was changed on purpose no longer matches the text of its source, so only this
checksum can show that it has since been damaged. It is part of the stored format, and the way
in which it is computed must not change.
"""

import hashlib
import json
import zlib
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..dataset.attributes import DAMAGED, format_call
from ..dataset.stacks.releases import source_columns
from ..dataset.templates import make_variable, variable_templates
from ..fields import Array
from ..files.places import base_name
from .encoding import plain_values

NAME = "data_sha256"
SAVED_BY_XARRAY = "saved_by_xarray"
"""In the `encoding` of what `load` returns: whether xarray wrote the file, and not this package."""

_STORED_HISTORY = "data_history"
_COVERED_ATTRIBUTES = (
    "reference_frame",
    "release_date",
    "source_form",
    "source_header",
    "source_sha256",
)


def checksum(ds: xr.Dataset) -> str:
    """Return the checksum of one release, or of one slab. It is the same in NetCDF and Zarr."""
    digest = hashlib.sha256()
    digest.update(_as_json([ds.attrs.get(name) for name in _COVERED_ATTRIBUTES]))
    if ds.attrs.get("pbovel_schema") != 1:
        units = sorted(
            (str(name), str(variable.attrs["units"]))
            for name, variable in ds.variables.items()
            if variable.dtype.kind in "iuf" and "units" in variable.attrs
        )
        digest.update(_as_json([ds.attrs.get("neu_convention"), units]))
    for name in sorted(ds.variables.keys() - {NAME}, key=str):
        values = plain_values(name, ds.variables[name]).ravel()
        digest.update(f"{name}{values.size}".encode())
        if values.dtype == object:
            digest.update("\0".join(values.tolist()).encode(errors="replace"))
        else:
            is_known = ~np.isnan(values)
            digest.update(np.packbits(is_known).data)
            digest.update(_as_float64(values[is_known]).data)
    return digest.hexdigest()


def _as_json(value: object) -> bytes:
    return json.dumps(value, default=str).encode()


def _as_float64(values: Array) -> Array:
    if values.dtype.kind in "Mm":
        # A time comes back from storage only to about a microsecond, so it counts in seconds.
        nanoseconds = values.astype(f"{values.dtype.kind}8[ns]").view(np.int64)
        values = (nanoseconds + 10**9 // 2) // 10**9
    return values.astype("<f8", copy=False)


def _history_by_crc(ds: xr.Dataset) -> dict[str, str]:
    """Return each line of `history` by its CRC-32. The attribute `data_history` stores the CRCs."""
    lines = str(ds.attrs.get("history", "")).splitlines()
    return {f"{zlib.crc32(line.encode(errors='replace')):08x}": line for line in lines if line}


def later_history(ds: xr.Dataset) -> list[str]:
    """Return the lines that other programs have added to `history` since it was stored."""
    stored_crcs = str(ds.attrs.get(_STORED_HISTORY, "")).split()
    if not stored_crcs:
        return []
    return [line for crc, line in _history_by_crc(ds).items() if crc not in stored_crcs]


def add_checksum(ds: xr.Dataset) -> xr.Dataset:
    """Add the checksum as an attribute, or to a slab of a stack as a variable.

    A slab that an append has copied keeps its own, so that an edit is not made to look sound.
    """
    attrs = {
        _STORED_HISTORY: ds.attrs.get(_STORED_HISTORY, " ".join(_history_by_crc(ds)) or "none")
    }
    if "release" not in ds.dims:
        attrs[NAME] = checksum(ds)
    elif NAME not in ds.variables:
        ds = ds.assign({NAME: make_variable(NAME, ("release",), np.array([checksum(ds)], object))})
    return ds.assign_attrs(attrs)


def matches_checksum(ds: xr.Dataset) -> bool | None:
    """Tell whether the values match the checksum that comes with them. None if there is none."""
    stored = ds[NAME].item() if NAME in ds.variables else ds.attrs.get(NAME)
    return None if stored is None else bool(stored == checksum(ds))


def is_intact(ds: xr.Dataset) -> bool | None:
    """Tell whether the values are still as they were stored. None if no checksum can tell.

    xarray copies the checksum into a subset or an edit that it saves, and it leaves the checksum
    alone when it adds a variable to a file. Such a checksum is not about these values.
    """
    matches = matches_checksum(ds)
    if matches is False and not later_history(ds):
        return None if is_saved_by_xarray(ds) or _has_gained_variables(ds) else False
    return matches


def is_saved_by_xarray(stored: xr.Dataset) -> bool:
    return bool(stored.encoding.get(SAVED_BY_XARRAY))


def _has_gained_variables(ds: xr.Dataset) -> bool:
    """Tell whether the checksum holds without one of the user's variables, or without them all."""
    users = ds.variables.keys() - {*variable_templates(), *source_columns(ds)}
    guesses = {frozenset(users), *(frozenset([name]) for name in users)}
    return any(matches_checksum(ds.drop_vars(names)) for names in guesses if names)


def is_unexplained_change(ds: xr.Dataset) -> bool:
    """Tell whether the values fail their checksum, although no program has recorded an edit."""
    return is_intact(ds) is False and not later_history(ds)


def drop_checksum(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset without the checksum, which would be out of date at the first edit."""
    ds = ds.drop_vars(NAME, errors="ignore")
    ds.attrs = {key: value for key, value in ds.attrs.items() if key not in (NAME, _STORED_HISTORY)}
    ds.encoding = {key: value for key, value in ds.encoding.items() if key != SAVED_BY_XARRAY}
    return ds


class Alteration(NamedTuple):
    """What is known of values that are no longer those that were stored."""

    step: str
    """For `history`, so that storing the values again does not make them look sound."""
    warning: str
    """Empty if another program has recorded an edit."""


def find_alteration(ds: xr.Dataset, name: str) -> Alteration | None:
    """Compare a release with its checksum. `name` says in the messages where it is from."""
    if is_intact(ds) is not False:
        return None
    edits = later_history(ds)
    if edits:
        return Alteration(format_call("edited_by", *edits), warning="")
    warning = (
        f"{name}: its values are not those that were stored, so it is damaged or another "
        "program has changed it. `pbovel-nc verify` tells more."
    )
    return Alteration(format_call(DAMAGED, base_name(name)), warning)
