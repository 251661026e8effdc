"""One conversion as the command does it: read, select, write. It can be sent to a worker."""

import os
from dataclasses import dataclass, fields
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..analysis import frames, selection
from ..analysis.poles import Pole
from ..errors import PboVelError, collected_warnings
from ..fields import Array
from ..files.target import refuse_own_input
from ..formats import STORED, SUFFIX
from ..formats.loading import Options, format_of_file
from ..model.gate import admit_each
from ..model.grid import as_text
from ..model.history import changes
from ..model.releases import is_stack
from ..model.templates import apply_template
from ..reading import read
from ..storage.checksum import checksum
from ..storage.load import stored_as
from ..writing import render, storable, write
from .planning import refuse_other_text, release_names

GLOBAL_FRAME = ("none", "global")


@dataclass(frozen=True)
class Reading(Options):
    """How to read an input, and what to take from it."""

    positions: str | None = None
    release: int | None = None
    stations: tuple[str, ...] = ()
    region: tuple[float, float, float, float] | None = None
    at: str | None = None
    observed: bool = False
    to_frame: str | None = None
    plate: str | None = None
    pole: Pole | None = None
    several: bool = False
    """There are other inputs, so `format` is only for those whose content does not tell."""

    def load(self, source: str) -> xr.Dataset:
        options = {option.name: getattr(self, option.name) for option in fields(Options)}
        if self.format and self.several and format_of_file(Path(source)) not in (None, "table"):
            del options["format"]
        ds = read(source, **options)
        try:
            return self._select(ds)
        except PboVelError as error:
            raise PboVelError(f"{source}: {error}") from error

    def _select(self, ds: xr.Dataset) -> xr.Dataset:
        if self.release is not None:
            count = ds.sizes.get("release", 0)
            if not -count <= self.release < count:
                raise PboVelError(
                    f"there is no release {self.release} among its {count}, counted from 0."
                )
            ds = ds.isel(release=self.release)
        if self.stations:
            ds = selection.stations(ds, self.stations)
        if self.region:
            ds = selection.within(ds, *self.region)
        if self.at:
            ds = selection.at(ds, self.at, self.observed)
        if (self.region or self.at) and not ds.sizes["station"]:
            raise PboVelError("no station is left. Check --region (W/E/S/N) and --at.")
        if self.to_frame:
            ds = frames.in_frame(ds, self.to_frame)
        if self.plate:
            ds = frames.fix_plate(ds, None if self.plate.lower() in GLOBAL_FRAME else self.plate)
        return frames.fix_plate(ds, self.pole) if self.pole else ds


@dataclass(frozen=True)
class Conversion:
    reading: Reading
    format: str
    overwrite: bool = False
    layout: Literal["2005", "1.1.0"] | None = None
    zarr_format: Literal[2, 3] = 2
    template: dict[str, Any] | None = None
    flat: bool = False
    dry_run: bool = False

    def run(self, source: str, target: str) -> dict[str, bool]:
        self.write(self.reading.load(source), target)
        return {target: True}

    def resume(self, source: str, target: str) -> dict[str, bool]:
        """Convert, unless the target holds just this result. Tells for each output if it did."""
        ds = self.reading.load(source)
        if self.unstacks(ds):
            folder = Path(target.removesuffix(SUFFIX[self.format]))
            return self.unstack(ds, source, folder if self.reading.several else folder.parent)
        return {target: self._update(ds, source, Path(target))}

    def unstacks(self, ds: xr.Dataset) -> bool:
        return is_stack(ds) and self.format not in STORED

    def unstack(self, stack: xr.Dataset, source: str, folder: Path) -> dict[str, bool]:
        """Each release under its own name."""
        count = stack.sizes["release"]
        kept = stack["source_file"].values if "source_file" in stack.coords else np.full(count, "")
        paths = [folder / name for name in release_names(as_text(kept).tolist(), self.format)]
        for path in paths:
            refuse_own_input([source], path)
            if path.is_symlink():
                raise PboVelError(f"{path} is a link, which may lead out of {folder}. Remove it.")
        return {
            str(path): self._update(stack.isel(release=number).compute(), source, path)
            for number, path in enumerate(paths)
        }

    def _update(self, ds: xr.Dataset, source: str, path: Path) -> bool:
        if path.exists() and self._holds(path, ds):
            return False
        refuse_other_text([], path, self.format)
        if path.exists() and not self.overwrite:
            raise PboVelError(
                f"{path} exists and is not what {source} gives with these options. "
                "Pass --overwrite to replace it."
            )
        if not self.dry_run:
            path.parent.mkdir(parents=True, exist_ok=True)
        self.write(ds, os.fspath(path))
        return True

    def write(self, ds: xr.Dataset, target: str) -> None:
        """A dry run does all that can fail short of the disk."""
        if not self.dry_run:
            write(
                ds,
                target,
                format=self.format,
                overwrite=self.overwrite,
                layout=self.layout,
                zarr_format=self.zarr_format,
                template=self.template,
                flat=self.flat,
            )
        elif self.format in STORED:
            for slab in storable(ds, self.flat):
                apply_template(slab, self.template)
        else:
            render(ds, self.format, self.layout)

    def _holds(self, path: Path, ds: xr.Dataset) -> bool:
        with collected_warnings() as doubts:  # the write gives them, if there is one
            if self.format not in STORED:
                return path.is_file() and path.read_bytes() == render(ds, self.format, self.layout)
            if self.format == "zarr" and (path / "zarr.json").exists() != (self.zarr_format == 3):
                return False
            try:
                schema, flat = stored_as(path, self.reading.limits)
                with read(path, limits=self.reading.limits) as kept:
                    if doubts or flat != self.flat:
                        return False
                    if self.template and not apply_template(kept, self.template).identical(kept):
                        return False
                    if schema == 1:
                        return _same_rows(kept, ds)
                    slabs = storable(kept, flat), storable(ds, flat)
                    pairs = zip_longest(*slabs, fillvalue=xr.Dataset())
                    return all(checksum(old) == checksum(new) for old, new in pairs)
            except PboVelError:
                return False


def _same_rows(kept: xr.Dataset, ds: xr.Dataset) -> bool:
    """For an output of schema 1, whose reader drew fewer facts from the same text."""
    for old, new in zip_longest(admit_each(kept), admit_each(ds)):
        if not old or not new or len(changes(old.ds.attrs)) != len(changes(new.ds.attrs)):
            return False
        for name in ("source_sha256", "reference_frame"):
            if old.ds.attrs.get(name) not in (None, new.ds.attrs.get(name)):
                return False
        if len(old.cells) != len(new.cells):
            return False
        if not all(_alike(own, new.rows[name]) for name, own in old.rows.items()):
            return False
    return True


def _alike(old: Array, new: Array) -> bool:
    if old.dtype == float:  # a turned value may differ in its last bit
        return np.allclose(old, new, rtol=1e-14, atol=1e-14, equal_nan=True)
    return np.array_equal(old, new, equal_nan=old.dtype != object)
