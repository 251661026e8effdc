"""One conversion as the command does it: read, select, write. It can be sent to a worker."""

from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from ..analysis import motion, selection
from ..errors import PboVelError, collected_warnings
from ..formats import STORED
from ..limits import Limits
from ..model.templates import apply_template
from ..reading import read
from ..storage.checksum import checksum
from ..writing import render, storable, write

GLOBAL_FRAME = ("none", "global")


@dataclass(frozen=True)
class Reading:
    """How to read an input, and what to take from it."""

    vertical: Literal["up", "down"] | None = None
    skip_bad_rows: bool = False
    limits: Limits = field(default_factory=Limits)
    release: int | None = None
    stations: tuple[str, ...] = ()
    region: tuple[float, float, float, float] | None = None
    at: str | None = None
    plate: str | None = None
    frame: str | None = None

    def load(self, source: str) -> xr.Dataset:
        ds = read(
            source, vertical=self.vertical, skip_bad_rows=self.skip_bad_rows, limits=self.limits
        )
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
            ds = selection.at(ds, self.at)
        if (self.region or self.at) and not ds.sizes["station"]:
            raise PboVelError("no station is left. Check --region (W/E/S/N) and --at.")
        if self.plate:
            plate = None if self.plate.lower() in GLOBAL_FRAME else self.plate
            ds = motion.fix_plate(ds, plate, self.frame)
        return ds


@dataclass(frozen=True)
class Conversion:
    reading: Reading
    format: str
    overwrite: bool = False
    layout: Literal["2005", "1.1.0"] | None = None
    zarr_format: Literal[2, 3] = 2
    template: dict[str, Any] | None = None

    def run(self, source: str, target: str) -> None:
        self._write(self.reading.load(source), target)

    def resume(self, source: str, target: str) -> bool:
        """Convert, unless the target already holds just this result. Gives whether it did."""
        ds, path = self.reading.load(source), Path(target)
        if path.exists() and self._holds(path, ds):
            return False
        if path.exists() and not self.overwrite:
            raise PboVelError(
                f"{target} exists and is not what {source} gives with these options. "
                "Pass --overwrite to replace it."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        self._write(ds, target)
        return True

    def _write(self, ds: xr.Dataset, target: str) -> None:
        write(
            ds,
            target,
            format=self.format,
            overwrite=self.overwrite,
            layout=self.layout,
            zarr_format=self.zarr_format,
            template=self.template,
        )

    def _holds(self, path: Path, ds: xr.Dataset) -> bool:
        with collected_warnings():  # the write gives them, if there is one
            if self.format not in STORED:
                return path.is_file() and path.read_bytes() == render(ds, self.format, self.layout)
            if self.format == "zarr" and (path / "zarr.json").exists() != (self.zarr_format == 3):
                return False
            try:
                with read(path, limits=self.reading.limits) as kept:
                    if self.template and not apply_template(kept, self.template).identical(kept):
                        return False
                    pairs = zip_longest(storable(kept), storable(ds), fillvalue=xr.Dataset())
                    return all(checksum(old) == checksum(new) for old, new in pairs)
            except PboVelError:
                return False
