"""The verb `plot`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..analysis.pairing import call_named
from ..files.places import base_name
from ..plot.map import picture
from ..writing import write_bytes
from . import options
from .output import PICTURES, say_which_segment
from .reading_options import make_loaders, reading_options_by_file, select_from_inputs
from .selection_options import selection_options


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
    selected = zip(sources, select_from_inputs(sources, loaders), strict=True)
    data = picture(
        [call_named(source, selection.change_frame, ds) for source, ds in selected],
        _legend_labels(sources),
        format,
        region=selection.region,
        scale=scale,
        vertical=color_up,
        title=title,
        thin=not no_thin,
        note=not no_note,
    )
    write_bytes(data, target, overwrite)
    say_which_segment(selection.at, format)


def _legend_labels(sources: Sequence[str]) -> Sequence[str | None]:
    """Return the names of the files, or their paths if two have the same name."""
    if len(sources) == 1:
        return [None]  # One field needs no legend.
    names = [base_name(source) for source in sources]
    return names if len(set(names)) == len(names) else sources
