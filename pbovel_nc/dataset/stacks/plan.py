"""Builds a stack in two passes over its releases, so that it is never whole in memory.

The first pass finds the order of the releases and the shape of the stack. The second reads each
release again, and puts it on the stack's stations and segments.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...errors import PboVelError, collect_warnings, warn
from ...fields import EPOCHS, NUMBERS
from ...geodesy.frame_names import warn_of_mixed_releases
from ...limits import Limits
from ...times import iso, parse_release_date, to_seconds
from ..attributes import frame_name, with_step, without_stacking
from ..decoding import decode
from ..grid import Grid
from ..rebuild import rebuild_dataset
from ..templates import Attributes
from ..validation import validate
from .layout import StackLayout, StackPart, as_part
from .releases import SlabReader, is_stack


class Order(NamedTuple):
    """The key that sorts the releases by date, with the undated ones last."""

    is_undated: bool
    seconds: int
    """The release date, in seconds since 1970."""
    arrival: int
    """How many releases were added before this one. It decides between equal dates."""


@dataclass(frozen=True)
class Origin:
    """What tells most releases apart without a look at their values. Any text may be empty."""

    source_sha256: str
    release_date: str
    source_file: str = field(compare=False)  # a file that was renamed is still the same release

    def reissues(self, other: "Origin") -> bool:
        """Tell whether this is another text under the same name and date."""
        name_and_date = (self.source_file, self.release_date)
        is_alike = name_and_date == (other.source_file, other.release_date)
        return is_alike and all(name_and_date) and self.source_sha256 != other.source_sha256


def origin_of(attrs: Attributes) -> Origin:
    date = parse_release_date(attrs.get("release_date", ""))
    date_text = iso(date.astype("datetime64[s]"))
    return Origin(str(attrs.get("source_sha256", "")), date_text, str(attrs.get("source_file", "")))


def fingerprint(grid: Grid) -> str:
    """Return a checksum of a release's rows that is the same inside and outside a stack."""
    by_station = grid.rows["station"].argsort(kind="stable")
    digest = hashlib.sha256()
    for name in ("station", "segment_name"):
        digest.update(repr(grid.rows[name][by_station].tolist()).encode())
    for column in NUMBERS + EPOCHS:
        values = grid.rows[column.name][by_station]
        if values.dtype.kind == "M":
            values = to_seconds(values)
        is_known = ~np.isnan(values)
        digest.update(is_known.tobytes() + values[is_known].tobytes())
    return digest.hexdigest()


class PlannedRelease(NamedTuple):
    """A release of the new stack. Its values are read only when a function here needs them."""

    origin: Origin
    fingerprint: Callable[[], str]
    load: Callable[[], StackPart]


class StackPlan:
    """The releases that a new stack will have. Only their shapes are held in memory."""

    def __init__(self, limits: Limits, skip_repeats: bool = False) -> None:
        self.limits = limits
        self.skip_repeats = skip_repeats
        self.skipped_count = 0
        self.layout = StackLayout()
        self.releases: dict[Order, PlannedRelease] = {}
        self.frames: set[str] = set()
        self.row_count = 0
        self.input_stacks: list[xr.Dataset] = []
        self.old_stack = xr.Dataset()
        """The stack that is appended to. It may have an archive's attributes, which must stay."""

    @property
    def release_count(self) -> int:
        return len(self.releases)

    def close(self) -> None:
        for stack in self.input_stacks:
            stack.close()

    def add_input(
        self,
        name: str,
        load: Callable[[], xr.Dataset],
        is_new: bool = True,
        may_repeat: bool = False,
    ) -> None:
        """Add a release, or all those of a stack.

        `load` returns the input, and may be called again in the second pass. `is_new` is False
        for the stack that is appended to, whose releases are never skipped as repeats. With
        `may_repeat`, a release that the plan has already is added again without a warning.
        """
        loaded = load()
        ds = decode(loaded)
        if not is_stack(ds):
            self._add_dataset(name, ds, load, is_new, may_repeat)
            return
        self.input_stacks.append(loaded)
        slabs = SlabReader(ds)
        for number in range(ds.sizes["release"]):
            load_slab = functools.partial(slabs.slab, number)
            self._add_dataset(name, load_slab(), load_slab, is_new, may_repeat)

    def _add_dataset(
        self,
        name: str,
        ds: xr.Dataset,
        load_again: Callable[[], xr.Dataset],
        is_new: bool,
        may_repeat: bool,
    ) -> None:
        grid = validate(ds, copy=False)
        origin = origin_of(grid.ds.attrs)
        first_fingerprint = fingerprint(grid)
        is_repeat = is_new and self._has_release(origin, first_fingerprint)
        if is_repeat and self.skip_repeats:
            self.skipped_count += 1
            return
        if is_repeat and not may_repeat:
            warn(
                f"{name} repeats a release, so the stack holds that release more than once. "
                "Leave the repeat out, or use `pbovel-nc stack --append`, which skips repeats."
            )
        if is_new and any(origin.reissues(other.origin) for other in self.releases.values()):
            warn(
                f"{name} has the name and the date of another release, but another text. "
                "The stack holds both, and this one comes later."
            )
        if is_new and not origin.release_date:
            warn(f"{name} has no release date, so it comes after those that have one.")

        def load_part() -> StackPart:
            with collect_warnings():  # They were given in the first pass.
                grid_again = validate(load_again(), copy=False)
            if fingerprint(grid_again) != first_fingerprint:
                raise PboVelError(f"{name} changed while it was being stacked. Run again.")
            return as_part(_rebuild_release(grid_again))

        release = PlannedRelease(origin, lambda: first_fingerprint, load_part)
        order = self.add_release(release, frame_name(grid.ds.attrs), len(grid.cells))
        self.layout.add(_rebuild_release(grid), order)

    def add_release(self, release: PlannedRelease, frame: str, row_count: int) -> Order:
        """Give a release its place. The caller makes room for it in `layout`."""
        date = release.origin.release_date
        seconds = int(np.datetime64(date, "s").astype(int)) if date else 0
        order = Order(is_undated=not date, seconds=seconds, arrival=self.release_count)
        self.releases[order] = release
        self.frames.add(frame)
        self.row_count += row_count
        return order

    def _has_release(self, origin: Origin, new_fingerprint: str) -> bool:
        alike = [release for release in self.releases.values() if release.origin == origin]
        return any(release.fingerprint() == new_fingerprint for release in alike)

    def slabs(self) -> Iterator[xr.Dataset]:
        """Yield the stack, one release at a time."""
        self._check()
        old_attrs = without_stacking(self.old_stack.attrs)
        attrs = with_step(old_attrs, f"stack({self.release_count} releases)")
        shared = self.layout.shared(attrs)
        for name in shared.variables.keys() & self.old_stack.variables.keys():
            kept = dict(self.old_stack.variables[name].attrs)
            kept.pop("crs_wkt", None)  # a new release may be in another frame
            shared.variables[name].attrs |= kept
        for number, order in enumerate(sorted(self.releases)):
            # The release is not bound to a name, so that it is freed before its slab is written.
            yield self.layout.place(self.releases[order].load(), shared, number)

    def _check(self) -> None:
        if not self.releases:
            raise PboVelError("there is no release to stack. Name at least one file that has one.")
        shape = len(self.layout.stations), self.layout.segment_count
        self.limits.enforce_cells(*shape, self.row_count, "each release of the stack")
        warn_of_mixed_releases(self.frames)


def _rebuild_release(grid: Grid) -> xr.Dataset:
    """Return a release with both its dimensions, and without the history of an earlier stack."""
    release = rebuild_dataset(grid.with_both_dimensions())
    release.attrs = without_stacking(release.attrs)
    return release
