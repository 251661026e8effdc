"""`data_sha256`, a checksum of the values as they were stored.

A field that was changed on purpose no longer matches the text of its source, so only this
checksum can show that it has since been damaged. It is part of the stored format, and the way
in which it is computed must not change.
"""

import hashlib
import json
import zlib
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from ..dataset.attributes import DAMAGED, format_call
from ..dataset.stacks.releases import source_columns
from ..dataset.templates import make_variable, variable_templates
from ..fields import Array
from ..files.places import base_name
from .encoding import GROUPS, SAVED_BY_XARRAY, plain_values

NAME = "data_sha256"

State: TypeAlias = Literal["intact", "edited", "resaved", "damaged", "no checksum"]
"""How a release compares with its checksum. `state_of` explains each."""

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


def state_of(ds: xr.Dataset) -> State:
    """Compare a release with the checksum that was stored with it.

    It is "intact" if they match. Otherwise it is "edited" if another program has since added to
    `history`, and "resaved" if xarray has saved it or added a variable, since xarray keeps the old
    checksum. Where nothing explains the difference, it is "damaged".
    """
    stored = ds[NAME].item() if NAME in ds.variables else ds.attrs.get(NAME)
    if stored is None:
        return "no checksum"
    if stored == checksum(ds):
        return "intact"
    if later_history(ds):
        return "edited"
    if ds.encoding.get(SAVED_BY_XARRAY):
        return "resaved"
    # The added variable may be any one of the user's, or all of them.
    users = ds.variables.keys() - {*variable_templates(), *source_columns(ds)}
    for added in {frozenset(users), *(frozenset([name]) for name in users)}:
        if added and stored == checksum(ds.drop_vars(added)):
            return "resaved"
    return "damaged"


def drop_checksum(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset without the checksum, which would be out of date at the first edit."""
    ds = ds.drop_vars(NAME, errors="ignore")
    ds.attrs = {key: value for key, value in ds.attrs.items() if key not in (NAME, _STORED_HISTORY)}
    ds.encoding = {key: ds.encoding[key] for key in ds.encoding.keys() - {GROUPS, SAVED_BY_XARRAY}}
    return ds


class Alteration(NamedTuple):
    """What is known of values that are no longer those that were stored."""

    step: str
    """For `history`, so that storing the values again does not make them look sound."""
    warning: str
    """Empty if another program has recorded an edit."""


def find_alteration(ds: xr.Dataset, name: str) -> Alteration | None:
    """Compare a release with its checksum. `name` says in the messages where it is from."""
    state = state_of(ds)
    if state == "edited":
        return Alteration(format_call("edited_by", *later_history(ds)), warning="")
    if state != "damaged":
        return None
    warning = (
        f"{name}: its values are not those that were stored, so it is damaged or another "
        "program has changed it. `pbovel-nc verify` tells more."
    )
    return Alteration(format_call(DAMAGED, base_name(name)), warning)
