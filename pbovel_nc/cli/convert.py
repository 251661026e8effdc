"""The verbs that store or export their inputs: `convert`, `sample` and `stack`."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Literal

import click
import xarray as xr

from ..analysis.command_selection import Selection
from ..archive.conversion import Conversion, plan_outputs
from ..archive.loader import Loader
from ..archive.running import Outcome, Task, Work
from ..archive.stacking import store_stack
from ..archive.verdicts import refuse_damaged_input
from ..dataset.templates import load_template
from ..errors import plural, warn
from ..files.places import Place
from ..files.target import refuse_own_input
from ..files.upload import check_url
from ..formats import STORED_FORMATS
from ..formats.discovery import find_inputs
from ..formats.suffixes import format_by_suffix
from ..sample_field import SAMPLE_FILE
from ..text.read_options import ReadOptions
from ..writing import write_target
from . import options
from .output import progress, run_reporting, say, say_which_segment
from .reading_options import has_several_inputs, list_inputs, make_loader, reading_options
from .selection_options import los_options, selection_options, warn_if_los_is_lost


@click.command(cls=options.Verb)
@options.inputs
@options.output
@options.writing_options
@click.option(
    "--dry-run", is_flag=True, help="Read and check everything, and list what would be written."
)
@click.option(
    "--layout",
    type=click.Choice(["1.1.0", "2005"]),
    help="For --to vel: the layout of the PBO text. The default is the source's.",
)
@options.storing
@selection_options
@los_options
@options.jobs
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Convert on this Dask cluster. Its workers need the same version of pbovel_nc, and the "
    "same paths.",
)
@reading_options
def convert(
    sources: tuple[str, ...],
    target: str,
    dry_run: bool,
    jobs: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Convert from any format to any other.

    IN is a file, a folder, a URL, or - for standard input. OUT is a file, the URL of an object in
    a bucket, or - for standard output. A prefix of a bucket counts as a folder.

    To convert several files or a folder, name a folder as OUT and give --to. A second run then
    skips the files that are done. Each output keeps its input's subfolder and name, with the new
    suffix. Inputs that would get the same name keep their old suffix too, as a.gmt.nc does. With
    several inputs, --from applies only where the content does not tell the format, and --units
    and --columns only to tables.

    With a text format, each release of a stack gets its own file in the folder OUT. But with --to
    table and a file as OUT, that file has a row for each release and station.

    \b
    Example:
      pbovel-nc sample field.vel
      pbovel-nc convert field.vel field.nc
    """
    path = Place(target)
    several_inputs = has_several_inputs(sources)
    uses_standard_stream = "-" in (*sources, target)
    may_be_folder = bool(flags["to"]) and target != "-" and not format_by_suffix(target)
    is_named_as_folder = may_be_folder and (
        target.endswith(("/", os.sep)) or path.kind() == "folder"
    )
    into_folder = several_inputs or is_named_as_folder
    if into_folder and (not flags["to"] or uses_standard_stream):
        raise click.UsageError(
            "to convert several inputs, name a folder as OUT and give --to FORMAT. None of them "
            "can be standard input. To join releases in one file, use `stack`."
        )
    # A folder's own name says nothing about the format, so a name without a suffix stands in.
    output = options.make_write_options("folder" if into_folder else target, flags)
    warn_if_los_is_lost(flags, output)
    if scheduler and uses_standard_stream:
        raise click.UsageError("a cluster cannot use standard input or output.")
    if scheduler and jobs:
        warn("--jobs is not used with --scheduler, since the cluster has its own workers.")
    elif not several_inputs:
        options.warn_of_jobs_for_one_file(jobs)
    conversion = Conversion(make_loader(flags, several_inputs), output, dry_run)

    if into_folder:
        tasks = _plan_folder(conversion, sources, path)
        _convert_many(conversion, conversion.resume, tasks, jobs, scheduler)
        return
    options.check_output(sources, conversion.loader, target, output.format, output.overwrite)
    if scheduler:
        _convert_many(conversion, conversion.run, [(sources[0], target)], jobs, scheduler)
    else:
        is_table_file = output.format == "table" and PurePath(path.name).suffix != ""
        may_become_folder = may_be_folder and not is_table_file and not path.exists()
        _convert_one(conversion, sources[0], target, may_become_folder)


def _plan_folder(conversion: Conversion, sources: Sequence[str], folder: Place) -> list[Task]:
    """Pair each input with its output, and refuse the whole run if any of them clash."""
    if folder.path is None:
        check_url(folder, overwrite=False)
    if folder.kind() not in ("folder", "absent"):
        raise click.UsageError(f"{folder} is a file or a store, and several inputs need a folder.")
    inventory = list_inputs(sources, conversion.loader, output_folder=str(folder))
    inventory.refuse_folders_without_inputs()
    tasks = plan_outputs(inventory.inputs, sources, folder, conversion.output.format)
    refuse_own_input([source for source, _ in tasks], folder, may_hold_inputs=True)
    if conversion.loader.auxiliary_files:
        for _, target in tasks:
            refuse_own_input(conversion.loader.auxiliary_files, target)
    return tasks


def _convert_one(conversion: Conversion, source: str, target: str, may_become_folder: bool) -> None:
    """Convert one input. The target may become a folder if its releases need a file each."""
    ds = conversion.loader.load(source)
    if may_become_folder and conversion.unstacks(ds) and ds.sizes["release"] > 1:
        outputs = conversion.unstack(ds, source, Place(target))
        _summarise(conversion, [Outcome(source, outputs)])
        return
    conversion.write(ds, source, target)
    if conversion.dry_run:
        _summarise(conversion, [Outcome(source, {target: True})])
    say_which_segment(conversion.loader.selection.at, conversion.output.format, [ds])


def _convert_many(
    conversion: Conversion,
    work: Work,
    tasks: Sequence[Task],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    say_which_segment(conversion.loader.selection.at, conversion.output.format)
    _summarise(conversion, run_reporting(work, tasks, "Converting", jobs, scheduler))


def _summarise(conversion: Conversion, outcomes: Sequence[Outcome]) -> None:
    """Count the outputs, and exit with 1 if any input has failed."""
    failed = sum(1 for outcome in outcomes if outcome.error)
    failed += _report_shared_outputs(outcomes)
    outputs = [
        (outcome.source, target, was_written)
        for outcome in outcomes
        for target, was_written in (outcome.result or {}).items()
    ]
    if conversion.dry_run:
        for source, target, was_written in outputs:
            click.echo(f"would {'convert' if was_written else 'skip'} {source} -> {target}")
    # Two inputs may share an output, which counts once.
    converted = {target for _, target, was_written in outputs if was_written}
    skipped = {target for _, target, _ in outputs} - converted
    summary = (
        f"{len(converted)} converted, {len(skipped)} skipped as already converted, {failed} failed."
    )
    say(f"Dry run, nothing written. Otherwise: {summary}" if conversion.dry_run else summary)
    if failed:
        sys.exit(1)


def _report_shared_outputs(outcomes: Sequence[Outcome]) -> int:
    """Report and count the outputs that two inputs share.

    The plan cannot foresee these, since the names of a stack's releases are inside the stack.
    """
    source_of_target: dict[str, str] = {}
    count = 0
    for outcome in outcomes:
        for target in outcome.result or {}:
            if target == outcome.source:
                continue
            first_source = source_of_target.setdefault(target.casefold(), outcome.source)
            if first_source != outcome.source:
                say(
                    f"Error: {first_source} and {outcome.source} both become {target}, which can "
                    "hold only one of them. Rename one, and run again."
                )
                count += 1
    return count


@click.command(cls=options.Verb)
@options.output
@options.writing_options
def sample(target: str, **flags: Any) -> None:
    """Write the sample field of 300 invented stations, in any format.

    \b
    Example:
      pbovel-nc sample field.vel
    """
    output = options.make_write_options(target, flags)
    source = str(SAMPLE_FILE)
    loader = Loader(ReadOptions(), Selection())
    options.check_output([], loader, target, output.format, output.overwrite)
    write_target(loader.load(source), target, output)


@click.command(cls=options.Verb)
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
    format = options.output_format(target, to)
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
    options.check_output(inputs, loader, target, format, overwrite or append)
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
        zarr_format=options.choose_zarr_format(zarr_format, format),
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
