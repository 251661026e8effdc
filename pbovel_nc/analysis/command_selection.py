"""What the command takes from each input: a release, stations, segments and a frame."""

from dataclasses import dataclass

import xarray as xr

from ..errors import PboVelError
from . import frames, selection
from .poles import Pole

GLOBAL_FRAME = ("none", "global")
"""The values of --plate that ask for the global frame."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The values of the command's selection flags, in the order in which they apply."""

    release: int | None = None
    stations: tuple[str, ...] = ()
    region: tuple[float, float, float, float] | None = None
    at: str | None = None
    observed: bool = False
    max_sigma: float | None = None
    min_years: float | None = None
    sigma_floor: float | None = None
    to_frame: str | None = None
    plate: str | None = None
    origin_bias: bool | None = None
    pole: Pole | None = None

    @property
    def plate_code(self) -> str | None:
        """The plate to fix. It is None if there is none, or if the global frame is wanted."""
        if self.plate and self.plate.lower() not in GLOBAL_FRAME:
            return self.plate
        return None

    def apply(self, ds: xr.Dataset) -> xr.Dataset:
        """Select rows, and then change their frame."""
        return self.change_frame(self.select_rows(ds))

    def select_rows(self, ds: xr.Dataset) -> xr.Dataset:
        if self.release is not None:
            ds = _select_release(ds, self.release)
        if self.stations:
            ds = selection.stations(ds, self.stations)
        if self.region:
            ds = selection.within(ds, *self.region)
        if self.at:
            ds = selection.at(ds, self.at, self.observed)
        if self.region or self.at:
            _require_stations(ds, "Check --region (W/E/S/N) and --at.")

        # Screening follows --at, so that a poor segment is never replaced by one of another date.
        thresholds = (self.max_sigma, self.min_years, self.sigma_floor)
        if any(threshold is not None for threshold in thresholds):
            ds = selection.screen(ds, *thresholds)
            _require_stations(ds, "Raise --max-sigma (in mm/yr) or lower --min-years.")
        return ds

    def change_frame(self, ds: xr.Dataset) -> xr.Dataset:
        if self.to_frame:
            ds = frames.in_frame(ds, self.to_frame)
        if self.plate:
            ds = frames.fix_plate(ds, self.plate_code, origin_bias=self.origin_bias)
        if self.pole:
            ds = frames.fix_plate(ds, self.pole)
        return ds


def _select_release(ds: xr.Dataset, release: int) -> xr.Dataset:
    count = ds.sizes.get("release", 0)
    if not -count <= release < count:
        raise PboVelError(f"there is no release {release} among its {count}, counted from 0.")
    return ds.isel(release=release)


def _require_stations(ds: xr.Dataset, advice: str) -> None:
    if ds.sizes.get("station") == 0:
        raise PboVelError(f"no station is left. {advice}")
