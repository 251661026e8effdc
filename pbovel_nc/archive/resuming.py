"""Tells whether an existing output already holds what a conversion would write to it."""

import re
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.grid import Grid
from ..dataset.history import recorded_changes
from ..dataset.templates import Attributes
from ..dataset.user_template import Template, apply_template
from ..dataset.validation import validate
from ..errors import PboVelError, collect_warnings
from ..fields import Array
from ..files.source import open_source
from ..files.stores import zarr_format_of
from ..formats import STORED_FORMATS
from ..formats.write_options import WriteOptions
from ..limits import Limits
from ..reading import read
from ..stacks.releases import releases
from ..storage.checksum import checksum, is_intact
from ..storage.damage import report_damage
from ..storage.load import load, read_schema_and_form
from ..storage.save import prepare_for_storage
from ..writing import render
from .verification import stored_releases

_VERSION_IN_HISTORY = re.compile(r"^pbovel_nc \S+: ", re.MULTILINE)


def holds_result(path: Path, ds: xr.Dataset, output: WriteOptions, limits: Limits) -> bool:
    """Tell whether `path` holds `ds` as these options would write it, and is undamaged."""
    with collect_warnings():  # If there is a write, it gives the same warnings.
        if output.format not in STORED_FORMATS:
            return path.is_file() and path.read_bytes() == render(ds, output)
        try:
            return _holds_stored_result(path, ds, output, limits)
        except PboVelError:
            return False


def _holds_stored_result(path: Path, ds: xr.Dataset, output: WriteOptions, limits: Limits) -> bool:
    if output.format == "zarr" and zarr_format_of(path) != output.zarr_format:
        return False
    schema, is_flat = read_schema_and_form(path, limits)
    if is_flat != output.flat or _was_altered(path, limits):
        return False
    with read(path, limits=limits) as stored:
        if output.template and not _has_template(stored, output.template):
            return False
        # An earlier version may have recorded other facts of the same text, so only its rows count.
        if schema == 1 or (_is_from_other_version(stored, ds) and not output.overwrite):
            return _has_same_releases(stored, ds)
        return _has_same_checksums(stored, ds, is_flat)


def _has_template(stored: xr.Dataset, template: Template) -> bool:
    """Tell whether the template would change no attribute of the stored field."""
    expected = apply_template(stored, template)
    return _has_attributes(stored.attrs, expected.attrs) and all(
        _has_attributes(stored.variables[name].attrs, variable.attrs)
        for name, variable in expected.variables.items()
    )


def _has_attributes(stored: Attributes, expected: Attributes) -> bool:
    return all(
        name in stored and _is_same_attribute(stored[name], value)
        for name, value in expected.items()
    )


def _is_same_attribute(stored: Any, expected: Any) -> bool:
    if stored is expected:
        return True
    # NetCDF gives a list of one item back as that item, so both are compared as lists.
    return xr.DataArray(np.ravel(stored)).equals(xr.DataArray(np.ravel(expected)))


def _has_same_checksums(stored: xr.Dataset, ds: xr.Dataset, is_flat: bool) -> bool:
    """Tell whether storing either Dataset now would give each release the same checksum."""
    old_releases = prepare_for_storage(stored, is_flat)
    new_releases = prepare_for_storage(ds, is_flat)
    for old, new in zip_longest(old_releases, new_releases):
        if old is None or new is None or checksum(old) != checksum(new):
            return False
    return True


def _was_altered(path: Path, limits: Limits) -> bool:
    """Tell whether any release fails its stored checksum.

    The comparison with the input derives some variables anew, so it would miss damage to those.
    """
    with load(open_source(path, limits), limits) as stored, report_damage(str(path)):
        return any(is_intact(release.compute()) is False for release in stored_releases(stored))


def _is_from_other_version(stored: xr.Dataset, ds: xr.Dataset) -> bool:
    """Tell whether another version of this package took the same steps to make the output."""
    old_history = str(stored.attrs.get("history", ""))
    new_history = str(ds.attrs.get("history", ""))
    old_steps = _VERSION_IN_HISTORY.sub("", old_history)
    new_steps = _VERSION_IN_HISTORY.sub("", new_history)
    return old_steps == new_steps and old_history != new_history


def _has_same_releases(stored: xr.Dataset, ds: xr.Dataset) -> bool:
    """Tell whether each release has the same rows, source and frame in both Datasets."""
    for old, new in zip_longest(releases(stored), releases(ds)):
        if old is None or new is None or not _has_same_rows(validate(old), validate(new)):
            return False
    return True


def _has_same_rows(old: Grid, new: Grid) -> bool:
    if len(recorded_changes(old.ds.attrs)) != len(recorded_changes(new.ds.attrs)):
        return False
    for name in ("source_sha256", "reference_frame"):
        if name in old.ds.attrs and old.ds.attrs[name] != new.ds.attrs.get(name):
            return False
    if len(old.cells) != len(new.cells):
        return False
    return all(_are_alike(values, new.rows[name]) for name, values in old.rows.items())


def _are_alike(old: Array, new: Array) -> bool:
    if old.dtype == float:  # A rotated value may differ in its last bit.
        return np.allclose(old, new, rtol=1e-14, atol=1e-14, equal_nan=True)
    return np.array_equal(old, new, equal_nan=old.dtype != object)
