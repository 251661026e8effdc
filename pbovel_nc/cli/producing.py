"""The verbs that write files: convert, stack and plot."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..batch.conversion import Conversion, Reading
from ..batch.planning import plan_outputs, refuse_other_text
from ..errors import PboVelError, counted
from ..files.target import check_target, refuse_own_input
from ..files.walk import expand, is_folder
from ..formats import FORMATS, STORED, choose_format, format_by_suffix
from ..formats.loading import format_of_file
from ..model.agreement import LOCAL
from ..model.templates import load_template
from ..plot.map import picture
from ..stacking import store_stack
from ..writing import write_bytes
from . import options
from .output import progress, run_reporting, say

_PICTURES = ("png", "pdf", "svg")


def output_format(target: str, given: str | None, flat: bool = False) -> str:
    try:
        format = choose_format(target, given)
    except PboVelError as error:
        raise click.UsageError(str(error)) from None
    if flat and format not in STORED:
        raise click.UsageError("--flat is for the formats netcdf and zarr.")
    return format


def _template(path: str | None) -> dict[str, Any] | None:
    return None if path is None else load_template(path)


def check_output(
    sources: Sequence[str], reading: Reading, target: str, format: str, overwrite: bool
) -> None:
    """Refuse before the work is done, and not after."""
    if target != "-":
        path = Path(os.path.expanduser(target))
        refuse_own_input([*sources, *filter(None, [reading.positions])], path)
        refuse_other_text(sources, path, format)
        check_target(path, overwrite)


@click.command()
@options.inputs
@options.output
@options.to
@options.overwrite
@click.option("--dry-run", is_flag=True, help="Do all but write, and list what would be written.")
@click.option(
    "--layout", type=click.Choice(["1.1.0", "2005"]), help="For vel; by default the source's."
)
@options.flat
@options.storing
@options.selecting
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Convert on this Dask cluster.")
@options.reading
def convert(
    sources: tuple[str, ...],
    target: str,
    to: str | None,
    overwrite: bool,
    dry_run: bool,
    layout: Any,
    flat: bool,
    zarr_format: Any,
    template: str | None,
    jobs: int | None,
    scheduler: str | None,
    **reading: Any,
) -> None:
    """Convert from any format to any other.

    IN is a file, a folder, a URL, or - for standard input. OUT is a file, or - for standard
    output. With --to and several inputs or a stack, OUT is a folder, and a second run skips
    what is done.
    """
    several = len(sources) > 1 or is_folder(sources[0])
    may_be_folder = bool(to) and target != "-" and not format_by_suffix(target)
    many = several or (may_be_folder and (target.endswith(("/", os.sep)) or is_folder(target)))
    if many and (not to or target == "-" or "-" in sources):
        raise click.UsageError(
            "several inputs go from files to a folder, and need --to FORMAT. "
            "To join releases in one file, use `stack`."
        )
    format = output_format("folder" if many else target, to, flat)
    if layout and format != "vel":
        raise click.UsageError("--layout is for the format vel.")
    if template and format not in STORED:
        raise click.UsageError("--template is for the formats netcdf and zarr.")
    if scheduler and "-" in (*sources, target):
        raise click.UsageError("a cluster cannot use standard input or output.")
    reader = options.to_reading(reading, several)
    conversion = Conversion(
        reader, format, overwrite, layout, zarr_format, _template(template), flat, dry_run
    )
    path = Path(os.path.expanduser(target))
    if many:
        if path.exists() and not is_folder(str(path)):
            raise click.UsageError(
                f"{path} is a file or a store, and several inputs need a folder."
            )
        tasks = plan_outputs(sources, path, format)
        refuse_own_input([source for source, _ in tasks], path, may_hold=True)
        _report(conversion, conversion.resume, tasks, jobs, scheduler)
        return
    check_output([*sources, *filter(None, [template])], reader, target, format, overwrite)
    if scheduler:
        _report(conversion, conversion.run, [(sources[0], target)], jobs, scheduler)
        return
    ds = reader.load(sources[0])
    if may_be_folder and conversion.unstacks(ds) and ds.sizes["release"] > 1 and not path.exists():
        done = conversion.unstack(ds, sources[0], path)
        _summarise(conversion, [(sources[0], done)], 0)
        return
    conversion.write(ds, target)
    if dry_run:
        _summarise(conversion, [(sources[0], {target: True})], 0)
    say_which_segment(reader.at, format, ds.sizes.get("segment", 2) > 1)


def say_which_segment(date: str | None, format: str, has_segments: bool = True) -> None:
    single = format in _PICTURES or (format in FORMATS and FORMATS[format].uses == LOCAL)
    if single and (date or has_segments):
        which = (
            f"its segment at {date}" if date else "its latest segment (--at DATE chooses another)"
        )
        say(f"Each station has {which}.")


def _report(
    conversion: Conversion,
    work: Any,
    tasks: Sequence[tuple[str, ...]],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    say_which_segment(conversion.reading.at, conversion.format)
    outcomes = run_reporting(work, tasks, "Converting", jobs, scheduler)
    results = [(outcome.source, outcome.result) for outcome in outcomes if not outcome.error]
    _summarise(conversion, results, len(outcomes) - len(results))


def _summarise(
    conversion: Conversion, results: list[tuple[str, dict[str, bool]]], failed: int
) -> None:
    outputs = [(source, *output) for source, done in results for output in done.items()]
    for source, target, written in outputs if conversion.dry_run else ():
        click.echo(f"would {'convert' if written else 'skip'} {source} -> {target}")
    count = sum(written for *_, written in outputs)
    summary = (
        f"{count} converted, {len(outputs) - count} skipped as already converted, {failed} failed."
    )
    say(f"Dry run, nothing written. Otherwise: {summary}" if conversion.dry_run else summary)
    if failed:
        sys.exit(1)


@click.command()
@options.inputs
@options.output
@click.option("--to", type=click.Choice(STORED), help="By default, OUT's suffix tells.")
@click.option("--append", is_flag=True, help="Add to OUT the releases that it does not have.")
@options.overwrite
@options.storing
@options.reading
def stack(
    sources: tuple[str, ...],
    target: str,
    to: str | None,
    append: bool,
    overwrite: bool,
    zarr_format: int,
    template: str | None,
    **reading: Any,
) -> None:
    """Join releases and stacks in one OUT.zarr or OUT.nc.

    The dimensions are (release, station, segment), in order of release date. Segment numbers
    do not correspond between releases.
    """
    format = output_format(target, to)
    if format not in STORED or "-" in sources:
        raise click.UsageError("a stack goes from files, folders or URLs to a .zarr or .nc.")
    path = Path(os.path.expanduser(target))
    found = [
        source
        for source, _ in expand(sources, format_of_file, avoid=path)
        if source in sources or not append or Path(source).resolve() != path.resolve()
    ]
    reader = options.to_reading(reading, several=len(found) > 1)
    check_output(found, reader, target, format, overwrite or append)
    ticks = progress(range(2 * len(found)), 2 * len(found), "Stacking")

    def load(source: str) -> Any:
        next(ticks, None)
        return reader.load(source)

    added, skipped = store_stack(
        found,
        load,
        path,
        format,
        append=append,
        overwrite=overwrite,
        zarr_format=zarr_format,
        template=_template(template),
        limits=reader.limits,
    )
    list(ticks)
    done = f"Appended {counted(added, 'release')}, and skipped {skipped} already there."
    done = done if append else f"Stacked {counted(added, 'release')}."
    say(f"{done} Segment numbers do not correspond between releases.")


@click.command()
@click.argument("source", metavar="IN")
@options.output
@options.overwrite
@click.option(
    "--scale",
    type=click.FloatRange(0, min_open=True),
    metavar="MM",
    help="The scale arrow, in mm/yr.",
)
@click.option("--color-up", is_flag=True, help="Colour the stations by their vertical rate.")
@options.selecting
@options.reading
def plot(
    source: str, target: str, overwrite: bool, scale: float | None, color_up: bool, **reading: Any
) -> None:
    """Draw a map as OUT.png, OUT.pdf or OUT.svg."""
    format = Path(target).suffix.lower()[1:]
    if format not in _PICTURES:
        raise click.UsageError(f"{target}: a map's name ends in .png, .pdf or .svg.")
    reader = options.to_reading(reading)
    check_output([source], reader, target, format, overwrite)
    data = picture(
        reader.load(source), format, region=reader.region, scale=scale, vertical=color_up
    )
    write_bytes(data, Path(os.path.expanduser(target)), overwrite)
    say_which_segment(reader.at, format)
