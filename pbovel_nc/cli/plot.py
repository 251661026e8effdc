"""The verb `plot`."""

from pathlib import Path
from typing import Any

import click

from ..analysis.pairing import shortest_names
from ..files.places import base_name
from ..plot.map import picture
from ..writing import write_bytes
from . import options
from .output import PICTURES, say_which_segment
from .reading_options import load_fields, make_loaders, reading_options_by_file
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
