"""The verb `compare`."""

from dataclasses import replace
from typing import Any

import click
import numpy as np
import xarray as xr

from ..analysis import comparison
from ..analysis.fitting import describe_scatter
from ..errors import plural
from ..writing import write_target
from . import options
from .fitting import alignment_options, distance_option, load_aligned, make_alignment
from .help import Verb
from .output import print_json
from .reading_options import make_loader, reading_options
from .selection_options import selection_options
from .targets import check_output
from .writing_options import make_write_options, warn_of_writing_without_output, writing_options

_WORST_SHOWN = 5


@click.command(cls=Verb)
@click.argument("sources", metavar="A B", nargs=2)
@click.argument("target", metavar="[OUT]", required=False)
@distance_option(1000, "Pair stations")
@alignment_options
@options.as_json
@writing_options
@selection_options
@reading_options
def compare(
    sources: tuple[str, str], target: str | None, distance: float, as_json: bool, **flags: Any
) -> None:
    """Subtract one field from another.

    B is subtracted from A at the stations that they share, and a summary shows how well they agree.
    OUT gets the differences, as a field in any format.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel survey.gmt --to-frame IGS20
      pbovel-nc compare survey.gmt field.vel differences.nc --align --reject 3
    """
    alignment = make_alignment(flags)
    loader = make_loader(flags, several=True)
    if target:
        output = make_write_options(target, flags)
        check_output(sources, loader, target, output.format, output.overwrite)
    else:
        warn_of_writing_without_output(flags)

    if alignment:
        alignment = replace(alignment, distance=distance)
        a, b = load_aligned(loader, sources, reference_index=1, alignment=alignment)
    else:
        a, b = [loader.load(source) for source in sources]
    differences = comparison.compare(a, b, distance)
    if target:
        write_target(differences, target, output)

    summary = _summarise(differences)
    to_stderr = target == "-"  # The differences have gone to standard output.
    if as_json:
        print_json(summary, err=to_stderr)
    else:
        click.echo(_format_summary(summary), err=to_stderr)


def _summarise(differences: xr.Dataset) -> dict[str, Any]:
    """Return the statistics and the largest differences, in mm/yr."""
    attrs = differences.attrs
    east = differences["velocity_east"].values * 1000
    north = differences["velocity_north"].values * 1000
    largest_first = np.argsort(-np.hypot(east, north))
    worst = [
        {
            "station": differences["station"].values[index],
            "partner": differences["partner"].values[index],
            "east": east[index],
            "north": north[index],
        }
        for index in largest_first[:_WORST_SHOWN]
    ]
    return {
        "pairs": attrs["comparison_pairs"],
        "wrms": attrs["comparison_wrms"],
        "nrms": attrs.get("comparison_nrms"),
        "median": dict(zip(("east", "north"), attrs["comparison_median"], strict=True)),
        "mad": dict(zip(("east", "north"), attrs["comparison_mad"], strict=True)),
        "worst": worst,
    }


def _format_summary(summary: dict[str, Any]) -> str:
    scatter = describe_scatter(summary["wrms"], summary["nrms"])
    lines = [
        f"{plural(summary['pairs'], 'pair')}, {scatter}; "
        f"median {_east_and_north(summary['median'])}; MAD {_east_and_north(summary['mad'])}",
        "The worst stations, in mm/yr:",
    ]
    for pair in summary["worst"]:
        lines.append(f"  {pair['station']} - {pair['partner']}: {_east_and_north(pair)}")
    return "\n".join(lines)


def _east_and_north(rates: dict[str, float]) -> str:
    return f"east {rates['east']:z.2f}, north {rates['north']:z.2f}"
