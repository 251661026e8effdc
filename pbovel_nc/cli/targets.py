"""What the verbs that write files check and say about their output."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..archive.loader import Loader
from ..archive.planning import refuse_other_text
from ..dataset.agreement import LOCAL
from ..dataset.user_template import load_template
from ..errors import PboVelError
from ..files.target import check_target, refuse_own_input
from ..formats import FORMATS
from ..formats.bernese.positions import places_to_look
from ..formats.suffixes import choose_format
from .output import say

PICTURES = ("png", "pdf", "svg")


def output_format(target: str, given: str | None) -> str:
    """Return the format that --to or the output's suffix names."""
    try:
        return choose_format(target, given)
    except PboVelError as error:
        raise click.UsageError(str(error)) from None


def read_template(path: str | None) -> dict[str, Any] | None:
    return None if path is None else load_template(path)


def check_output(
    sources: Sequence[str], loader: Loader, target: str, format: str, overwrite: bool
) -> None:
    """Refuse an output that may not be written, before any work is spent on it."""
    if target == "-":
        return
    path = Path(os.path.expanduser(target))
    refuse_own_input([*sources, *loader.auxiliary_files], path)
    if path.exists():
        # A Bernese .VEL is read together with the .CRD beside it, so that is an input too.
        crd_files = [crd for source in sources for crd in places_to_look(source)]
        refuse_own_input(crd_files, path)
    refuse_other_text(sources, path, format)
    check_target(path, overwrite)


def say_which_segment(date: str | None, format: str, has_one_segment: bool = False) -> None:
    """If an output has room for only one segment of each station, say which one it gets."""
    if not _has_one_row_per_station(format):
        return
    if date:
        say(f"Each station has its segment at {date}.")
    elif not has_one_segment:
        say("Each station has its latest segment (--at DATE chooses another).")


def _has_one_row_per_station(format: str) -> bool:
    if format in FORMATS:
        # A format that writes only north, east and up also writes one row per station.
        return FORMATS[format].uses == LOCAL
    return format in PICTURES
