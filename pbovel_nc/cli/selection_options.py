"""The flags that select stations, segments and frames."""

import dataclasses
import math
import os
import re
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..analysis.command_selection import Selection
from ..analysis.line_of_sight import check_look_vectors
from ..analysis.poles import Pole
from ..errors import PboVelError, warn
from ..formats import STORED_FORMATS
from ..formats.write_options import WriteOptions
from ..times import iso, parse_date
from .options import together

EXCLUDE_FILES = "pbovel_nc.exclude_files"
"""The key of click's `Context.meta` that lists the files which --exclude has read."""


def _parse_region(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    if text is None:
        return None
    error = click.BadParameter(f"{text!r} is not W/E/S/N, like -125/-114/32/42.")
    try:
        west, east, south, north = map(float, text.split("/"))
    except ValueError:
        raise error from None
    if not (math.isfinite(west) and math.isfinite(east) and -90 <= south <= north <= 90):
        raise error
    return west, east, south, north


def _parse_date(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    try:
        return str(iso(parse_date(text)))
    except PboVelError as error:
        raise click.BadParameter(str(error)) from None


def _parse_releases(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> tuple[int | str | None, ...]:
    """Return a number or a date for each value. Longer rows of digits are dates, like 20200115."""
    return tuple(
        int(text) if re.fullmatch(r"[-+]?[0-9]{1,6}", text) else _parse_date(context, option, text)
        for text in map(str.strip, texts)
    )


def _refuse_empty(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> str | None:
    if text is not None and not text.strip():
        raise click.BadParameter("it is empty. Give a value, or leave the option out.")
    return text


def _parse_stations(
    _context: click.Context, _option: click.Parameter, lists: tuple[str, ...]
) -> tuple[str, ...]:
    ids = [text.replace(",", " ").split() for text in lists]
    if not all(ids):
        raise click.BadParameter("it names no station.")
    return tuple(station for group in ids for station in group)


def _parse_exclusions(
    context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> tuple[str, ...]:
    """Return the IDs of each value, which is a list of them or the name of a file."""
    ids: list[str] = []
    for value in values:
        path = os.path.expanduser(value)
        is_named_as_file = os.sep in value or value.lower().endswith((".txt", ".csv"))
        if not (is_named_as_file or os.path.isfile(path)):
            ids += _parse_stations(context, option, (value,))
            continue
        try:
            lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
        except (OSError, UnicodeError) as error:
            raise click.BadParameter(f"{value} cannot be read as a list of IDs: {error}") from None
        listed = [line.partition("#")[0].strip() for line in lines]
        if not any(listed):
            warn(f"--exclude: {value} lists no station, so it is not used.")
        ids += filter(None, listed)
        context.meta.setdefault(EXCLUDE_FILES, []).append(os.path.abspath(path))
    return tuple(dict.fromkeys(ids))


def _parse_look_vector(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[float, float, float] | None:
    if text is None:
        return None
    try:
        east, north, up = map(float, text.split("/"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not E/N/U, like -0.61/-0.11/0.78.") from None
    try:
        check_look_vectors(np.array([[east, north, up]]))
    except PboVelError as error:
        raise click.BadParameter(str(error)) from None
    return east, north, up


def _parse_pole(_context: click.Context, _option: click.Parameter, text: str | None) -> Pole | None:
    if text is None:
        return None
    try:
        latitude, longitude, rate = map(float, text.split("/"))
        return Pole(latitude, longitude, rate)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not LAT/LON/RATE, like 48.7/-78.2/0.75.") from None


selection_options = together(
    click.option(
        "--release",
        metavar="N|DATE",
        multiple=True,
        callback=_parse_releases,
        help="Take this release of a stack: its number, counted from 0, or the newest one on or "
        "before a date.",
    ),
    click.option(
        "--stations",
        metavar="ID,ID",
        multiple=True,
        callback=_parse_stations,
        help="Keep these stations.",
    ),
    click.option(
        "--exclude",
        metavar="ID,ID|FILE",
        multiple=True,
        callback=_parse_exclusions,
        help="Leave out these stations, or those in a file that has one ID on each line.",
    ),
    click.option(
        "--region", metavar="W/E/S/N", callback=_parse_region, help="Keep the stations in this box."
    ),
    click.option(
        "--at",
        metavar="DATE",
        callback=_parse_date,
        help="Take each station's segment at this date.",
    ),
    click.option(
        "--observed", is_flag=True, help="With --at: keep only stations whose data cover the date."
    ),
    click.option(
        "--max-sigma",
        type=click.FloatRange(0, min_open=True),
        metavar="MM",
        help="Drop segments with an east or north sigma over this, in mm/yr.",
    ),
    click.option(
        "--min-years",
        type=click.FloatRange(0),
        metavar="YEARS",
        help="Drop velocities that were estimated from a shorter span of data than this.",
    ),
    click.option(
        "--sigma-floor",
        type=click.FloatRange(0),
        metavar="MM",
        help="Raise smaller sigmas to this, in mm/yr.",
    ),
    click.option(
        "--to-frame",
        metavar="FRAME",
        callback=_refuse_empty,
        help="Transform to this frame (IGS20, NAM14, ETRF2000, ...).",
    ),
    click.option(
        "--plate",
        metavar="PLATE",
        callback=_refuse_empty,
        help="Hold this plate fixed (NOAM, PCFC, ...). 'none' gives the global frame.",
    ),
    click.option(
        "--origin-bias/--no-origin-bias",
        default=None,
        help="With --plate: whether to remove the plate model's origin rate bias too.",
    ),
    click.option(
        "--pole",
        metavar="LAT/LON/RATE",
        callback=_parse_pole,
        help="Subtract the rotation about this Euler pole, in degrees and deg/Myr.",
    ),
)
los_options = together(
    click.option(
        "--los",
        metavar="E/N/U",
        callback=_parse_look_vector,
        help="Add velocity_los and sigma_los, along this unit vector from the ground to a "
        "satellite. With U as 0, they hold the horizontal part alone.",
    ),
    click.option(
        "--los-reference",
        metavar="ID",
        callback=_refuse_empty,
        help="With --los: give the rates relative to this station.",
    ),
)


def make_selection(flags: dict[str, Any]) -> Selection:
    """Make the selection from the values of `selection_options`, if the verb has them."""
    names = [field.name for field in dataclasses.fields(Selection)]
    values = {name: flags[name] for name in names if name in flags}
    releases = values.pop("release", ())
    if len(releases) > 1:
        warn(f"--release is given {len(releases)} times, and only the last is used.")
    selection = Selection(release=releases[-1] if releases else None, **values)
    if selection.los_reference and not selection.los:
        raise click.UsageError("--los-reference goes with --los.")
    if selection.observed and not selection.at:
        raise click.UsageError("--observed goes with --at.")
    if selection.origin_bias and not selection.plate_code:
        raise click.UsageError("--origin-bias goes with a plate, as in --plate EURA.")
    if selection.origin_bias is False and not selection.plate_code:
        warn("--no-origin-bias is not used without a plate, as in --plate EURA.")
    if selection.pole and selection.plate:
        raise click.UsageError("--pole and --plate each fix the field. Give one of them.")
    return selection


def warn_if_los_is_lost(flags: dict[str, Any], output: WriteOptions) -> None:
    """Warn if the output has no place for what --los adds."""
    if not flags["los"]:
        return
    if output.format not in (*STORED_FORMATS, "table", "csv", "geojson"):
        warn(
            f"--los is not used, since {output.format} has no column for it. "
            "Write table, csv, geojson, netcdf or zarr."
        )
    elif output.columns and "_los" not in str(output.columns):
        warn("--los is not used, since --out-columns has neither velocity_los nor sigma_los.")
