"""What the command takes from each input: a release, stations, segments and a frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..dataset.attributes import frame_name
from ..dataset.stacks.releases import is_stack
from ..errors import PboVelError, listing, warn
from ..fields import NEU
from ..geodesy.frame_names import parse_frame
from ..times import as_times, iso, parse_date
from . import frames, selection
from .line_of_sight import line_of_sight
from .poles import Pole

GLOBAL_FRAME = ("none", "global")
"""The values of --plate that ask for the global frame."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The values of the command's selection flags, in the order in which they apply."""

    release: int | str | None = None
    """A release's number, or a date."""
    stations: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    region: selection.Region | None = None
    at: str | None = None
    observed: bool = False
    max_sigma: float | None = None
    min_years: float | None = None
    sigma_floor: float | None = None
    to_frame: str | None = None
    plate: str | None = None
    origin_bias: bool | None = None
    pole: Pole | None = None
    los: tuple[float, float, float] | None = None
    los_reference: str | None = None

    @property
    def plate_code(self) -> str | None:
        """The plate to fix. It is None if there is none, or if the global frame is wanted."""
        if self.plate and self.plate.lower() not in GLOBAL_FRAME:
            return self.plate
        return None

    def for_inputs(self, fields: Sequence[xr.Dataset]) -> list["Selection"]:
        """Give each field a selection that keeps and excludes only IDs which it has.

        An ID that none of the fields has is an error later if it is to be kept, and gives a
        warning if it is to be excluded.
        """
        found = [selection.find_ids(ds, self.exclude) if self.exclude else () for ds in fields]
        unmatched = sorted(set(self.exclude).difference(*found))
        if unmatched:
            warn(
                f"--exclude: there is no station {listing(unmatched)} to leave out. "
                "IDs are case-sensitive."
            )
        known = [set(np.atleast_1d(ds["station"].values).tolist()) for ds in fields]
        selections = []
        for ids, excluded in zip(known, found, strict=True):
            only_in_others = set().union(*known) - ids
            kept = tuple(station for station in self.stations if station not in only_in_others)
            # An empty list would keep every station, so the whole list stays, and is refused.
            selections.append(replace(self, stations=kept or self.stations, exclude=excluded))
        return selections

    def apply(self, ds: xr.Dataset) -> xr.Dataset:
        """Select rows, change their frame, and project them onto a line of sight."""
        ds = self.change_frame(self.select_rows(ds))
        if self.los:
            ds = line_of_sight(ds, *self.los, self.los_reference)
        if self != Selection():
            selection.warn_if_frames_differ(ds)
        return ds

    def select_rows(self, ds: xr.Dataset) -> xr.Dataset:
        # This is settled first, so that an ID which another flag drops does not count as unknown.
        excluded = self.for_inputs([ds])[0].exclude if self.exclude else ()
        if self.release is not None:
            ds = ds.isel(release=find_release(ds, self.release))
        if self.stations:
            ds = selection.stations(ds, self.stations)
        if excluded:
            ds = selection.exclude(ds, excluded)
            _require_stations(ds, "--exclude names them all.")
        if self.region:
            ds = selection.within(ds, *self.region)
        if self.at:
            ds = selection.at(ds, self.at, self.observed)
        if self.region or self.at:
            _require_stations(ds, "Check --region (W/E/S/N) and --at.")
        if self.at and not self.observed and not has_dates(ds):
            warn("--at is not used, since the field has no dates.")

        # Screening follows --at, so that a poor segment is never replaced by one of another date.
        thresholds = (self.max_sigma, self.min_years, self.sigma_floor)
        if any(threshold is not None for threshold in thresholds):
            ds = selection.screen(ds, *thresholds)
            _require_stations(ds, "Raise --max-sigma (in mm/yr) or lower --min-years.")
        if self.sigma_floor is not None and _lacks(ds, NEU.sigmas):
            warn("--sigma-floor is not used, since the field has no sigmas.")
        return ds

    def change_frame(self, ds: xr.Dataset) -> xr.Dataset:
        if self.to_frame:
            ds = frames.in_frame(ds, self.to_frame)
        if self.plate:
            ds = frames.fix_plate(ds, self.plate_code, origin_bias=self.origin_bias)
        if self.origin_bias:
            names = ds["reference_frame"].values if is_stack(ds) else [frame_name(ds.attrs)]
            if not any(parse_frame(name).origin_bias for name in names):
                warn("--origin-bias is not used, since the ITRF2014 plate model has no such bias.")
        if self.pole:
            ds = frames.fix_plate(ds, self.pole)
        return ds


def find_release(ds: xr.Dataset, wanted: int | str) -> int:
    """Return the index of the release with this number, or of the newest one up to this date."""
    if not is_stack(ds):
        raise PboVelError(f"there is no release {wanted} to take, since this is not a stack.")
    count = ds.sizes["release"]
    if isinstance(wanted, int):
        if not -count <= wanted < count:
            raise PboVelError(
                f"there is no release {wanted} among its {count}, counted from 0. "
                "A date is written like 2020-12-31."
            )
        return int(wanted % count)

    if _lacks(ds, ["release_date"]):
        raise PboVelError("the releases have no dates. Give --release a number, counted from 0.")
    dates = as_times(ds["release_date"].values, "release_date")
    days = dates.astype("datetime64[D]")
    moment = parse_date(wanted)
    is_whole_day = moment == moment.astype("datetime64[D]")
    candidates = np.flatnonzero((days if is_whole_day else dates) <= moment)
    if not len(candidates):
        raise PboVelError(
            f"there is no release on or before {wanted}. The first is of {iso(np.nanmin(dates))}."
        )
    newest = candidates[dates[candidates].argsort(kind="stable")[-1]]
    of_that_day = candidates[days[candidates] == days[newest]]
    if len(of_that_day) > 1:
        warn(
            f"the releases {listing(of_that_day)} are all of {days[newest]}. Release {newest} is "
            "taken; give --release a number for another."
        )
    return int(newest)


def has_dates(ds: xr.Dataset) -> bool:
    return not _lacks(ds, ("valid_from", "open_start"))


def _lacks(ds: xr.Dataset, names: Sequence[str]) -> bool:
    """Tell whether none of these variables has any value."""
    return not any(ds[name].notnull().any() for name in names if name in ds.variables)


def _require_stations(ds: xr.Dataset, advice: str) -> None:
    if ds.sizes.get("station") == 0:
        raise PboVelError(f"no station is left. {advice}")
