"""Options that several verbs share."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from ..batch.conversion import Reading
from ..errors import PboVelError
from ..limits import Limits
from ..times import iso, parse_date

_Verb = TypeVar("_Verb", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[_Verb], _Verb]:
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


def _limit(name: str, what: str) -> Callable[[Any], Any]:
    return click.option(name, type=click.IntRange(1), metavar="N", help=f"Limit on {what}.")


limits = _together(
    _limit("--max-bytes", "the decompressed size"),
    _limit("--max-lines", "the number of lines"),
    _limit("--max-line-length", "a line's length"),
    _limit("--max-cells", "stations times segments"),
)
reading = _together(
    click.option(
        "--vertical",
        type=click.Choice(["up", "down"]),
        help="The direction in which the text's U column is positive.",
    ),
    click.option("--skip-bad-rows", is_flag=True, help="List bad rows and read the others."),
    limits,
)
selecting = _together(
    click.option(
        "--at", metavar="DATE", callback=_date, help="Each station's segment at this date."
    ),
    click.option("--region", metavar="W/E/S/N", callback=_region, help="The stations in this box."),
    click.option(
        "--stations", metavar="ID,ID", multiple=True, callback=_stations, help="These stations."
    ),
    click.option(
        "--plate", metavar="PLATE", help="Relative to this plate (NOAM, PCFC, ...), or 'none'."
    ),
    click.option(
        "--frame", metavar="FRAME", help="For --plate: the input's frame, if it names none."
    ),
    click.option(
        "--release", type=int, metavar="N", help="This release of a stack, counted from 0."
    ),
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace an existing output.")
storing = _together(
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


def to_reading(options: dict[str, Any]) -> Reading:
    """From the values of `reading` and `selecting`."""
    if options.get("frame") and not options.get("plate"):
        raise click.UsageError("--frame goes with --plate.")
    bounds = {field.name: options.pop(field.name) for field in dataclasses.fields(Limits)}
    return Reading(limits=Limits(**{name: n for name, n in bounds.items() if n}), **options)
