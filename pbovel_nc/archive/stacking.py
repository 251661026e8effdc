"""Joins releases in a stack: `open_releases` in memory, and `store_stack` on disk."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..dataset.attributes import STATION_COORDINATES, frame_name
from ..dataset.build import SCHEMA
from ..dataset.cells import DIMS
from ..dataset.row_checksums import marks_a_row
from ..dataset.stacks.layout import StackPart, join
from ..dataset.stacks.plan import PlannedRelease, StackPlan, fingerprint, origin_of
from ..dataset.stacks.releases import (
    FACTS,
    FACTS_AS_JSON,
    SlabReader,
    blocks_of,
    facts_of_releases,
    is_stack,
)
from ..dataset.templates import Template, apply_template
from ..dataset.validation import validate
from ..errors import DamagedError, PboVelError, listing, warn
from ..files.lock import lock_target
from ..files.places import Place, identity, refuse_replaced, warn_of_unused_storage_options
from ..files.source import Input, Source, open_source, report_damage
from ..files.target import write_atomically
from ..formats.discovery import find_inputs
from ..limits import Limits
from ..reading import read_source
from ..storage import checksum
from ..storage.load import foreign_parts, load, restore
from ..storage.save import store
from ..text.column_names import ColumnsOption
from ..text.read_options import ReadOptions
from .verdicts import damage_marks, refuse_damaged_input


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
    storage_options: Mapping[str, Any] | None = None,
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
    storage_options : mapping, optional
        For URLs: the options of their fsspec driver, such as ``{"anon": True}``.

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
    if isinstance(paths, str | os.PathLike | xr.Dataset):
        paths = [paths]
    sources: list[Input | Place | xr.Dataset] = []
    for source in paths:
        if isinstance(source, str | os.PathLike):
            inputs = find_inputs([Place(source, storage_options)], options)
            sources += [found.source if found.source == "-" else found.place for found in inputs]
        else:
            sources.append(source)
    warn_of_unused_storage_options(storage_options, *sources)

    plan = StackPlan(options.limits)
    with contextlib.ExitStack() as open_files:
        for number, source in enumerate(sources):
            if isinstance(source, xr.Dataset):
                # Unlike a file in a folder, a Dataset is hardly repeated by accident.
                plan.add_input(f"Dataset {number}", source.copy, may_repeat=True)
            else:
                ds = open_files.enter_context(read_source(source, options))
                plan.add_input(str(source), ds.copy)
        slabs = (apply_template(slab, template) for slab in plan.slabs())
        return join(slabs, plan.release_count)


def store_stack(
    sources: Sequence[str],
    read_input: Callable[[str], xr.Dataset],
    target: Place,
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
    with lock_target(target), contextlib.ExitStack() as open_files:
        identity_at_start = identity(target)
        plan = StackPlan(limits, skip_repeats=append)
        open_files.callback(plan.close)
        old_stack = None
        if append and target.exists():
            source = open_source(target, limits)
            stored = xr.Dataset() if source.kind == "text" else load(source, limits)
            old_stack = _OldStack(source, open_files.enter_context(stored))
            old_stack.add_to(plan)
            format, overwrite = source.kind, True
            zarr_format = target.zarr_format() if format == "zarr" else zarr_format

        old_count = plan.release_count
        for name in sources:
            plan.add_input(name, functools.partial(read_input, name))
        added_count = plan.release_count - old_count
        if old_stack and not added_count and not template:
            # There is nothing to write, but a damaged stack must still fail.
            old_stack.refuse_damage()
            return 0, plan.skipped_count

        slabs: Iterator[xr.Dataset] = (apply_template(slab, template) for slab in plan.slabs())
        if old_stack:
            old_stack.refuse_loss()
            # The old releases were planned first, so their `arrival` is their old number.
            numbers = [order.arrival for order in sorted(plan.releases)]
            slabs = map(old_stack.keep_edits_visible, slabs, numbers)
        with write_atomically(target, overwrite) as scratch:
            store(slabs, plan.release_count, scratch, format, zarr_format)
            open_files.close()  # Windows cannot replace a file that is open.
            if append:
                # Another program, which knows nothing of our lock, may have written meanwhile.
                refuse_replaced(target, identity_at_start)
    if append and format == "zarr" and target.path is None:
        warn(
            f"{target}: a stack in Zarr cannot be appended to at a URL, so the next --append will "
            "be refused. Keep a growing stack as NetCDF there."
        )
    return added_count, plan.skipped_count


class _OldStack:
    """An open stack, whose releases go into the new stack that will replace it.

    Each release is compared with its checksum before it is copied, since the new stack's checksums
    would otherwise vouch for damaged or edited values.
    """

    def __init__(self, source: Source, stored: xr.Dataset) -> None:
        if not is_stack(stored):
            raise PboVelError(
                f"{source.name} is no stack, so nothing can be appended. Stack it as an input."
            )
        if not stored.sizes["release"]:
            raise PboVelError(
                f"{source.name}: the stack holds no release, so nothing was appended. "
                "Restore it, or build it anew with --overwrite in place of --append."
            )
        self.source = source
        self.name = source.name
        self.stored = stored
        self.slabs = SlabReader(stored)
        self.release_numbers = range(stored.sizes["release"])
        self.checked_releases: set[int] = set()
        self.later_edits = checksum.later_history(stored)
        self.failing_checksums: dict[int, str] = {}
        """The stored checksum of each release that another program has edited."""

    def add_to(self, plan: StackPlan) -> None:
        """Put the old releases into the plan of the new stack."""
        try:
            stack = restore(self.stored, self.name)
            if self._can_be_copied():
                self._plan_copies(stack, plan)
            else:
                self.refuse_damage()
                plan.add_input(self.name, stack.copy, is_new=False)
        except PboVelError:
            self.refuse_damage()  # If damage is the cause, this error names the release.
            raise
        plan.old_stack = stack
        if not np.array_equal(stack["release"].values, self.release_numbers):
            warn(
                f"{self.name} has its own labels for `release`, and an append numbers the releases "
                "from 0 again. To keep labels, store them as another coordinate over `release`."
            )

    def refuse_damage(self) -> None:
        """Raise an error for the first release that is damaged."""
        for number in self.release_numbers:
            if number not in self.checked_releases:
                self._load_sound_slab(number)

    def refuse_loss(self) -> None:
        """Raise an error if the file holds something that the new stack would not."""
        parts = foreign_parts(self.source)
        if parts:
            raise PboVelError(
                f"{self.name} also holds {listing(parts)}, which an append would delete, since it "
                "writes the stack anew. Nothing was appended. Keep that outside the stack."
            )

    def keep_edits_visible(self, slab: xr.Dataset, number: int) -> xr.Dataset:
        """Give an edited release its old checksum, so that the append does not vouch for the edit.

        The editing program's lines of `history` must then still count as later than the checksums.
        """
        if not self.failing_checksums:
            return slab
        history = slab.attrs["history"]
        other_lines = [line for line in history.splitlines() if line not in self.later_edits]
        slab = checksum.add_checksum(slab.assign_attrs(history="\n".join(other_lines)))
        if number in self.failing_checksums:
            slab[checksum.NAME].values[0] = self.failing_checksums[number]
            warn(
                f"{self.name}: another program has edited a release, so `verify` goes on reporting "
                "it. To accept the edit, make a copy of the stack with `pbovel-nc convert`."
            )
        return slab.assign_attrs(history=history)

    def _can_be_copied(self) -> bool:
        """Tell whether the stack is as this version would store it. Any other is validated anew."""
        expected_dims = {
            "velocity_checksum": ("release", *DIMS),
            checksum.NAME: ("release",),
            **dict.fromkeys(FACTS, ("release",)),
            **dict.fromkeys(STATION_COORDINATES, ("station",)),
        }
        dims = {name: variable.dims for name, variable in self.stored.variables.items()}
        has_usual_shape = all(dims.get(name) == usual for name, usual in expected_dims.items())
        has_current_schema = self.stored.attrs["pbovel_schema"] == SCHEMA
        return has_usual_shape and has_current_schema and not self.later_edits

    def _plan_copies(self, stack: xr.Dataset, plan: StackPlan) -> None:
        """Plan to copy each release as it is."""
        blocks = blocks_of(stack[["velocity_checksum"]])
        with report_damage(self.name):
            counts = [
                marks_a_row(block["velocity_checksum"].values).sum(axis=2) for block in blocks
            ]
        row_counts = np.concatenate(counts)  # over (release, station)
        stations = stack[list(STATION_COORDINATES)]
        for number, attrs in enumerate(facts_of_releases(stack)):
            release = PlannedRelease(
                origin_of(attrs),
                fingerprint=functools.cache(functools.partial(self._fingerprint, number)),
                load=functools.partial(self._copy_release, number),
            )
            order = plan.add_release(release, frame_name(attrs), int(row_counts[number].sum()))
            is_in_release = row_counts[number] > 0
            plan.layout.add_stations(stations.isel(station=is_in_release), order)
        plan.layout.add_variables(_without_facts(stack))

    def _fingerprint(self, number: int) -> str:
        return fingerprint(validate(self._load_sound_slab(number), checks="none", copy=False))

    def _copy_release(self, number: int) -> StackPart:
        slab = self._load_sound_slab(number)
        return StackPart(_without_facts(slab), {name: slab.variables[name] for name in FACTS})

    def _load_sound_slab(self, number: int) -> xr.Dataset:
        """Load one release, and raise an error if it is damaged or was made from a damaged file."""
        refusal = f"{self.name}: release {number} is damaged, so nothing was appended."
        try:
            with report_damage(self.name):
                slab = self.slabs.slab(number).compute()
        except DamagedError as error:
            raise DamagedError(f"{refusal} {error}") from error
        if number in self.checked_releases:
            return slab
        state = checksum.state_of(slab)
        if state == "damaged":
            raise DamagedError(
                f"{refusal} Its values are not those that were stored. "
                "Restore the stack, or build it anew from its sources."
            )
        if state == "resaved":
            raise PboVelError(
                f"{self.name}: another program has changed release {number}, so nothing was "
                "appended. To accept the change, append to a copy that `pbovel-nc convert` "
                "makes, which has new checksums."
            )
        if state == "edited":
            self.failing_checksums[number] = slab[checksum.NAME].item()
        if FACTS_AS_JSON in slab.variables and damage_marks(facts_of_releases(slab)[0]):
            refuse_damaged_input(slab, f"{self.name}, release {number}", "Nothing was appended. ")
        self.checked_releases.add(number)
        return slab


def _without_facts(stack: xr.Dataset) -> xr.Dataset:
    """Return the rows of a stack's first release, on the stack's stations and segments."""
    return stack.drop_vars(["release", *FACTS, checksum.NAME], errors="ignore").isel(release=0)
