"""Takes the releases out of a stack again.

A release's global attributes are its "facts". In a stack they are coordinates over `release`.
A "slab" is a stack of one release, with the stations and segments of the whole stack.
A "block" is a run of releases that are loaded together.
"""

import contextlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DamagedError, PboVelError, warn
from ...files.source import report_damage
from ...times import iso
from .. import templates
from ..attributes import with_step
from ..build import grid_mapping
from ..decoding import decode
from ..edits import current_station_coordinates
from ..grid import Grid, update_coverage
from ..row_checksums import with_station_checksum
from ..templates import Attributes

TEXT_FACTS = (
    "reference_frame",
    "analysis_center",
    "product",
    "source_file",
    "source_sha256",
    "source_header",
)
FACTS_AS_JSON = "release_attributes"
"""The coordinate that holds the facts which have no coordinate of their own.

Each value is a JSON object. "global" has those attributes, and "variables" names the release's
further source columns. `load_block` adds "doubt", a warning, if the release fails its checksum.
"""
FACTS = ("release_date", *TEXT_FACTS, FACTS_AS_JSON)
CHECKER = "pbovel_checker"
"""In the encoding of `FACTS_AS_JSON`: a function that compares a release with its checksum."""

_CELLS_IN_BLOCK = 2**19


def stack_defaults() -> Attributes:
    """Return the global attributes that every stack starts with."""
    return templates.global_attributes("defaults") | templates.global_attributes("stack")


def is_stack(ds: xr.Dataset) -> bool:
    return "release" in ds.dims


def source_columns(ds: xr.Dataset) -> list[str]:
    """Return the names of the variables that hold a source's columns beyond the 30 fields."""
    variables = ds.variables.items()
    return [str(name) for name, variable in variables if "source_column" in variable.attrs]


def releases_per_block(sizes: Mapping[Any, int]) -> int:
    """Return how many releases of these sizes may be in memory at once.

    It is a power of two, so that a block holds whole chunks of a stored stack.
    """
    cells = max(sizes.get("station", 1) * sizes.get("segment", 1), 1)
    count = 1
    while 2 * count * cells <= _CELLS_IN_BLOCK:
        count *= 2
    return count


def blocks_of(stack: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield a stack in parts that fit in memory. They are not loaded yet."""
    length = releases_per_block(stack.sizes)
    if stack.sizes["release"] <= length:
        yield stack  # even a selection of everything takes Dask a while
        return
    for start in range(0, stack.sizes["release"], length):
        yield stack.isel(release=slice(start, start + length))


def load_block(block: xr.Dataset) -> xr.Dataset:
    """Load some releases. If one has failed its stored checksum, its facts then say so."""
    source = block.encoding.get("source")  # the file, for a stack that is read when it is used
    with report_damage(source) if source else contextlib.nullcontext():
        block = block.compute()
    if FACTS_AS_JSON not in block.variables or CHECKER not in block[FACTS_AS_JSON].encoding:
        return block
    facts = block.variables[FACTS_AS_JSON]
    texts = facts.values.astype(object)
    for index in np.ndindex(texts.shape):
        alteration = facts.encoding[CHECKER](block, index)
        if alteration:
            content = _parse_facts(str(texts[index]))
            content["global"] = with_step(content["global"], alteration.step)
            if alteration.warning:
                content["doubt"] = alteration.warning
            texts[index] = json.dumps(content)
    return block.assign_coords({FACTS_AS_JSON: xr.Variable(facts.dims, texts, facts.attrs)})


class SlabReader:
    """Gives the slabs of a stack. It loads a block at a time, since releases share their chunks."""

    def __init__(self, stack: xr.Dataset) -> None:
        self.stack = stack
        self.block_length = releases_per_block(stack.sizes)
        releases_in_chunk = stack.encoding.get("preferred_chunks", {}).get("release")
        if releases_in_chunk:  # a larger block would only take more memory
            self.block_length = min(self.block_length, releases_in_chunk)
        self.block = xr.Dataset()
        self.block_start: int | None = None

    def slab(self, number: int) -> xr.Dataset:
        """Return one slab. If a chunk of its block is damaged, the slab is not loaded yet.

        Loading it then raises the error only if its own release is affected.
        """
        place = number % self.block_length
        start = number - place
        if start != self.block_start:
            self.block = self.stack.isel(release=slice(start, start + self.block_length))
            self.block_start = start
            with contextlib.suppress(DamagedError):
                self.block = load_block(self.block)
        slab = self.block.isel(release=slice(place, place + 1))
        if place == self.block.sizes["release"] - 1:  # free the block after its last slab
            self.block, self.block_start = xr.Dataset(), None
        return slab


def slabs_of(stack: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield the slab of each release in turn."""
    return map(SlabReader(stack).slab, range(stack.sizes["release"]))


def releases(ds: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield each release of a stack, or else the Dataset itself."""
    ds = decode(ds)
    for part in slabs_of(ds) if is_stack(ds) else [ds]:
        yield one_release(part)


def one_release(ds: xr.Dataset) -> xr.Dataset:
    """Return `stack.isel(release=i)` as the Dataset that it was before it was stacked."""
    if is_stack(ds):
        if ds.sizes["release"] != 1:
            raise PboVelError(
                f"this is a stack of {ds.sizes['release']} releases, but a single one is needed. "
                "Choose it with --release N or stack.isel(release=N), counting from 0."
            )
        ds = ds.isel(release=0)
    if FACTS_AS_JSON not in ds.variables:
        return ds.drop_vars("release") if "release" in ds.variables else ds

    ds, columns = facts_as_attributes(load_block(ds))
    other_releases_columns = [name for name in source_columns(ds) if name not in columns]
    grid = Grid(_without_unused_cells(Grid(ds)))

    # The stack has the station coordinates of the newest release, so they are derived anew.
    coordinates, checksums = current_station_coordinates(grid)
    del coordinates["station_frame"]
    ds = grid.ds.assign_coords(grid.station_variables(coordinates))
    if "position_checksum" in ds.variables:
        checksum = with_station_checksum(grid.numbers("position_checksum"), checksums["station"])
        ds = ds.assign(grid.variables({"position_checksum": checksum}))
    if "crs" in ds.variables:
        ds = ds.assign(crs=grid_mapping(ds.attrs, ds.variables["crs"]))
    ds = ds.drop_vars(other_releases_columns)
    ds.attrs = update_coverage(grid, ds.attrs, coordinates)
    return ds


def _without_unused_cells(grid: Grid) -> xr.Dataset:
    """Drop the stations and segments that only other releases have."""
    used = {"station": np.unique(grid.station_index), "segment": np.unique(grid.segment_index)}
    segments = grid.ds.variables.get("segment")
    if segments is not None and 0 not in segments.values:
        # A user's choice of segments may have left stations empty, and `validate` warns of those.
        del used["station"]
    dims_to_cut = [dim for dim in grid.dims if dim in used and len(used[dim]) < grid.ds.sizes[dim]]
    return grid.ds.isel({dim: used[dim] for dim in dims_to_cut})


def facts_as_attributes(release: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Return a release with its facts as attributes again, and the names of its source columns."""
    content = _parse_facts(release[FACTS_AS_JSON].item())
    if "doubt" in content:
        warn(content["doubt"])
    attrs = content["global"] | _facts_in_coordinates(release)
    ds = release.drop_vars(["release", *FACTS, "data_sha256"], errors="ignore")
    ds.attrs = _with_attributes_of_stack(attrs, release.attrs)
    return ds, content["variables"]


def facts_of_releases(stack: xr.Dataset) -> list[Attributes]:
    """Return the facts of each release, with its source columns as `variables` and any `doubt`."""
    count = stack.sizes["release"]
    columns = {
        name: np.broadcast_to(stack.variables[name].values, count)
        for name in FACTS
        if name in stack.variables
    }
    if "release_date" in columns:
        columns["release_date"] = iso(columns["release_date"])
    all_attrs = []
    for number, text in enumerate(columns.pop(FACTS_AS_JSON)):
        content = _parse_facts(text)
        facts = {name: column[number] for name, column in columns.items() if column[number]}
        attrs = content.pop("global")
        all_attrs.append(attrs | content | facts)
    return all_attrs


def _parse_facts(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
        # Looking both keys up here makes a damaged text fail at once.
        required = {"global": dict(content["global"]), "variables": content["variables"]}
        return dict(content) | required
    except (KeyError, TypeError, ValueError):
        raise DamagedError(f"the stack's variable {FACTS_AS_JSON} is damaged.") from None


def _facts_in_coordinates(release: xr.Dataset) -> Attributes:
    present = [name for name in TEXT_FACTS if name in release.variables]
    facts = {name: release.variables[name].values.item() for name in present}
    if "release_date" in release.variables:
        facts["release_date"] = iso(release.variables["release_date"].values)
    return {name: value for name, value in facts.items() if value}


def _with_attributes_of_stack(attrs: Attributes, stack_attrs: Attributes) -> Attributes:
    """Add to a release's attributes those that were set on the stack, and the stack's history."""
    defaults = stack_defaults()
    added = {
        name: value
        for name, value in stack_attrs.items()
        if name not in defaults or not np.array_equal(defaults[name], value)
    }
    both_histories = f"{attrs.get('history', '')}\n{added.get('history', '')}"
    distinct_lines = dict.fromkeys(both_histories.splitlines())
    history = "\n".join(line for line in distinct_lines if line)
    merged = attrs | added | {"history": history}
    if "reference_frame" not in merged:
        return merged
    return {"reference_frame": merged["reference_frame"]} | merged  # xarray prints it first
