"""The verb `stack`."""

from dataclasses import replace
from typing import Any, Literal

import click
import xarray as xr

from ..archive.stacking import store_stack
from ..archive.verdicts import refuse_damaged_input
from ..dataset.templates import load_template
from ..errors import plural, warn
from ..files.places import Place
from ..formats import STORED_FORMATS
from ..formats.discovery import find_inputs
from . import options
from .options import Verb, check_output, choose_zarr_format, output_format
from .output import progress, say
from .reading_options import make_loader, reading_options


@click.command(cls=Verb)
@options.inputs
@options.output
@click.option(
    "--to",
    type=click.Choice(STORED_FORMATS),
    help="The format of OUT. By default its suffix tells.",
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
    zarr_format: Literal[2, 3] | None,
    **flags: Any,
) -> None:
    """Join several releases in one NetCDF file or Zarr store.

    Each input is a release, a stack or a folder of them. The dimensions of OUT are release,
    station and segment, and the releases are in order of their dates. Segment numbers do not
    correspond between releases.

    OUT may be the URL of a bucket. There, only a NetCDF stack can be appended to.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc stack field.vel stack.nc --append
    """
    format = output_format(target, to)
    if format not in STORED_FORMATS or "-" in sources:
        raise click.UsageError("a stack goes from files, folders or URLs to a .zarr or .nc.")
    path = Place(target)
    loader = make_loader(flags)
    inputs = [
        found.source
        for found in find_inputs(sources, loader.options, avoid=target)
        # The stack that is appended to is no input, even if it lies in their folder.
        if found.source in sources or not (append and found.place.resolve() == path.resolve())
    ]
    loader = replace(loader, several=len(inputs) > 1)
    loader.warn_of_unused_options(inputs)
    check_output(inputs, loader, target, format, overwrite or append)
    if append:
        # This looks at the target, which may fail, so it must not follow a finished append.
        _warn_of_flags_unused_by_append(path, to, zarr_format, overwrite)

    # Each input is read once to plan the stack, and once to write it. Each read moves the bar on.
    read_count = 2 * len(inputs)
    progress_bar = progress(range(read_count), read_count, "Stacking")
    checked_sources: set[str] = set()

    def load(source: str) -> xr.Dataset:
        next(progress_bar, None)
        ds = loader.load(source)
        if source not in checked_sources:
            refuse_damaged_input(ds, source, needs_all_variables=True)
            checked_sources.add(source)
        return ds

    added, skipped = store_stack(
        inputs,
        load,
        path,
        format,
        append=append,
        overwrite=overwrite,
        zarr_format=choose_zarr_format(zarr_format, format),
        template=load_template(flags["template"]) if flags["template"] else None,
        limits=loader.limits,
    )
    list(progress_bar)  # Run the bar to its end, since some inputs are read only once.
    if append:
        summary = f"Appended {plural(added, 'release')}, and skipped {skipped} already there."
    else:
        summary = f"Stacked {plural(added, 'release')}."
    say(f"{summary} Segment numbers do not correspond between releases.")


def _warn_of_flags_unused_by_append(
    path: Place, to: str | None, zarr_format: int | None, overwrite: bool
) -> None:
    """An append keeps the format and the releases of the stack, whatever the flags ask for."""
    if overwrite:
        warn("--overwrite is not used with --append, which keeps every release of the stack.")
    if not (to or zarr_format) or not path.exists():
        return
    format = "zarr" if path.kind() == "store" else "netcdf"
    advice = "an append keeps the stack's format. `pbovel-nc convert` can change it."
    if to and to != format:
        warn(f"{path}: --to {to} is not used, since {advice}")
    if zarr_format and format == "zarr" and zarr_format != path.zarr_format():
        warn(f"{path}: --zarr-format {zarr_format} is not used, since {advice}")
