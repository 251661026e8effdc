"""What the exports share: which rows go out, and how numbers and names are printed."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..columns import fits_decimals, remove_float_noise, rescale
from ..dataset.attributes import frame_name
from ..dataset.grid import Grid
from ..dataset.row_selection import drop_incomplete_rows, keep_rows, one_row_per_station
from ..errors import PboVelError, listing, plural, warn
from ..fields import BY_NAME, NEU, RATE_FIELDS, XYZ, Array, Columns
from ..geodesy.ellipsoid import vectors, wrap_longitude
from ..geodesy.neighbours import COLOCATED, find_colocated, on_ellipsoid
from ..pbo.form import is_from_pbo
from ..text.units import speed_factor
from ..times import JULIAN_YEAR, iso, parse_release_date

DECIMAL_SHIFTS = {"mm/yr": 3, "cm/yr": 2, "m/yr": 0}
"""The units in which rates are written, and the places by which each moves the point of m/yr."""
LINE_OF_SIGHT = ("velocity_los", "sigma_los")

_CORRELATIONS = NEU.correlations + XYZ.correlations
_UNSAFE_IN_ID = re.compile(r"^[-.]|[^A-Za-z0-9_.-]")
_VERTICAL = ("velocity_up", "sigma_up")
# What a modelling code takes for "not known": the value in m/yr, and how a warning words it.
_NEUTRAL_VALUES = dict.fromkeys((*_CORRELATIONS, "velocity_up"), (0.0, "0"))
_NEUTRAL_VALUES["sigma_up"] = (1.0, "1000 mm/yr, too large to carry weight")

# The decimals beyond those of PBO's layout, and the limit on their total. The first pair is for
# values as a source gave them, and the second for computed values, which never end.
_MOST_EXTRA_DECIMALS, _MOST_DECIMALS = 5, 12
_COMPUTED_EXTRA_DECIMALS, _MOST_COMPUTED_DECIMALS = 3, 10


def select_rows(
    grid: Grid,
    format: str,
    names: Sequence[str],
    *,
    has_flags: bool = False,
    extras: Columns | None = None,
) -> Columns:
    """Return one row per station, with a value in each of the fields `names`.

    A missing value gets a neutral one where there is such a thing. Otherwise its row is left out.
    The rows gain the columns `extras`, `flag`, and `label`, which is the name to write.
    """
    # A vertical rate is filled only if a huge sigma beside it can show that it was not measured.
    has_vertical_sigma = set(_VERTICAL) <= set(names)
    fillable = _CORRELATIONS + _VERTICAL if has_vertical_sigma else _CORRELATIONS
    optional = [name for name in names if name in fillable]
    required = [name for name in names if name not in fillable]

    rows = one_row_per_station(grid, format, has_flags=has_flags, extras=extras)
    rows = drop_incomplete_rows(rows, required, format)
    rows = fill_neutral_values(grid, rows, optional, format)
    rows = drop_incomplete_rows(rows, optional, format)
    if set(names) & set(NEU.sigmas):
        warn_of_derived_sigmas(rows, format)
    return rows


def format_rows(
    grid: Grid,
    format: str,
    names: Sequence[str],
    west: float,
    *,
    allows_zero_sigma: bool = True,
    has_flags: bool = False,
) -> tuple[list[list[str]], Columns]:
    """Return the fields `names` as columns of text, and the rows that they were made from.

    Longitudes run from `west` to `west` + 360. Rows with a sigma of zero are left out unless the
    format `allows_zero_sigma`, and rows flagged as unused are left out unless it `has_flags`.
    """
    rows = select_rows(grid, format, names, has_flags=has_flags)
    if not allows_zero_sigma:
        sigmas = [name for name in names if name in NEU.sigmas]
        as_printed = np.array([format_column(rows, name) for name in sigmas], float)
        rows = keep_rows(rows, as_printed.min(axis=0) > 0, format, "a zero sigma")
    rows = wrap_longitudes(rows, west)
    return [format_column(rows, name) for name in names], rows


def wrap_longitudes(rows: Columns, west: float) -> Columns:
    # Adding zero turns -0.0 into 0.0.
    return rows | {"ref_longitude": wrap_longitude(rows["ref_longitude"], west) + 0.0}


def with_one_longitude_range(rows: Columns) -> Columns:
    """For a format that takes either range: if the rows use both, give them all 0 to 360."""
    longitudes = rows["ref_longitude"]
    is_negative = longitudes < 0
    if not (is_negative.any() and (longitudes > 180).any()):
        return rows
    shifted = remove_float_noise(longitudes + 360)
    return rows | {"ref_longitude": np.where(is_negative, shifted, longitudes)}


def fill_neutral_values(
    grid: Grid, rows: Columns, names: Sequence[str], format: str, notes: Sequence[str] = ()
) -> Columns:
    """Fill the gaps in the correlations and the vertical among `names`, with one warning.

    `notes` tell of what the caller has filled, and go into the same warning.
    """
    filled = {}
    notes = list(notes)
    for name in dict.fromkeys(names):
        if name not in _NEUTRAL_VALUES:
            continue
        is_missing = np.isnan(rows[name])
        if name == "sigma_up":
            is_missing |= np.isnan(rows["velocity_up"])
        # Each row of a PBO file has a vertical, so one without it is damaged and gets no filling.
        is_damage = name in _VERTICAL and is_from_pbo(grid.ds.attrs) and not is_missing.all()
        if is_damage or not is_missing.any():
            continue
        value, words = _NEUTRAL_VALUES[name]
        filled[name] = np.where(is_missing, value, rows[name])
        where = "" if is_missing.all() else f" in {plural(int(is_missing.sum()), 'row')}"
        notes.append(f"{name} as {words}{where}")
    if notes:
        warn(f"{format} needs values that the field lacks, so it gets {', '.join(notes)}.")
    return rows | filled


def warn_of_derived_sigmas(rows: Columns, format: str) -> None:
    """Warn if the local sigmas come from X, Y and Z sigmas whose correlations are unknown."""
    has_sigmas = np.isfinite(vectors(rows, XYZ.sigmas + NEU.sigmas)).all(axis=1)
    lacks_correlations = np.isnan(vectors(rows, XYZ.correlations)).all(axis=1)
    is_derived = has_sigmas & lacks_correlations & np.isfinite(rows["correlation_ne"])
    if is_derived.any():
        warn(
            f"{format}: the east, north and up sigmas of {plural(int(is_derived.sum()), 'row')} "
            "were derived from X, Y and Z sigmas without their correlations, which the source "
            "does not give. They can be wrong by a factor of two."
        )


def warn_of_colocated(rows: Columns, format: str) -> None:
    """Warn of close pairs of stations, for codes that take strain from neighbours' differences."""
    stations = rows["station"]
    pairs = [f"{stations[a]} and {stations[b]}" for a, b, _ in find_colocated(on_ellipsoid(rows))]
    if pairs:
        warn(
            f"{format}: stations within {COLOCATED:g} m of each other give false strain: "
            f"{listing(pairs, most=5)}. "
            f"Merge them with `combine --distance {COLOCATED:g}` (distance={COLOCATED:g})."
        )


def enforce_capacity(count: int, most: int, format: str, noun: str) -> None:
    if count > most:
        raise PboVelError(
            f"{format} takes at most {most} {noun}s, and there are {count}. "
            "Select fewer with --region or --stations (`within` or `sel`)."
        )


def format_column(rows: Columns, name: str, units: str = "mm/yr") -> list[str]:
    """Return a field as text, with rates and sigmas in `units`."""
    shift = DECIMAL_SHIFTS[units] if name in RATE_FIELDS else 0
    decimals = _choose_decimals(rows[name], BY_NAME[name].decimals) - shift
    values = rows[name] * 10**shift
    return [f"{value:.{decimals}f}" for value in values.tolist()]


def _choose_decimals(values: Array, usual: int) -> int:
    """Return the decimals that keep every digit of a source, or enough for computed values."""
    most = min(usual + _MOST_EXTRA_DECIMALS, _MOST_DECIMALS)
    for decimals in range(usual, most + 1):
        if fits_decimals(values, decimals):
            return decimals
    return min(usual + _COMPUTED_EXTRA_DECIMALS, _MOST_COMPUTED_DECIMALS)


def further_variable(grid: Grid, name: str, format: str, rate_units: str) -> tuple[Array, str]:
    """Return each row's value of a variable that is none of the 30 fields, and their units.

    A speed is converted to `rate_units`, and a duration to years.
    """
    values = grid.column(name)
    attrs = grid.ds.variables[name].attrs
    if values.dtype.kind == "m":
        return np.asarray(values / JULIAN_YEAR), "yr"
    if values.dtype.kind not in "iuf":
        return values, ""
    factor = speed_factor(str(attrs.get("units")))
    if factor is not None:
        values = rescale(values.astype(float), factor)
        if name in LINE_OF_SIGHT:  # These are computed, so they are rounded as other rates are.
            values = values.round(_choose_decimals(values, BY_NAME["velocity_up"].decimals))
        return rescale(values, 10 ** DECIMAL_SHIFTS[rate_units]), rate_units

    is_users_own = "source_column" not in attrs
    if is_users_own and values.dtype.kind == "f" and "units" not in attrs:
        warn(
            f"{format}: {name} has no attribute units, so it is written as it is, beside rates in "
            f"{rate_units}. If it is a rate, give it its units, such as 'm/yr'; otherwise '1'."
        )
    units = str(attrs.get("units", ""))
    return values, "" if units == "1" else units


def align_columns(columns: list[list[str]], spare: int = 0) -> list[list[str]]:
    """Pad each cell on the left, to the width of its column and `spare` blanks more."""
    aligned = []
    for column in columns:
        width = max(map(len, column), default=0) + spare
        aligned.append([cell.rjust(width) for cell in column])
    return aligned


def join_lines(
    header: list[str], columns: list[list[str]], separator: str = " ", lead: str = ""
) -> bytes:
    """Return the whole file: the header, and then each row as a line that starts with `lead`."""
    rows = [lead + separator.join(cells) for cells in zip(*columns, strict=True)]
    return "".join(f"{line}\n" for line in header + rows).encode()


def safe_names(
    ids: Iterable[str], format: str, width: int | None = None, reserved: Collection[str] = ()
) -> list[str]:
    """Return IDs as single words that no reader takes for a formula, a delimiter or a comment.

    Different IDs stay different, none is longer than `width`, and none is among the `reserved`.
    """
    ids = list(ids)
    words = {station: (_UNSAFE_IN_ID.sub("_", station) or "_")[:width] for station in ids}
    unchanged = {station for station, word in words.items() if station == word} - set(reserved)
    wanted = {station: word for station, word in words.items() if station not in unchanged}
    renamed = _unused_names(wanted, {*unchanged, *reserved}, width)
    _warn_of_renamed(renamed, format)
    return [renamed.get(station, station) for station in ids]


def replace_names(
    names: list[str], wanted: dict[str, str], format: str, width: int | None = None
) -> list[str]:
    """Replace some names as `wanted` says. A new name that is taken gets a number and a warning."""
    renamed = _unused_names(wanted, set(names), width)
    _warn_of_renamed({old: new for old, new in renamed.items() if new != wanted[old]}, format)
    return [renamed.get(name, name) for name in names]


def _warn_of_renamed(renamed: dict[str, str], format: str) -> None:
    if renamed:
        changes = listing(f"{station!r} as {name}" for station, name in renamed.items())
        warn(f"{format} cannot hold every ID as it is, and has {changes}.")


def _unused_names(wanted: dict[str, str], taken: set[str], width: int | None) -> dict[str, str]:
    """Return the `wanted` new name for each old one, with a number if that name is taken."""
    renamed = {}
    for old, word in wanted.items():
        name, number = word, 0
        while name in taken:
            number += 1
            room = width - len(str(number)) if width else len(word)
            name = f"{word[:room]}{number}"
        renamed[old] = name
        taken.add(name)
    return renamed


def frame_as_word(grid: Grid) -> str:
    """Return the name of the reference frame, without blanks or other unsafe characters."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", frame_name(grid.ds.attrs))


def export_title(grid: Grid, units: str = "mm/yr") -> str:
    """Return the first line of an export, from which our readers take the units and the frame."""
    release_date = parse_release_date(grid.ds.attrs.get("release_date", ""))
    release = iso(release_date)[:10] or "unknown"
    title = f"GPS velocities in {units}, frame {frame_as_word(grid)}, release {release}"
    epochs = iso(np.unique(grid.times("position_epoch")))
    if any(epochs):
        title += f", positions at {listing(epochs)}"
    return title
