"""Options that several verbs share."""

import dataclasses
import math
import os
from collections.abc import Callable
from typing import Any, TypeVar

import click

from ..analysis.poles import Pole
from ..batch.conversion import Reading
from ..errors import PboVelError
from ..files.source import is_url
from ..formats import READ, SUFFIX
from ..limits import Limits
from ..times import iso, parse_date

_Verb = TypeVar("_Verb", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[_Verb], _Verb]:
    def decorate(verb: _Verb) -> _Verb:
        for option in reversed(options):
            verb = option(verb)
        return verb

    return decorate


def _region(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        west, east, south, north = map(float, text.split("/"))
        if not (-90 <= south <= north <= 90 and math.isfinite(west + east)):
            raise ValueError(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not W/E/S/N, like -125/-114/32/42.") from None
    return west, east, south, north


def _date(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    try:
        return str(iso(parse_date(text)))
    except PboVelError as error:
        raise click.BadParameter(str(error)) from None


def _stations(_: click.Context, __: click.Parameter, lists: tuple[str, ...]) -> tuple[str, ...]:
    ids = tuple(station for text in lists for station in text.replace(",", " ").split())
    if lists and not ids:
        raise click.BadParameter("it names no station.")
    return ids


def _pole(_: click.Context, __: click.Parameter, text: str | None) -> Pole | None:
    if text is None:
        return None
    try:
        latitude, longitude, rate = map(float, text.split("/"))
        return Pole(latitude, longitude, rate)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not LAT/LON/RATE, like 48.7/-78.2/0.75.") from None


def _limit(name: str, what: str) -> Callable[[Any], Any]:
    return click.option(name, type=click.IntRange(1), metavar="N", help=f"Limit on {what}.")


limits = together(
    _limit("--max-bytes", "the decompressed size"),
    _limit("--max-lines", "the number of lines"),
    _limit("--max-line-length", "a line's length"),
    _limit("--max-cells", "stations times segments"),
)
reading = together(
    click.option(
        "--from",
        "format",
        type=click.Choice(READ),
        metavar="FORMAT",
        help=f"Where the content does not tell: one of {', '.join(READ)}.",
    ),
    click.option("--frame", metavar="FRAME", help="The input's frame, if it names no known one."),
    click.option("--positions", metavar="FILE", help="For MIDAS: ID, latitude, longitude, height."),
    click.option(
        "--vertical",
        type=click.Choice(["up", "down"]),
        help="The direction in which the text's U column is positive.",
    ),
    click.option("--skip-bad-rows", is_flag=True, help="List bad rows and read the others."),
    limits,
)
selecting = together(
    click.option(
        "--at", metavar="DATE", callback=_date, help="Each station's segment at this date."
    ),
    click.option("--observed", is_flag=True, help="With --at: only stations whose data cover it."),
    click.option("--region", metavar="W/E/S/N", callback=_region, help="The stations in this box."),
    click.option(
        "--stations", metavar="ID,ID", multiple=True, callback=_stations, help="These stations."
    ),
    click.option("--to-frame", metavar="FRAME", help="In this frame (IGS20, NAM14, ...)."),
    click.option(
        "--plate", metavar="PLATE", help="Relative to this plate (NOAM, PCFC, ...), or 'none'."
    ),
    click.option(
        "--pole",
        metavar="LAT/LON/RATE",
        callback=_pole,
        help="Relative to this pole, in degrees and deg/Myr.",
    ),
    click.option(
        "--release", type=int, metavar="N", help="This release of a stack, counted from 0."
    ),
)
inputs = click.argument("sources", metavar="IN...", nargs=-1, required=True)
output = click.argument("target", metavar="OUT")
to = click.option(
    "--to",
    type=click.Choice(list(SUFFIX)),
    metavar="FORMAT",
    help=f"One of {', '.join(SUFFIX)}. By default, OUT's suffix tells.",
)
flat = click.option("--flat", is_flag=True, help="For NetCDF and Zarr: one element per row.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace an existing output.")
storing = together(
    click.option(
        "--zarr-format", type=click.Choice([2, 3]), default=2, show_default=True, help="For Zarr."
    ),
    click.option(
        "--template",
        type=click.Path(exists=True, dir_okay=False),
        help="TOML attributes to lay over the standard ones.",
    ),
)
jobs = click.option(
    "--jobs", "-j", type=click.IntRange(1), metavar="N", help="Processes; by default one per core."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def to_reading(options: dict[str, Any], several: bool = False) -> Reading:
    """From the values of `reading` and `selecting`."""
    if options.get("observed") and not options.get("at"):
        raise click.UsageError("--observed goes with --at.")
    if options.get("pole") and options.get("plate"):
        raise click.UsageError("--pole and --plate each fix the field. Give one of them.")
    if options.get("positions") == "-":
        raise click.UsageError("--positions names a file or a URL.")
    if options.get("positions") and not is_url(
        options["positions"]
    ):  # a worker's folder is not ours
        options["positions"] = os.path.abspath(os.path.expanduser(options["positions"]))
    options["several"] = several
    bounds = {field.name: options.pop(field.name) for field in dataclasses.fields(Limits)}
    return Reading(limits=Limits(**{name: n for name, n in bounds.items() if n}), **options)
