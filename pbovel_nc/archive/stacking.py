"""Joins releases in a stack: `open_releases` in memory, and `store_stack` on disk."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from ..dataset.user_template import Template, apply_template
from ..files.identity import identity, refuse_replaced
from ..files.lock import lock_target
from ..files.source import Input
from ..formats.discovery import find_inputs
from ..limits import Limits
from ..reading import holds_velocities, read_source
from ..stacks.layout import join
from ..stacks.plan import StackPlan
from ..storage.save import store
from ..text.column_names import ColumnsOption
from ..text.read_options import ReadOptions
from .old_stack import OldStack


def open_releases(
    paths: str | os.PathLike[str] | xr.Dataset | Iterable[Input | xr.Dataset],
    *,
    format: str | None = None,
    columns: ColumnsOption | None = None,
    units: str | None = None,
    frame: str | None = None,
    positions: Input | None = None,
    vertical: Literal["up", "down"] | None = None,
    skip_bad_rows: bool = False,
    template: Template | None = None,
    limits: Limits | None = None,
) -> xr.Dataset:
    """Read several releases of a velocity field into one Dataset, called a stack.

    The releases are sorted by their release dates, and the stations are joined on their IDs.
    Segment numbers do not correspond between releases, so compare them with `at` or `latest`.
    The whole stack is in memory. For one that is too large for that, use `pbovel-nc stack`.

    Parameters
    ----------
    paths : path, Dataset, or iterable of them
        Files, folders, URLs, open files or Datasets. Each file or Dataset is a release or a stack.
    format : str, optional
        The format of the texts, such as "gmt", if their content fits several.
    columns : str, sequence or mapping, optional
        What the columns of a table are: all in order, as in "name lon lat ve vn", or some by
        their labels, as in {"vx": "ve"}.
    units : str, optional
        The units of a table's rates and sigmas, such as "mm/yr".
    frame : str, optional
        The reference frame of the files that name no known one.
    positions : path, URL or open file, optional
        The stations' positions, for a format that keeps them in a second file.
    vertical : {"up", "down"}, optional
        The direction in which the U column of a PBO text is positive.
    skip_bad_rows : bool, default False
        Whether to warn of a text's bad rows and read the others.
    template : path or mapping, optional
        A TOML file, or a mapping, of attributes to add to the stack.
    limits : Limits, optional
        Other bounds on the size of each input.

    Returns
    -------
    xarray.Dataset
        The variables of `read` over (release, station, segment), with velocities in m/yr. Each
        release's date, frame and source are coordinates over `release`.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> newer = pv.sample().assign_attrs(release_date="2031-01-01")
    >>> older = pv.sample().assign_attrs(release_date="2030-01-01")
    >>> stack = pv.open_releases([newer, older])
    >>> stack.velocity_east.dims
    ('release', 'station', 'segment')
    >>> stack.release_date.dt.year.values.tolist()
    [2030, 2031]
    """
    options = ReadOptions.from_arguments(locals())
    plan = StackPlan(options.limits)
    with contextlib.ExitStack() as open_files:
        for number, source in enumerate(_expand_folders(paths, options)):
            if isinstance(source, xr.Dataset):
                # Unlike a file in a folder, a Dataset is hardly repeated by accident.
                plan.add_input(f"Dataset {number}", source.copy, may_repeat=True)
            else:
                ds = open_files.enter_context(read_source(source, options))
                plan.add_input(str(source), ds.copy)
        slabs = (apply_template(slab, template) for slab in plan.slabs())
        return join(slabs, plan.release_count)


def _expand_folders(
    paths: str | os.PathLike[str] | xr.Dataset | Iterable[Input | xr.Dataset],
    options: ReadOptions,
) -> list[Input | xr.Dataset]:
    if isinstance(paths, str | os.PathLike | xr.Dataset):
        paths = [paths]
    recognise = functools.partial(holds_velocities, options=options)
    sources: list[Input | xr.Dataset] = []
    for source in paths:
        if isinstance(source, str | os.PathLike):
            inputs = find_inputs([os.fspath(source)], recognise, positions=options.positions)
            sources += [found.source for found in inputs]
        else:
            sources.append(source)
    return sources


def store_stack(
    sources: Sequence[str],
    load: Callable[[str], xr.Dataset],
    path: Path,
    format: str,
    *,
    append: bool,
    overwrite: bool,
    zarr_format: int,
    template: Template | None,
    limits: Limits,
) -> tuple[int, int]:
    """Store a stack with only a few releases in memory. Return how many were added and skipped.

    An append writes a new stack and puts it in place of the old one. Only in that way can it add
    stations, keep the releases in order, and leave a whole stack if it is killed.
    """
    with lock_target(path), contextlib.ExitStack() as open_files:
        identity_at_start = identity(os.fspath(path))
        plan = StackPlan(limits, skip_repeats=append)
        open_files.callback(plan.close)
        old_stack = None
        if append and path.exists():
            old_stack = OldStack(path, limits)
            open_files.callback(old_stack.close)
            old_stack.add_to(plan)
            format, zarr_format = old_stack.format, old_stack.zarr_format
            overwrite = True

        old_count = plan.release_count
        for source in sources:
            plan.add_input(source, functools.partial(load, source))
        added_count = plan.release_count - old_count

        def slabs() -> Iterator[xr.Dataset]:
            for slab in plan.slabs():
                yield apply_template(slab, template)
            if append:
                # Another program, which knows nothing of our lock, may have written meanwhile.
                refuse_replaced(os.fspath(path), identity_at_start)

        if old_stack and not added_count and not template:
            # There is nothing to write, but a damaged stack must still fail.
            old_stack.refuse_damage()
        else:
            store(slabs(), plan.release_count, path, format, overwrite, zarr_format)
    return added_count, plan.skipped_count
