"""The flags that say how to read an input. They are made from the fields of `ReadOptions`."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any

import click

from ..archive.loader import Loader
from ..files.urls import is_url
from ..formats import READABLE_FORMATS
from ..formats.discovery import is_folder
from ..limits import Limits
from ..text.read_options import ReadOptions
from .options import together
from .selection_options import make_selection


def _limit_flag(name: str, what: str) -> Callable[[Any], Any]:
    return click.option(name, type=click.IntRange(1), metavar="N", help=f"The limit on {what}.")


def _reading_flag(option: dataclasses.Field[Any]) -> Callable[[Any], Any]:
    """Make the flag for a field of `ReadOptions`, from the field's metadata."""
    settings = dict(option.metadata["click"])
    if option.name == "format":
        settings["choices"] = READABLE_FORMATS
        settings["help"] += f" One of {', '.join(READABLE_FORMATS)}."
    if "choices" in settings:
        settings["type"] = click.Choice(settings.pop("choices"))
    return click.option(option.metadata["flag"], option.name, **settings)


limit_options = together(
    _limit_flag("--max-bytes", "the decompressed size"),
    _limit_flag("--max-lines", "the number of lines"),
    _limit_flag("--max-line-length", "a line's length"),
    _limit_flag("--max-cells", "stations times segments"),
)
reading_options = together(
    *(_reading_flag(option) for option in dataclasses.fields(ReadOptions) if option.metadata),
    limit_options,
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
    positions = flags["positions"]
    if positions == "-":
        raise click.UsageError("--positions names a file or a URL.")
    if positions and not is_url(positions):
        # A Dask worker has a working folder of its own.
        positions = os.path.abspath(os.path.expanduser(positions))
    arguments = flags | {"positions": positions, "limits": make_limits(flags)}
    options = ReadOptions.from_arguments(arguments)
    auxiliary_files = [positions] if positions else []
    if flags.get("template"):
        auxiliary_files.append(os.path.abspath(flags["template"]))
    return Loader(options, selection, several, tuple(auxiliary_files))
