"""The stored stack that is appended to. Its releases are checked, and copied as they are."""

import functools
from pathlib import Path

import numpy as np
import xarray as xr

from ..dataset.build import DIMS, SCHEMA
from ..dataset.coverage import STATION_COORDINATES
from ..dataset.reference_frame import frame_name
from ..dataset.row_checksums import marks_a_row
from ..dataset.validation import validate
from ..errors import DamagedError, PboVelError, warn
from ..fields import Array
from ..files.source import open_source
from ..files.stores import zarr_format_of
from ..limits import Limits
from ..stacks.layout import StackPart
from ..stacks.plan import PlannedRelease, StackPlan, fingerprint, origin_of
from ..stacks.releases import (
    FACTS,
    FACTS_AS_JSON,
    SlabReader,
    blocks_of,
    facts_of_releases,
    is_stack,
)
from ..storage import checksum
from ..storage.lazy import lazy_stack
from ..storage.load import load
from .evidence import damage_marks
from .verification import refuse_damaged_input


class OldStack:
    """An open stack, whose releases go into the new stack that will replace it."""

    def __init__(self, path: Path, limits: Limits) -> None:
        self.name = str(path)
        self.format = "zarr" if path.is_dir() else "netcdf"
        self.zarr_format = zarr_format_of(path)
        self.source = open_source(path, limits)
        is_text = self.source.kind == "text"
        self.stored = xr.Dataset() if is_text else load(self.source, limits)
        if not is_stack(self.stored):
            raise PboVelError(
                f"{path} is no stack, so nothing can be appended. Stack it as an input."
            )
        self.slabs = SlabReader(self.stored)
        self.release_numbers = range(self.stored.sizes["release"])
        self.sound_releases: set[int] = set()
        """The numbers of the releases that have been checked for damage already."""

    def close(self) -> None:
        self.stored.close()

    def add_to(self, plan: StackPlan) -> None:
        """Put the old releases into the plan of the new stack."""
        try:
            stack = lazy_stack(self.stored, self.source, use_dask=False)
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
            if number not in self.sound_releases:
                self._load_sound_slab(number)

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
        is_edited = bool(checksum.later_history(self.stored))
        return has_usual_shape and has_current_schema and not is_edited

    def _plan_copies(self, stack: xr.Dataset, plan: StackPlan) -> None:
        """Plan to copy each release as it is."""
        row_counts = _count_rows(stack)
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
            slab = self.slabs.slab(number).compute()
        except DamagedError as error:
            raise DamagedError(f"{refusal} {error}") from error
        if number in self.sound_releases:
            return slab
        if checksum.is_unexplained_change(slab):
            raise DamagedError(
                f"{refusal} Its values are not those that were stored. "
                "Restore the stack, or build it anew from its sources."
            )
        if FACTS_AS_JSON in slab.variables and damage_marks(facts_of_releases(slab)[0]):
            refuse_damaged_input(slab, f"{self.name}, release {number}", "Nothing was appended. ")
        self.sound_releases.add(number)
        return slab


def _count_rows(stack: xr.Dataset) -> Array:
    """Return the number of rows over (release, station). Only `velocity_checksum` is read."""
    counts = []
    for block in blocks_of(stack[["velocity_checksum"]]):
        is_row = marks_a_row(block["velocity_checksum"].values)
        counts.append(is_row.sum(axis=2))
    return np.concatenate(counts)


def _without_facts(stack: xr.Dataset) -> xr.Dataset:
    """Return the rows of a stack's first release, on the stack's stations and segments."""
    return stack.drop_vars(["release", *FACTS, checksum.NAME], errors="ignore").isel(release=0)
