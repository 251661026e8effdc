"""`open_releases`, and the same stack stored without ever being whole in memory."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from .errors import PboVelError, collected_warnings, listing, warn
from .files.source import Input
from .files.walk import expand
from .limits import Limits
from .model.complete import complete
from .model.gate import admit
from .model.grid import Grid
from .model.history import with_step
from .model.releases import is_stack
from .model.stack import Plan, join
from .model.templates import Template, apply_template
from .reading import read
from .writing import store


def open_releases(
    paths: str | os.PathLike[str] | Iterable[Input],
    *,
    vertical: Literal["up", "down"] | None = None,
    skip_bad_rows: bool = False,
    template: Template | None = None,
    limits: Limits | None = None,
) -> xr.Dataset:
    """Several releases as one Dataset over (release, station, segment), in memory.

    Releases are in order of their date, and stations are joined on their ID. Segment numbers
    do not correspond between releases: use `at` or `latest` to compare them.

    Args:
        paths: Files, folders, URLs or open files, each one release. The rest is as for `read`.
    """
    sources: list[Input] = []
    for source in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if isinstance(source, str | os.PathLike):
            sources += [found.source for found in expand([os.fspath(source)])]
        else:
            sources.append(source)
    loaded = [
        read(s, vertical=vertical, skip_bad_rows=skip_bad_rows, limits=limits) for s in sources
    ]
    slabs = _slabs(sources, loaded.__getitem__, template, limits or Limits())
    return join(slabs, len(sources))


def store_stack(
    sources: Sequence[str],
    load: Callable[[str], xr.Dataset],
    path: Path,
    format: str,
    *,
    overwrite: bool,
    zarr_format: int,
    template: Template | None,
    limits: Limits,
) -> None:
    """Each source is read twice: once to plan the stack, and once to write it."""
    slabs = _slabs(sources, lambda i: load(sources[i]), template, limits)
    store(slabs, len(sources), path, format, overwrite, zarr_format)


def _slabs(
    sources: Sequence[Input],
    load: Callable[[int], xr.Dataset],
    template: Template | None,
    limits: Limits,
) -> Iterator[xr.Dataset]:
    if not sources:
        raise PboVelError("there is no release to stack. Name at least one file.")
    plan, orders, frames, checksums = Plan(), [], set(), []
    rows = 0
    for index, source in enumerate(sources):
        ds = _release(load(index), source)
        date = ds.attrs.get("release_date")
        if date is None:
            warn(f"{source} has no release date, so it comes after those that have one.")
        orders.append((date is None, int(np.datetime64(date or 0, "s").astype(int)), index))
        plan.add(ds, orders[-1])
        frames.add(ds.attrs.get("reference_frame", "unknown"))
        checksums.append(ds.attrs.get("source_sha256"))
        rows += int(ds["source_line"].count())
    limits.enforce_cells(len(plan.stations), plan.segments, rows, "each release of the stack")
    if len(frames) > 1:
        warn(
            f"the releases are in different reference frames ({listing(sorted(frames))}), so "
            "their velocities cannot be compared as they are. `fix_plate` can turn them."
        )
    frame = plan.frame(ds, with_step({}, f"stack({len(sources)} releases)"))
    for number, (*_, index) in enumerate(sorted(orders)):
        with collected_warnings():  # said in the first pass
            ds = _release(load(index), sources[index])
        if ds.attrs.get("source_sha256") != checksums[index]:
            raise PboVelError(f"{sources[index]} changed while it was being stacked. Run again.")
        yield apply_template(plan.slab(frame, ds, number), template)


def _release(ds: xr.Dataset, source: Input) -> xr.Dataset:
    if is_stack(ds):
        raise PboVelError(
            f"{source} is a stack already. Open it with `read`, or stack its sources."
        )
    return complete(Grid(admit(ds).with_both_dimensions()))
