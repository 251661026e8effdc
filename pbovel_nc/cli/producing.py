"""The verbs that write files: convert, stack and plot."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..batch.conversion import Conversion
from ..batch.planning import plan_outputs
from ..errors import PboVelError, counted
from ..files.target import check_target, refuse_own_input
from ..files.walk import expand, is_folder
from ..formats import ALL_SEGMENTS, STORED, SUFFIX, choose_format, format_by_suffix
from ..model.templates import load_template
from ..plot.map import picture
from ..stacking import store_stack
from ..writing import write_bytes
from . import options
from .output import progress, run_reporting, say

_PICTURES = ("png", "pdf", "svg")

inputs = click.argument("sources", metavar="IN...", nargs=-1, required=True)
output = click.argument("target", metavar="OUT")


def _format(target: str, given: str | None) -> str:
    try:
        return choose_format(target, given)
    except PboVelError as error:
        raise click.UsageError(str(error)) from None


def _template(path: str | None) -> dict[str, Any] | None:
    if path is None:
        return None
    return load_template(path)


def _check_output(sources: Sequence[str], target: str, overwrite: bool) -> None:
    """Refuse before the work is done, and not after."""
    if target != "-":
        refuse_own_input(sources, Path(target))
        check_target(Path(target), overwrite)


@click.command()
@inputs
@output
@click.option(
    "--to",
    type=click.Choice(list(SUFFIX)),
    metavar="FORMAT",
    help=f"One of {', '.join(SUFFIX)}. By default, OUT's suffix tells.",
)
@options.overwrite
@click.option(
    "--layout", type=click.Choice(["1.1.0", "2005"]), help="For vel; by default the source's."
)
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
    layout: Any,
    zarr_format: Any,
    template: str | None,
    jobs: int | None,
    scheduler: str | None,
    **reading: Any,
) -> None:
    """Convert between text, NetCDF and Zarr, or export.

    IN is a file, a folder, a URL, or - for standard input. OUT is a file, or - for standard
    output. With --to and several inputs, OUT is a folder, and a second run skips what is done.
    """
    into_folder = target.endswith(("/", os.sep)) or is_folder(target)
    many = len(sources) > 1 or is_folder(sources[0])
    if many or (into_folder and to and not format_by_suffix(target)):
        if not to or target == "-" or "-" in sources:
            raise click.UsageError(
                "several inputs go from files to a folder, and need --to FORMAT. "
                "To join releases in one file, use `stack`."
            )
        many = True
    format = to if many and to else _format(target, to)
    if layout and format != "vel":
        raise click.UsageError("--layout is for the format vel.")
    if template and format not in STORED:
        raise click.UsageError("--template is for the formats netcdf and zarr.")
    if scheduler and "-" in (*sources, target):
        raise click.UsageError("a cluster cannot use standard input or output.")
    conversion = Conversion(
        options.to_reading(reading), format, overwrite, layout, zarr_format, _template(template)
    )
    if many:
        _convert_many(conversion, sources, Path(target), jobs, scheduler)
        return
    _check_output(sources, target, overwrite)
    if scheduler:
        _report(conversion.run, [(sources[0], target)], jobs, scheduler)
    else:
        conversion.run(sources[0], target)
    _say_which_segment(conversion.reading.at, format)


def _say_which_segment(date: str | None, format: str) -> None:
    if format not in ALL_SEGMENTS:
        which = (
            f"its segment at {date}" if date else "its latest segment (--at DATE chooses another)"
        )
        say(f"Each station has {which}.")


def _convert_many(
    conversion: Conversion,
    sources: Sequence[str],
    folder: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:

    if folder.exists() and not is_folder(str(folder)):
        raise click.UsageError(f"{folder} is a file or a store, and several inputs need a folder.")
    tasks = plan_outputs(sources, folder, conversion.format)
    refuse_own_input([source for source, _ in tasks], folder, may_hold=True)
    _say_which_segment(conversion.reading.at, conversion.format)
    _report(conversion.resume, tasks, jobs, scheduler)


def _report(
    work: Any, tasks: Sequence[tuple[str, ...]], jobs: int | None, scheduler: str | None
) -> None:
    outcomes = run_reporting(work, tasks, "Converting", jobs, scheduler)
    errors = [outcome.error for outcome in outcomes if outcome.error]
    skipped = sum(outcome.result is False for outcome in outcomes)
    converted = len(outcomes) - skipped - len(errors)
    say(f"{converted} converted, {skipped} skipped as already converted, {len(errors)} failed.")
    if errors:
        sys.exit(1)


@click.command()
@inputs
@output
@click.option("--to", type=click.Choice(STORED), help="By default, OUT's suffix tells.")
@options.overwrite
@options.storing
@options.reading
def stack(
    sources: tuple[str, ...],
    target: str,
    to: str | None,
    overwrite: bool,
    zarr_format: int,
    template: str | None,
    **reading: Any,
) -> None:
    """Join releases in one OUT.zarr or OUT.nc.

    The dimensions are (release, station, segment), in order of release date. Segment numbers
    do not correspond between releases.
    """
    format = _format(target, to)
    if format not in STORED or "-" in sources:
        raise click.UsageError("a stack goes from files, folders or URLs to a .zarr or .nc.")
    found = [item.source for item in expand(sources, avoid=Path(target))]
    _check_output(found, target, overwrite)
    reader = options.to_reading(reading)
    ticks = progress(range(2 * len(found)), 2 * len(found), "Stacking")

    def load(source: str) -> Any:
        next(ticks)
        return reader.load(source)

    store_stack(
        found,
        load,
        Path(target),
        format,
        overwrite=overwrite,
        zarr_format=zarr_format,
        template=_template(template),
        limits=reader.limits,
    )
    next(ticks, None)
    say(
        f"Stacked {counted(len(found), 'release')}. "
        "Segment numbers do not correspond between releases."
    )


@click.command()
@click.argument("source", metavar="IN")
@output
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
    _check_output([source], target, overwrite)
    data = picture(
        reader.load(source), format, region=reader.region, scale=scale, vertical=color_up
    )
    write_bytes(data, Path(target), overwrite)
    _say_which_segment(reader.at, format)
