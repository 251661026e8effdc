"""The verbs that calculate or draw: `pole`, `compare`, `combine` and `plot`."""

import json
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import xarray as xr

from ..analysis import combination, comparison
from ..analysis.pairing import PAIRING_DISTANCE, call_named, shortest_names
from ..analysis.poles import Pole, describe_scatter, fit_pole
from ..analysis.summary import summarise_differences, summarise_pole
from ..archive.loader import Loader
from ..dataset.stacks.releases import one_release
from ..errors import listing, plural, warn
from ..files.places import base_name
from ..geodesy.frame_names import is_known
from ..plot.map import picture
from ..writing import write_bytes, write_target
from . import options
from .output import PICTURES, print_json, say, say_which_segment
from .reading_options import (
    apply_to_each,
    find_files,
    load_fields,
    make_loader,
    make_loaders,
    reading_options,
    reading_options_by_file,
    select_rows,
)
from .selection_options import selection_options

_IDS_SHOWN = 10


def _distance_option(help: str) -> Callable[[Any], Any]:
    return click.option("--distance", type=click.FloatRange(0), metavar="M", help=help)


def _reject_option(meaning: str) -> Callable[[Any], Any]:
    return click.option(
        "--reject",
        type=click.FloatRange(0, min_open=True),
        metavar="N",
        help=f"{meaning} beyond N sigmas, scaled by the scatter; 3 is usual.",
    )


_alignment_options = options.together(
    click.option(
        "--align",
        is_flag=True,
        help="First fit a rotation at the shared stations, and remove it. `compare` aligns A to "
        "B, with the pairs within --distance. `combine` aligns each input to the first, with the "
        f"pairs within {PAIRING_DISTANCE} m.",
    ),
    click.option("--translation", is_flag=True, help="With --align: fit a translation rate too."),
    _reject_option("With --align: leave out pairs"),
)


@click.command(cls=options.Verb)
@click.argument("source", metavar="FILE")
@_reject_option("Leave out stations")
@options.as_json
@selection_options
@reading_options
def pole(source: str, reject: float | None, as_json: bool, **flags: Any) -> None:
    """Fit an Euler pole to the horizontal rates.

    Choose the block's stations with --region or --stations. The last line of the output holds
    the options that make `convert` hold the block fixed. With --json, it prints the attributes of
    the Pole, and its error ellipse under the key ellipse.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc pole field.vel --region -117.5/-110/35/42 --reject 3
    """
    fitted = fit_pole(make_loader(flags).load(source), reject)
    if as_json:
        print_json(summarise_pole(fitted))
    else:
        click.echo(str(fitted))
        click.echo(_options_for_convert(fitted, stated_frame=flags["frame"]))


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


@click.command(cls=options.Verb)
@click.argument("sources", metavar="A B", nargs=2)
@click.argument("target", metavar="[OUT]", required=False)
@_distance_option(f"Pair stations within so many metres; by default {PAIRING_DISTANCE}.")
@click.option(
    "--match",
    type=click.Choice(comparison.MATCHES),
    default="site",
    help="Pair by site (the default), which is by name and distance, or by ID alone.",
)
@_alignment_options
@options.as_json
@options.writing_options
@selection_options
@reading_options_by_file
def compare(
    sources: tuple[str, str],
    target: str | None,
    distance: float | None,
    match: str,
    as_json: bool,
    **flags: Any,
) -> None:
    """Subtract one field from another.

    B is subtracted from A at the stations that they share. A summary shows how well they agree, and
    which stations only one of them has. OUT gets the differences, as a field in any format. Give
    --release twice to take one release for A and another for B.

    With --json, the keys are pairs, wrms, nrms, median, mad, worst, vertical, only_in_a and
    only_in_b. Under vertical are the first six again, for the vertical rates, or null.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel survey.gmt --to-frame IGS20
      pbovel-nc compare survey.gmt field.vel differences.nc --align --reject 3
    """
    _check_alignment_flags(flags)
    releases = flags["release"]
    if len(releases) > 2:
        raise click.UsageError("--release is given once for both inputs, or twice: for A, then B.")
    loaders = [
        make_loaders(flags | {"release": releases[:1]}, sources)[0],
        make_loaders(flags | {"release": releases[-1:]}, sources)[1],
    ]
    if target:
        output = options.make_write_options(target, flags)
        options.check_output(sources, loaders[0], target, output.format, output.overwrite)
    else:
        options.warn_of_writing_without_output(flags)

    if distance is None:
        distance = PAIRING_DISTANCE
    a, b = _load_fields(sources, loaders, flags, reference_index=1, distance=distance)
    if match == "id" and flags["align"]:
        differences = comparison.compare(a, b, match=match)  # The distance has served the fit.
    else:
        differences = comparison.compare(a, b, distance, match=match)
    if target:
        write_target(differences, target, output)

    summary = summarise_differences(differences)
    to_stderr = target == "-"  # The differences have gone to standard output.
    if as_json:
        print_json(summary, err=to_stderr)
    else:
        click.echo(_format_summary(summary), err=to_stderr)


def _format_summary(summary: dict[str, Any]) -> str:
    scatter = describe_scatter(summary["wrms"], summary["nrms"])
    lines = [
        f"{plural(summary['pairs'], 'pair')}, {scatter}; "
        f"median {_format_rates(summary['median'])}; MAD {_format_rates(summary['mad'])}",
        "The worst stations, in mm/yr:",
        *map(_format_pair, summary["worst"]),
    ]
    vertical = summary["vertical"]
    if vertical:
        scatter = describe_scatter(vertical["wrms"], vertical["nrms"])
        lines += [
            f"Vertical: {plural(vertical['pairs'], 'pair')}, {scatter}; "
            f"median {vertical['median']:z.2f}; MAD {vertical['mad']:z.2f}",
            "The worst stations in the vertical, in mm/yr:",
            *map(_format_pair, vertical["worst"]),
        ]
    for side, ids in (("A", summary["only_in_a"]), ("B", summary["only_in_b"])):
        if ids:
            names = listing(ids, _IDS_SHOWN)
            if len(ids) > _IDS_SHOWN:
                names += " (--json lists them all)"
            lines.append(f"Only in {side}, {plural(len(ids), 'station')}: {names}")
    return "\n".join(lines)


def _format_pair(pair: dict[str, Any]) -> str:
    return f"  {pair['station']} - {pair['partner']}: {_format_rates(pair)}"


def _format_rates(rates: dict[str, Any]) -> str:
    known = [name for name in ("east", "north", "up") if rates.get(name) is not None]
    return ", ".join(f"{name} {rates[name]:z.2f}" for name in known)


@click.command(cls=options.Verb)
@options.inputs
@options.output
@_distance_option(
    "Merge all stations that steps of so many metres join. By default, the stations of one input "
    f"are merged within 100 m, and get one partner in each other input within {PAIRING_DISTANCE} m."
)
@click.option(
    "--method",
    type=click.Choice(combination.METHODS),
    default="mean",
    help="Merge by the weighted mean (the default) or by the median, which resists blunders, or "
    "take each site from the first input that has it.",
)
@_alignment_options
@options.writing_options
@selection_options
@reading_options_by_file
def combine(
    sources: tuple[str, ...], target: str, distance: float | None, method: str, **flags: Any
) -> None:
    """Merge several fields into one.

    The result is in the frame of the first, and the stations at one site become one station. Give
    a single input to merge its own co-located stations. Repeated rows count once, and placeholders
    for the vertical count as not measured. In NetCDF and Zarr, the attribute combination_inputs
    records what was done to each input.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel survey.gmt --to-frame IGS20
      pbovel-nc combine field.vel survey.gmt combined.nc --method median
    """
    _check_alignment_flags(flags)
    files = find_files(flags, sources)
    loaders = make_loaders(flags, files)
    output = options.make_write_options(target, flags)
    options.check_output(files, loaders[0], target, output.format, output.overwrite)
    if len(files) == 1 and flags["align"]:
        warn("--align is not used, since there is no second input to align to the first.")
    if len(files) == 1 and method == "first":
        warn("--method first is not used, since there is no second input to prefer the first to.")

    fields = _load_fields(files, loaders, flags, reference_index=0, distance=PAIRING_DISTANCE)
    ds = combination.combine(fields, distance, method)
    write_target(ds, target, output)

    records = json.loads(ds.attrs["combination_inputs"])
    for file, record in zip(files, records, strict=True):
        if "neu_convention_changed_to" in record:
            convention = record["neu_convention_changed_to"]
            say(f"Rotated north and up of {file} to {convention} axes, which the first input has.")
    stations = plural(ds.sizes["station"], "station")
    if method == "first":
        say(f"{stations}, each from the first input that has it.")
    else:
        how = "their weights" if method == "mean" else "their median"
        say(f"{stations}, {int(ds['merge_nrms'].count())} of them merged by {how}.")


def _check_alignment_flags(flags: dict[str, Any]) -> None:
    if not flags["align"] and (flags["translation"] or flags["reject"]):
        raise click.UsageError("--translation and --reject go with --align.")


def _load_fields(
    sources: Sequence[str],
    loaders: Sequence[Loader],
    flags: dict[str, Any],
    reference_index: int,
    distance: float,
) -> list[xr.Dataset]:
    """Load the sources. With --align, align each onto the one at `reference_index`.

    --plate, --pole and --to-frame come last, since a field may get its frame by the alignment.
    """
    if not flags["align"]:
        return load_fields(sources, loaders)
    fields = apply_to_each(one_release, select_rows(sources, loaders))
    reference = fields[reference_index]

    def align_to_reference(ds: xr.Dataset) -> xr.Dataset:
        if ds is reference:
            return ds
        aligned = comparison.align(ds, reference, flags["translation"], distance, flags["reject"])
        say(f"Aligned {ds.encoding['source']}: {_describe_alignment(aligned.attrs)}.")
        return aligned

    fields = apply_to_each(align_to_reference, fields)
    # Every field now has the reference's frame, so a message is about the reference.
    change_frame = loaders[0].selection.change_frame
    for index, source in enumerate(sources):
        fields[index] = call_named(sources[reference_index], change_frame, fields[index])
        fields[index].encoding["source"] = source
    return fields


def _describe_alignment(attrs: dict[Any, Any]) -> str:
    parts = []
    for name, units in (("rotation", "mas/yr"), ("translation", "mm/yr")):
        if f"alignment_{name}" in attrs:
            numbers = " ".join(f"{value:.4f}" for value in attrs[f"alignment_{name}"])
            parts.append(f"{name} {numbers} {units}")
    scatter = describe_scatter(attrs["alignment_wrms"], attrs.get("alignment_nrms"))
    return f"{', '.join(parts)}; {scatter}; {plural(attrs['alignment_pairs'], 'pair')}"


@click.command(cls=options.Verb)
@click.argument("source", metavar="IN")
@options.output
@options.overwrite
@click.option(
    "--with",
    "other_sources",
    metavar="FILE",
    multiple=True,
    help="Draw this field too, at the same scale. It may be given several times.",
)
@click.option("--title", metavar="TEXT", help="The title, in place of the frame and release.")
@click.option(
    "--scale",
    type=click.FloatRange(0, min_open=True),
    metavar="MM",
    help="The speed of the scale arrow, in mm/yr.",
)
@click.option("--no-thin", is_flag=True, help="Draw every arrow, also where they are crowded.")
@click.option("--color-up", is_flag=True, help="Colour the stations of IN by their vertical rate.")
@click.option("--no-note", is_flag=True, help="Leave out the note below the map.")
@selection_options
@reading_options_by_file
def plot(
    source: str,
    target: str,
    overwrite: bool,
    other_sources: tuple[str, ...],
    title: str | None,
    scale: float | None,
    no_thin: bool,
    color_up: bool,
    no_note: bool,
    **flags: Any,
) -> None:
    """Draw a map of the velocities as OUT.png, OUT.pdf or OUT.svg.

    The options that select stations and frames apply to every field on the map.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel early.gmt --at 2012-01-01
      pbovel-nc plot field.vel map.png --with early.gmt --plate PCFC
    """
    format = Path(base_name(target)).suffix.lower().removeprefix(".")
    if format not in PICTURES:
        raise click.UsageError(f"{target}: a map's name ends in .png, .pdf or .svg.")
    sources = [source, *other_sources]
    loaders = make_loaders(flags, sources)
    selection = loaders[0].selection
    options.check_output(sources, loaders[0], target, format, overwrite)
    fields = load_fields(sources, loaders)
    data = picture(
        fields,
        shortest_names(sources) if other_sources else [None],  # One field needs no legend.
        format,
        region=selection.region,
        scale=scale,
        vertical=color_up,
        title=title,
        thin=not no_thin,
        note=not no_note,
    )
    write_bytes(data, target, overwrite)
    say_which_segment(selection.at, format, fields)
