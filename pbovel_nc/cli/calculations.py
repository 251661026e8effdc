"""The verbs `pole`, `compare` and `combine`."""

import math
import shlex
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import click
import numpy as np
import xarray as xr

from ..analysis import combination, comparison
from ..analysis.alignment import align
from ..analysis.poles import Pole, describe_scatter, error_ellipse, fit_pole
from ..archive.loader import Loader, name_in_errors
from ..errors import plural, warn
from ..formats.discovery import find_inputs
from ..geodesy.plates import is_known
from ..stacks.releases import one_release
from ..writing import write_target
from . import options
from .help import Verb
from .output import print_json, say
from .reading_options import make_loader, reading_options
from .selection_options import selection_options
from .targets import check_output
from .writing_options import make_write_options, warn_of_writing_without_output, writing_options

_WORST_SHOWN = 5


@dataclass(frozen=True)
class Alignment:
    """The settings of --align."""

    translation: bool
    reject: float | None
    distance: float = 1000
    """Stations are paired within so many metres. Only `compare` sets it from --distance."""


def distance_option(default: int, meaning: str) -> Callable[[Any], Any]:
    return click.option(
        "--distance",
        type=click.FloatRange(0),
        default=default,
        metavar="M",
        help=f"{meaning} within so many metres; by default {default}.",
    )


def reject_option(meaning: str) -> Callable[[Any], Any]:
    return click.option(
        "--reject",
        type=click.FloatRange(0, min_open=True),
        metavar="N",
        help=f"{meaning} beyond N sigmas, scaled by the scatter; 3 is usual.",
    )


alignment_options = options.together(
    click.option(
        "--align",
        is_flag=True,
        help="First fit a rotation at the shared stations, and remove it. `compare` aligns A to "
        "B, with the pairs within --distance. `combine` aligns each input to the first, with the "
        f"pairs within {Alignment.distance:g} m, since its --distance is only for merging.",
    ),
    click.option("--translation", is_flag=True, help="With --align: fit a translation rate too."),
    reject_option("With --align: leave out pairs"),
)


def make_alignment(flags: dict[str, Any]) -> Alignment | None:
    """Make the settings from the values of `alignment_options`, if --align was given."""
    if flags["align"]:
        return Alignment(flags["translation"], flags["reject"])
    if flags["translation"] or flags["reject"]:
        raise click.UsageError("--translation and --reject go with --align.")
    return None


def load_aligned(
    loader: Loader, sources: Sequence[str], reference_index: int, alignment: Alignment
) -> list[xr.Dataset]:
    """Load the sources, and align each onto the one at `reference_index`.

    --plate, --pole and --to-frame come last, since a field may get its frame by the alignment.
    """
    fields = []
    for source in sources:
        ds = loader.read(source)
        with name_in_errors(source):
            fields.append(one_release(loader.selection.select_rows(ds)))

    reference = fields[reference_index]
    for index, source in enumerate(sources):
        if index != reference_index:
            with name_in_errors(source):
                fields[index] = _align_and_report(fields[index], source, reference, alignment)

    # Every field now has the reference's frame, so an error is about the reference.
    with name_in_errors(sources[reference_index]):
        return [loader.selection.change_frame(ds) for ds in fields]


def _align_and_report(
    ds: xr.Dataset, source: str, reference: xr.Dataset, alignment: Alignment
) -> xr.Dataset:
    ds = align(ds, reference, alignment.translation, alignment.distance, alignment.reject)
    attrs = ds.attrs
    parameters = f"rotation {_format_vector(attrs['alignment_rotation'])} mas/yr"
    if alignment.translation:
        parameters += f", translation {_format_vector(attrs['alignment_translation'])} mm/yr"
    scatter = describe_scatter(attrs["alignment_wrms"], attrs.get("alignment_nrms"))
    say(f"Aligned {source}: {parameters}; {scatter}.")
    return ds


def _format_vector(values: Sequence[float]) -> str:
    return " ".join(f"{value:.4f}" for value in values)


@click.command(cls=Verb)
@click.argument("source", metavar="FILE")
@reject_option("Leave out stations")
@options.as_json
@selection_options
@reading_options
def pole(source: str, reject: float | None, as_json: bool, **flags: Any) -> None:
    """Fit an Euler pole to the horizontal rates.

    Choose the block's stations with --region or --stations. The last line of the output holds
    the options that make `convert` hold the block fixed.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc pole field.vel --region -117.5/-110/35/42 --reject 3
    """
    fitted = fit_pole(make_loader(flags).load(source), reject)
    if as_json:
        print_json(_json_facts(fitted))
    else:
        click.echo(str(fitted))
        click.echo(_options_for_convert(fitted, stated_frame=flags["frame"]))


def _json_facts(pole: Pole) -> dict[str, Any]:
    facts = asdict(pole)
    facts["covariance"] = np.asarray(pole.covariance).tolist()
    facts["vector"] = pole.vector.tolist()
    facts["ellipse"] = error_ellipse(pole)._asdict()
    if math.isnan(facts["nrms"]):
        facts["nrms"] = None
    return facts


def _options_for_convert(pole: Pole, stated_frame: str | None) -> str:
    """Return the flags that bring the field into the pole's frame, and then subtract the pole."""
    words = []
    frame = pole.frame or ""
    # No option leads to any other frame, so the file is in that frame already.
    if is_known(frame) or frame.startswith("POLE_"):
        words += ["--to-frame", frame]
        if stated_frame:
            words += ["--frame", stated_frame]
    # The pole comes last, since a script may take the last two words of the output.
    words += ["--pole", f"{pole.latitude:.6f}/{pole.longitude:.6f}/{pole.rate:.8f}"]
    return shlex.join(words)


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


@click.command(cls=Verb)
@options.inputs
@options.output
@distance_option(100, "Merge stations")
@click.option(
    "--method",
    type=click.Choice(list(combination.METHODS)),
    default="mean",
    help="Merge by the weighted mean (the default), or by the median, which resists blunders.",
)
@alignment_options
@writing_options
@selection_options
@reading_options
def combine(
    sources: tuple[str, ...], target: str, distance: float, method: str, **flags: Any
) -> None:
    """Merge several fields into one.

    The result is in the frame of the first, and the stations at one site become one station. Give
    a single input to merge its own co-located stations. Repeated rows count once, and placeholders
    for the vertical count as not measured.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel survey.gmt --to-frame IGS20
      pbovel-nc combine field.vel survey.gmt combined.nc --method median
    """
    alignment = make_alignment(flags)
    loader = make_loader(flags)
    inputs = find_inputs(sources, loader.recognise, positions=loader.options.positions)
    files = [found.source for found in inputs]
    loader = replace(loader, several=len(files) > 1)
    output = make_write_options(target, flags)
    check_output(files, loader, target, output.format, output.overwrite)

    if alignment and len(files) == 1:
        warn("--align is not used, since there is no second input to align to the first.")
    if alignment:
        fields = load_aligned(loader, files, reference_index=0, alignment=alignment)
    else:
        fields = [loader.load(file) for file in files]
    ds = combination.combine(fields, distance, method)
    write_target(ds, target, output)

    merged_count = int(ds["merge_nrms"].count())
    how = "their weights" if method == "mean" else "their median"
    say(f"{plural(ds.sizes['station'], 'station')}, {merged_count} of them merged by {how}.")
