"""The verbs `convert` and `sample`."""

import os
import sys
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import click

from ..analysis.command_selection import Selection
from ..archive.conversion import Conversion, plan_outputs
from ..archive.loader import Loader
from ..archive.running import Outcome, Task, Work
from ..errors import warn
from ..files.places import Place
from ..files.target import refuse_own_input
from ..files.upload import check_url
from ..formats.discovery import take_inventory
from ..formats.suffixes import format_by_suffix
from ..sample_field import SAMPLE_FILE
from ..text.read_options import ReadOptions
from ..writing import write_target
from . import options
from .output import run_reporting, say, say_which_segment, show_passed_over
from .reading_options import has_several_inputs, make_loader, reading_options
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
    inventory = take_inventory(sources, conversion.loader.options, avoid=str(folder))
    show_passed_over(inventory, with_clutter=True)
    inventory.refuse_folders_without_inputs()
    conversion.loader.warn_of_unused_options(found.source for found in inventory.inputs)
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
