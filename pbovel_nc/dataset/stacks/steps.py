"""What every selection and calculation does before and after its own work.

A step is applied to a Dataset, or to each release of a stack. The results are then stacked again.
"""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator
from typing import Literal

import numpy as np
import xarray as xr

from ...errors import PboVelError, collect_warnings
from ..attributes import STATION_COORDINATES, with_step
from ..cells import with_dims
from ..decoding import decode
from ..grid import Grid, restore_dimensions
from ..rebuild import rebuild_dataset
from ..templates import variable_templates
from ..validation import validate
from .layout import StackLayout, StackPart, Variables, as_part, join
from .releases import (
    FACTS,
    FACTS_AS_JSON,
    blocks_of,
    facts_of_releases,
    is_stack,
    load_block,
    one_release,
    releases,
    source_columns,
)

Step = Callable[[xr.Dataset], xr.Dataset]

_STACK_DIMS = {"release", "station", "segment"}

# Releases can be treated as one field if they agree in these facts, and in their source columns.
_FACTS_THAT_MUST_AGREE = (
    "reference_frame",
    "frame_of_rows",
    "neu_convention",
    "source_format",
    "source_layout",
    "variables",
    "doubt",
)


def apply_step(
    ds: xr.Dataset,
    history_line: str,
    change: Callable[[Grid], Grid],
    uses: Collection[str] = (),
    checks: Literal["all", "identity"] = "all",
    *,
    at_once: bool = False,
) -> xr.Dataset:
    """Convert a Dataset to rows, change them, and convert them back. Add a line to `history`.

    `uses` and `checks` are as for `validate`. A stack is changed one release at a time, unless
    `at_once` is given, which `for_each_release` explains.
    """

    def change_release(release: xr.Dataset) -> xr.Dataset:
        grid = validate(release, uses, checks=checks)
        return rebuild_dataset(change(grid))

    result = for_each_release(decode(ds), change_release, at_once=at_once)
    result.attrs = with_step(result.attrs, history_line)
    return result


def for_each_release(ds: xr.Dataset, step: Step, *, at_once: bool = False) -> xr.Dataset:
    """Apply a step to a Dataset, or to each release of a stack.

    With `at_once`, the step gets the stations of many releases as one field, which is much faster.
    That is right for a step that treats each station by itself, and changes no global attribute.
    """
    if not is_stack(ds):
        return step(one_release(ds))
    if not ds.sizes["release"]:
        raise PboVelError("the stack has no release left.")

    # These variables bypass the step, and are put back afterwards with their own dimensions.
    set_aside = _variables_without_stations(ds)
    per_station = _variables_of_the_stations(ds)
    to_change = ds.drop_vars({*set_aside, *per_station} - {"release"})
    has_facts = FACTS_AS_JSON in ds.variables
    if at_once and has_facts:
        parts = list(_apply_at_once(to_change, step))
    else:
        parts = _apply_one_by_one(to_change, step)
    # Without the facts, xarray has joined the fields, and `attrs` are only those of the first.
    stack = _join_parts(parts, ds.attrs if has_facts else {})

    for name, variable in per_station.items():
        remaining = ds.indexes["station"].get_indexer(stack.indexes["station"])
        set_aside[name] = variable.isel(station=remaining)
    coords = {name: set_aside.pop(name) for name in ds.coords if name in set_aside}
    return stack.assign_coords(coords).assign(set_aside)


def _variables_without_stations(stack: xr.Dataset) -> Variables:
    """Return the labels of the releases, and a user's variables without station or segment."""
    model_names = {*variable_templates(), *source_columns(stack)} - {"release"}
    return {
        name: variable
        for name, variable in stack.variables.items()
        if name not in model_names and not {"station", "segment"} & set(variable.dims)
    }


def _variables_of_the_stations(stack: xr.Dataset) -> Variables:
    """Return a user's variables that are the same in every release and segment of a station."""
    ids = stack.indexes.get("station")
    if ids is None or not ids.is_unique or ids.inferred_type != "string":
        return {}  # the stations could not be found again by their IDs
    model_names = {*variable_templates(), *source_columns(stack)}
    return {
        name: variable
        for name, variable in stack.variables.items()
        if name not in model_names and _STACK_DIMS & set(variable.dims) == {"station"}
    }


def _join_parts(parts: list[StackPart], attrs: dict[str, object]) -> xr.Dataset:
    layout = StackLayout()
    for order, part in enumerate(parts):
        layout.add(part.ds, order)
    shared = layout.shared(attrs)
    counts = [part.facts[FACTS_AS_JSON].size for part in parts]
    first_numbers = itertools.accumulate(counts[:-1], initial=0)
    pieces = (
        layout.place(part, shared, number)
        for part, number in zip(parts, first_numbers, strict=True)
    )
    return join(pieces, sum(counts))


def _apply_one_by_one(stack: xr.Dataset, step: Step) -> list[StackPart]:
    return [as_part(_with_station_dimension(step(release))) for release in releases(stack)]


def _with_station_dimension(release: xr.Dataset) -> xr.Dataset:
    """Undo `sel(station=...)`, since releases are joined along their stations."""
    if "station" in release.dims:
        return release
    restored = restore_dimensions(release)
    return restored if "segment" in release.dims else restored.isel(segment=0)


def _apply_at_once(stack: xr.Dataset, step: Step) -> Iterator[StackPart]:
    for block in blocks_of(stack):
        for group in _groups_of_alike_releases(load_block(block)):
            part = None
            with collect_warnings() as warnings, contextlib.suppress(PboVelError):
                part = _apply_to_merged_releases(group, step)
            if part is not None and not warnings:
                yield part
            else:
                # The merged stations have numbers for IDs, so a message would name the wrong ones.
                yield from _apply_one_by_one(group, step)


def _groups_of_alike_releases(block: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield each run of consecutive releases that can be treated as one field."""
    keys = [
        [attrs.get(name) for name in _FACTS_THAT_MUST_AGREE] for attrs in facts_of_releases(block)
    ]
    start = 0
    for _, group in itertools.groupby(keys):
        stop = start + len(list(group))
        yield block.isel(release=slice(start, stop))
        start = stop


def _apply_to_merged_releases(group: xr.Dataset, step: Step) -> StackPart | None:
    """Apply a step once, to all these releases merged into one field.

    Return None if a user has changed the stack so that its releases cannot be merged.
    """
    ids = np.atleast_1d(group.variables["station"].values)
    facts: Variables = {name: group.variables[name] for name in FACTS if name in group.variables}
    has_all_facts = len(facts) == len(FACTS)
    are_over_release = all(variable.dims == ("release",) for variable in facts.values())
    has_unique_ids = len(set(ids.tolist())) == len(ids)
    if not (has_all_facts and are_over_release and has_unique_ids):
        return None
    result = step(_merge_releases(group))
    merged_numbers = result.variables["station"].values.astype(int)
    release_of_station, station = np.divmod(merged_numbers, len(ids))
    result = result.assign_coords(station=ids[station].astype(str).astype(object))
    return StackPart(result, facts, release_of_station)


def _merge_releases(group: xr.Dataset) -> xr.Dataset:
    """Return the releases as if they were one, with a station for each station of each release.

    The IDs are the stations' numbers, and the facts are those of the first release.
    """
    sizes = {"release": group.sizes["release"], "station": group.sizes.get("station", 1)}
    count = sizes["release"] * sizes["station"]
    variables: Variables = {}
    without_labels = group.drop_vars(["release", "station"], errors="ignore")
    for name, variable in without_labels.variables.items():
        if name in FACTS:
            variables[name] = variable.isel(release=0)
        elif name in STATION_COORDINATES or sizes.keys() & set(variable.dims):
            inner_sizes = {dim: n for dim, n in variable.sizes.items() if dim not in sizes}
            values = with_dims(variable, sizes | inner_sizes).values
            values = values.reshape(count, *inner_sizes.values())
            dims = ("station", *inner_sizes)
            variables[name] = xr.Variable(dims, values, variable.attrs)
        else:
            variables[name] = variable
    coords = {name: variables.pop(name) for name in group.coords if name in variables}
    coords["station"] = xr.Variable("station", np.arange(count).astype(str).astype(object))
    return xr.Dataset(variables, coords, group.attrs)
