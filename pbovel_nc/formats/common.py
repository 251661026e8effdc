"""What the exports share: which rows go out, and how numbers and names are printed."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import PboVelError, counted, listing, warn
from ..fields import BY_NAME, POSITION_GEODETIC, POSITION_XYZ, Array, Columns, fits_decimals, take
from ..geodesy.ellipsoid import wrap_longitude
from ..model.grid import Grid
from ..times import iso, mjd

_MOST_EXTRA_DECIMALS = 5
_COMPUTED_EXTRA_DECIMALS = 3


def moved_rows(grid: Grid) -> Grid:
    """After `position_at`, the moved position and its epoch stand for the reference ones."""
    if "position_epoch" not in grid.ds.variables:
        return grid
    epoch = grid.times("position_epoch")
    moved = {"ref_epoch": epoch, "ref_mjd": np.round(mjd(epoch), 6)}
    for name in POSITION_XYZ + POSITION_GEODETIC:
        moved[name] = grid.numbers(name.removeprefix("ref_"))
    eastward = wrap_longitude(moved["ref_longitude"], west=0)
    moved["ref_longitude"] = np.where(
        grid.rows["ref_longitude"] < 0, moved["ref_longitude"], eastward
    )
    known = np.isfinite(moved["ref_latitude"])
    grid.rows |= {name: np.where(known, own, grid.rows[name]) for name, own in moved.items()}
    return grid


def latest_rows(grid: Grid) -> Columns:
    """One row per station. After `at(date)`, a station's latest is its only one."""
    return take(grid.rows, grid.latest)


def keep(rows: Columns, wanted: Array, format: str, reason: str) -> Columns:
    """The wanted rows, with a warning that names the station of every other."""
    if not wanted.all():
        stations = ", ".join(dict.fromkeys(rows["station"][~wanted]))
        warn(f"{format}: left out {counted(int((~wanted).sum()), 'row')} with {reason}: {stations}")
    return take(rows, wanted)


def complete_rows(rows: Columns, names: Sequence[str], format: str) -> Columns:
    known = {name: np.isfinite(rows[name]) for name in names}
    lacking = listing(name for name in names if not known[name].all())
    return keep(rows, np.all(list(known.values()), axis=0), format, f"a missing value ({lacking})")


def enforce_capacity(count: int, most: int, format: str, noun: str) -> None:
    if count > most:
        raise PboVelError(
            f"{format} takes at most {most} {noun}s, and there are {count}. "
            "Select fewer with --region or --stations (`within` or `sel`)."
        )


def decimals_of(values: Array, name: str) -> int:
    """Enough for every digit of the source; a few more than the layout's for computed values."""
    usual = BY_NAME[name].decimals
    for decimals in range(usual, min(usual + _MOST_EXTRA_DECIMALS, 12) + 1):
        if fits_decimals(values, decimals):
            return decimals
    return min(usual + _COMPUTED_EXTRA_DECIMALS, 10)


def printed(rows: Columns, name: str) -> list[str]:
    """A column as text, with velocities and sigmas in mm/yr."""
    values, decimals = rows[name], decimals_of(rows[name], name)
    if name.startswith(("velocity", "sigma")):
        values, decimals = values * 1000, decimals - 3
    return [f"{value:.{decimals}f}" for value in values.tolist()]


def safe_names(ids: Iterable[str], format: str, width: int | None = None) -> list[str]:
    """IDs as single words that no reader takes for a formula, a delimiter or a comment."""
    ids = list(ids)
    wishes = {
        station: re.sub(r"^[-.]|[^A-Za-z0-9_.-]", "_", station)[:width] or "_" for station in ids
    }
    names = {station: wish for station, wish in wishes.items() if station == wish}
    taken = set(names)
    for station, wish in wishes.items():
        if station in names:
            continue
        name, number = wish, 0
        while name in taken:
            number += 1
            name = (wish[: width - len(str(number))] if width else wish) + str(number)
        taken.add(name)
        names[station] = name
    if renamed := [f"{station!r} as {name}" for station, name in names.items() if station != name]:
        warn(f"{format} cannot hold every station ID as it is, and has {', '.join(renamed)}.")
    return [names[station] for station in ids]


def frame_of(grid: Grid) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", grid.ds.attrs.get("reference_frame", "unknown"))


def title(grid: Grid) -> str:
    release = str(grid.ds.attrs.get("release_date", "unknown"))[:10]
    epochs = iso(np.unique(grid.times("position_epoch")))
    moved = f", positions at {listing(epochs)}" if any(epochs) else ""
    return f"GPS velocities in mm/yr, frame {frame_of(grid)}, release {release}{moved}"
