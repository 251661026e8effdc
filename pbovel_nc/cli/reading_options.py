"""The flags that say how to read an input. They are made from the fields of `ReadOptions`.

The verbs that bring several fields together also take FILE: before some values, for one input.
"""

import dataclasses
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import click
import xarray as xr

from ..analysis.command_selection import find_release
from ..analysis.pairing import call_named
from ..archive.loader import Loader
from ..dataset.stacks.releases import is_stack
from ..errors import listing, warn
from ..fields import LON_LAT, NEU
from ..files.places import base_name
from ..files.remote import is_url
from ..formats import READABLE_FORMATS
from ..formats.discovery import Inventory, find_inputs, is_folder, take_inventory
from ..formats.suffixes import has_stored_suffix
from ..limits import Limits
from ..reading import try_reading
from ..text.read_options import ReadOptions
from ..times import as_times, iso
from .options import together
from .output import say, show_passed_over
from .selection_options import EXCLUDE_FILES, make_selection

_OPTIONS_BY_FILE = ("columns", "units", "frame")
_FILE_SUFFIX = re.compile(r"\.\w+$")


def _limit_flag(name: str, what: str) -> Callable[[Any], Any]:
    return click.option(name, type=click.IntRange(1), metavar="N", help=f"The limit on {what}.")


def _reading_flag(option: dataclasses.Field[Any], by_file: bool = False) -> Callable[[Any], Any]:
    """Make the flag for a field of `ReadOptions`, from the field's metadata."""
    settings = dict(option.metadata["click"])
    if option.name == "format":
        settings["choices"] = READABLE_FORMATS
        settings["help"] += f" One of {', '.join(READABLE_FORMATS)}."
    if by_file and option.name in _OPTIONS_BY_FILE:
        settings["multiple"] = True
        settings["metavar"] = f"[FILE:]{settings['metavar']}"
        settings["help"] += " With FILE: in front, it is for that input alone, and may be repeated."
    if "choices" in settings:
        settings["type"] = click.Choice(settings.pop("choices"))
    return click.option(option.metadata["flag"], option.name, **settings)


limit_options = together(
    _limit_flag("--max-bytes", "the decompressed size"),
    _limit_flag("--max-lines", "the number of lines"),
    _limit_flag("--max-line-length", "a line's length"),
    _limit_flag("--max-cells", "stations times segments"),
)
_FLAGGED = [option for option in dataclasses.fields(ReadOptions) if option.metadata]
reading_options = together(*map(_reading_flag, _FLAGGED), limit_options)
reading_options_by_file = together(
    *(_reading_flag(option, by_file=True) for option in _FLAGGED), limit_options
)


def make_limits(flags: dict[str, Any]) -> Limits:
    names = [limit.name for limit in dataclasses.fields(Limits)]
    return Limits(**{name: flags[name] for name in names if flags[name]})


def has_several_inputs(sources: Sequence[str]) -> bool:
    """Tell whether the user has named several sources, or a folder."""
    return len(sources) > 1 or is_folder(sources[0])


def make_loader(flags: dict[str, Any], several: bool = False) -> Loader:
    """Make the loader from the values of `reading_options` and `selection_options`."""
    selection = make_selection(flags)
    for name in _OPTIONS_BY_FILE:
        file, colon, _ = (flags[name] or "").partition(":")
        if colon and os.path.isfile(file):
            raise click.UsageError(
                f"--{name} {flags[name]}: only compare, combine and plot take FILE: in front of a "
                "value. Leave it out, and give that file a call of its own."
            )
    positions = flags["positions"]
    if positions == "-":
        raise click.UsageError("--positions names a file or a URL.")
    if positions and not is_url(positions):
        # A Dask worker has a working folder of its own.
        positions = os.path.abspath(os.path.expanduser(positions))
    arguments = flags | {"positions": positions, "limits": make_limits(flags)}
    options = ReadOptions.from_arguments(arguments)
    auxiliary_files = [positions] if positions else []
    auxiliary_files += click.get_current_context().meta.get(EXCLUDE_FILES, [])
    if flags.get("template"):
        auxiliary_files.append(os.path.abspath(flags["template"]))
    return Loader(options, selection, several, tuple(auxiliary_files))


def list_inputs(
    sources: Sequence[str], loader: Loader, output_folder: str | None = None
) -> Inventory:
    """Replace each folder by its velocity files, and warn of the files and options left over."""
    inventory = take_inventory(sources, loader.options, avoid=output_folder)
    # A conversion accounts for every file of a folder, so it names the hidden ones too.
    show_passed_over(inventory, with_clutter=output_folder is not None)
    loader.warn_of_unused_options(found.source for found in inventory.inputs)
    return inventory


def find_files(flags: dict[str, Any], sources: Sequence[str]) -> list[str]:
    """Replace each folder by its velocity files, for a verb with `reading_options_by_file`."""
    shared, _ = _split_by_file(flags, sources)
    return [found.source for found in find_inputs(sources, make_loader(flags | shared).options)]


def make_loaders(flags: dict[str, Any], sources: Sequence[str]) -> list[Loader]:
    """Make a loader for each input, from the values of `reading_options_by_file`."""
    shared, by_file = _split_by_file(flags, sources)
    own_values: dict[str, dict[str, str]] = {source: {} for source in sources}
    for file, values in by_file.items():
        named = _inputs_named(file, sources)
        if len(named) != 1:
            raise click.UsageError(
                f"--{next(iter(values))} {file}:... must name one of the inputs, which are "
                f"{listing(sources)}."
            )
        own_values[named[0]] |= values
    for name, value in shared.items():
        if value is not None and all(name in values for values in own_values.values()):
            warn(f"--{name} {value} is not used, since every input has its own.")
    if len(sources) > 1:
        make_loader(flags | shared, several=True).warn_of_unused_options(sources)

    loaders = []
    for source in sources:
        own = own_values[source]
        # Columns and units that are given for this very file must fit it.
        is_described = "columns" in own or ("units" in own and not shared["columns"])
        several = len(sources) > 1 and not is_described
        loaders.append(make_loader(flags | shared | own, several))
    return loaders


def _split_by_file(
    flags: dict[str, Any], sources: Sequence[str]
) -> tuple[dict[str, str | None], dict[str, dict[str, str]]]:
    """Sort the values of --columns, --units and --frame: for all inputs, and for each FILE:."""
    shared: dict[str, str | None] = dict.fromkeys(_OPTIONS_BY_FILE)
    by_file: dict[str, dict[str, str]] = {}
    for name in _OPTIONS_BY_FILE:
        for text in flags[name]:
            # A URL, a label or a frame may hold colons too. What only looks like a file's name
            # counts as one, so that a misspelt name is refused.
            prefixes = [text[: colon.start()] for colon in re.finditer(":", text)]
            files = [prefix for prefix in prefixes if _inputs_named(prefix, sources)]
            files += [prefix for prefix in prefixes if _looks_like_file(prefix)]
            values: dict[str, Any] = by_file.setdefault(files[0], {}) if files else shared
            value = text[len(files[0]) + 1 :] if files else text
            if values.get(name) not in (None, value):
                warn(f"--{name} {values[name]} is not used, since --{name} {text} follows it.")
            values[name] = value
    return shared, by_file


def _looks_like_file(text: str) -> bool:
    return os.path.isfile(text) or ("=" not in text and bool(_FILE_SUFFIX.search(text)))


def _inputs_named(file: str, sources: Sequence[str]) -> list[str]:
    """The different inputs that have this path, or else this name without their folder."""
    distinct = dict.fromkeys(sources)
    path = os.path.abspath(os.path.expanduser(file))
    with_path = [source for source in distinct if os.path.abspath(source) == path]
    return with_path or [source for source in distinct if base_name(source) == file]


def load_fields(sources: Sequence[str], loaders: Sequence[Loader]) -> list[xr.Dataset]:
    """Read the inputs, select their rows, and change their frames."""
    return apply_to_each(loaders[0].selection.change_frame, select_rows(sources, loaders))


def apply_to_each(
    step: Callable[[xr.Dataset], xr.Dataset], fields: Sequence[xr.Dataset]
) -> list[xr.Dataset]:
    """Apply a step to fields from `select_rows`. Each message names the field's file."""
    results = []
    for ds in fields:
        results.append(call_named(ds.encoding["source"], step, ds))
        results[-1].encoding["source"] = ds.encoding["source"]
    return results


def select_rows(sources: Sequence[str], loaders: Sequence[Loader]) -> list[xr.Dataset]:
    """Read the inputs, and select their rows. Each has its file as `encoding["source"]`."""
    fields = []
    for source, loader in zip(sources, loaders, strict=True):
        fields.append(loader.read(source))
        _warn_if_format_is_overridden(source, loader, fields[-1])
    releases = _choose_releases(sources, fields, [loader.selection.release for loader in loaders])

    selected = []
    selections = loaders[0].selection.for_inputs(fields)
    for source, ds, selection, release in zip(sources, fields, selections, releases, strict=True):
        selection = dataclasses.replace(selection, release=release)
        ds = call_named(source, selection.select_rows, ds)
        # A field that a calculation made has no source, and is called by its own file.
        ds = ds.assign_attrs({"source_file": base_name(source)} | ds.attrs)
        ds.encoding = ds.encoding | {"source": source}
        selected.append(ds)
    return selected


def _choose_releases(
    sources: Sequence[str], fields: Sequence[xr.Dataset], wanted: Sequence[int | str | None]
) -> list[int | None]:
    """Find the index of each input's release, and say which it is, since a date does not tell."""
    if len(set(wanted)) == 1 and any(map(is_stack, fields)):
        # One --release is meant for those inputs that have releases.
        wanted = [wanted[0] if is_stack(ds) else None for ds in fields]
    indices: list[int | None] = []
    for source, ds, release in zip(sources, fields, wanted, strict=True):
        index = None if release is None else call_named(source, find_release, ds, release)
        if index is not None:
            say(f"Took release {index} of {source}, with the release date {_date(ds, index)}.")
            if (source, index) in zip(sources, indices, strict=False):
                warn(f"{source}: release {index} is taken twice. `info` lists the others.")
        indices.append(index)
    return indices


def _date(stack: xr.Dataset, release: int) -> str:
    if "release_date" not in stack:
        return "unknown"
    return iso(as_times(stack["release_date"].values, "release_date")[release]) or "unknown"


def _warn_if_format_is_overridden(source: str, loader: Loader, ds: xr.Dataset) -> None:
    """Warn if --columns or --units for all inputs gave other values than the file itself shows."""
    given = [f"--{name}" for name in ("columns", "units") if getattr(loader.options, name)]
    if not given or not loader.several or source == "-" or has_stored_suffix(source):
        return
    plain_options = dataclasses.replace(loader.options, format=None, columns=None, units=None)
    plain = try_reading(source, plain_options)
    if plain is None or all(plain[name].equals(ds[name]) for name in (*LON_LAT, *NEU.fields)):
        return
    warn(
        f"{source} is recognised as {plain.attrs.get('source_format')}, but "
        f"{' with '.join(given)} overrides that and gives other values. To describe one input "
        f"alone, put its name in front, as in {given[0]} FILE:..."
    )
