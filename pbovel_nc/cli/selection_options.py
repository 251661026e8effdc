"""The flags that select stations, segments and frames."""

import dataclasses
import math
from typing import Any

import click

from ..analysis.command_selection import Selection
from ..analysis.poles import Pole
from ..errors import PboVelError, warn
from ..times import iso, parse_date
from .options import together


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


def _parse_stations(
    _context: click.Context, _option: click.Parameter, lists: tuple[str, ...]
) -> tuple[str, ...]:
    ids = ",".join(lists).replace(",", " ").split()
    if lists and not ids:
        raise click.BadParameter("it names no station.")
    return tuple(ids)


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
        "--release", type=int, metavar="N", help="Take this release of a stack, counted from 0."
    ),
    click.option(
        "--stations",
        metavar="ID,ID",
        multiple=True,
        callback=_parse_stations,
        help="Keep these stations.",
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
        help="Drop segments whose data span less than this.",
    ),
    click.option(
        "--sigma-floor",
        type=click.FloatRange(0),
        metavar="MM",
        help="Raise smaller sigmas to this, in mm/yr.",
    ),
    click.option(
        "--to-frame", metavar="FRAME", help="Transform to this frame (IGS20, NAM14, ETRF2000, ...)."
    ),
    click.option(
        "--plate",
        metavar="PLATE",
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


def make_selection(flags: dict[str, Any]) -> Selection:
    """Make the selection from the values of `selection_options`, if the verb has them."""
    names = [field.name for field in dataclasses.fields(Selection)]
    selection = Selection(**{name: flags[name] for name in names if name in flags})
    if selection.observed and not selection.at:
        raise click.UsageError("--observed goes with --at.")
    if selection.origin_bias and not selection.plate_code:
        raise click.UsageError("--origin-bias goes with a plate, as in --plate EURA.")
    if selection.origin_bias is False and not selection.plate_code:
        warn("--no-origin-bias is not used without a plate, as in --plate EURA.")
    if selection.pole and selection.plate:
        raise click.UsageError("--pole and --plate each fix the field. Give one of them.")
    return selection
