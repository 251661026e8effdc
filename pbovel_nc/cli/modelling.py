"""The verbs that calculate: pole, compare and combine."""

from collections.abc import Callable
from typing import Any

import click
import numpy as np
import xarray as xr

from ..analysis import combination, comparison, poles
from ..errors import counted
from ..files.walk import expand
from ..formats.loading import format_of_file
from ..writing import write
from . import options
from .output import print_json, say
from .producing import check_output, output_format

_WORST = 5


def _distance(default: int, meaning: str) -> Callable[[Any], Any]:
    kind = click.FloatRange(0)
    return click.option(
        "--distance",
        type=kind,
        default=default,
        metavar="M",
        help=f"{meaning} within so many metres; by default {default}.",
    )


_aligning = options.together(
    click.option(
        "--align", is_flag=True, help="First rotate A onto B, or each input onto the first."
    ),
    click.option("--translation", is_flag=True, help="With --align: fit a translation too."),
    click.option(
        "--reject",
        type=click.FloatRange(0, min_open=True),
        metavar="N",
        help="With --align: leave out pairs beyond N sigmas.",
    ),
)


def _alignment(reading: dict[str, Any]) -> dict[str, Any] | None:
    """Takes the values of `_aligning` out of the options."""
    wanted, settings = reading.pop("align"), {n: reading.pop(n) for n in ("translation", "reject")}
    if any(settings.values()) and not wanted:
        raise click.UsageError("--translation and --reject go with --align.")
    return settings if wanted else None


def _scatter(wrms: float | None, nrms: float | None) -> str:
    return f"WRMS {wrms:.2f} mm/yr, NRMS {f'{nrms:.2f}' if nrms == nrms is not None else 'unknown'}"


def _aligned(ds: xr.Dataset, name: str, reference: xr.Dataset, **settings: Any) -> xr.Dataset:
    ds = comparison.align(ds, reference, **settings)
    parts = [("rotation", "mas/yr"), ("translation", "mm/yr")][: 1 + settings["translation"]]
    fitted = [
        f"{part} {' '.join(f'{v:.4f}' for v in ds.attrs[f'alignment_{part}'])} {unit}"
        for part, unit in parts
        if f"alignment_{part}" in ds.attrs
    ]
    scatter = _scatter(ds.attrs["alignment_wrms"], ds.attrs.get("alignment_nrms"))
    say(f"Aligned {name}: {', '.join(fitted)}; {scatter}.")
    return ds


@click.command()
@click.argument("source", metavar="FILE")
@options.as_json
@options.selecting
@options.reading
def pole(source: str, as_json: bool, **reading: Any) -> None:
    """Fit an Euler pole to the horizontal rates.

    Choose the block's stations with --region or --stations. The last line is for `convert`.
    """
    fit = poles.fit_pole(options.to_reading(reading).load(source))
    covariance = np.asarray(fit.covariance)
    if as_json:
        facts = vars(fit) | {"vector": fit.vector.tolist(), "covariance": covariance.tolist()}
        print_json({name: value if value == value else None for name, value in facts.items()})
        return
    sigmas = np.sqrt(np.diagonal(covariance))
    vector = ", ".join(f"{v:.4f} +- {s:.4f}" for v, s in zip(fit.vector, sigmas, strict=True))
    click.echo(
        f"pole:   latitude {fit.latitude:.3f}, longitude {fit.longitude:.3f}, "
        f"rate {fit.rate:.4f} deg/Myr, in the frame {fit.frame or 'unknown'}\n"
        f"vector: {vector} mas/yr\n"
        f"fit:    {fit.stations} stations, {_scatter(fit.wrms, fit.nrms)}\n"
        f"--pole {fit.latitude:.6f}/{fit.longitude:.6f}/{fit.rate:.8f}"
    )


@click.command()
@click.argument("sources", metavar="A B", nargs=2)
@click.argument("target", metavar="[OUT]", required=False)
@_distance(1000, "Pair stations")
@_aligning
@options.as_json
@options.to
@options.overwrite
@options.flat
@options.selecting
@options.reading
def compare(
    sources: tuple[str, str],
    target: str | None,
    distance: float,
    as_json: bool,
    to: str | None,
    overwrite: bool,
    flat: bool,
    **reading: Any,
) -> None:
    """Subtract B from A at the stations of both, and show how well they agree.

    OUT gets the differences, as a field in any format.
    """
    alignment = _alignment(reading)
    reader = options.to_reading(reading, several=True)
    format = output_format(target, to, flat) if target else ""
    if target:
        check_output(sources, reader, target, format, overwrite)
    a, b = map(reader.load, sources)
    if alignment:
        a = _aligned(a, sources[0], b, distance=distance, **alignment)
    ds = comparison.compare(a, b, distance)
    if target:
        write(ds, target, format=format, overwrite=overwrite, flat=flat)
    east, north = (ds[f"velocity_{axis}"].values * 1000 for axis in ("east", "north"))
    worst = [
        {
            "station": ds["station"].values[i],
            "partner": ds["partner"].values[i],
            "east": east[i],
            "north": north[i],
        }
        for i in np.argsort(-np.hypot(east, north))[:_WORST]
    ]
    facts = {name: ds.attrs.get(f"comparison_{name}") for name in ("pairs", "wrms", "nrms")}
    if as_json:
        print_json(facts | {"worst": worst}, err=target == "-")
        return
    lines = [
        f"{counted(len(east), 'pair')}, {_scatter(facts['wrms'], facts['nrms'])}",
        "The worst stations, in mm/yr:",
        *(
            "  {station} - {partner}: east {east:.2f}, north {north:.2f}".format_map(w)
            for w in worst
        ),
    ]
    click.echo("\n".join(lines), err=target == "-")


@click.command()
@options.inputs
@options.output
@_distance(100, "Merge stations")
@_aligning
@options.to
@options.overwrite
@options.flat
@options.selecting
@options.reading
def combine(
    sources: tuple[str, ...],
    target: str,
    distance: float,
    to: str | None,
    overwrite: bool,
    flat: bool,
    **reading: Any,
) -> None:
    """Make one field, in the frame of the first, with co-located stations merged."""
    alignment = _alignment(reading)
    found = [source for source, _ in expand(sources, format_of_file)]
    reader = options.to_reading(reading, several=len(found) > 1)
    format = output_format(target, to, flat)
    check_output(found, reader, target, format, overwrite)
    first, *others = map(reader.load, found)
    if alignment:
        others = [
            _aligned(ds, n, first, **alignment) for ds, n in zip(others, found[1:], strict=True)
        ]
    ds = combination.combine([first, *others], distance)
    write(ds, target, format=format, overwrite=overwrite, flat=flat)
    merged = int(ds["merge_nrms"].count())
    say(f"{counted(ds.sizes['station'], 'station')}, {merged} of them merged by their weights.")
