"""The verb `combine`."""

from dataclasses import replace
from typing import Any

import click

from ..analysis import combination
from ..errors import plural, warn
from ..formats.discovery import find_inputs
from ..writing import write_target
from . import options
from .fitting import alignment_options, distance_option, load_aligned, make_alignment
from .help import Verb
from .output import say
from .reading_options import make_loader, reading_options
from .selection_options import selection_options
from .targets import check_output
from .writing_options import make_write_options, writing_options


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
