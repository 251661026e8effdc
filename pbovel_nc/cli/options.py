"""The flags that several verbs share, those that describe an output, and the layout of `--help`."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar

import click

from ..analysis.command_selection import Selection
from ..archive.conversion import refuse_other_text
from ..archive.loader import Loader
from ..dataset.templates import load_template
from ..errors import PboVelError, warn
from ..files.places import Place
from ..files.target import check_target, refuse_own_input
from ..files.upload import check_url
from ..formats import OUTPUT_SUFFIXES, WriteOptions, describe_formats_with_option
from ..formats.bernese import places_to_look
from ..formats.suffixes import choose_format
from ..limits import Limits
from ..text.read_options import ReadOptions

_Verb = TypeVar("_Verb", bound=Callable[..., Any])

_GENERAL = "Options"
_WRITING = ("to", "overwrite", "flat", "out_columns", "out_units", "no_header")
_WRITING_BY_CONVERT = ("layout", "zarr_format", "template")


def _field_names(dataclass: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(dataclass))


_GROUPS = {
    _GENERAL: (),
    "Reading the input": _field_names(ReadOptions),
    "Selecting, screening and changing the frame": _field_names(Selection),
    "Writing the output": _WRITING + _WRITING_BY_CONVERT,
    "Working in parallel": ("jobs", "scheduler"),
    "Limits on the input": _field_names(Limits),
}
"""The heading of each group, and the names of its options. Options of no group come first."""


class Verb(click.Command):
    """A command whose help lists its options in groups."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        entries: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _GROUPS}
        for option in self.get_params(ctx):
            entry = option.get_help_record(ctx)
            if isinstance(option, click.Option) and entry is not None:
                headings = (heading for heading, names in _GROUPS.items() if option.name in names)
                entries[next(headings, _GENERAL)].append(entry)
        for heading, group in entries.items():
            if group:
                with formatter.section(heading):
                    formatter.write_dl(group)


def together(*options: Callable[[Any], Any]) -> Callable[[_Verb], _Verb]:
    """Join several of click's option decorators into one, which lists them in this order."""

    def decorate(verb: _Verb) -> _Verb:
        for option in reversed(options):
            verb = option(verb)
        return verb

    return decorate


inputs = click.argument("sources", metavar="IN...", nargs=-1, required=True)
output = click.argument("target", metavar="OUT")
overwrite = click.option("--overwrite", is_flag=True, help="Replace an existing output.")
storing = together(
    click.option(
        "--zarr-format",
        type=click.Choice([2, 3]),
        help="For Zarr: the version of the format to write. The default is 2.",
    ),
    click.option(
        "--template",
        type=click.Path(exists=True, dir_okay=False),
        help="For NetCDF and Zarr: a TOML file of attributes to add or replace.",
    ),
)
jobs = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help="The number of processes. The default is one for each core.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
writing_options = together(
    click.option(
        "--to",
        type=click.Choice(list(OUTPUT_SUFFIXES)),
        metavar="FORMAT",
        help=f"The format to write: {', '.join(OUTPUT_SUFFIXES)}. "
        "By default, the suffix of OUT tells.",
    ),
    overwrite,
    click.option(
        "--flat",
        is_flag=True,
        help="For NetCDF and Zarr: store one list of all segments, as GIS programs and GMT need.",
    ),
    click.option(
        "--out-columns",
        metavar="NAMES",
        help="For --to table: the columns to write, such as name,lon,lat,ve,vn.",
    ),
    click.option(
        "--out-units",
        metavar="UNITS",
        help="For --to table: the units of the rates and sigmas. The default is mm/yr.",
    ),
    click.option("--no-header", is_flag=True, help="For --to table: write only the rows."),
)

_FLAG_OF_OPTION = {
    "layout": "--layout",
    "template": "--template",
    "flat": "--flat",
    "columns": "--out-columns",
    "units": "--out-units",
    "header": "--no-header",
}
"""The options that are refused for a format which does not take them."""


def make_write_options(target: str, flags: dict[str, Any]) -> WriteOptions:
    """Make the options from the values of `writing_options`, and of those that `convert` adds."""
    format = output_format(target, flags["to"])
    options = WriteOptions(
        format=format,
        overwrite=flags["overwrite"],
        layout=flags.get("layout"),
        zarr_format=choose_zarr_format(flags.get("zarr_format"), format),
        template=load_template(flags["template"]) if flags.get("template") else None,
        flat=flags["flat"],
        columns=flags["out_columns"],
        units=flags["out_units"],
        header=not flags["no_header"],
    )
    for option in options.misplaced():
        if option in _FLAG_OF_OPTION:
            formats = describe_formats_with_option(option)
            raise click.UsageError(f"{_FLAG_OF_OPTION[option]} is for {formats}.")
    return options


def choose_zarr_format(given: Literal[2, 3] | None, format: str) -> Literal[2, 3]:
    """Return the value of --zarr-format or its default, and warn if the output is no Zarr."""
    if given and format != "zarr":
        warn(f"--zarr-format is for the format zarr, not for {format}, so it is not used.")
    return given or 2


def warn_of_writing_without_output(flags: dict[str, Any]) -> None:
    """Warn of each of the `writing_options` that was given, for a call that has no OUT."""
    for name in _WRITING:
        if flags[name]:
            flag = "--" + name.replace("_", "-")
            warn(f"{flag} is not used, since there is no OUT. Name one to write the result.")


def warn_of_jobs_for_one_file(jobs: int | None) -> None:
    if jobs and jobs > 1:
        warn("--jobs is not used for a single file, since each file takes one process.")


def output_format(target: str, given: str | None) -> str:
    """Return the format that --to or the output's suffix names."""
    try:
        return choose_format(target, given)
    except PboVelError as error:
        raise click.UsageError(str(error)) from None


def check_output(
    sources: Sequence[str], loader: Loader, target: str, format: str, overwrite: bool
) -> None:
    """Refuse an output that may not be written, before any work is spent on it."""
    if target == "-":
        if overwrite:
            warn("--overwrite is not used with standard output.")
        return
    place = Place(target)
    if place.path is None:
        check_url(place, overwrite)
    refuse_own_input([*sources, *loader.auxiliary_files], place)
    if place.exists():
        # A Bernese .VEL is read together with the .CRD beside it, so that is an input too.
        crd_files = [crd for source in sources for crd in places_to_look(source)]
        refuse_own_input(crd_files, place)
        refuse_other_text(sources, place, format)
    check_target(place, overwrite)
