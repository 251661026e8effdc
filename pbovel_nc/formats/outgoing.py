"""What the exports share: which rows go out, and how numbers and names are printed."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import PboVelError, counted, listing, warn
from ..fields import BY_NAME, POSITION_GEODETIC, POSITION_XYZ, Array, Columns, fits_decimals, take
from ..geodesy.ellipsoid import wrap_longitude
from ..geodesy.neighbours import COLOCATED, colocated, on_ellipsoid
from ..model.framing import frame_name
from ..model.grid import Grid
from ..model.naming import written_names
from ..text.form import is_from_pbo
from ..times import iso, mjd

PLACE = ("ref_longitude", "ref_latitude")
RATES = ("velocity_east", "velocity_north")
SIGMAS = ("sigma_east", "sigma_north")
HORIZONTAL = (*PLACE, *RATES, *SIGMAS, "correlation_ne")

_VERTICAL = {"velocity_up": (0.0, "0"), "sigma_up": (1.0, "1000 mm/yr, too large to carry weight")}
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


def outgoing(grid: Grid, format: str, *, flags: bool = False) -> Columns:
    """One row per station. Unused rows stay behind unless the format has `flags`.

    `label` is the name to write: as the source had it, where the ID was only made from that.
    """
    rows = grid.rows | {"flag": grid.in_use().astype(int), "label": grid.rows["station"]}
    if "source_format" in grid.ds.attrs:
        rows["label"] = written_names(rows["station"], rows["segment_name"])
    # After `at(date)`, a station's latest is its only one.
    rows = take(rows, grid.latest)
    return rows if flags else in_use(rows, format)


def in_use(rows: Columns, format: str) -> Columns:
    return keep(rows, rows["flag"] == 1, format, "the flag 0 (unused)", most=10)


def keep(rows: Columns, wanted: Array, format: str, reason: str, most: int = 1000) -> Columns:
    """The wanted rows, with a warning that names the stations of the others."""
    if wanted.all():
        return dict(rows)
    stations = listing(dict.fromkeys(rows["station"][~wanted]), most)
    warn(f"{format}: left out {counted(int((~wanted).sum()), 'row')} with {reason}: {stations}")
    return take(rows, wanted)


def complete_rows(rows: Columns, names: Sequence[str], format: str) -> Columns:
    known = {name: np.isfinite(rows[name]) for name in names}
    if len(rows["station"]) and (absent := [name for name in known if not known[name].any()]):
        fix = "It is never invented; add it to the Dataset, or write csv, geojson or netcdf."
        if absent[0] in POSITION_XYZ + POSITION_GEODETIC:
            fix = "For MIDAS, name a list of positions with --positions (positions=)."
        raise PboVelError(f"{format} needs {listing(absent)}, which the field lacks. {fix}")
    lacking = listing(name for name in names if not known[name].all())
    return keep(rows, np.all(list(known.values()), axis=0), format, f"a missing value ({lacking})")


def with_neutrals(
    grid: Grid, rows: Columns, names: Sequence[str], format: str, notes: Sequence[str] = ()
) -> Columns:
    """What a code takes for "not known", for the correlations and the vertical among `names`.

    A PBO row is meant to have every value, so there only a whole column is filled.
    """
    filled, notes = {}, list(notes)
    for name in dict.fromkeys(n for n in names if n in _VERTICAL or n.startswith("correlation")):
        missing = np.isnan(rows[name])
        if name == "sigma_up":
            missing |= np.isnan(rows["velocity_up"])
        if missing.any() and (missing.all() or not is_from_pbo(grid.ds.attrs)):
            value, words = _VERTICAL.get(name, (0.0, "0"))
            filled[name] = np.where(missing, value, rows[name])
            where = "" if missing.all() else f" in {counted(int(missing.sum()), 'row')}"
            notes.append(f"{name} as {words}{where}")
    if notes:
        warn(f"{format} needs values that the field lacks, and has {', '.join(notes)}.")
    return rows | filled


def printed_rows(
    grid: Grid,
    format: str,
    names: Sequence[str],
    west: float,
    *,
    zero_sigma: bool = True,
    flags: bool = False,
) -> tuple[list[list[str]], Columns]:
    """These variables as text, and the rows that they are of. Longitudes start at `west`."""
    rows = outgoing(grid, format, flags=flags)
    optional = [name for name in names if name in _VERTICAL or name.startswith("correlation")]
    rows = complete_rows(rows, [name for name in names if name not in optional], format)
    rows = complete_rows(with_neutrals(grid, rows, optional, format), names, format)
    if not zero_sigma:
        sigmas = [np.array(printed(rows, n), float) for n in names if n.startswith("sigma")]
        rows = keep(rows, np.min(sigmas, axis=0) > 0, format, "a zero sigma")
    rows["ref_longitude"] = wrap_longitude(rows["ref_longitude"], west) + 0.0  # no minus zero
    return [printed(rows, name) for name in names], rows


def warn_of_colocated(rows: Columns, format: str) -> None:
    """For the codes that take strain from the differences between neighbours."""
    if pairs := colocated(on_ellipsoid(rows)):
        names = listing((f"{rows['station'][a]} and {rows['station'][b]}" for a, b, _ in pairs), 5)
        warn(
            f"{format}: stations within {COLOCATED:g} m of each other give false strain: {names}. "
            "Merge them with `combine`."
        )


def aligned(columns: list[list[str]], spare: int = 0) -> list[list[str]]:
    widths = [max(map(len, column), default=3) + spare for column in columns]
    return [[cell.rjust(w) for cell in column] for column, w in zip(columns, widths, strict=True)]


def as_lines(
    header: list[str], columns: list[list[str]], separator: str = " ", lead: str = ""
) -> bytes:
    rows = [lead + separator.join(row) for row in zip(*columns, strict=True)]
    return "".join(f"{line}\n" for line in header + rows).encode()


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
        warn(f"{format} cannot hold every ID as it is, and has {listing(renamed, most=1000)}.")
    return [names[station] for station in ids]


def frame_of(grid: Grid) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", frame_name(grid.ds.attrs))


def title(grid: Grid) -> str:
    release = str(grid.ds.attrs.get("release_date", "unknown"))[:10]
    epochs = iso(np.unique(grid.times("position_epoch")))
    moved = f", positions at {listing(epochs)}" if any(epochs) else ""
    return f"GPS velocities in mm/yr, frame {frame_of(grid)}, release {release}{moved}"
