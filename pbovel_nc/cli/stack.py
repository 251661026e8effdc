"""The verb `stack`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import xarray as xr

from ..errors import plural
from ..formats import STORED
from ..formats.discovery import find_inputs
from ..stacking import store_stack
from ..verification import refuse_damaged_input
from . import options
from .help import Verb
from .output import progress, say
from .reading_options import make_loader, reading_options
from .targets import check_output, output_format, read_template


@click.command(cls=Verb)
@options.inputs
@options.output
@click.option(
    "--to", type=click.Choice(STORED), help="The format of OUT. By default its suffix tells."
)
@click.option(
    "--append",
    is_flag=True,
    help="Add to OUT the releases that it does not have, and create OUT if it does not exist.",
)
@options.overwrite
@options.storing
@reading_options
def stack(
    sources: tuple[str, ...],
    target: str,
    to: str | None,
    append: bool,
    overwrite: bool,
    zarr_format: int,
    template: str | None,
    **flags: Any,
) -> None:
    """Join several releases in one NetCDF file or Zarr store.

    Each input is a release, a stack or a folder of them. The dimensions of OUT are release,
    station and segment, and the releases are in order of their dates. Segment numbers do not
    correspond between releases.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc stack field.vel stack.nc --append
    """
    format = output_format(target, to)
    if format not in STORED or "-" in sources:
        raise click.UsageError("a stack goes from files, folders or URLs to a .zarr or .nc.")
    path = Path(os.path.expanduser(target))
    loader = make_loader(flags)
    found = find_inputs(sources, loader.recognise, avoid=path, positions=loader.options.positions)
    inputs = [source for source, _ in found]
    if append:  # the stack may lie in a folder of inputs
        inputs = [source for source in inputs if source in sources or not _is_at(source, path)]
    loader = replace(loader, several=len(inputs) > 1)
    check_output(inputs, loader, target, format, overwrite or append, template)

    read_count = 2 * len(inputs)  # once to plan the stack, and once to write it
    progress_bar = progress(range(read_count), read_count, "Stacking")
    checked_sources: set[str] = set()

    def load(source: str) -> xr.Dataset:
        next(progress_bar, None)
        ds = loader.load(source)
        if source not in checked_sources:
            refuse_damaged_input(ds, source)
            checked_sources.add(source)
        return ds

    added, skipped = store_stack(
        inputs,
        load,
        path,
        format,
        append=append,
        overwrite=overwrite,
        zarr_format=zarr_format,
        template=read_template(template),
        limits=loader.limits,
    )
    list(progress_bar)  # this finishes the bar
    if append:
        summary = f"Appended {plural(added, 'release')}, and skipped {skipped} already there."
    else:
        summary = f"Stacked {plural(added, 'release')}."
    say(f"{summary} Segment numbers do not correspond between releases.")


def _is_at(source: str, path: Path) -> bool:
    return Path(source).resolve() == path.resolve()
