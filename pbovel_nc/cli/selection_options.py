"""The flags that select stations, segments and frames."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..analysis.command_selection import Selection
from ..analysis.line_of_sight import check_look_vectors
from ..analysis.poles import Pole
from ..analysis.selection import Region, check_region
from ..errors import PboVelError, warn
from ..formats import STORED_FORMATS, WriteOptions
from ..times import iso, parse_date
from .options import together

EXCLUDE_FILES = "pbovel_nc.exclude_files"
"""The key of click's `Context.meta` that lists the files which --exclude has read."""


def _parsed_option(flag: str, parse: Callable[[str], Any], **settings: Any) -> Callable[[Any], Any]:
    """Make an option with a function that parses its text. If that fails, it is a usage error.

    For an option that may be repeated, `parse` gives a list, and the lists are joined.
    """

    def convert(_context: click.Context, _option: click.Parameter, given: Any) -> Any:
        try:
            if settings.get("multiple"):
                return tuple(item for text in given for item in parse(text))
            return None if given is None else parse(given)
        except PboVelError as error:
            raise click.BadParameter(str(error)) from None

    return click.option(flag, callback=convert, **settings)


def _parse_numbers(text: str, form: str, example: str) -> tuple[float, ...]:
    """Parse as many numbers as `form` has names between its slashes."""
    with contextlib.suppress(ValueError):
        if text.count("/") == form.count("/"):
            return tuple(map(float, text.split("/")))
    raise PboVelError(f"{text!r} is not {form}, like {example}.")


def _parse_region(text: str) -> Region:
    return check_region(_parse_numbers(text, "W/E/S/N", "-125/-114/32/42"))


def _parse_pole(text: str) -> Pole:
    return Pole(*_parse_numbers(text, "LAT/LON/RATE", "48.7/-78.2/0.75"))


def _parse_look_vector(text: str) -> tuple[float, ...]:
    vector = _parse_numbers(text, "E/N/U", "-0.61/-0.11/0.78")
    check_look_vectors(np.array([vector]))
    return vector


def _parse_date(text: str) -> str:
    return str(iso(parse_date(text)))


def _parse_release(text: str) -> list[int | str]:
    """A number or a date. Longer rows of digits are dates, like 20200115."""
    text = text.strip()
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}", text):
        raise PboVelError(f"{text} would miss the releases of that month. Give a day too.")
    return [int(text) if re.fullmatch(r"[-+]?[0-9]{1,6}", text) else _parse_date(text)]


def _parse_name(text: str) -> str:
    if not text.strip():
        raise PboVelError("it is empty. Give a value, or leave the option out.")
    return text


def _parse_ids(text: str) -> list[str]:
    ids = text.replace(",", " ").split()
    if not ids:
        raise PboVelError("it names no station.")
    return ids


def _parse_ids_or_file(text: str) -> list[str]:
    path = os.path.expanduser(text)
    is_named_as_file = os.sep in text or text.lower().endswith((".txt", ".csv"))
    if not (is_named_as_file or os.path.isfile(path)):
        return _parse_ids(text)
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise PboVelError(f"{text} cannot be read as a list of IDs: {error}") from None
    click.get_current_context().meta.setdefault(EXCLUDE_FILES, []).append(os.path.abspath(path))
    without_comments = [line.partition("#")[0].strip() for line in lines]
    if not any(without_comments):
        warn(f"--exclude: {text} lists no station, so it is not used.")
    return [station for station in without_comments if station]


selection_options = together(
    _parsed_option(
        "--release",
        _parse_release,
        metavar="N|DATE",
        multiple=True,
        help="Take this release of a stack: its number, counted from 0, or the newest one on or "
        "before a date.",
    ),
    _parsed_option(
        "--stations", _parse_ids, metavar="ID,ID", multiple=True, help="Keep these stations."
    ),
    _parsed_option(
        "--exclude",
        _parse_ids_or_file,
        metavar="ID,ID|FILE",
        multiple=True,
        help="Leave out these stations, or those in a file that has one ID on each line. "
        "P067 also stands for GLOBK's P067_GPS.",
    ),
    _parsed_option(
        "--region", _parse_region, metavar="W/E/S/N", help="Keep the stations in this box."
    ),
    _parsed_option(
        "--at", _parse_date, metavar="DATE", help="Take each station's segment at this date."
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
    _parsed_option(
        "--to-frame",
        _parse_name,
        metavar="FRAME",
        help="Transform to this frame (IGS20, NAM14, ETRF2000, ...).",
    ),
    _parsed_option(
        "--plate",
        _parse_name,
        metavar="PLATE",
        help="Hold this plate fixed (NOAM, PCFC, ...). 'none' gives the global frame.",
    ),
    click.option(
        "--origin-bias/--no-origin-bias",
        default=None,
        help="With --plate: whether to remove the plate model's origin rate bias too.",
    ),
    _parsed_option(
        "--pole",
        _parse_pole,
        metavar="LAT/LON/RATE",
        help="Subtract the rotation about this Euler pole, in degrees and deg/Myr.",
    ),
)
los_options = together(
    _parsed_option(
        "--los",
        _parse_look_vector,
        metavar="E/N/U",
        help="Add velocity_los and sigma_los, along this unit vector from the ground to a "
        "satellite. With U as 0, they hold the horizontal part alone.",
    ),
    _parsed_option(
        "--los-reference",
        _parse_name,
        metavar="ID",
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
