"""Chooses the shapes of the chunks, and gathers the releases that share a chunk for writing."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..fields import Array
from ..stacks.releases import releases_per_block
from .encode import EncodedDataset

Region = tuple[slice, ...]
"""A box in an array. Each slice has a start and a stop, and no step."""

# One release is always read whole, so its chunks are large. A published file fits in one.
_CELLS_IN_CHUNK_OF_ONE_RELEASE = 2**17


class StackChunk(NamedTuple):
    """The largest chunk of a stack.

    A station's history decompresses all the other stations of its chunks, and a release
    decompresses all the other releases of its chunks. So a chunk is limited in both directions.
    """

    releases: int
    stations: int


@dataclass
class Block:
    """Consecutive releases that share their chunks. A Dataset that is no stack is one block."""

    slabs: list[EncodedDataset]
    first_release: int
    release_count: int
    """The number of releases in the whole stack."""
    chunk_sizes: dict[str, int]
    """A chunk's length along the dimensions that are divided."""

    def names(self) -> list[str]:
        """Return the variables to write. The first block has those that all releases share."""
        return [
            name
            for name, variable in self.slabs[0].variables.items()
            if self.first_release == 0 or "release" in variable.dims
        ]

    def values(self, name: str) -> Array:
        dims, values, *_ = self.slabs[0].variables[name]
        if "release" not in dims:
            return values
        parts = [slab.variables[name].values for slab in self.slabs]
        return np.concatenate(parts, axis=dims.index("release"))

    def origin(self, name: str) -> tuple[int, ...]:
        """Return the index in the whole array at which this block's values start."""
        dims = self.slabs[0].variables[name].dims
        return tuple(self.first_release if dim == "release" else 0 for dim in dims)

    def whole_shape(self, name: str) -> tuple[int, ...]:
        dims, values, *_ = self.slabs[0].variables[name]
        sizes = dict(zip(dims, values.shape, strict=True)) | {"release": self.release_count}
        return tuple(sizes[dim] for dim in dims)

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        dims = self.slabs[0].variables[name].dims
        limits = self.chunk_sizes
        if "release" in limits and "release" not in dims:
            limits = {}  # what the releases share is read whole when the stack is opened
        sizes = zip(dims, self.whole_shape(name), strict=True)
        return tuple(max(min(size, limits.get(dim, size)), 1) for dim, size in sizes)


def gather_blocks(
    slabs: Iterator[EncodedDataset], release_count: int, stack_chunk: StackChunk
) -> Iterator[Block]:
    """Yield the blocks of a stack in turn. Each is emptied when the next is asked for."""
    pending = [next(slabs)]
    chunk_sizes = _chunk_sizes(pending[0], stack_chunk)
    block_length = chunk_sizes.get("release", 1)
    for first_release in range(0, release_count, block_length):
        pending.extend(itertools.islice(slabs, block_length - len(pending)))
        yield Block(pending, first_release, release_count, chunk_sizes)
        pending.clear()


def _chunk_sizes(slab: EncodedDataset, stack_chunk: StackChunk) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for variable in slab.variables.values():
        sizes.update(zip(variable.dims, variable.values.shape, strict=True))
    if "release" not in sizes:
        return {"station": _CELLS_IN_CHUNK_OF_ONE_RELEASE // max(sizes.get("segment", 1), 1)}
    if sizes.get("station", 1) <= stack_chunk.stations:
        # There are few chunks anyway, so damage to one of them can be kept to one release.
        return {"release": 1}
    releases = min(stack_chunk.releases, releases_per_block(sizes))
    return {"release": releases, "station": stack_chunk.stations}


def whole_region(shape: Sequence[int]) -> Region:
    return tuple(slice(0, size) for size in shape)


class ChunkPart(NamedTuple):
    """Where a chunk and a region overlap."""

    numbers: tuple[int, ...]
    """The chunk's number along each dimension."""
    in_chunk: Region
    in_region: Region


def chunks_in(region: Region, chunk_shape: Sequence[int]) -> Iterator[ChunkPart]:
    """Yield each chunk that a region touches.

    >>> [(part.numbers, part.in_chunk) for part in chunks_in((slice(3, 5),), [4])]
    [((0,), (slice(3, 4, None),)), ((1,), (slice(0, 1, None),))]
    """
    by_axis = [_overlaps(span, length) for span, length in zip(region, chunk_shape, strict=True)]
    for overlaps in itertools.product(*by_axis):
        yield ChunkPart(
            numbers=tuple(overlap[0] for overlap in overlaps),
            in_chunk=tuple(overlap[1] for overlap in overlaps),
            in_region=tuple(overlap[2] for overlap in overlaps),
        )


def _overlaps(span: slice, chunk_length: int) -> list[tuple[int, slice, slice]]:
    overlaps = []
    start = span.start
    while start < span.stop:
        number, offset = divmod(start, chunk_length)
        length = min(chunk_length - offset, span.stop - start)
        in_region = slice(start - span.start, start - span.start + length)
        overlaps.append((number, slice(offset, offset + length), in_region))
        start += length
    return overlaps
